"""What the numbers of a text table mean: a matrix, a list of cells, or one long run of values."""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._files.arrays.stored import Request, Stored, role
from mpfc._text import table
from mpfc._text.table import Table, is_even

_WIDEST_LIST = 12


def read(request: Request, source: str) -> Stored:
    found = table.parse(request.path, source)
    fits = request.shape is not None and sorted(found.values.shape) == sorted(request.shape)
    if not fits:
        if found.corner is None and (columns := _named_axes(found)):
            return _listed(request, found, columns)
        if columns := _guessed_axes(request, (bare := _without_numbered_heading(found)).values):
            return _listed(request, bare, columns)
    remark = "; a table has one row for each x"
    if found.title:
        remark += f"; {found.title[:60]!r} is not all numbers, and was taken for a title"
    if request.name is not None:
        return _run(request, _finite(request, found, [_value_column(request, found)])[:, 0], remark)
    _finite(request, found, range(found.values.shape[1]))
    matrix = Stored.of(found.values, remark=remark) if fits and found.corner is None else None
    return matrix or _without_labels(request, found, remark)


def _without_numbered_heading(found: Table) -> Table:
    """pandas calls columns 0, 1, 2 unless told otherwise. A list's own first line may read so."""
    values = found.values
    if found.corner is not None:
        return replace(found, heading=[])
    if np.array_equal(values[0], np.arange(values.shape[1])) and min(values.shape) > 2:
        levels, _ = _cells(values[1:, :-1])
        if math.prod(map(len, levels)) == len(values) - 1:
            return replace(found, values=values[1:], lines=found.lines[1:])
    return found


def _finite(request: Request, found: Table, columns: Sequence[int]) -> FloatArray:
    values = found.values[:, columns]
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise ValueError(
            f"{request.path}, line {found.lines[row]}: it has a value that is NaN or infinite, "
            f"at index ({row}, {columns[column]}) of the table"
        )
    return values


def _without_labels(request: Request, found: Table, remark: str) -> Stored:
    """Take off a first row and a first column that only count the others."""
    values, coordinates = found.values, {}
    lone = min(values.shape) == 1
    if found.corner is not None:
        coordinates[1] = found.labels
        if len(found.labels) < values.shape[1]:
            if not is_even(values[:, 0]):
                raise ValueError(
                    f"{request.path}, line {found.lines[0] - 1}: column 1 is empty or not a "
                    f"number: {found.corner!r}"
                )
            coordinates[0], values = values[:, 0], values[:, 1:]
    elif not lone:
        for top, left in ((1, 1), (1, 0), (0, 1)):
            rest, edges = values[top:, left:], (values[top:, 0], values[0, left:])
            labels = {axis: edges[axis] for axis, on in enumerate((left, top)) if on}
            if all(map(is_even, labels.values())) and _are_labels(request, rest, labels):
                values, coordinates = rest, labels
                break
    elif _is_numbered_column(request, values):
        values = values[1:]
    if min(values.shape) == 1 and not (coordinates and len(request.shape or request.size) < 2):
        return _run(request, values.ravel(), remark)
    down = role(found.corner or "".join(found.heading[: 0 in coordinates]))
    return Stored.of(values, axes=(down, ""), coordinates=coordinates, remark=remark)


def _are_labels(request: Request, rest: FloatArray, labels: dict[int, FloatArray]) -> bool:
    """And not the edge of a field that is itself a ramp. With a grid, its shape must agree."""
    for axis, edge in labels.items():
        counts = edge[0] in (0, 1) and np.array_equal(edge - edge[0], np.arange(len(edge)))
        if (
            len(edge) > 3
            and is_even((rest[:, 0], rest[0])[axis])
            and not (counts and request.shape)
        ):
            return False
    if request.shape is None:
        return all(len(edge) > 3 for edge in labels.values())  # any two are evenly spaced
    shapes = [[n for n in shape if n > 1] for shape in (rest.shape, request.shape)]
    return sorted(shapes[0]) == sorted(shapes[1]) or shapes[0] == [math.prod(request.shape)]


def _is_numbered_column(request: Request, values: FloatArray) -> bool:
    """pandas calls a lone column 0."""
    return values.shape == (math.prod(request.shape or (-1,)) + 1, 1) and values[0, 0] == 0


def _run(request: Request, values: FloatArray, remark: str) -> Stored:
    """One value a line, or all on one."""
    if request.shape is None and len(request.size) < 2:
        return Stored.of(values)
    shape = request.stored_shape()
    count, rest = divmod(len(values), math.prod(shape))
    if rest or (count > 1 and request.frame is None):
        raise ValueError(
            f"{request.path} holds {len(values):,} values, but the grid has {math.prod(shape):,} "
            f"cells{remark if rest else '; if it is a time series, set frame'}"
        )
    return Stored.of(values.reshape(count, *shape), axes=("t", *[""] * len(shape)))


