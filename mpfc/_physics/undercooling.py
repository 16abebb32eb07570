"""An ε that varies in space or in time.

Each kind is a uniform ε, the largest, and a warmth w = (that - ε)/2, which adds w φ² to the
energy density. That is a pinning with the target 0, so it is convex and every solver takes it.
"""

import math
from collections.abc import Hashable

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._space import Space
from mpfc.model import Model
from mpfc.ramp import Ramp, _Speed
from mpfc.temperature import Front, _profile

_REACH = 10  # widths, beyond which a front is not felt in double precision


class Undercooling:
    """An array, which stays as it is. Of the other kinds, a `stage` says where they have got to."""

    def __init__(self, space: Space, given: FloatArray) -> None:
        self.largest = space.largest(given)
        self._warmth = (self.largest - given) / 2

    def stage(self, time: float, dt: float) -> Hashable:
        """On average over a step."""
        return None

    def parts(self, space: Space, stage: Hashable) -> tuple[float, FloatArray | None]:
        """The uniform ε, and any warmth."""
        return self.largest, self._warmth

    def limits(self, space: Space, time: float) -> tuple[float, float]:
        """For adaptive steps: the longest, and the next time to land on."""
        return math.inf, math.inf

    def has_settled(self, space: Space, time: float) -> bool:
        """Whether it will stay as it is."""
        return True


class _Programme(Undercooling):
    _STRIDE = 0.01  # of ε, in an adaptive step

    def __init__(self, ramp: Ramp) -> None:
        self._value, self.largest = _Speed(ramp), max(ramp.values)

    def stage(self, time: float, dt: float) -> float:
        return self._value.mean(time, dt)

    def parts(self, space: Space, stage: Hashable) -> tuple[float, None]:
        assert isinstance(stage, float)
        return stage, None

    def limits(self, space: Space, time: float) -> tuple[float, float]:
        corner = self._value.next_corner(time)
        if corner == math.inf:
            return math.inf, corner
        span = corner - time
        rise = 2 * abs(self._value.mean(time, span) - self._value.mean(time, 0))
        return self._STRIDE * span / rise if rise else math.inf, corner

    def has_settled(self, space: Space, time: float) -> bool:
        return self._value.next_corner(time) == math.inf


class _Moving(Undercooling):
    def __init__(self, space: Space, front: Front) -> None:
        try:
            self._axis = _checks.axis_of(front.axis, len(space.shape))
        except ValueError as error:
            raise ValueError(f"epsilon is a front whose {error}") from None
        self._front, self._speed = front, _Speed(front.velocity)
        self.largest = max(front.ahead, front.behind)

    def stage(self, time: float, dt: float) -> float:
        return (
            self._front.start + self._speed.distance(0, time) + self._speed.distance(time, dt) / 2
        )

    def parts(self, space: Space, stage: Hashable) -> tuple[float, FloatArray]:
        assert isinstance(stage, float)
        warmth = space.doubles.take()
        warmth[...] = np.maximum(self.largest - _profile(self._front, space.grid, stage), 0) / 2
        return self.largest, warmth

    def limits(self, space: Space, time: float) -> tuple[float, float]:
        corner = self._speed.next_corner(time)
        fastest = 0 if self.has_settled(space, time) else abs(self._speed.peak(time, corner))
        stride = max(self._front.width / 4, space.grid.spacing[self._axis])
        return stride / fastest if fastest else math.inf, corner

    def has_settled(self, space: Space, time: float) -> bool:
        """It has stopped for good, or has left the box behind."""
        if self._speed.next_corner(time) < math.inf:
            return False
        speed, half = self._speed.mean(time, 0), space.grid.size[self._axis] / 2
        beyond = math.copysign(1, speed) * (self.stage(time, 0) - half) - half
        return not speed or beyond > _REACH * self._front.width


def of(space: Space, model: Model) -> Undercooling | None:
    """None for a number."""
    given = model.epsilon
    if isinstance(given, Ramp):
        return _Programme(given)
    if isinstance(given, Front):
        return _Moving(space, given)
    return Undercooling(space, given) if isinstance(given, np.ndarray) else None


def at_first(model: Model) -> float:
    """The largest ε at time 0, where crystals would be. For an array, that on this rank."""
    given = model.epsilon
    if isinstance(given, Front):
        return max(given.ahead, given.behind)
    return float(given(0) if isinstance(given, Ramp) else np.max(given))


def check_still(model: Model, task: str) -> None:
    if isinstance(model.epsilon, Ramp | Front):
        now = "time" if isinstance(model.epsilon, Ramp) else "grid, time"
        raise ValueError(
            f"epsilon changes in time, but {task} needs it at one moment; pass "
            f"dataclasses.replace(model, epsilon=model.epsilon({now}))"
        )
