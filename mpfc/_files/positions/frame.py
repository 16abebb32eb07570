"""What the readers of atoms return."""

from typing import NamedTuple

from mpfc._checks import FloatArray

MOST_BYTES = 2 * 10**9  # of a file, which is read whole


class Frame(NamedTuple):
    """The atoms at one time, with whatever the file says about their box."""

    positions: FloatArray  # with a column for each axis that the file has
    size: tuple[float, ...] = ()  # of the box, if the file gives one, with 0 for a side it lacks
    periodic: tuple[bool, ...] = ()
    time: float | None = None
