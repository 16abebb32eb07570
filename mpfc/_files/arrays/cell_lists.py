"""Text tables that have a row for each cell, in any order, with its coordinates and its value.

The distinct values in a column of coordinates are called its levels.
"""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._files.arrays.stored import Request, Stored, role
from mpfc._text.table import Table, is_even

# A table with more columns than this is taken for a matrix. A heading allows it more.
_WIDEST_LIST = 12
_WIDEST_HEADED_LIST = 48


def read(request: Request, found: Table) -> Stored | None:
    """Return the array that the table lists, or None if it has no columns of coordinates."""
    if found.corner is None:
        axes = _axes_from_heading(found)
        if axes:
            return _assembled(request, found, axes)
    found = _without_numbered_heading(found)
    axes = _axes_from_values(request, found.values)
    return _assembled(request, found, axes) if axes else None


def _without_numbered_heading(found: Table) -> Table:
    """Return the table without a heading of 0, 1, 2, which pandas writes for unnamed columns."""
    if found.corner is not None:
        return replace(found, heading=[])
    values = found.values
    if np.array_equal(values[0], np.arange(values.shape[1])) and min(values.shape) > 2:
        # A list's own first row may read the same. It is a heading if the grid is full without it.
        levels, _ = _levels_and_cells(values[1:, :-1])
        if math.prod(map(len, levels)) == len(values) - 1:
            return replace(found, values=values[1:], lines=found.lines[1:])
    return found


def _axes_from_heading(found: Table) -> dict[str, int]:
    """Return the columns that the heading calls x, y, z or t, by those letters."""
    if found.values.shape[1] > _WIDEST_HEADED_LIST:
        return {}
    # Columns of indices, such as i or ix, come first, so that columns of coordinates replace them.
    indices_first = sorted(
        enumerate(found.heading), key=lambda pair: pair[1].lower()[:1] not in "ijk"
    )
    axes = {role(name): column for column, name in indices_first if role(name)}
    other_names = [name for name in found.heading if name and not role(name)]
    if not other_names:
        # The heading "x y z" is that of a surface, whose values are called z.
        is_surface = len(axes) == len(found.heading) == 3
        return dict(list(axes.items())[:2]) if is_surface else {}

    # A matrix may be headed "x, c1, c2, ..." or "x_1, x_2, x_3, ...".
    has_numbered_columns = (
        len(axes) == 1
        and len(other_names) > 1
        and any(character.isdigit() for character in other_names[0])
    )
    roles = [role(name) for name in found.heading if role(name)]
    repeats_an_axis = max(map(roles.count, roles), default=0) > 2
    has_spatial_axis = bool(axes.keys() - {"t"})
    return axes if has_spatial_axis and not (has_numbered_columns or repeats_an_axis) else {}


def _axes_from_values(request: Request, values: FloatArray) -> dict[str, int]:
    """Return the first columns whose values repeat as a grid's coordinates do, by their letters."""
    rows, width = values.shape
    dimensions = sum(count > 1 for count in request.shape) if request.shape else len(request.size)
    if width == 2 and dimensions < 2 and rows > 3 and is_even(np.sort(values[:, 0])):
        return {"x": 0}
    if not 2 < width <= _WIDEST_LIST:
        return {}

    # A column of coordinates has evenly spaced levels, and about two rows or more for each.
    level_counts = {}
    for column in range(width):
        levels = np.unique(values[:, column])
        if 2 * len(levels) <= rows + 1 and is_even(levels):
            level_counts[column] = len(levels)

    # Take the fewest such columns that tell nearly all rows apart, and whose grid is over half
    # full. The tests are loose so that a repeated or missing cell gets an error of its own.
    for count in range(2, min(width, 5)):
        for columns in itertools.combinations(level_counts, count):
            cells = math.prod(level_counts[column] for column in columns)
            if cells < 2 * rows and _count_distinct_rows(values[:, columns]) > 0.9 * rows:
                has_time = count == 4 or (request.frame is not None and count != dimensions)
                return dict(zip("txyz" if has_time else "xyz", columns, strict=False))
    return {}


def _count_distinct_rows(points: FloatArray) -> int:
    _, cells = _levels_and_cells(points)
    return len(np.unique(cells))


def _levels_and_cells(points: FloatArray) -> tuple[list[FloatArray], FloatArray]:
    """Return the levels of each column, and the flat index of each row in the grid of levels."""
    all_levels = []
    cells: FloatArray = np.zeros(len(points))  # floats, which scattered points cannot overflow
    for column in points.T:
        levels, places = np.unique(column, return_inverse=True)
        all_levels.append(levels)
        cells = cells * len(levels) + places
    return all_levels, cells


