"""What the readers of atoms return."""

from typing import NamedTuple

from mpfc._checks import FloatArray

MOST_BYTES = 2 * 10**9  # a file is read whole, so none may be larger than this


class Frame(NamedTuple):
    """The atoms at one time, with whatever the file says about their box."""

    positions: FloatArray  # a row for each atom, and a column for each axis that the file has
    size: tuple[float, ...] = ()  # the box's sides, if the file gives them; a missing one is 0
    periodic: tuple[bool, ...] = ()
    time: float | None = None
