"""Puts a step's noise and source into its problem.

Both are known before the step, and join the momentum: v = diffusion ∇·(M∇μ) + push. The mean
of φ feels the source alone, by γ φ̄'' + β φ̄' = f̄, which is solved exactly.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import System
from mpfc._physics.mobility import FaceMobility
from mpfc._physics.noise import NoisyStep
from mpfc._stepping.implicit import Problem
from mpfc._stepping.schemes import Scheme
from mpfc._stepping.state import State, own_slab
from mpfc.model import Model


class Growth(NamedTuple):
    """Of the mean of φ: its change in a step, and its rate at the end."""

    change: float = 0.0
    rate: float = 0.0


class Forcing:
    """Of one step of `dt` by a `scheme`, or of one of so many `parts` of a step."""

    def __init__(
        self, system: System, state: State, dt: float, scheme: Scheme, parts: int = 1
    ) -> None:
        self._system, self._state, self._dt = system, state, dt
        self._scheme, self._parts = scheme, parts
        self._source, self._source_mean = _source(system, state.time + dt / 2)
        self.is_noisy = system.is_noisy(state.time, dt)
        self.growth = _growth(system.model, state.rate, self._source_mean, dt)

    def applied(self, problem: Problem, tol: float) -> Problem:
        system, state, dt = self._system, self._state, self._dt
        if not (self.is_noisy or any(self.growth) or state.rate or self._source is not None):
            return problem
        order, factor, reach = self._scheme.order, self._scheme.response(system.model, dt), 0.0
        offset = self.growth.change / order - problem.rhs_weight * state.rate
        if self.is_noisy:
            assert system.noise is not None
            mobility = FaceMobility(problem.diffusion / factor, problem.mobility)
            stabiliser = problem.stabiliser / order
            kick = NoisyStep(
                state.steps, self._parts, state.time, dt, factor, mobility, stabiliser, tol
            )
            push, reach = system.noise.added(
                system.space, kick, state.psi, problem.rhs_weight, offset
            )
        else:
            push = np.multiply(state.psi, problem.rhs_weight, out=system.space.doubles.take())
            push += offset
        if self._source is not None:
            part = factor * (self._source - self._source_mean)
            push += part
            reach += system.space.largest(np.abs(part, out=part))
        return replace(problem, rhs=push, rhs_weight=1.0, forcing_size=reach + abs(offset))


def sampling_error(system: System, time: float, dt: float) -> float:
    """What it costs φ that a step takes a source function at its middle, by Simpson's rule."""
    model = system.model
    if not callable(model.source):
        return 0.0
    first, middle, last = (_called(system, time + share * dt) for share in (0, 0.5, 1))
    bend = system.space.largest(np.abs(first - 2 * middle + last))
    return dt * bend / 6 / (model.beta or model.inertia / dt)


def _source(system: System, time: float) -> tuple[FloatArray | None, float]:
    """Its array, unless it is a number, and its mean."""
    given = _called(system, time) if callable(system.model.source) else system.model.source
    if isinstance(given, np.ndarray):
        return given, system.space.mean(given)
    return None, given if isinstance(given, float) else 0.0


def _called(system: System, time: float) -> FloatArray:
    space, name = system.space, f"source({time:g})"
    assert callable(system.model.source)
    with space.slabs.together():
        values = system.model.source(time)
        if values is None:
            raise TypeError(f"{name} must return an array or a number, got None")
        return own_slab(
            space, name, values if _checks.is_sequence(values) else np.full(space.shape, values)
        )


def _growth(model: Model, rate: float, source: float, dt: float) -> Growth:
    if not model.inertia:
        return Growth(dt * source / model.beta, source / model.beta)
    x, gain = dt * model.beta / model.inertia, dt * source / model.inertia
    # The means over the step of exp(-βt/γ), and of its integral over the step's length.
    first = -math.expm1(-x) / x if x else 1.0
    second = (
        (1 - first) / x if x > 0.1 else sum((-x) ** n / math.factorial(n + 2) for n in range(10))
    )
    return Growth(dt * (rate * first + gain * second), rate * math.exp(-x) + gain * first)
