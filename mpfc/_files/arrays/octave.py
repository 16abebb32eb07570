"""The text that Octave's `save` writes: variables, each under a few comments that describe it.

    # name: phi
    # type: matrix
    # rows: 2
    # columns: 3
     0.1 0.2 0.3
     0.4 0.5 0.6

An array may instead have a comment "ndims", then its shape, and then one value on each line in
Fortran's order. The members of a struct or a cell array follow it as variables of their own.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mpfc._files.arrays.stored import Request, Shape, Stored, pick
from mpfc._text import table

_VARIABLE = re.compile(
    r"^[#%] name: *(?P<name>.*?) *\n[#%] type: *(?:global )?(?P<type>.*?) *$", re.MULTILINE
)
_SHAPE = re.compile(
    r"\s*[#%] rows: *(?P<rows>\d+)\s*[#%] columns: *(?P<columns>\d+)"
    r"|\s*[#%] ndims: *\d+\s*(?P<lengths>[\d ]+)"
)
_REAL_TYPE = re.compile(r"(float |bool |u?int\d+ )?matrix")


class _Matrix(NamedTuple):
    """A real array, whose numbers lie between `start` and `stop` in the file's text."""

    shape: Shape
    is_by_rows: bool
    start: int
    stop: int


@dataclass
class _Container:
    """A struct or a cell array, whose members are being read."""

    name: str
    length: int
    members_seen: int = 0


def is_octave(source: str) -> bool:
    """Return whether the text begins as a file that Octave saved."""
    return bool(_VARIABLE.search(source[:10_000]))


def read(request: Request, source: str) -> Stored:
    """Return the requested array in the text of a file that Octave saved."""
    matrices = dict(_matrices(source))
    name, is_frame = pick(request, {name: matrix.shape for name, matrix in matrices.items()})
    shape, is_by_rows, start, stop = matrices[name]

    def values(index: tuple[Any, ...]) -> Any:
        # Empty lines stand in for what comes before, so that an error names the file's own line.
        lines = "\n" * source.count("\n", 0, start) + source[start:stop]
        numbers = table.parse(request.path, lines).values
        if numbers.size != math.prod(shape) or (is_by_rows and numbers.shape != shape):
            raise ValueError(
                f"{request.path} gives {name} the shape {shape}, but has {len(numbers)} lines "
                f"of {numbers.shape[1]} numbers for it"
            )
        return np.reshape(numbers, shape, order="F")[index]

    return Stored(shape, values, time_last=True, is_frame=is_frame)


def _matrices(source: str) -> Iterator[tuple[str, _Matrix]]:
    """Yield each real array with its name. A member's name is a path, such as results/phi."""
    variables = list(_VARIABLE.finditer(source))
    stops = [*(variable.start() for variable in variables[1:]), len(source)]
    containers: list[_Container] = []  # those that are open, with the innermost last
    for variable, stop in zip(variables, stops, strict=True):
        while containers and containers[-1].members_seen == containers[-1].length:
            containers.pop()
        name = variable["name"]
        if containers:
            parent = containers[-1]
            parent.members_seen += 1
            member = parent.members_seen if name == "<cell-element>" else name
            name = f"{parent.name}/{member}"

        sizes = _SHAPE.match(source, variable.end(), stop)
        shape = _shape(sizes) if sizes else ()
        if variable["type"] == "cell":
            containers.append(_Container(name, math.prod(shape)))
        elif "struct" in variable["type"]:
            length = re.search(r"length: *(\d+)", source[variable.end() : stop])
            if length:
                containers.append(_Container(name, int(length[1])))
        elif sizes and _REAL_TYPE.fullmatch(variable["type"]):
            yield name, _Matrix(shape, sizes["rows"] is not None, sizes.end(), stop)


def _shape(sizes: re.Match[str]) -> Shape:
    """Return the shape in a match of `_SHAPE`."""
    if sizes["rows"] is not None:
        return int(sizes["rows"]), int(sizes["columns"])
    return tuple(map(int, sizes["lengths"].split()))
