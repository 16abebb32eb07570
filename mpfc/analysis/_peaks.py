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

_CLOSEST = 2.5  # peaks nearer than this, a third of a spacing, are one


class Peaks(NamedTuple):
    positions: FloatArray
    sharpness: FloatArray  # the mean curvature
    roundness: FloatArray  # the least curvature over that

    def chosen(self, mask: Mask) -> "Peaks":
        return Peaks(*(each[mask] for each in self))

    def sharpest(self, threshold: float) -> "Peaks":
        """Those with that share of the sharpness of the bulk."""
        bulk = np.percentile(self.sharpness, 90) if len(self.sharpness) else 0
        return self.chosen(self.sharpness >= threshold * bulk)


def of(grid: Grid, height: FloatArray, floor: float) -> Peaks:
    """Those whose curvature exceeds the `floor`, and that are no ridges."""
    for axis, periodic in enumerate(geometry.periodic(grid)):
        ghosts = [(int(axis == other),) * 2 for other in range(height.ndim)]
        height = np.pad(height, ghosts, mode="wrap" if periodic else "edge")

    cells = _summits(grid, height, floor)
    # Along an axis of one cell nothing varies, and the atom lies in the middle.
    varied = np.flatnonzero(np.greater(grid.shape, 1))
    if not len(cells) or not varied.size:
        return Peaks(np.empty((0, height.ndim)), np.empty(0), np.empty(0))
    patches = sliding_window_view(height, (3,) * height.ndim)[*cells.T]
    offsets, reach = np.zeros(cells.shape), np.array(grid.spacing)
    for _ in range(3):
        gradient, hessian = _derivatives(grid, patches, offsets)
        curvatures, directions = np.linalg.eigh(-hessian[:, varied][:, :, varied])
        climbs = np.einsum("nak,na->nk", directions, gradient[:, varied])
        climbs /= np.maximum(curvatures, 0.05 * floor)
        offsets[:, varied] += np.einsum("nak,nk->na", directions, climbs)
        offsets = np.clip(offsets, -reach, reach)

    sharpness = curvatures.mean(axis=1)
    roundness = curvatures[:, 0] / np.maximum(np.abs(sharpness), 1e-300)
    peaks = Peaks(_box.inside(grid, (cells + 0.5) * reach + offsets), sharpness, roundness)
    return _distinct(grid, peaks.chosen(roundness > 0.2))


def _summits(grid: Grid, padded: FloatArray, floor: float) -> Indices:
    """The cells that no neighbour tops, and where the mean curvature exceeds `floor`."""
    core = (slice(1, -1),) * padded.ndim
    highest = np.ones(grid.shape, bool)
    for axis, side in itertools.product(range(padded.ndim), (slice(2, None), slice(-2))):
        highest &= padded[core] >= padded[(*core[:axis], side, *core[axis + 1 :])]
    cells = np.argwhere(highest)
    centre = _at(padded, cells, 0)
    bend = sum(
        (2 * centre - _at(padded, cells, step) - _at(padded, cells, -step)) / h**2
        for step, h in zip(np.eye(padded.ndim, dtype=int), grid.spacing, strict=True)
    )
    cells = cells[bend > floor * np.count_nonzero(np.greater(grid.shape, 1))]
    for step in itertools.product((-1, 0, 1), repeat=padded.ndim):
        cells = cells[_at(padded, cells, 0) >= _at(padded, cells, step)]
    return cells


def _derivatives(
    grid: Grid, patches: FloatArray, offsets: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The gradient and Hessian of each patch's interpolant, which is quadratic along each axis."""
    axes, table = offsets.shape[1], patches
    for offset, h in zip(offsets.T, grid.spacing, strict=True):
        s, one = offset / h, np.ones_like(offset)
        weights = [
            [s * (s - 1) / 2, 1 - s * s, s * (s + 1) / 2],
            [(s - 0.5) / h, -2 * s / h, (s + 0.5) / h],
            [one / h**2, -2 * one / h**2, one / h**2],
        ]
        # Each turn trades an axis of cells for one that counts derivatives.
        table = np.einsum("dcn,nc...->n...d", weights, table)
    once = np.eye(axes, dtype=int)
    return table[:, *once], table[:, *(once[:, None] + once).T]


def _at(padded: FloatArray, cells: Indices, step: ArrayLike) -> FloatArray:
    return np.asarray(padded[tuple(np.add(cells + 1, step).T)])


def _distinct(grid: Grid, peaks: Peaks) -> Peaks:
    """A peak half-way between cells tops both. Keep the sharper of any close pair."""
    first, second = _box.tree(grid, peaks.positions).query_pairs(_CLOSEST, output_type="ndarray").T
    kept = np.ones(len(peaks.positions), bool)
    kept[np.where(peaks.sharpness[first] < peaks.sharpness[second], first, second)] = False
    return peaks.chosen(kept)
