"""What the readers of all formats share: the request, the answer, and the choice of an array."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._files.frames import checked_frame

Shape = tuple[int, ...]

# These limits keep a wrong or damaged file from filling the memory.
_MOST_BYTES_PER_CELL = 100
_SPARE_BYTES = 2**20
_MOST_BYTES = 2 * 10**9

# These match names such as x, nx, dim_x, xc or "x (nm)", and t, steps or "time [s]".
_AXIS_NAME = re.compile(r"(?:n|i|dim_?)?([xyz])(?:c|s|dim|[_ (\[/\\].*)?")
_TIME_NAME = re.compile(r"(?:n|sim_)?(?:t|time|step|frame|iteration)s?(?:[_ (\[].*)?")
_INDEX_NAMES = {"i": "x", "j": "y", "k": "z"}
_NUMBER = re.compile(r"\d+(?:\.\d+)?(?:[eE][-+]?\d+)?")
_MOST_LISTED = 12  # names in an error message


@dataclass(frozen=True)
class Request:
    """What the user asked to be read, with whatever is known of the grid."""

    path: Path
    name: str | None = None  # picks among several arrays or columns
    frame: int | None = None  # picks from a time series
    transpose: bool = False
    dtype: Any = None  # is given only for a file of raw bytes
    shape: Shape | None = None  # the field's shape, if that is known
    size: tuple[float, ...] = ()  # the sides of the box, if they are known and the shape is not

    def check_size(self, size: int, series: bool = False) -> None:
        """Refuse to unpack an array of `size` bytes, if that is over the `byte_limit`."""
        limit = self.byte_limit(series)
        if size > limit:
            raise ValueError(
                f"{self.path} holds an array of {size:,} bytes, too large: the limit is {limit:,}"
            )

    def byte_limit(self, series: bool = False) -> int:
        """Return the most bytes that may be unpacked.

        Some formats must unpack a whole time `series` to give one frame. They are allowed more, if
        a frame is asked for.
        """
        if self.shape is None:
            return _MOST_BYTES
        for_one_field = _MOST_BYTES_PER_CELL * math.prod(self.shape) + _SPARE_BYTES
        if series and self.frame is not None:
            return max(for_one_field, _MOST_BYTES)
        return for_one_field

    def stored_shape(self) -> Shape:
        """Return the shape to give a flat list of values. Unless transposed, x changes slowest."""
        if self.shape is None:
            raise ValueError(f"{self.path} does not say what shape it has, so set shape")
        return self.shape[::-1] if self.transpose else self.shape

    def refuse_name(self) -> None:
        """Refuse a request that names an array, for a format that holds only one."""
        if self.name is not None:
            raise ValueError(f"name picks among several arrays, but {self.path} can hold only one")


@dataclass(frozen=True)
class Stored:
    """An array in a file. Its values are read only once its shape is known to be right.

    Attributes
    ----------
    read
        A function that returns the values at an index, which is a tuple of numbers and slices.
    axes
        The `role` of each axis, if the file names any of them.
    coordinates
        The coordinates along each axis that has them, by the axis's number.
    time_last
        Whether the format's users put an unnamed time axis last, and not first.
    is_frame
        Whether the request's frame has already been used, to pick this array.
    hint
        A likely reason to add to the error message, if the shape turns out to be wrong.
    """

    shape: Shape
    read: Callable[[tuple[Any, ...]], Any]
    axes: tuple[str, ...] = ()
    coordinates: Mapping[int, FloatArray] = field(default_factory=dict)
    time_last: bool = False
    is_frame: bool = False
    hint: str = ""

    def named_axes(self) -> dict[str, int]:
        """Return the axes' numbers by role. Two with one role, as x_1 and x_2, are left out."""
        return {
            name: axis for axis, name in enumerate(self.axes) if name and self.axes.count(name) == 1
        }

    @classmethod
    def of(cls, array: Any, **details: Any) -> "Stored":
        """Return the description of an array that is already in memory, or mapped into it."""
        return cls(array.shape, array.__getitem__, **details)


def role(name: str) -> str:
    """Return the axis that a name stands for: "x", "y", "z", "t", or "" if it is no axis."""
    name = name.strip().lower()
    if axis := _AXIS_NAME.fullmatch(name):
        return axis[1]
    if _TIME_NAME.fullmatch(name):
        return "t"
    return _INDEX_NAMES.get(name, "")


def squeezed(shape: Shape) -> Shape:
    """Return the shape without its axes of length 1."""
    return tuple(count for count in shape if count != 1)


def pick(request: Request, shapes: Mapping[str, Shape]) -> tuple[str, bool]:
    """Return the name of the array to read, and whether the request's frame was used to pick it.

    The array is the one asked for, or else the one called phi, or else the only one that holds no
    coordinates. A name may have groups or structs before it, with slashes. The frame picks among
    arrays whose names differ only in their numbers, such as phi_10 and phi_20.
    """
    path = request.path
    name = None if request.name is None else request.name.strip("/")
    if name in shapes:
        return str(name), False
    for matches in _matches(request, name, shapes):
        if not matches:
            continue
        if len(matches) == 1:
            return matches[0], False
        is_series = len({_NUMBER.sub("0", match) for match in matches}) == 1
        if is_series and request.frame is not None:
            matches.sort(key=lambda match: [float(number) for number in _NUMBER.findall(match)])
            return matches[checked_frame(path, request.frame, len(matches))], True
        listed = ", ".join(map(repr, sorted(matches)[:_MOST_LISTED]))
        if len(matches) > _MOST_LISTED:
            listed += ", ..."
        raise ValueError(f"{path} holds several arrays; set name to one of {listed}")
    if name is None:
        raise ValueError(f"{path} holds no array")
    advice = _checks.suggest(name, list(shapes)[:50])
    raise ValueError(f"{path} has no array called {name!r}; {advice}")


def _matches(
    request: Request, name: str | None, shapes: Mapping[str, Shape]
) -> Iterator[list[str]]:
    """Yield the arrays that match the name by each rule in turn, with the strictest rule first."""
    wanted = (name or "phi").lower().replace(".", "/")
    # A single number is considered only if a name was given, and coordinates only as a last resort.
    arrays = [array for array, shape in shapes.items() if name or max(shape, default=0) > 1]
    fields = [array for array in arrays if not _is_coordinates(array, shapes[array])] or arrays

    # The whole name matches, in either case.
    yield [array for array in arrays if array.lower() == wanted]

    # Only one field lies outside every group. If it is 1D, it is more likely a history.
    top_level = [array for array in fields if "/" not in array]
    if name is None and len(top_level) == 1:
        grid_is_1d = request.shape is not None and len(request.shape) == 1
        if grid_is_1d or not _is_line(shapes[top_level[0]]):
            yield top_level

    # The name matches inside a group, as in results/phi.
    yield [array for array in arrays if f"/{array.lower()}".endswith(f"/{wanted}")]

    # The name begins those of a time series, as in phi_10 or phi/10.
    if request.frame is not None:
        numbered = re.compile(rf"(^|/){re.escape(wanted)}[\W_\d]")
        yield [array for array in fields if numbered.search(array.lower())]

    if name is None:
        yield fields


def _is_coordinates(name: str, shape: Shape) -> bool:
    """Return whether an array is 1D and is named as an axis."""
    _, _, without_groups = name.rpartition("/")
    return bool(role(without_groups)) and _is_line(shape)


def _is_line(shape: Shape) -> bool:
    """Return whether at most one axis is longer than 1."""
    return sum(count > 1 for count in shape) <= 1
