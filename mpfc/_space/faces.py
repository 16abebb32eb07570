"""Fields on the cell faces, for a variable mobility and for the stress.

A face field stacks one array for each axis, whose entry i lies between cells i and i + 1.
The divergence of the gradient is the Laplacian, of either kind.
"""

import numpy as np

from mpfc._checks import FloatArray
from mpfc._space import fourier
from mpfc._space.space import Space


def mean(space: Space, cells: FloatArray) -> FloatArray:
    """The average of the two cells beside each face."""
    return np.array([(cells + _next(space, cells, axis)) / 2 for axis in range(cells.ndim)])


def gradient(space: Space, cells: FloatArray, out: FloatArray | None = None) -> FloatArray:
    """It is zero on a wall."""
    faces = np.empty((cells.ndim, *cells.shape)) if out is None else out
    for axis, part in enumerate(faces):
        _difference(space, part, cells, axis, to_faces=True)
    return faces


def along(space: Space, cells: FloatArray, axis: int, cells_apart: int = 1) -> FloatArray:
    """One axis's part of the gradient."""
    _difference(space, part := space.doubles.take(), cells, axis, True, cells_apart)
    return part


def to_centres(space: Space, part: FloatArray, axis: int) -> FloatArray:
    """The average of the two faces of each cell, for a field that is zero on the walls."""
    before = np.roll(part, 1, axis)
    if axis == 0:
        before[0] *= space.periodic[0]
        space.slabs.exchange((part[:1], part[-1:]), (before[:1], np.empty_like(part[:1])))
    return (before + part) / 2


def derivative(space: Space, cells: FloatArray, axis: int) -> FloatArray:
    """At the centres: a central difference, or the spectral derivative."""
    return to_centres(space, along(space, cells, axis, cells_apart=2), axis)


def divergence(space: Space, faces: FloatArray) -> FloatArray:
    """Of a field that is zero on the walls."""
    cells = space.doubles.take()
    cells.fill(0)
    for axis, part in enumerate(faces):
        if space.has_stencil:
            _difference(space, cells, part, axis, to_faces=False)
        else:
            _difference(space, term := np.zeros_like(cells), part, axis, to_faces=False)
            cells += _sharpened(space, term, axis)
    return cells


def _difference(
    space: Space,
    out: FloatArray,
    values: FloatArray,
    axis: int,
    to_faces: bool,
    cells_apart: int = 1,
) -> None:
    values = _sharpened(space, values, axis, cells_apart) if to_faces else values
    values = np.ascontiguousarray(values)
    of_three = 2 if axis == values.ndim - 1 else axis
    scale = 1 / space.grid.spacing[axis]
    space.kernels.flux.difference(space.mesh, out, values, of_three, scale, to_faces)


def _sharpened(space: Space, array: FloatArray, axis: int, cells_apart: int = 1) -> FloatArray:
    """Filtered along an axis, so that a difference of cells is the space's derivative."""

    def gains(modes: FloatArray) -> FloatArray:
        turns = cells_apart * modes / period
        return np.where(turns < 1, 1 / np.sinc(turns), 0)

    if space.has_stencil:
        return array
    count, periodic = space.grid.shape[axis], space.periodic[axis]
    period = count if periodic else 2 * count
    whole = array if axis else space.slabs.transposed(array)
    result = fourier.filtered(whole, axis, periodic, gains)
    return result if axis else space.slabs.untransposed(result, space.shape[1 % array.ndim])


def _next(space: Space, cells: FloatArray, axis: int) -> FloatArray:
    rolled = np.roll(cells, -1, axis)
    if not space.periodic[axis]:
        np.moveaxis(rolled, axis, 0)[-1] = np.moveaxis(cells, axis, 0)[-1]
    if axis == 0:
        space.slabs.exchange((cells[:1], cells[-1:]), (np.empty_like(cells[:1]), rolled[-1:]))
    return rolled
