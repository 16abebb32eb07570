"""Reaches a stop time, such as the end of a run or the time of a frame, in equal steps."""

import math

from mpfc import _checks


def time_tolerance(time: float) -> float:
    """Return the distance within which another time differs from this one only by round-off."""
    return 8 * math.ulp(time)


def has_reached(time: float, stop: float) -> bool:
    """Return whether a time is past the `stop`, or within round-off of it."""
    return stop - time <= time_tolerance(stop)


def even_step(time: float, stop: float, dt: float, last_dt: float | None) -> float:
    """Return the size of the fewest equal steps from `time` to `stop`, none longer than `dt`."""
    remaining = stop - time
    if not remaining / dt < 2**52:
        return dt
    tolerance = time_tolerance(stop)
    count = max(math.ceil((remaining - tolerance) / dt), 1)
    # Steps that are equal to the last bit keep the predictor's history, so a known size is best.
    for size in (dt, last_dt):
        if size and size <= dt and abs(remaining - count * size) <= tolerance:
            return size
    return min(remaining / count, dt)


def checked_stop(to: float, time: float) -> float:
    """Return the argument `to` as a number, provided that it is not before the present `time`."""
    to = _checks.number("to", to)
    if to < time - time_tolerance(to):
        raise ValueError(f"to must not be before the current time {time}, got {to}")
    return to
