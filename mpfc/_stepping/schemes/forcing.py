"""Adds a step's noise and source to its implicit problem.

Both are known before the step, so they join the right-hand side, and the implicit solvers know of
neither. The mean of φ feels the source alone, by γ φ̄'' + β φ̄' = f̄, which is solved exactly.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mpfc._checks import FloatArray
from mpfc._physics import System
from mpfc._physics.mobility import FaceMobility
from mpfc._physics.noise import NoisyStep
from mpfc._stepping.implicit import Problem
from mpfc._stepping.state import State
from mpfc.model import Model


class MeanMotion(NamedTuple):
    """This is what a source does to the mean of φ in one step."""

    change: float
    final_rate: float


class Forcing:
    """This holds the noise and the source of one step of `dt` from a `state`.

    The mean of φ changes at `mean_rate` as the step begins.
    """

    def __init__(self, system: System, state: State, dt: float, mean_rate: float) -> None:
        self._system = system
        self._state = state
        self._dt = dt
        self._mean_rate = mean_rate
        self._source, self._source_mean = _source_and_mean(system, state.time + dt / 2)
        self.is_noisy = system.is_noisy(state.time, dt)
        self.mean_motion = mean_motion(system.model, mean_rate, self._source_mean, dt)

    def added_to(
        self, problem: Problem, *, theta: float, response: float, parts: int, tol: float
    ) -> Problem:
        """Return the problem with the forcing in its right-hand side.

        `theta` and `response` are the scheme's, and the step is one of so many `parts`.
        """
        has_source = self._source is not None or any(self.mean_motion) or self._mean_rate
        if not (self.is_noisy or has_source):
            return problem
        system = self._system
        state = self._state
        space = system.space

        # Start from the old ψ, with its mean replaced by what the mean of φ really does.
        offset = theta * self.mean_motion.change - problem.rhs_weight * self._mean_rate
        if system.noise is not None and self.is_noisy:
            mobility = FaceMobility(problem.diffusion / response, problem.mobility)
            stabiliser = theta * problem.stabiliser
            step = NoisyStep(
                state.steps, parts, state.time, self._dt, response, mobility, stabiliser, tol
            )
            rhs, size = system.noise.added(space, step, state.psi, problem.rhs_weight, offset)
        else:
            rhs = np.multiply(state.psi, problem.rhs_weight, out=space.doubles.take())
            rhs += offset
            size = 0.0

        if self._source is not None:
            from_source = response * (self._source - self._source_mean)
            rhs += from_source
            size += space.largest(np.abs(from_source, out=from_source))
        return replace(problem, rhs=rhs, rhs_weight=1.0, forcing_size=size + abs(offset))


def sampling_error(system: System, time: float, dt: float) -> float:
    """Return the error in φ from taking a source function only at the middle of a step.

    It is estimated by comparing that midpoint rule with Simpson's.
    """
    model = system.model
    if not callable(model.source):
        return 0.0
    first, middle, last = (system.source(time + share * dt) for share in (0, 0.5, 1))
    second_difference = system.space.largest(np.abs(first - 2 * middle + last))
    return dt * second_difference / 6 / (model.beta or model.inertia / dt)


def _source_and_mean(system: System, time: float) -> tuple[FloatArray | None, float]:
    """Return the source's array, which is None if the source is uniform, and its mean."""
    given = system.model.source
    if given is None:
        return None, 0.0
    if isinstance(given, float):
        return None, given
    source = system.source(time)
    return source, system.space.mean(source)


def mean_motion(model: Model, rate: float, source: float, dt: float) -> MeanMotion:
    """Solve γ φ̄'' + β φ̄' = `source` over a step, from the first `rate` φ̄'."""
    if not model.inertia:
        return MeanMotion(dt * source / model.beta, source / model.beta)
    x = dt * model.beta / model.inertia
    impulse = dt * source / model.inertia
    # These are the functions φ₁(-x) and φ₂(-x) of exponential integrators.
    first = -math.expm1(-x) / x if x else 1.0
    if x > 0.1:
        second = (1 - first) / x
    else:  # where that difference would lose digits
        second = sum((-x) ** n / math.factorial(n + 2) for n in range(10))
    return MeanMotion(dt * (rate * first + impulse * second), rate * math.exp(-x) + impulse * first)
