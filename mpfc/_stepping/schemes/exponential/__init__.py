"""The exponential multistep scheme, which evaluates the nonlinear term once a step.

With the linear operator L = K - ε, the rest P of the energy density, and a number S called the
shift, the chemical potential is

    μ = (L + S) φ + N,        N = P'(φ) - S φ.

A step extrapolates N from its last few values, and solves each Fourier mode's linear equation of
motion against that. This is an exponential Adams-Bashforth method (Cox and Matthews, J. Comput.
Phys. 176, 2002), and it is of third order.

A Fourier transform of several axes goes one axis at a time. So it can be paused before its last
stage, and that stage can share a pass over memory with other work. A step has two such passes:

    modes.py    ends the transform of P', carries each mode forward, and begins the way back
    cells.py    ends the way back, evaluates P and P' at the new φ, and begins the next transform

`rule.py` has the formula, and `stability.py` chooses the shift and the extrapolation. No theorem
says that such a step lowers the energy. But the two passes give the energy at no cost, so each step
is checked.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from mpfc import _checks
from mpfc._physics import Energy, System
from mpfc._space import Space
from mpfc._space.passes import Passes, passes_on
from mpfc._space.slabs import Array
from mpfc._stepping.implicit import ConvergenceError, StepRecord
from mpfc._stepping.schemes.exponential import cells, modes
from mpfc._stepping.schemes.exponential.cells import Evaluated, Prediction
from mpfc._stepping.schemes.exponential.history import Curvature, History, Spectrum
from mpfc._stepping.schemes.exponential.modes import Propagated
from mpfc._stepping.schemes.exponential.rule import prediction_weights, rule_for
from mpfc._stepping.schemes.exponential.stability import Stability
from mpfc._stepping.schemes.protocol import PLAIN_STEP, CompletedStep, CompleteScheme, StepOptions
from mpfc._stepping.state import Deferred, PastSteps, State

_ROUND_OFF = 2  # of the energy, in units of the machine epsilon times the size of its terms
_MOST_BRAKING = 1e-3  # the share of the kinetic energy that may be removed to keep the energy law
# These are the error constants of the Adams-Bashforth methods of orders 1, 2 and 3.
_ERROR_CONSTANTS = (1 / 2, 5 / 12, 3 / 8)
_PADE_ERROR = 0.02  # the error of the linear part, as a share of how far φ misses its prediction


class UnstableStepError(ConvergenceError):
    """A step has raised the energy, or has overflowed. A shorter one may not."""


class Exponential(CompleteScheme):
    """This takes one step, or raises `UnstableStepError`. `splitting.py` then splits it."""

    name = "exponential"
    order = 3
    takes_source = True

    def __init__(self, space: Space, dtype: DTypeLike) -> None:
        self._passes = passes_on(space, np.dtype(dtype))
        self._round_off = _ROUND_OFF * float(np.finfo(self._passes.dtype).eps)
        self._stability: Stability | None = None
        # A step ends by evaluating P at its new φ, and the next step begins with that. It can be
        # found again from φ, to the last bit, so it is not part of the state.
        self._latest: Evaluated | None = None

    def first_state(self, system: System, state: State) -> State:
        """Return the state at time 0, with its history and with its arrays in our precision."""
        passes = self._passes_for(system)
        space = system.space
        mean = space.mean(state.phi)
        mean_rate = 0.0 if system.model.source is None else space.mean(state.psi)

        phi = space.pool(passes.dtype).take()
        phi[...] = state.phi
        self._latest = cells.evaluate(passes, system.energy, _checks.frozen(phi))

        if not self._latest.is_finite:
            precision = "single" if passes.dtype == np.float32 else "double"
            raise ValueError(
                f"phi is too large for {precision} precision, in which its energy overflows; a "
                "density is about 1 in size"
            )
        stability = self.stability(system)
        curvature = stability.rounded(self._latest.curvature)
        shift = stability.shift(curvature, None, False)
        return replace(
            state,
            fields={"phi": phi},
            rates={"phi": Deferred(partial(np.asarray, state.psi, passes.dtype))},
            history=History(
                mean, mean_rate, spectrum=None, rate_spectrum=None, curvature=curvature, shift=shift
            ),
        )

    def after_jump(self, system: System, state: State) -> State:
        """Return the state without its earlier values of N, which say nothing past a jump."""
        self._latest = self._evaluated(self._passes_for(system), system.energy, state)
        curvature = self.stability(system).rounded(_finite(self._latest).curvature)
        history = replace(state.history.without_earlier_values(), curvature=curvature)
        return replace(state, history=history, start_up=None)

    def stability(self, system: System) -> Stability:
        """Return the object that chooses the shift and the extrapolation for this system."""
        if self._stability is None or self._stability.model is not system.model:
            self._stability = Stability(system)
        return self._stability

    def step(
        self, system: System, state: State, dt: float, options: StepOptions = PLAIN_STEP
    ) -> CompletedStep:
        """Return the step that leads from the `state` to a time `dt` later."""
        passes = self._passes_for(system)
        stability = self.stability(system)
        model = system.model
        is_noisy = system.is_noisy(state.time, dt)
        energy_at_start = (options.system_at_start or system).energy
        before = self._evaluated(passes, energy_at_start, state)

        # 1. Choose the shift, and how to extrapolate N.
        history: History = state.history
        if options.first_order_shift is None:
            shift = stability.shift(history.curvature, history.shift, is_noisy)
            history = history.well_spaced(dt)
            # An earlier N needs its φ to take a new shift. If none has one, the shift must wait.
            if history.fields or not history.remainders:
                history = history.with_shift(passes, shift)
        else:
            history = history.without_earlier_values().with_shift(passes, options.first_order_shift)
        shares, number = stability.extrapolation(history.curvature, history.shift, dt, is_noisy)
        shares = shares[: len(history.remainders)]
        rule = rule_for(dt, model.beta, model.inertia, stability.mobility, history.gaps, shares)

        # 2. Carry each mode forward.
        propagated = modes.propagate(passes, system, state, history, rule, before.work)

        # 3. Go back to the cells. To estimate the error, φ is extrapolated as N was.
        prediction = None
        if options.with_error:
            weights = prediction_weights(dt, history.gaps, shares[: len(history.fields)])
            prediction = Prediction((before.phi, *history.fields), weights)
        mean = history.mean + propagated.motion.change
        after = _finite(cells.evaluate_new(passes, system.energy, before.work, mean, prediction))
        error = None if prediction is None else _error(number, prediction, after.miss)

        # 4. Check the energy. Under noise that cannot be done, as the noise's work is unknown.
        # A first-order step is then checked for stability, which needs P'' below twice the shift.
        if not is_noisy:
            if not before.is_for(before.phi, system.energy):  # Grips or a front have moved.
                before = cells.evaluate(passes, system.energy, before.phi)
            self._enforce_energy_law(before, propagated, after)
        elif options.first_order_shift is not None and after.curvature.greatest > 2 * history.shift:
            raise UnstableStepError("phi grows too fast for scheme 'exponential'; use 'midpoint'")

        self._latest = after
        curvature = stability.rounded(after.curvature)
        return _completed(passes, state, history, dt, propagated, after.phi, curvature, error)

    def _passes_for(self, system: System) -> Passes:
        if self._passes.space is not system.space:
            self._passes = self._passes.resized(system.space)
        return self._passes

    def _evaluated(self, passes: Passes, energy: Energy, state: State) -> Evaluated:
        """Return P at the state's φ. A step uses up its work array, so it is handed out once."""
        latest = self._latest
        self._latest = None
        if latest is not None and latest.is_for(state.fields["phi"], energy):
            return latest
        del latest  # so that its work array can be used again
        return cells.evaluate(passes, energy, state.fields["phi"])

    def _enforce_energy_law(
        self, before: Evaluated, propagated: Propagated, after: Evaluated
    ) -> None:
        """Raise `UnstableStepError` if the step has raised the pseudo energy.

        The box, any grips and ε are those of the middle of the step, before it and after it. So
        they do no work here. A source does, and the energy may rise by a bound on that work.

        With little or no damping, even an accurate step may gain a little energy. That is taken
        out of the rate, which is the projection method of Hairer, Lubich and Wanner's Geometric
        Numerical Integration, section IV.4.
        """
        rise = after.total - before.total + propagated.energy_change
        rise -= propagated.source_work
        if added := abs(propagated.motion.change):
            # Moving the mean by m changes ΣP by at most m Σ|P'| + m² (the cells) max|P''|.
            largest_curvature = max(abs(after.curvature.least), abs(after.curvature.greatest))
            count = self._passes.space.mesh.all_cells
            rise -= added * (before.slope + after.slope + added * count * largest_curvature)
        if not math.isfinite(rise + propagated.size):
            raise UnstableStepError("phi or psi is so large that its energy overflows")
        if rise <= self._round_off * (after.size + propagated.size):
            return
        rates = propagated.rate_spectrum
        if rates is None or rise > _MOST_BRAKING * propagated.kinetic:
            raise UnstableStepError("scheme 'exponential' cannot keep the energy from rising")
        rates[:, : self._passes.planes] *= math.sqrt(1 - rise / propagated.kinetic)


