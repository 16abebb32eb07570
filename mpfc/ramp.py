"""A value that follows a programme in time."""

import bisect
import math
import reprlib
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpfc import _checks

_MOST_POINTS = 10**5
_FEW_POINTS = 16  # an integral over more points than this is looked up in a table


@dataclass(frozen=True, init=False)
class Ramp:
    """A value that is piecewise linear in the solver's time.

    It is constant before the first of its times, and after the last.

    Parameters
    ----------
    times
        The times of the corners, in rising order. A time after 0 that is given twice makes a jump.
    values
        The value at each time: a number or, for a velocity, a vector.

    Examples
    --------
    >>> import mpfc
    >>> rate = mpfc.Ramp([0, 10, 50, 50], [0, 2, 2, -2])
    >>> rate(5), rate(49), rate(1000)
    (1.0, 2.0, -2.0)
    """

    times: tuple[float, ...]
    values: tuple[Any, ...]

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        times = _checks.field("times", times)
        values = _checks.field("values", values)
        if times.ndim != 1 or not 0 < times.size <= _MOST_POINTS:
            raise ValueError(f"times must list 1 to {_MOST_POINTS:,} numbers, got {times.size:,}")
        if values.ndim not in (1, 2) or len(values) != len(times):
            raise ValueError(
                f"values must have an entry for each of the {len(times)} times, but has shape "
                f"{values.shape}"
            )
        _check_rising(times)
        entries = values.tolist() if values.ndim == 1 else map(tuple, values.tolist())
        # A frozen dataclass can be given its checked values only through `vars`.
        vars(self).update(times=tuple(times.tolist()), values=tuple(entries))

    def __call__(self, time: float) -> Any:
        """Return the value at this time. At a jump, it is the value after the jump."""
        next_point = bisect.bisect_right(self.times, _checks.number("time", time))
        value = _interpolate(self.times, self._array, next_point, time).tolist()
        return tuple(value) if isinstance(value, list) else value

    @cached_property
    def _array(self) -> _checks.FloatArray:
        return np.array(self.values)

    @cached_property
    def _integrals(self) -> _checks.FloatArray:
        """The integral of a ramp of numbers, from its first time to each of its times."""
        areas = np.diff(self.times) * (self._array[:-1] + self._array[1:]) / 2
        return np.concatenate([[0.0], np.cumsum(areas)])

    @cached_property
    def _later_peaks(self) -> list[float]:
        """The value of greatest magnitude from each point onwards, for a ramp of numbers."""
        peaks = list(self.values)
        for point in reversed(range(len(peaks) - 1)):
            if abs(peaks[point + 1]) > abs(peaks[point]):
                peaks[point] = peaks[point + 1]
        return peaks


def _check_rising(times: _checks.FloatArray) -> None:
    """Refuse times that fall, or that repeat other than in pairs after time 0."""
    intervals = np.diff(times)
    falls = np.flatnonzero(intervals < 0)
    if falls.size:
        earlier, later = times[falls[0] : falls[0] + 2]
        raise ValueError(f"times must rise, but {later:g} follows {earlier:g}")
    for point in np.flatnonzero(intervals == 0):
        is_given_thrice = point > 0 and times[point - 1] == times[point]
        if times[point] <= 0 or is_given_thrice:
            raise ValueError(
                f"times must rise, but {times[point]:g} is repeated; only a jump after time 0 "
                "gives a time twice"
            )


def _number_or_ramp(name: str, value: Any, **limits: float) -> float | Ramp:
    """Return the value, if it is a number or a `Ramp` of numbers within the given limits."""
    if not isinstance(value, Ramp):
        if callable(value) or isinstance(value, str) or _checks.is_sequence(value):
            raise TypeError(f"{name} must be a number or a Ramp, got {reprlib.repr(value)}")
        return _checks.moderate(name, value, _checks.LARGEST_ENERGY, **limits)
    _warn_if_overridden(name, value, Ramp)
    if isinstance(value.values[0], tuple):
        raise ValueError(f"{name} must be a Ramp of numbers, but its values are vectors")
    for extreme in (min, max):
        _checks.moderate(name, extreme(value.values), _checks.LARGEST_ENERGY, **limits)
    return value


