"""What the readers of all formats share: the request, the answer, and the choice of an array."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._files.frames import checked_frame

Shape = tuple[int, ...]
_BYTES_A_CELL, _MOST_BYTES = 100, 2 * 10**9
_AXIS = re.compile(r"(?:n|i|dim_?)?([xyz])(?:c|s|dim|[_ (\[/\\].*)?")
_NUMBER = re.compile(r"\d+(?:\.\d+)?(?:[eE][-+]?\d+)?")
_TIME = re.compile(r"(?:n|sim_)?(?:t|time|step|frame|iteration)s?(?:[_ (\[].*)?")


@dataclass(frozen=True)
class Request:
    path: Path
    name: str | None = None
    frame: int | None = None
    transpose: bool = False
    dtype: Any = None
    shape: Shape | None = None  # of the field, if that is known
    size: tuple[float, ...] = ()  # of its box, if that is known and the shape is not

    def within(self, size: int, series: bool = False) -> None:
        """Refuse to unpack more bytes than the limit."""
        if size > (limit := self.limit(series)):
            raise ValueError(
                f"{self.path} holds an array of {size:,} bytes, too large: the limit is {limit:,}"
            )

    def limit(self, series: bool = False) -> int:
        """A format that gives no single frame of a `series` is allowed more if one is asked for."""
        if self.shape is None:
            return _MOST_BYTES
        usual = _BYTES_A_CELL * math.prod(self.shape) + 2**20
        return max(usual, _MOST_BYTES) if series and self.frame is not None else usual

    def stored_shape(self) -> Shape:
        """For a file that is one run of numbers: x changes slowest, unless it is transposed."""
        if self.shape is None:
            raise ValueError(f"{self.path} does not say what shape it has, so set shape")
        return self.shape[:: -1 if self.transpose else 1]

    def refuse_name(self) -> None:
        if self.name is not None:
            raise ValueError(f"name picks among several arrays, but {self.path} can hold only one")


@dataclass(frozen=True)
class Stored:
    """An array in a file. Its values are read only once its shape is known to be right."""

    shape: Shape
    read: Callable[[tuple[Any, ...]], Any]  # the values at a tuple of numbers and slices
    axes: tuple[str, ...] = ()  # "x", "y", "z", "t" or "" for each, if the file names any
    coordinates: Mapping[int, FloatArray] = field(
        default_factory=dict
    )  # by axis, where they are given
    time_last: bool = False  # where the format's users keep a time axis that has no name
    is_frame: bool = False  # whether `frame` has been spent on picking this array
    remark: str = ""  # what may explain a wrong shape

    def named(self) -> dict[str, int]:
        """Where each axis is. Names that mean the same, such as x_1 and x_2, tell nothing."""
        return {n: axis for axis, n in enumerate(self.axes) if n and self.axes.count(n) == 1}

    @classmethod
    def of(cls, array: Any, **details: Any) -> "Stored":
        return cls(array.shape, array.__getitem__, **details)


def role(name: str) -> str:
    """Which axis a name stands for: "x", "y", "z", "t", or "" for none."""
    name = name.strip().lower()
    if found := _AXIS.fullmatch(name):
        return found[1]
    return "t" if _TIME.fullmatch(name) else {"i": "x", "j": "y", "k": "z"}.get(name, "")


def pick(request: Request, shapes: Mapping[str, Shape]) -> tuple[str, bool]:
    """The array asked for, or else the one called phi, or else the only one that is no axis.

    A name may have groups or structs before it, with slashes. Also returns whether `frame`
    has been used up, to pick among arrays whose names differ in a number.
    """
    path, name = request.path, request.name and request.name.strip("/")
    if name in shapes:
        return str(name), False
    arrays = [found for found, shape in shapes.items() if name or max(shape, default=0) > 1]
    fields = [f for f in arrays if not (role(_leaf(f)) and _is_line(shapes[f]))] or arrays
    wanted = (name or "phi").lower().replace(".", "/")
    on_top = [found for found in fields if "/" not in found]
    # Beside groups, a lone line of numbers is more likely a history than the field.
    alone = len(on_top) == 1 and (len(request.shape or ()) == 1 or not _is_line(shapes[on_top[0]]))
    for choices in (
        [found for found in arrays if found.lower() == wanted],
        on_top if name is None and alone else [],
        [found for found in arrays if f"/{found.lower()}".endswith(f"/{wanted}")],
        [found for found in fields if re.search(rf"(^|/){re.escape(wanted)}[\W_\d]", found.lower())]
        * (request.frame is not None),
        fields if name is None else [],
    ):
        if len(choices) == 1:
            return choices[0], False
        if request.frame is not None and len({_NUMBER.sub("0", c) for c in choices}) == 1:
            choices.sort(key=lambda found: [float(n) for n in _NUMBER.findall(found)])
            return choices[checked_frame(path, request.frame, len(choices))], True
        if choices:
            listed = ", ".join(map(repr, sorted(choices)[:12])) + ", ..." * (len(choices) > 12)
            raise ValueError(f"{path} holds several arrays; set name to one of {listed}")
    if name is None:
        raise ValueError(f"{path} holds no array")
    advice = _checks.suggest(name, list(shapes)[:50])
    raise ValueError(f"{path} has no array called {name!r}; {advice}")


def _leaf(name: str) -> str:
    return name.rpartition("/")[2]


def _is_line(shape: Shape) -> bool:
    return sum(count > 1 for count in shape) <= 1
