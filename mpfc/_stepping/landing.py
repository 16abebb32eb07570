"""Reaches a given time in equal steps."""

import math

from mpfc import _checks


def slack(time: float) -> float:
    """Times that differ by less than this differ by round-off."""
    return 8 * math.ulp(time)


def even_step(time: float, to: float, dt: float, last_dt: float) -> float:
    """The size of the fewest equal steps from `time` to `to` that are no longer than `dt`."""
    remaining = to - time
    if not remaining / dt < 2**52:
        return dt
    count = max(math.ceil((remaining - slack(to)) / dt), 1)
    # Steps that are equal to the last bit keep the predictor's history.
    for size in (dt, last_dt):
        if size <= dt and abs(remaining - count * size) <= slack(to):
            return size
    return min(remaining / count, dt)


def not_before(to: float, time: float) -> float:
    """A time to step to."""
    to = _checks.number("to", to)
    if to < time - slack(to):
        raise ValueError(f"to must not be before the current time {time}, got {to}")
    return to
