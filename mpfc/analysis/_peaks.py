"""The maxima of a smooth field whose wavenumber is near 1."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from mpfc._checks import FloatArray
from mpfc._space import geometry
from mpfc.analysis import _box
from mpfc.analysis._box import Indices, Mask
from mpfc.grid import Grid

_LEAST_SEPARATION = 2.5  # Peaks nearer than this, a third of a spacing, are the same peak.
_LEAST_ROUNDNESS = 0.2  # A maximum that is less round is a ridge.
_NEWTON_ITERATIONS = 3


class Peaks(NamedTuple):
    """The positions and shapes of a field's maxima."""

    positions: FloatArray
    sharpness: FloatArray  # the mean of the principal curvatures
    roundness: FloatArray  # the least principal curvature, divided by the mean

    def select(self, mask: Mask) -> "Peaks":
        """Return the peaks for which the mask is true."""
        return Peaks(self.positions[mask], self.sharpness[mask], self.roundness[mask])

    def sharpest(self, threshold: float) -> "Peaks":
        """Return the peaks that are at least `threshold` times as sharp as the bulk crystal's."""
        bulk_sharpness = np.percentile(self.sharpness, 90) if len(self.sharpness) else 0
        return self.select(self.sharpness >= threshold * bulk_sharpness)


def find(grid: Grid, values: FloatArray, least_curvature: float) -> Peaks:
    """Return the maxima whose mean curvature exceeds `least_curvature`, leaving out ridges."""
    # Add a ghost cell at both ends of each axis. The unpadded array is let go, to save memory.
    for axis, is_periodic in enumerate(geometry.periodic(grid)):
        ghosts = [(0, 0)] * values.ndim
        ghosts[axis] = (1, 1)
        values = np.pad(values, ghosts, mode="wrap" if is_periodic else "edge")

    cells = _highest_cells(grid, values, least_curvature)
    if not len(cells) or max(grid.shape) == 1:
        return Peaks(np.empty((0, values.ndim)), np.empty(0), np.empty(0))
    patches = sliding_window_view(values, (3,) * values.ndim)[*cells.T]
    offsets, curvatures = _climb(grid, patches, least_curvature)

    positions = _box.wrapped(grid, (cells + 0.5) * grid.spacing + offsets)
    sharpness = curvatures.mean(axis=1)
    roundness = curvatures[:, 0] / np.maximum(np.abs(sharpness), 1e-300)
    peaks = Peaks(positions, sharpness, roundness)
    return _without_duplicates(grid, peaks.select(roundness > _LEAST_ROUNDNESS))


def _highest_cells(grid: Grid, padded: FloatArray, least_curvature: float) -> Indices:
    """Return the cells that are as high as all their neighbours, and curved sharply enough.

    `padded` is the field with its ghost cells. The result has shape (cells, axes).
    """
    # Compare every cell with its neighbours along the axes.
    interior = (slice(1, -1),) * padded.ndim
    is_highest = np.ones(grid.shape, bool)
    for axis, shifted in itertools.product(range(padded.ndim), (slice(2, None), slice(-2))):
        neighbours = padded[*interior[:axis], shifted, *interior[axis + 1 :]]
        is_highest &= padded[interior] >= neighbours
    cells = np.argwhere(is_highest)

    # The sum of the curvatures is minus the Laplacian.
    centre = _values_at(padded, cells, 0)
    total_curvature = sum(
        (2 * centre - _values_at(padded, cells, step) - _values_at(padded, cells, -step)) / h**2
        for step, h in zip(np.eye(padded.ndim, dtype=int), grid.spacing, strict=True)
    )
    extended_axes = np.count_nonzero(np.greater(grid.shape, 1))
    cells = cells[total_curvature > least_curvature * extended_axes]

    # Compare the few cells that are left with their diagonal neighbours too.
    for step in itertools.product((-1, 0, 1), repeat=padded.ndim):
        cells = cells[_values_at(padded, cells, 0) >= _values_at(padded, cells, step)]
    return cells


def _values_at(padded: FloatArray, cells: Indices, step: ArrayLike) -> FloatArray:
    """Return the field's values at a `step` from each cell, allowing for the ghost cells."""
    return np.asarray(padded[tuple(np.add(cells + 1, step).T)])


def _climb(
    grid: Grid, patches: FloatArray, least_curvature: float
) -> tuple[FloatArray, FloatArray]:
    """Find the maximum of each patch's interpolant by Newton's method.

    A patch has three cells along each axis. Return each maximum's offset from the middle of its
    patch, and its principal curvatures in ascending order.
    """
    # Along an axis of one cell nothing varies, and the atom stays in the middle.
    extended = np.flatnonzero(np.greater(grid.shape, 1))
    cell_size = np.array(grid.spacing)
    offsets = np.zeros((len(patches), len(grid.shape)))
    for _ in range(_NEWTON_ITERATIONS):
        gradient, hessian = _derivatives(grid, patches, offsets)
        curvatures, directions = np.linalg.eigh(-hessian[:, extended][:, :, extended])
        # Step along each principal direction k. A floor on its curvature keeps the step uphill.
        slopes = np.einsum("nak,na->nk", directions, gradient[:, extended])
        steps = slopes / np.maximum(curvatures, 0.05 * least_curvature)
        offsets[:, extended] += np.einsum("nak,nk->na", directions, steps)
        offsets = np.clip(offsets, -cell_size, cell_size)
    return offsets, curvatures


def _derivatives(
    grid: Grid, patches: FloatArray, offsets: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the gradient and Hessian of each patch's interpolant, at an offset from its middle.

    The interpolant is quadratic along each axis.
    """
    table = patches
    for offset, h in zip(offsets.T, grid.spacing, strict=True):
        s = offset / h
        one = np.ones_like(offset)
        # These are the Lagrange weights of the three cells, and their first and second derivatives.
        weights = [
            [s * (s - 1) / 2, 1 - s * s, s * (s + 1) / 2],
            [(s - 0.5) / h, -2 * s / h, (s + 0.5) / h],
            [one / h**2, -2 * one / h**2, one / h**2],
        ]
        # Replace this axis's index of cells, c, by the order of the derivative along it, d.
        table = np.einsum("dcn,nc...->n...d", weights, table)

    # Now table[n, i, j] is patch n differentiated i times along x and j times along y.
    first_orders = np.eye(offsets.shape[1], dtype=int)
    second_orders = (first_orders[:, None] + first_orders).T
    return table[:, *first_orders], table[:, *second_orders]


def _without_duplicates(grid: Grid, peaks: Peaks) -> Peaks:
    """Keep the sharper of any two close peaks. A peak midway between cells is found in both."""
    first, second = _box.close_pairs(grid, peaks.positions, _LEAST_SEPARATION).T
    blunter = np.where(peaks.sharpness[first] < peaks.sharpness[second], first, second)
    is_kept = np.ones(len(peaks.positions), bool)
    is_kept[blunter] = False
    return peaks.select(is_kept)
