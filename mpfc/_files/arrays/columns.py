"""Text tables, whose numbers may hold a field in any of three ways.

- A matrix has a row for each x and a column for each y, perhaps with their coordinates as labels.
- A cell list has a row for each cell, with its coordinates and its value. `cell_lists.py` reads it.
- A flat list has only the values, in a single column or a single row.
"""

import math

import numpy as np

from mpfc._checks import FloatArray
from mpfc._files.arrays import cell_lists
from mpfc._files.arrays.stored import Request, Stored, role
from mpfc._text import table
from mpfc._text.table import Table, is_even

_FEWEST_LABELS = 4  # fewer numbers than this may be evenly spaced by chance


def read(request: Request, source: str) -> Stored:
    """Return the array in the text of a table."""
    found = table.parse(request.path, source)
    fits_grid = request.shape is not None and sorted(found.values.shape) == sorted(request.shape)
    if not fits_grid:
        listed = cell_lists.read(request, found)
        if listed is not None:
            return listed

    hint = "; a table has one row for each x"
    if found.title:
        hint += f"; {found.title[:60]!r} is not all numbers, and was taken for a title"
    if request.name is not None:
        column = cell_lists.value_column(request, found)
        return _flat_list(request, cell_lists.finite_columns(request, found, [column])[:, 0], hint)
    cell_lists.finite_columns(request, found, range(found.values.shape[1]))
    if fits_grid and found.corner is None:
        return Stored.of(found.values, hint=hint)
    return _without_labels(request, found, hint)


def _without_labels(request: Request, found: Table, hint: str) -> Stored:
    """Return a matrix or a flat list, without a first row or column that only labels the others."""
    values = found.values
    coordinates: dict[int, FloatArray] = {}
    if found.corner is not None:
        values, coordinates = _split_labels_by_corner(request, found)
    elif min(values.shape) > 1:
        values, coordinates = _split_guessed_labels(request, values)
    elif _is_column_headed_zero(request, values):
        values = values[1:]

    is_labelled_line = bool(coordinates) and len(request.shape or request.size) < 2
    if min(values.shape) == 1 and not is_labelled_line:
        return _flat_list(request, values.ravel(), hint)

    # The cell above the rows' labels may say which axis runs down the table.
    if found.corner:
        first_axis = role(found.corner)
    elif 0 in coordinates and found.heading:
        first_axis = role(found.heading[0])
    else:
        first_axis = ""
    return Stored.of(values, axes=(first_axis, ""), coordinates=coordinates, hint=hint)


def _split_labels_by_corner(
    request: Request, found: Table
) -> tuple[FloatArray, dict[int, FloatArray]]:
    """Return the values and the coordinates by axis, of a table that has numbers as its heading."""
    values = found.values
    if len(found.labels) >= values.shape[1]:
        return values, {1: found.labels}
    # The column under the corner must label the rows.
    if not is_even(values[:, 0]):
        raise ValueError(
            f"{request.path}, line {found.lines[0] - 1}: column 1 is empty or not a "
            f"number: {found.corner!r}"
        )
    return values[:, 1:], {0: values[:, 0], 1: found.labels}


def _split_guessed_labels(
    request: Request, values: FloatArray
) -> tuple[FloatArray, dict[int, FloatArray]]:
    """Return the values and the coordinates by axis, if the first row or column holds labels."""
    guesses = (
        (values[1:, 1:], {0: values[1:, 0], 1: values[0, 1:]}),  # both do
        (values[1:, :], {1: values[0, :]}),  # the first row does
        (values[:, 1:], {0: values[:, 0]}),  # the first column does
    )
    for rest, labels in guesses:
        if all(map(is_even, labels.values())) and _are_labels(request, rest, labels):
            return rest, labels
    return values, {}


def _are_labels(request: Request, rest: FloatArray, labels: dict[int, FloatArray]) -> bool:
    """Return whether evenly spaced edges are labels, and not part of a field that is linear.

    If the request has a grid, the `rest` of the table must also fit it.
    """
    for axis, edge in labels.items():
        next_to_edge = rest[:, 0] if axis == 0 else rest[0]
        field_is_linear = len(edge) >= _FEWEST_LABELS and is_even(next_to_edge)
        are_indices = edge[0] in (0, 1) and np.array_equal(edge - edge[0], np.arange(len(edge)))
        if field_is_linear and not (are_indices and request.shape):
            return False
    if request.shape is None:
        return all(len(edge) >= _FEWEST_LABELS for edge in labels.values())
    lengths = [count for count in rest.shape if count > 1]
    grid_lengths = [count for count in request.shape if count > 1]
    return sorted(lengths) == sorted(grid_lengths) or lengths == [math.prod(request.shape)]


def _is_column_headed_zero(request: Request, values: FloatArray) -> bool:
    """Return whether a lone column has a spare 0 on top, which is what pandas calls it."""
    if not request.shape:
        return False
    return values.shape == (math.prod(request.shape) + 1, 1) and values[0, 0] == 0


def _flat_list(request: Request, values: FloatArray, hint: str) -> Stored:
    """Return a list of values as a series of fields, which have the shape of the request's grid."""
    if request.shape is None and len(request.size) < 2:
        return Stored.of(values)
    shape = request.stored_shape()
    frames, left_over = divmod(len(values), math.prod(shape))
    if left_over or (frames > 1 and request.frame is None):
        raise ValueError(
            f"{request.path} holds {len(values):,} values, but the grid has {math.prod(shape):,} "
            f"cells{hint if left_over else '; if it is a time series, set frame'}"
        )
    return Stored.of(values.reshape(frames, *shape), axes=("t", *[""] * len(shape)))