def _named_axes(found: Table) -> dict[str, int]:
    """The columns that the heading calls x, y, z or t. Indices give way to coordinates."""
    if found.values.shape[1] > 4 * _WIDEST_LIST:
        return {}
    by_name = sorted(enumerate(found.heading), key=lambda pair: pair[1].lower()[:1] not in "ijk")
    columns = {role(name): column for column, name in by_name if role(name)}
    others = [name for name in found.heading if name and not role(name)]
    if not others and len(columns) == len(found.heading) == 3:  # as in "x y z" for a surface
        return dict(list(columns.items())[:2])
    # Under a corner called x, the other columns are a matrix's.
    is_matrix = len(columns) == 1 and len(others) > 1 and any(c.isdigit() for c in others[0])
    names = [role(name) for name in found.heading if role(name)]
    repeats = max(map(names.count, names), default=0) > 2
    return columns if columns.keys() - {"t"} and others and not (is_matrix or repeats) else {}


def _guessed_axes(request: Request, values: FloatArray) -> dict[str, int]:
    """The first columns whose values repeat as those of a grid do, taken for x, y and z."""
    rows, width = values.shape
    in_space = sum(count > 1 for count in request.shape) if request.shape else len(request.size)
    if width == 2 and in_space < 2 and rows > 3 and is_even(np.sort(values[:, 0])):
        return {"x": 0}
    if not 2 < width <= _WIDEST_LIST:
        return {}
    counts = {}
    for column in range(width):
        levels = np.unique(values[:, column])
        if 2 * len(levels) <= rows + 1 and is_even(levels):
            counts[column] = len(levels)
    choices = [
        choice
        for axes in range(2, min(width, 5))
        for choice in itertools.combinations(counts, axes)
        if _distinct(values[:, choice]) > 0.9 * rows
        and math.prod(counts[column] for column in choice) < 2 * rows
    ]
    if not choices:
        return {}
    timed = len(choices[0]) == 4 or (request.frame is not None and len(choices[0]) != in_space)
    return dict(zip("txyz" if timed else "xyz", choices[0], strict=False))


def _distinct(columns: FloatArray) -> int:
    return len(np.unique(_cells(columns)[1]))


def _cells(columns: FloatArray) -> tuple[list[FloatArray], np.ndarray]:
    """The levels of each coordinate, and the number of each row's cell in their grid."""
    levels, places = zip(*(np.unique(c, return_inverse=True) for c in columns.T), strict=True)
    cells = np.zeros(len(columns))  # as floats, which a scatter of points cannot overflow
    for level, place in zip(levels, places, strict=True):
        cells = cells * len(level) + place
    return list(levels), cells


def _listed(request: Request, found: Table, columns: dict[str, int]) -> Stored:
    """One line for each cell, in any order."""
    path, columns = request.path, dict(sorted(columns.items(), key=lambda pair: pair[1]))
    points = _finite(request, found, list(columns.values()))
    levels, cells = _cells(points)
    shape, order = tuple(map(len, levels)), np.argsort(cells, kind="stable")

    def place(point: Sequence[float] | FloatArray) -> str:
        return ", ".join(f"{axis} = {at:g}" for axis, at in zip(columns, point, strict=True))

    if (twice := np.flatnonzero(np.diff(cells[order]) == 0)).size:
        first, second = order[twice[0]], order[twice[0] + 1]
        raise ValueError(
            f"{path}, line {found.lines[second]}: the cell at {place(points[second])} "
            f"is on line {found.lines[first]} too"
        )
    if len(cells) < math.prod(shape):
        gap = int(np.argmax(np.append(cells[order], -1) != np.arange(len(cells) + 1)))
        strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        point = [level[gap // n % len(level)] for level, n in zip(levels, strides, strict=True)]
        raise ValueError(
            f"{path} lists {len(cells):,} of the {math.prod(shape):,} cells of its grid; "
            f"the first that is missing is at {place(point)}"
        )
    for axis, level in zip(columns, levels, strict=True):
        if axis != "t" and len(level) > 1 and not is_even(level):
            raise ValueError(f"{path} is unevenly spaced along {axis}, or lacks a line of cells")
    values = _finite(request, found, [_value_column(request, found, columns.values())])[order]
    return Stored.of(
        values.reshape(shape), axes=tuple(columns), coordinates=dict(enumerate(levels))
    )


def _value_column(request: Request, found: Table, taken: Collection[int] = ()) -> int:
    """The column that `name` gives by heading or by number, or the only one left, or phi."""
    path, width = request.path, found.values.shape[1]
    names = [name.lower() for name in found.heading] or [""] * width
    free = [column for column in range(width) if column not in taken]
    if request.name is None:
        free = [c for c in free if not _is_coordinate(found, names[c], c, taken)] or free
    wanted = (request.name or "phi").lower()
    if wanted in names:
        return names.index(wanted)
    if request.name is None and len(free) == 1:
        return free[0]
    if wanted.isdecimal() and 0 < int(wanted) <= width:
        return int(wanted) - 1
    choices = [names[column] or str(column + 1) for column in free[:_WIDEST_LIST]]
    if request.name is None:
        raise ValueError(f"{path} has several columns of values; set name to one of {choices}")
    raise ValueError(f"{path} has no column {request.name!r}; {_checks.suggest(wanted, choices)}")


def _is_coordinate(found: Table, name: str, column: int, taken: Collection[int]) -> bool:
    """Whether a column counts the lines, or repeats one of those `taken` in other units."""
    if name and not name.isdecimal():
        return bool(role(name))
    levels = np.unique(found.values[:, column])
    repeats = (
        _distinct(found.values[:, [column, other]])
        == len(levels)
        == _distinct(found.values[:, [other]])
        for other in taken
    )
    return is_even(levels) and (len(levels) == len(found.values) or any(repeats))
