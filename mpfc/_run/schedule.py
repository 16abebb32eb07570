"""When things happen in a run."""

import math
import time as clock
from dataclasses import dataclass

from mpfc import _checks
from mpfc._space.slabs import Slabs
from mpfc._stepping.stop_times import time_tolerance


@dataclass(frozen=True, kw_only=True, repr=False)
class Every:
    """A schedule. Give exactly one of the three. A plain number stands for ``Every(time=...)``.

    Parameters
    ----------
    time
        At each multiple of this simulated time. It is reached in equal steps, no longer than `dt`.
    steps
        When the number of steps is a multiple of this.
    seconds
        After this much wall time.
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
    return value if isinstance(value, Every) else Every(time=_checks.number(name, value, above=0))


class Timer:
    """Follows a schedule. Times and steps count from zero, so a resumed run keeps the rhythm."""

    def __init__(self, every: Every, slabs: Slabs) -> None:
        self._every, self._slabs, self._last = every, slabs, clock.monotonic()

    def next_time(self, time: float) -> float:
        """The first simulated time after `time` on which a step must land."""
        period = self._every.time
        if period is None:
            return math.inf
        count = round(time / period)
        if count * period <= time + time_tolerance(time):
            count += 1
        # So that the third of every 0.1 is at 0.3, and not at 0.30000000000000004.
        tidy = float(f"{count * period:.15g}")
        return tidy if abs(tidy - count * period) <= 2 * math.ulp(tidy) else count * period

    def due(self, time: float, steps: int) -> bool:
        every = self._every
        if every.time is not None:
            return abs(time - round(time / every.time) * every.time) <= time_tolerance(time)
        if every.steps is not None:
            return steps % every.steps == 0
        assert every.seconds is not None
        if self._slabs.largest(clock.monotonic() - self._last) < every.seconds:
            return False
        self._last = clock.monotonic()
        return True
