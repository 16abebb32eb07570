"""Plain lists of positions, and how to tell them from tables that hold a field."""

import math
import re

import numpy as np

from mpfc import _checks, _text
from mpfc._checks import FloatArray
from mpfc._files.arrays.stored import Request, role
from mpfc._files.positions.frame import MOST_BYTES
from mpfc._text import table

_MOST_COLUMNS = 24  # a wider table is a matrix
# A field's cells fill the grid that their coordinates span, and so do the sites of a perfect square
# lattice. Those of other lattices fill at most half of it.
_FULL_GRID = 0.6
# Atoms span at least this fraction of the box. The values of a field would span far less.
_LEAST_SPAN = 0.25


def read(request: Request, start: bytes) -> FloatArray | None:
    """Return the positions in a table with a row for each atom, or None if it holds a field."""
    path = request.path
    if start.startswith(b"\x93NUMPY"):
        try:
            values = np.load(path, mmap_mode="r", allow_pickle=False)
        except (ValueError, EOFError):
            return None
        is_list = values.ndim == 2 and values.dtype.kind in "fiu" and values.shape[1] <= 3
        return _positions_without_heading(request, np.array(values, float)) if is_list else None

    text = _text.decode(start)
    lines = text.split("\n")
    middle_line = lines[len(lines) // 2]
    columns = len(re.findall(r"[\d.eE+-]+", middle_line))
    if "\0" in text or columns > _MOST_COLUMNS:
        return None  # it is a binary file or a matrix, and need not be read whole to see that
    try:
        source = _text.read(path, MOST_BYTES)
        found = table.parse_list(path, source)
    except ValueError:  # reading it as a field will say what is wrong
        return None
    positions = _positions_in(request, found)
    if positions is not None:
        table.refuse_spoilt_row(path, found)
    return positions


def _positions_in(request: Request, found: table.Table) -> FloatArray | None:
    """Return the columns headed x, y and z, or else the first ones, unless it is a field."""
    # OVITO writes Position.X, and ImageJ calls a centre of mass XM.
    names = [re.sub(r"(?i)^pos(?:ition)?[._ ]?|(?<=^[xyz])m$", "", name) for name in found.heading]
    columns = {role(name): column for column, name in enumerate(names) if name.lower()[:1] in "xyz"}
    if "x" not in columns or "y" not in columns:
        guessed = _positions_without_heading(request, found.values)
        named_columns = len([name for name in names if name])
        if guessed is not None and named_columns > guessed.shape[1]:
            _checks.warn(
                f"{request.path} is read as a list of atoms, with their positions in its first "
                f"columns; if they are in others of {names}, head those x and y"
            )
        return guessed

    if any(name.lower() in ("phi", "value", "density") or role(name) == "t" for name in names):
        return None
    positions = found.values[:, [columns[axis] for axis in "xyz" if axis in columns]]
    if found.values.shape[1] == 2 and table.is_even(np.sort(positions[:, 0])):
        return None  # it is a field of one axis, whose values are called y
    # A field has a row for every cell of a grid, and a column of values, which may be called z.
    possible_axes = ["xy", "xyz"] if "z" in columns else ["xy"]
    for axes in possible_axes:
        others = np.delete(found.values, [columns[axis] for axis in axes], axis=1)
        if any(map(_may_be_values, others.T)) and _is_a_grid(positions[:, : len(axes)]):
            return None
    return positions


def _positions_without_heading(request: Request, values: FloatArray) -> FloatArray | None:
    """Return the first columns of a table as positions, or None if the table holds a field."""
    rows, width = values.shape
    if width > 2 and _numbers_the_rows(values[:, 0]):
        values = values[:, 1:]
    axes = len(request.size) if len(request.size) > 1 else min(values.shape[1], 3)
    is_tall = rows > 2 * width  # a matrix of cells is not
    if not (2 <= axes <= values.shape[1] and is_tall and np.isfinite(values).all()):
        return None
    positions = values[:, :axes]
    if any(map(_may_be_values, values[:, 2:].T)) and _fills_a_grid(values[:, :2]):
        return None  # it lists the cells of a plane or a block, each with its value
    if table.is_even(np.sort(positions[:, 0])):
        return None  # it lists the cells of a line
    if request.size:
        spans = np.ptp(positions[:, :2], axis=0) / np.resize(request.size, 2)
        return None if spans.min() < _LEAST_SPAN else positions
    return positions


def _numbers_the_rows(column: FloatArray) -> bool:
    """Return whether a column goes up by 1 from each row to the next."""
    return bool((np.diff(column) == 1).all())


def _may_be_values(column: FloatArray) -> bool:
    """Return whether a column could hold a field: it varies, and does not number the rows."""
    return bool(np.ptp(column)) and not _numbers_the_rows(column)


def _fills_a_grid(points: FloatArray) -> bool:
    """Return whether the points occupy most of the grid that their coordinates span."""
    cells = math.prod(len(np.unique(column)) for column in points.T)
    return len(np.unique(points, axis=0)) > _FULL_GRID * cells


def _is_a_grid(points: FloatArray) -> bool:
    """Return whether the points fill a grid once, and not layer upon layer."""
    return _fills_a_grid(points) and 2 * len(np.unique(points, axis=0)) > len(points)