def _warn_if_overridden(name: str, value: object, kind: type) -> None:
    """Warn of a subclass with its own ``__call__``, which a solver would never use."""
    if type(value).__call__ is not kind.__call__:
        _checks.warn(
            f"{name} is a {type(value).__name__} with its own __call__, but a solver reads only "
            f"the arguments of a {kind.__name__}; give a plain {kind.__name__}, "
            "or replace the model in a callback"
        )


class _PiecewiseLinear:
    """A number or a `Ramp` of numbers, as a function of time that can be integrated exactly.

    A "point" is one of the ramp's pairs of a time and a value, and a "piece" lies between two.
    """

    def __init__(self, given: float | Ramp) -> None:
        self._ramp = given if isinstance(given, Ramp) else Ramp([0], [given])
        self._times = self._ramp.times
        self._values = self._ramp.values

    def integral(self, start: float, span: float) -> float:
        """Return the integral from `start` to `start + span`."""
        if len(self._times) == 1:
            return float(span * self._values[0])
        first_point = bisect.bisect_right(self._times, start)
        last_point = bisect.bisect_right(self._times, start + span) - 1
        if last_point - first_point > _FEW_POINTS:
            # Look up the whole pieces, and integrate only the two ends.
            integrals = self._ramp._integrals  # noqa: SLF001
            head = self.integral(start, self._times[first_point] - start)
            tail = self.integral(self._times[last_point], start + span - self._times[last_point])
            return head + float(integrals[last_point] - integrals[first_point]) + tail
        pieces = self._pieces(start, start + span)
        if len(pieces) == 1:
            _, initial, final = pieces[0]
            pieces = [(span, initial, final)]  # a difference of two times would lose digits
        return math.fsum(duration * (initial + final) / 2 for duration, initial, final in pieces)

    def mean(self, start: float, span: float) -> float:
        """Return the mean from `start` to `start + span`. It is exact if the value is constant.

        The span may be 0, which gives the value at `start`.
        """
        pieces = self._pieces(start, start + span)
        if len(pieces) > 1:
            return self.integral(start, span) / span
        _, initial, final = pieces[0]
        return float(initial + final) / 2

    def integral_range(self, start: float, end: float) -> tuple[float, float]:
        """Return the least and the greatest integral from `start` to any time up to `end`."""
        total = 0.0
        candidates = [total]
        for duration, initial, final in self._pieces(start, end):
            if initial * final < 0:  # the integral turns back where the value crosses zero
                time_to_zero = duration * initial / (initial - final)
                candidates.append(total + time_to_zero * initial / 2)
            total += duration * (initial + final) / 2
            candidates.append(total)
        return min(candidates), max(candidates)

    def peak(self, start: float = -math.inf, end: float = math.inf) -> float:
        """Return the value of greatest magnitude between the two times, with its sign."""
        next_point = bisect.bisect_right(self._times, start)
        if end == math.inf and next_point < len(self._times):
            now = _interpolate(self._times, self._values, next_point, start)
            return float(max(now, self._ramp._later_peaks[next_point], key=abs))  # noqa: SLF001
        values = (value for _, *ends in self._pieces(start, end) for value in ends)
        return max(values, key=abs)

    def next_breakpoint(self, time: float) -> float:
        """Return the time of the first point after `time`, or infinity if no more corners come."""
        next_point = bisect.bisect_right(self._times, time)
        if len(self._times) == 1 or next_point == len(self._times):
            return math.inf
        return self._times[next_point]

    def _pieces(self, start: float, end: float) -> list[tuple[float, float, float]]:
        """Return the duration, initial value and final value of each piece between two times.

        Jumps are left out. If the two times are equal, there is one piece with no duration.
        """
        times = self._times
        first_point = bisect.bisect_right(times, start)
        inner_times = times[first_point : bisect.bisect_left(times, end)]
        pieces = []
        for next_point, (begin, stop) in enumerate(
            pairwise((start, *inner_times, end)), first_point
        ):
            if stop > begin or not inner_times:
                initial = _interpolate(times, self._values, next_point, begin)
                final = _interpolate(times, self._values, next_point, stop)
                pieces.append((stop - begin, initial, final))
        return pieces


def _interpolate(times: tuple[float, ...], values: Any, next_point: int, time: float) -> Any:
    """Return the value at a time on the piece that ends at the point numbered `next_point`."""
    if next_point == 0:
        return values[0]
    if next_point == len(times):
        return values[-1]
    previous = next_point - 1
    share = (time - times[previous]) / (times[next_point] - times[previous])
    return values[previous] + share * (values[next_point] - values[previous])
