"""Fields on the cell faces (a staggered grid), for a variable mobility and for the stress.

A face field stacks one array for each axis, whose entry i lies between cells i and i + 1.
The divergence of the gradient is the space's Laplacian, whether finite-difference or spectral.
"""

import numpy as np

from mpfc._checks import FloatArray
from mpfc._space import fourier
from mpfc._space.space import Space


def mean(space: Space, cells: FloatArray) -> FloatArray:
    """Return the face field that averages the two cells beside each face."""
    return np.array([(cells + _next_cells(space, cells, axis)) / 2 for axis in range(cells.ndim)])


def gradient(space: Space, cells: FloatArray, out: FloatArray | None = None) -> FloatArray:
    """Return the gradient as a face field, in `out` if that is given. It is zero on a wall."""
    faces = np.empty((cells.ndim, *cells.shape)) if out is None else out
    for axis, component in enumerate(faces):
        _difference(space, component, _corrected(space, cells, axis), axis, to_faces=True)
    return faces


def along(space: Space, cells: FloatArray, axis: int, cells_apart: int = 1) -> FloatArray:
    """Return one component of the gradient, on the faces across that axis.

    With `cells_apart=2`, a spectral gradient is exact after `to_centres`, and not on the faces.
    """
    component = space.doubles.take()
    _difference(space, component, _corrected(space, cells, axis, cells_apart), axis, to_faces=True)
    return component


def to_centres(space: Space, component: FloatArray, axis: int) -> FloatArray:
    """Return the average of each cell's two faces, for a component that is zero on the walls."""
    # The roll brings the last face round to the front. Between walls that face is zero.
    previous = np.roll(component, 1, axis)
    if axis == 0:
        if not space.periodic[0]:
            previous[0] *= 0  # a slab's last face may lie at a cut, where it is not zero
        unused = np.empty_like(component[:1])
        space.slabs.exchange((component[:1], component[-1:]), (previous[:1], unused))
    return (previous + component) / 2


def derivative(space: Space, cells: FloatArray, axis: int) -> FloatArray:
    """Return the derivative at the cell centres: a central difference, or the spectral one."""
    return to_centres(space, along(space, cells, axis, cells_apart=2), axis)


def divergence(space: Space, faces: FloatArray) -> FloatArray:
    """Return the divergence, at the cell centres, of a face field that is zero on the walls."""
    cells = space.doubles.take()
    cells.fill(0)
    for axis, component in enumerate(faces):
        if space.has_stencil:
            _difference(space, cells, component, axis, to_faces=False)
        else:
            term = np.zeros_like(cells)
            _difference(space, term, component, axis, to_faces=False)
            cells += _corrected(space, term, axis)
    return cells


def _difference(
    space: Space, out: FloatArray, values: FloatArray, axis: int, to_faces: bool
) -> None:
    """Take the differences of neighbouring values along an axis, divided by the spacing.

    Differences of cells (`to_faces`) overwrite `out`. Differences of faces are added to it.
    """
    values = np.ascontiguousarray(values)
    # The kernels always see three axes, and the array's last axis is their last.
    kernel_axis = 2 if axis == values.ndim - 1 else axis
    scale = 1 / space.grid.spacing[axis]
    space.kernels.flux.difference(space.mesh, out, values, kernel_axis, scale, to_faces)


def _corrected(space: Space, array: FloatArray, axis: int, cells_apart: int = 1) -> FloatArray:
    """Return the array filtered so that a difference along the axis is the space's derivative.

    A difference over a distance d gives a wave's derivative times sinc(d / wavelength), so a
    spectral space divides each mode by that factor. A finite-difference space needs no filter.
    """
    if space.has_stencil:
        return array
    count = space.grid.shape[axis]
    periodic = space.periodic[axis]
    period = count if periodic else 2 * count  # walls mirror the box

    def gains(modes: FloatArray) -> FloatArray:
        cycles = cells_apart * modes / period
        return np.where(cycles < 1, 1 / np.sinc(cycles), 0)

    if axis > 0:
        return fourier.filtered(array, axis, periodic, gains)
    # The first axis is cut among the ranks, and the transform needs the whole of it.
    result = fourier.filtered(space.slabs.transposed(array), axis, periodic, gains)
    second_length = space.shape[1] if array.ndim > 1 else 1
    return space.slabs.untransposed(result, second_length)


def _next_cells(space: Space, cells: FloatArray, axis: int) -> FloatArray:
    """Return the value in each cell's next neighbour. Beyond a wall lies the cell's own image."""
    rolled = np.roll(cells, -1, axis)
    if not space.periodic[axis]:
        np.moveaxis(rolled, axis, 0)[-1] = np.moveaxis(cells, axis, 0)[-1]
    if axis == 0:
        unused = np.empty_like(cells[:1])
        space.slabs.exchange((cells[:1], cells[-1:]), (unused, rolled[-1:]))
    return rolled
