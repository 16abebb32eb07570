"""Schedules, which say when a run writes its output and calls its callbacks."""

import math
import time as clock
from dataclasses import dataclass

from mpfc import _checks
from mpfc._space.slabs import Slabs
from mpfc._stepping.stop_times import time_tolerance


@dataclass(frozen=True, kw_only=True, repr=False)
class Every:
    """A schedule by simulated time, by steps or by wall time. Give exactly one of the three.

    Wherever a schedule is expected, a plain number stands for ``Every(time=...)``.

    Parameters
    ----------
    time
        The schedule is due at each multiple of this simulated time. The solver reaches each one in
        equal steps, no longer than `dt`.
    steps
        The schedule is due whenever the number of steps is a multiple of this.
    seconds
        The schedule is due each time that this much wall time has passed.
    """

    time: float | None = None
    steps: int | None = None
    seconds: float | None = None

    def __post_init__(self) -> None:
        if len(self._given) != 1:
            raise ValueError(f"a schedule takes one of time, steps or seconds, got {self._given}")
        ((name, value),) = self._given.items()
        if name == "steps":
            object.__setattr__(self, name, _checks.integer(name, value, at_least=1))
        else:
            object.__setattr__(self, name, _checks.number(name, value, above=0))

    @property
    def _given(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def __repr__(self) -> str:
        return f"Every({', '.join(f'{name}={value}' for name, value in self._given.items())})"


def schedule(name: str, value: float | Every) -> Every:
    """Return the argument `name` as a schedule. A number is an interval of simulated time."""
    return value if isinstance(value, Every) else Every(time=_checks.number(name, value, above=0))


class Timer:
    """A timer that tells when a schedule is due.

    Times and steps count from zero, so a resumed run keeps the rhythm.
    """

    def __init__(self, every: Every, slabs: Slabs) -> None:
        self._every = every
        self._slabs = slabs
        self._last_due = clock.monotonic()

    def next_time(self, time: float) -> float:
        """Return the first simulated time after `time` at which a step must end, or infinity."""
        period = self._every.time
        if period is None:
            return math.inf
        count = round(time / period)
        if count * period <= time + time_tolerance(time):
            count += 1
        multiple = count * period
        # Round it, so that the third multiple of 0.1 is 0.3 and not 0.30000000000000004.
        rounded = float(f"{multiple:.15g}")
        return rounded if abs(rounded - multiple) <= 2 * math.ulp(rounded) else multiple

    def due(self, time: float, steps: int) -> bool:
        """Return whether the schedule is due. If one by wall time is, its interval starts again."""
        every = self._every
        if every.time is not None:
            return abs(time - round(time / every.time) * every.time) <= time_tolerance(time)
        if every.steps is not None:
            return steps % every.steps == 0
        assert every.seconds is not None
        # The ranks must agree, so all go by the clock that is furthest on.
        if self._slabs.largest(clock.monotonic() - self._last_due) < every.seconds:
            return False
        self._last_due = clock.monotonic()
        return True
