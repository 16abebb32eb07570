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
    """Piecewise linear in the solver's time, and constant before the first time and after the last.

    Parameters
    ----------
    times
        Rising. A time after 0 that is given twice makes a jump.
    values
        One for each time: a number or, for a velocity, a vector.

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
        when, what = _checks.field("times", times), _checks.field("values", values)
        if when.ndim != 1 or not 0 < when.size <= _MOST_POINTS:
            raise ValueError(f"times must list 1 to {_MOST_POINTS:,} numbers, got {when.size:,}")
        if what.ndim not in (1, 2) or len(what) != len(when):
            raise ValueError(
                f"values must have an entry for each of the {len(when)} times, but has shape "
                f"{what.shape}"
            )
        if (falls := np.flatnonzero(np.diff(when) < 0)).size:
            earlier, later = when[falls[0] : falls[0] + 2]
            raise ValueError(f"times must rise, but {later:g} follows {earlier:g}")
        for at in np.flatnonzero(np.diff(when) == 0):
            if when[at] <= 0 or (at and when[at - 1] == when[at]):
                raise ValueError(
                    f"times must rise, but {when[at]:g} is repeated; only a jump after time 0 "
                    "gives a time twice"
                )
        listed = what.tolist() if what.ndim == 1 else map(tuple, what.tolist())
        vars(self).update(times=tuple(when.tolist()), values=tuple(listed))

    def __call__(self, time: float) -> Any:
        """The value at that time. At a jump it is the later one."""
        after = bisect.bisect_right(self.times, _checks.number("time", time))
        value = _on_piece(self.times, self._array, after, time).tolist()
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
        """For each point of a ramp of numbers, the value of the greatest size from there on."""
        peaks = list(self.values)
        for point in reversed(range(len(peaks) - 1)):
            if abs(peaks[point + 1]) > abs(peaks[point]):
                peaks[point] = peaks[point + 1]
        return peaks


def _scalar(name: str, value: Any, **limits: float) -> float | Ramp:
    """A number or a `Ramp` of numbers, within the limits of `_checks.moderate`."""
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
    """A number or a `Ramp` of numbers, to be integrated over time."""

    def __init__(self, given: float | Ramp) -> None:
        self._ramp = given if isinstance(given, Ramp) else Ramp([0], [given])
        self._times = self._ramp.times
        self._values = self._ramp.values

    def integral(self, start: float, span: float) -> float:
        """The integral over that span of time."""
        if len(self._times) == 1:
            return float(span * self._values[0])
        first = bisect.bisect_right(self._times, start)
        last = bisect.bisect_right(self._times, start + span) - 1
        if last - first > _FEW_POINTS:
            integrals = self._ramp._integrals  # noqa: SLF001
            head = self.integral(start, self._times[first] - start)
            tail = self.integral(self._times[last], start + span - self._times[last])
            return head + float(integrals[last] - integrals[first]) + tail
        pieces = self._pieces(start, start + span)
        if len(pieces) == 1:  # a difference of times would lose digits
            pieces = [(span, *pieces[0][1:])]
        return math.fsum(length * (first + last) / 2 for length, first, last in pieces)

    def mean(self, start: float, span: float) -> float:
        """Over that span, which may be 0. On a level piece it is exactly the value."""
        pieces = self._pieces(start, start + span)
        if len(pieces) > 1:
            return self.integral(start, span) / span
        return float(pieces[0][1] + pieces[0][2]) / 2

    def integral_range(self, start: float, end: float) -> tuple[float, float]:
        """The least and the greatest integral from `start` to any time up to `end`."""
        total, found = 0.0, [0.0]
        for length, first, last in self._pieces(start, end):
            if first * last < 0:  # it turns back within the piece
                found.append(total + length * first / (first - last) * first / 2)
            found.append(total := total + length * (first + last) / 2)
        return min(found), max(found)

    def peak(self, start: float = -math.inf, end: float = math.inf) -> float:
        """The value of the greatest size."""
        after = bisect.bisect_right(self._times, start)
        if end == math.inf and after < len(self._times):
            now = _on_piece(self._times, self._values, after, start)
            return float(max(now, self._ramp._later_peaks[after], key=abs))  # noqa: SLF001
        values = (value for _, *ends in self._pieces(start, end) for value in ends)
        return max(values, key=abs)

    def next_breakpoint(self, time: float) -> float:
        after = bisect.bisect_right(self._times, time)
        return self._times[after] if after < len(self._times) > 1 else math.inf

    def _pieces(self, start: float, end: float) -> list[tuple[float, ...]]:
        """The length of each straight piece, and its first and last values."""
        times, first = self._times, bisect.bisect_right(self._times, start)
        cuts = (start, *times[first : bisect.bisect_left(times, end)], end)
        return [
            (b - a, *(_on_piece(times, self._values, after, time) for time in (a, b)))
            for after, (a, b) in enumerate(pairwise(cuts), first)
            if b > a or len(cuts) == 2
        ]


def _on_piece(times: tuple[float, ...], values: Any, after: int, time: float) -> Any:
    """On the piece that ends at the point `after`."""
    if after in (0, len(times)):
        return values[min(after, len(times) - 1)]
    share = (time - times[after - 1]) / (times[after] - times[after - 1])
    return values[after - 1] + share * (values[after] - values[after - 1])
