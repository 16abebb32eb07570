"""The pass over the modes in an exponential step, with any source and noise."""

from typing import Any, NamedTuple

import numpy as np

from mpfc._physics import Energy, System
from mpfc._space.passes import Passes
from mpfc._space.slabs import Array
from mpfc._stepping.schemes.exponential.history import History, packed_for
from mpfc._stepping.schemes.exponential.rule import (
    SOURCE_TIMES,
    SOURCE_WEIGHTS,
    Rule,
    source_weights,
)
from mpfc._stepping.schemes.forcing import MeanMotion, mean_motion
from mpfc._stepping.state import State, computed

_AT_REST = MeanMotion(0.0, 0.0)


class Propagated(NamedTuple):
    """This is the result of the pass. Its energies are sums over the cells of all ranks.

    They mean nothing if the step has noise.
    """

    spectrum: Array
    rate_spectrum: Array | None  # None without inertia
    remainder: Array  # N at the start of the step
    motion: MeanMotion
    energy_change: float  # of the quadratic part of F, and of the kinetic energy
    size: float  # of the terms in those two, which sets their round-off
    kinetic: float
    source_work: float  # a generous bound on the work of a source, apart from its mean


def propagate(
    passes: Passes, system: System, state: State, history: History, rule: Rule, work: Array
) -> Propagated:
    """Carry every mode through a step. The `work` array brings P', and takes the new φ away."""
    model = system.model
    if history.spectrum is None:
        # The mean is left out, as its round-off would spread to the other modes.
        waves = system.space.pool(passes.dtype).take()
        old_spectrum = passes.forward(np.subtract(state.fields["phi"], history.mean, out=waves))
        del waves  # so that a new spectrum can have its memory
    else:
        old_spectrum = packed_for(passes, history.spectrum)
    old_rates = None
    new_rates = None
    if model.inertia:
        new_rates = passes.new_spectrum()
        if history.rate_spectrum is None:
            old_rates = passes.forward(computed(state.rates["phi"]))
        else:
            old_rates = packed_for(passes, history.rate_spectrum)
    spectrum = passes.new_spectrum()
    remainder = passes.new_spectrum()
    kernel = passes.kernels.propagator.Propagation(
        passes.modes,
        rule,
        _linear_symbol(system.energy, history.shift),
        passes.tables.of(system.energy.interaction.symbol),
        history.shift,
        (old_spectrum, old_rates),
        [packed_for(passes, each) for each in history.remainders],
        (spectrum, new_rates, remainder),
    )

    motion = _AT_REST
    if model.source is not None or history.mean_rate:
        motion = _add_source(kernel, passes, system, rule, state.time, history.mean_rate)
    if system.is_noisy(state.time, rule.dt):
        _add_noise(kernel, passes, system, rule, state.time, history)
    passes.through_modes(work, kernel)

    sums = kernel.sums()
    if system.space.slabs.count > 1:
        sums = [sum(each) for each in system.space.slabs.stacked(np.array(sums)).T.tolist()]
    quadratic_change, quadratic_size, rate_norm_change, rate_norm, source_work = sums
    assert isinstance(model.mobility, float)
    factor = model.inertia / model.mobility / 2
    return Propagated(
        spectrum,
        new_rates,
        remainder,
        motion,
        energy_change=quadratic_change / 2 + factor * rate_norm_change,
        size=quadratic_size + factor * rate_norm,
        kinetic=factor * rate_norm,
        source_work=source_work,
    )


def _linear_symbol(energy: Energy, shift: float) -> tuple[float, float, float]:
    """Return the coefficients of 1, λ and λ² in K - ε + S. A table holds the rest of K."""
    constant, linear, square = (*energy.interaction.symbol.coefficients, 0.0, 0.0)[:3]
    return constant - energy.epsilon + shift, linear, square


def _add_source(
    kernel: Any, passes: Passes, system: System, rule: Rule, time: float, mean_rate: float
) -> MeanMotion:
    """Add the source to the `kernel` of a step from that time, and return the mean's motion.

    The mean of φ changes at `mean_rate` as the step begins.
    """
    model = system.model
    if model.source is None or isinstance(model.source, float):
        return mean_motion(model, mean_rate, model.source or 0.0, rule.dt)

    if callable(model.source):
        samples = [system.source(time + share * rule.dt) for share in SOURCE_TIMES]
        weights = [rule.scale * weight for weight in source_weights()]
    else:
        samples = [np.asarray(model.source)]
        weights = [rule.scale * rule.mu_weight]
    pairs = list(zip(weights, samples, strict=True))
    kernel.add_source(
        passes.forward(np.asarray(sum(weight.real * sample for weight, sample in pairs))),
        passes.forward(np.asarray(sum(weight.imag * sample for weight, sample in pairs))),
    )

    # The mean follows the source's average over the step exactly, and the rest of it by the rule.
    means = np.array([system.space.mean(sample) for sample in samples])
    average = float(means @ SOURCE_WEIGHTS if callable(model.source) else means[0])
    exact = mean_motion(model, mean_rate, average, rule.dt)
    z = complex((means - average) @ weights) / rule.denominator
    return MeanMotion(exact.change + z.real, exact.final_rate + (rule.rate_factor * z).real)


def _add_noise(
    kernel: Any, passes: Passes, system: System, rule: Rule, time: float, history: History
) -> None:
    """Add thermal noise to the `kernel` of a step from that time."""
    noise = system.noise
    assert noise is not None
    space = system.space
    # With inertia, a mode's amplitude and its rate each need a random number.
    white = [
        passes.forward(noise.white_rows(space, history.steps, second, passes.dtype.itemsize))
        for second in ((False, True) if system.model.inertia else (False,))
    ]
    variance = noise.temperature(time, rule.dt) / space.cell_volume
    # The margin is for a mode that lies just at the cutoff.
    cutoff = noise.cutoff**2 * (1 + max(2e-12, 4 * float(np.finfo(passes.dtype).eps)))
    kernel.add_noise(rule, white, variance, cutoff)
