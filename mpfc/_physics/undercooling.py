"""An undercooling ε that varies in space or in time.

It is written as a uniform ε, its largest value, and a term w φ² in the energy density, where
w = (largest - ε)/2. As w is nowhere negative, that term is convex, and every solver can take it.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._space import Space
from mpfc.model import Model
from mpfc.ramp import Ramp, _PiecewiseLinear
from mpfc.temperature import Front, _profile

_MOST_CHANGE_IN_A_STEP = 0.01  # of a ramped ε, in one adaptive step
_RANGE_OF_A_FRONT = 10  # widths, beyond which a front is not felt in double precision


class Undercooling(ABC):
    """This is what an array, a ramp and a front of ε have in common."""

    largest: float

    @abstractmethod
    def stage(self, time: float, dt: float) -> float:
        """Return a number that says how far ε has got, on average over a step from that time."""

    @abstractmethod
    def parts(self, space: Space, stage: float) -> tuple[float, FloatArray | None]:
        """Return the uniform ε at that stage, and the coefficient w if ε varies in space."""

    @abstractmethod
    def step_limits(self, space: Space, time: float) -> tuple[float, float]:
        """Return the longest adaptive step from that time, and the next time at which to stop."""

    @abstractmethod
    def has_settled(self, space: Space, time: float) -> bool:
        """Return whether ε will stay as it is from that time on."""


class _Array(Undercooling):
    """This ε varies in space alone, so it has only one stage."""

    def __init__(self, space: Space, epsilon: FloatArray) -> None:
        self.largest = space.largest(epsilon)
        self._coefficient = (self.largest - epsilon) / 2

    def stage(self, time: float, dt: float) -> float:
        return 0.0

    def parts(self, space: Space, stage: float) -> tuple[float, FloatArray]:
        return self.largest, self._coefficient

    def step_limits(self, space: Space, time: float) -> tuple[float, float]:
        return math.inf, math.inf

    def has_settled(self, space: Space, time: float) -> bool:
        return True


class _Ramped(Undercooling):
    """This ε varies in time alone. Its stage is its value."""

    def __init__(self, ramp: Ramp) -> None:
        self.largest = max(ramp.values)
        self._epsilon = _PiecewiseLinear(ramp)

    def stage(self, time: float, dt: float) -> float:
        return self._epsilon.mean(time, dt)

    def parts(self, space: Space, stage: float) -> tuple[float, None]:
        return stage, None

    def step_limits(self, space: Space, time: float) -> tuple[float, float]:
        stop = self._epsilon.next_breakpoint(time)
        if stop == math.inf:
            return math.inf, stop
        span = stop - time
        change = 2 * abs(self._epsilon.mean(time, span) - self._epsilon.mean(time, 0))
        longest = _MOST_CHANGE_IN_A_STEP * span / change if change else math.inf
        return longest, stop

    def has_settled(self, space: Space, time: float) -> bool:
        return self._epsilon.next_breakpoint(time) == math.inf


class _MovingFront(Undercooling):
    """This ε has a step that moves through the box. Its stage is the position of that step."""

    def __init__(self, space: Space, front: Front) -> None:
        try:
            self._axis = _checks.axis_of(front.axis, len(space.shape))
        except ValueError as error:
            raise ValueError(f"epsilon is a front whose {error}") from None
        self.largest = max(front.ahead, front.behind)
        self._front = front
        self._velocity = _PiecewiseLinear(front.velocity)

    def stage(self, time: float, dt: float) -> float:
        position = self._front.start + self._velocity.integral(0, time)
        return position + self._velocity.integral(time, dt) / 2

    def parts(self, space: Space, stage: float) -> tuple[float, FloatArray]:
        epsilon = _profile(self._front, space.grid, stage)
        coefficient = space.doubles.take()
        coefficient[...] = np.maximum(self.largest - epsilon, 0) / 2
        return self.largest, coefficient

    def step_limits(self, space: Space, time: float) -> tuple[float, float]:
        stop = self._velocity.next_breakpoint(time)
        speed = 0 if self.has_settled(space, time) else abs(self._velocity.peak(time, stop))
        longest_move = max(self._front.width / 4, space.grid.spacing[self._axis])
        return longest_move / speed if speed else math.inf, stop

    def has_settled(self, space: Space, time: float) -> bool:
        """Return whether the front has stopped for good, or has left the box behind."""
        if self._velocity.next_breakpoint(time) < math.inf:
            return False
        velocity = self._velocity.mean(time, 0)
        half = space.grid.size[self._axis] / 2
        beyond_box = math.copysign(1, velocity) * (self.stage(time, 0) - half) - half
        return not velocity or beyond_box > _RANGE_OF_A_FRONT * self._front.width


def of(space: Space, model: Model) -> Undercooling | None:
    """Return the model's varying ε, or None if its ε is a number."""
    if isinstance(model.epsilon, Ramp):
        return _Ramped(model.epsilon)
    if isinstance(model.epsilon, Front):
        return _MovingFront(space, model.epsilon)
    if isinstance(model.epsilon, np.ndarray):
        return _Array(space, model.epsilon)
    return None


def largest_at_start(model: Model) -> float:
    """Return the largest ε at time 0, which is where crystals would be.

    For an array it is the largest on this rank.
    """
    epsilon = model.epsilon
    if isinstance(epsilon, Front):
        return max(epsilon.ahead, epsilon.behind)
    return float(epsilon(0) if isinstance(epsilon, Ramp) else np.max(epsilon))


def check_still(model: Model, task: str) -> None:
    """Refuse an ε that changes in time, for a `task` that has no time."""
    if isinstance(model.epsilon, Ramp | Front):
        arguments = "time" if isinstance(model.epsilon, Ramp) else "grid, time"
        raise ValueError(
            f"epsilon changes in time, but {task} needs it at one moment; pass "
            f"dataclasses.replace(model, epsilon=model.epsilon({arguments}))"
        )