def _assembled(request: Request, found: Table, axes: dict[str, int]) -> Stored:
    """Return the rows' values as an array, given the column of each axis's coordinates."""
    path = request.path
    axes = dict(sorted(axes.items(), key=lambda pair: pair[1]))
    points = finite_columns(request, found, list(axes.values()))
    all_levels, cells = _levels_and_cells(points)
    shape = tuple(map(len, all_levels))
    order = np.argsort(cells, kind="stable")

    def described(point: Sequence[float] | FloatArray) -> str:
        return ", ".join(f"{axis} = {at:g}" for axis, at in zip(axes, point, strict=True))

    # Every cell of an even grid must be listed, and only once.
    repeats = np.flatnonzero(np.diff(cells[order]) == 0)
    if repeats.size:
        first, second = order[repeats[0] : repeats[0] + 2]
        raise ValueError(
            f"{path}, line {found.lines[second]}: the cell at {described(points[second])} "
            f"is on line {found.lines[first]} too"
        )
    if len(cells) < math.prod(shape):
        raise ValueError(
            f"{path} lists {len(cells):,} of the {math.prod(shape):,} cells of its grid; "
            f"the first that is missing is at {described(_first_missing(all_levels, cells[order]))}"
        )
    for axis, levels in zip(axes, all_levels, strict=True):
        if axis != "t" and len(levels) > 1 and not is_even(levels):
            raise ValueError(f"{path} is unevenly spaced along {axis}, or lacks a line of cells")

    values = finite_columns(request, found, [value_column(request, found, axes.values())])
    return Stored.of(
        values[order].reshape(shape), axes=tuple(axes), coordinates=dict(enumerate(all_levels))
    )


def _first_missing(all_levels: list[FloatArray], sorted_cells: FloatArray) -> list[float]:
    """Return the coordinates of the first cell of the grid that is not among the listed ones."""
    # Up to the gap, the sorted flat indices are 0, 1, 2, ... The -1 marks a gap at the very end.
    is_out_of_step = np.append(sorted_cells, -1) != np.arange(len(sorted_cells) + 1)
    flat_index = int(np.argmax(is_out_of_step))
    point = []
    for levels in reversed(all_levels):
        flat_index, place = divmod(flat_index, len(levels))
        point.append(levels[place])
    return point[::-1]


def finite_columns(request: Request, found: Table, columns: Sequence[int]) -> FloatArray:
    """Return these columns of the table, or name the line on which one is NaN or infinite."""
    values = found.values[:, columns]
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise ValueError(
            f"{request.path}, line {found.lines[row]}: it has a value that is NaN or infinite, "
            f"at index ({row}, {columns[column]}) of the table"
        )
    return values


def value_column(request: Request, found: Table, axis_columns: Collection[int] = ()) -> int:
    """Return the column that holds the field.

    The request's name may give it by its heading, or by its number from 1. Without a name it is
    the column headed phi, or else the only one that holds no coordinates.
    """
    path = request.path
    width = found.values.shape[1]
    names = [name.lower() for name in found.heading] or [""] * width
    wanted = (request.name or "phi").lower()
    if wanted in names:
        return names.index(wanted)
    if wanted.isdecimal() and 0 < int(wanted) <= width:
        return int(wanted) - 1

    candidates = [column for column in range(width) if column not in axis_columns]
    if request.name is None:
        candidates = [
            column
            for column in candidates
            if not _is_coordinate(found, names[column], column, axis_columns)
        ] or candidates
        if len(candidates) == 1:
            return candidates[0]
    choices = [names[column] or str(column + 1) for column in candidates[:_WIDEST_LIST]]
    if request.name is None:
        raise ValueError(f"{path} has several columns of values; set name to one of {choices}")
    raise ValueError(f"{path} has no column {request.name!r}; {_checks.suggest(wanted, choices)}")


def _is_coordinate(found: Table, name: str, column: int, axis_columns: Collection[int]) -> bool:
    """Return whether a column is named as an axis, numbers the rows, or repeats an axis's column.

    It may repeat that column in other units, as a coordinate repeats an index.
    """
    if name and not name.isdecimal():
        return bool(role(name))
    levels = np.unique(found.values[:, column])
    if not is_even(levels):
        return False
    if len(levels) == len(found.values):
        return True
    # Two columns match level for level if together they have no more distinct rows than each has.
    return any(
        _count_distinct_rows(found.values[:, [column, other]])
        == len(levels)
        == _count_distinct_rows(found.values[:, [other]])
        for other in axis_columns
    )
