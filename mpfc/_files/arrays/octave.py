"""The text that Octave's `save` writes: variables, each under a few comments that describe it."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from mpfc._files.arrays.stored import Request, Shape, Stored, pick
from mpfc._text import table

_VARIABLE = re.compile(r"^[#%] name: *(.*?) *\n[#%] type: *(?:global )?(.*?) *$", re.MULTILINE)
_SIZES = re.compile(r"\s*[#%] rows: *(\d+)\s*[#%] columns: *(\d+)|\s*[#%] ndims: *\d+\s*([\d ]+)")
_REAL = re.compile(r"(float |bool |u?int\d+ )?matrix")


def is_octave(source: str) -> bool:
    return bool(_VARIABLE.search(source[:10_000]))


def read(request: Request, source: str) -> Stored:
    found = dict(_matrices(source))
    name, is_frame = pick(request, {name: shape for name, (shape, *_) in found.items()})
    shape, by_rows, start, stop = found[name]

    def values(index: tuple[Any, ...]) -> Any:
        # Empty lines stand in for what comes before, so that an error names the file's own line.
        lines = "\n" * source.count("\n", 0, start) + source[start:stop]
        numbers = table.parse(request.path, lines).values
        if numbers.size != math.prod(shape) or (by_rows and numbers.shape != shape):
            raise ValueError(
                f"{request.path} gives {name} the shape {shape}, but has {len(numbers)} lines "
                f"of {numbers.shape[1]} numbers for it"
            )
        return np.reshape(numbers, shape, order="F")[index]

    return Stored(shape, values, time_last=True, is_frame=is_frame)


def _matrices(source: str) -> Iterator[tuple[str, tuple[Shape, bool, int, int]]]:
    """Each real matrix's name, shape, whether it is written by rows, and where its numbers lie."""
    marks = list(_VARIABLE.finditer(source))
    containers: list[list[Any]] = []  # the open structs and cells: name, length, members so far
    for mark, stop in zip(marks, [*(m.start() for m in marks[1:]), len(source)], strict=True):
        while containers and containers[-1][2] == containers[-1][1]:
            containers.pop()
        name = mark[1]
        if containers:
            containers[-1][2] += 1
            outer, _, number = containers[-1]
            name = f"{outer}/{number if name == '<cell-element>' else name}"
        sizes = _SIZES.match(source, mark.end(), stop)
        shape = (
            tuple(map(int, sizes[3].split() if sizes[3] else sizes.groups()[:2])) if sizes else ()
        )
        if mark[2] == "cell":
            containers.append([name, math.prod(shape), 0])
        elif "struct" in mark[2] and (
            length := re.search(r"length: *(\d+)", source[mark.end() : stop])
        ):
            containers.append([name, int(length[1]), 0])
        elif sizes and _REAL.fullmatch(mark[2]):
            yield name, (shape, not sizes[3], sizes.end(), stop)
