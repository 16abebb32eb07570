"""Fields on the cell faces, for a variable mobility.

A face field stacks one array for each axis, whose entry i lies between cells i and i + 1.
The divergence of the gradient is the Laplacian, of either kind.
"""

import numpy as np

from mpfc._checks import Field
from mpfc._laplacian import Laplacian


def mean(laplacian: Laplacian, cells: Field) -> Field:
    """The average of the two cells beside each face."""
    return np.array([(cells + _next(laplacian, cells, axis)) / 2 for axis in range(cells.ndim)])


def gradient(laplacian: Laplacian, cells: Field) -> Field:
    """It is zero on a wall."""
    faces = np.empty((cells.ndim, *cells.shape))
    for axis, h in enumerate(laplacian.grid.spacing):
        values = laplacian.sharpened(cells, axis)
        faces[axis] = (_next(laplacian, values, axis) - values) / h
    return faces


def divergence(laplacian: Laplacian, faces: Field) -> Field:
    """Of a field that is zero on the walls."""
    cells = np.zeros(faces.shape[1:])
    for axis, (values, h) in enumerate(zip(faces, laplacian.grid.spacing, strict=True)):
        cells += laplacian.sharpened(values - _previous(laplacian, values, axis), axis) / h
    return cells


def inverse_norm_squared(laplacian: Laplacian, mobility: Field, cells: Field) -> float:
    """The integral of f (-∇·M∇)⁻¹ f, by conjugate gradients preconditioned with (-Δ)⁻¹."""
    weights, total = mean(laplacian, mobility), laplacian.total
    least = -laplacian.largest(-mobility)
    residual, direction = cells - total(cells) / laplacian.mesh.all_cells, np.zeros_like(cells)
    energy, last_product = 0.0, np.inf
    while True:
        # The tiny constant keeps the mean, which is round-off, from being divided by zero.
        correction = laplacian.inverse(laplacian.divided(residual, (0, 1), (1e-100, 0, 1)))
        product = total(residual * correction)
        if not product / least > 1e-14 * energy:  # what the energy can still gain
            return energy * laplacian.grid._cell_volume
        direction = correction + product / last_product * direction
        image = -divergence(laplacian, weights * gradient(laplacian, direction))
        distance = product / total(direction * image)
        residual = residual - distance * image
        energy, last_product = energy + distance * product, product


def _next(laplacian: Laplacian, cells: Field, axis: int) -> Field:
    rolled = np.roll(cells, -1, axis)
    if not laplacian.grid._periodic[axis]:
        np.moveaxis(rolled, axis, 0)[-1] = np.moveaxis(cells, axis, 0)[-1]
    if axis == 0:
        laplacian.slabs.exchange((cells[:1], cells[-1:]), (np.empty_like(cells[:1]), rolled[-1:]))
    return rolled


def _previous(laplacian: Laplacian, faces: Field, axis: int) -> Field:
    rolled = np.roll(faces, 1, axis)
    if not laplacian.grid._periodic[axis]:
        np.moveaxis(rolled, axis, 0)[0] = 0
    if axis == 0:
        laplacian.slabs.exchange((faces[:1], faces[-1:]), (rolled[:1], np.empty_like(faces[:1])))
    return rolled