def _finite(evaluated: Evaluated) -> Evaluated:
    """Return the evaluation, or raise `UnstableStepError` if it holds NaN or infinity."""
    if not evaluated.is_finite:
        raise UnstableStepError("phi is so large that its energy overflows")
    return evaluated


def _error(stability_number: float, prediction: Prediction, miss: float) -> float:
    """Estimate a step's error in the maximum norm, from how far φ has missed its prediction.

    In a short step the extrapolation errs by C σ times the `miss`, for the Adams-Bashforth constant
    C and the stability number σ. In a long one the linear operator holds the error back, so that
    factor is capped smoothly at 2.
    """
    order = len(prediction.weights)
    factor = _ERROR_CONSTANTS[order - 1] * stability_number
    return (factor / (1 + factor / 2) + _PADE_ERROR) * miss


def _completed(
    passes: Passes,
    start: State,
    history: History,
    dt: float,
    propagated: Propagated,
    phi: Array,
    curvature: Curvature,
    error: float | None,
) -> CompletedStep:
    """Return the step with its new history. ψ and the increment are left until they are needed."""
    old_phi = start.fields["phi"]
    increment = Deferred(partial(_difference, passes, phi, old_phi))
    mean_rate = propagated.motion.final_rate
    if propagated.rate_spectrum is None:
        rate_spectrum = None
        psi = Deferred(partial(_rate_over_step, increment, dt))
    else:
        rate_spectrum = Spectrum(passes, propagated.rate_spectrum)
        psi = Deferred(partial(_rate_from_spectrum, rate_spectrum, mean_rate))
    new_history = History(
        mean=history.mean + propagated.motion.change,
        mean_rate=mean_rate,
        spectrum=Spectrum(passes, propagated.spectrum),
        rate_spectrum=rate_spectrum,
        curvature=curvature,
        shift=history.shift,
        gaps=(dt, *history.gaps[:2]),
        remainders=(Spectrum(passes, propagated.remainder), *history.remainders[:2]),
        fields=(old_phi, *history.fields[:1]),
        steps=history.steps + 1,
    )
    past = start.past
    return CompletedStep(
        fields={"phi": phi},
        rates={"phi": psi},
        history=new_history,
        error=error,
        past=PastSteps((dt, *past.step_sizes[:1]), (increment, *past.increments[:1]), error),
        record=StepRecord(dt, Exponential.name, ()),
    )


def _difference(passes: Passes, new: Array, old: Array) -> Array:
    """Return the increment of φ, in memory that the steps use anyway."""
    return np.asarray(np.subtract(new, old, out=passes.space.pool(passes.dtype).take()))


def _rate_over_step(increment: Deferred, dt: float) -> Array:
    """Return the ψ of a model without inertia."""
    return increment.array() / dt


def _rate_from_spectrum(spectrum: Spectrum, mean_rate: float) -> Array:
    """Return the ψ that has this spectrum and this mean."""
    psi = spectrum.passes.inverse(spectrum.packed)
    psi += mean_rate
    return psi
