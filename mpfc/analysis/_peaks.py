"""From a field to its atoms."""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._checks import Field
from mpfc._space import geometry
from mpfc.analysis import _box, _filters
from mpfc.analysis._atoms import Atoms
from mpfc.analysis._box import Indices
from mpfc.grid import Grid

_CLOSEST = 2.5  # peaks nearer than this, a third of a spacing, are one atom


def find_atoms(
    grid: Grid, phi: ArrayLike, *, peaks: str = "auto", threshold: float = 0.35
) -> Atoms:
    """The atoms of a field, each once, located to a small fraction of a cell.

    Peaks too faint for any crystal at this mean density, or no sharper than the noise,
    belong to the liquid. So a liquid has no atoms, and nor do straight stripes.

    Parameters
    ----------
    grid, phi
        The box and an array on it.
    peaks
        Whether the atoms are the "minima" or the "maxima". With "auto", minima if the
        mean density is positive, and maxima if it is negative.
    threshold
        How sharp a peak must be, relative to those of the bulk crystal.
    """
    values = _filters.checked(grid, phi)
    threshold = _checks.number("threshold", threshold, at_least=0, at_most=1)
    height = _filters.smoothed(grid, values, _filters.FINE)
    height *= _sign(height, _checks.choice("peaks", peaks, ("auto", "minima", "maxima")))
    for axis, periodic in enumerate(geometry.periodic(grid)):
        ghosts = [(int(axis == other),) * 2 for other in range(height.ndim)]
        height = np.pad(height, ghosts, mode="wrap" if periodic else "edge")

    floor = max(0.25 * _filters.faintest(values), 4.5 * _filters.noise_level(grid, values))
    cells = _summits(grid, height, floor)
    # Along an axis of one cell nothing varies, and the atom lies in the middle.
    varied = np.flatnonzero(np.greater(grid.shape, 1))
    if not len(cells) or not varied.size:
        return Atoms(grid, np.empty((0, values.ndim)))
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
    kept = sharpness >= threshold * np.percentile(sharpness, 90)
    kept &= curvatures[:, 0] > 0.2 * np.abs(sharpness)
    positions = _box.inside(grid, (cells + 0.5) * reach + offsets)
    return Atoms(grid, _distinct(grid, positions[kept], sharpness[kept]))


def _sign(values: Field, peaks: str) -> float:
    if peaks != "auto":
        return 1.0 if peaks == "maxima" else -1.0
    mean = values.mean()
    if abs(mean) > 1e-3 * np.ptp(values):
        return -float(np.sign(mean))
    # The mean has been taken out, but atoms still reach further than the gaps between them.
    return 1.0 if np.sum((values - mean) ** 3) > 0 else -1.0


def _summits(grid: Grid, padded: Field, floor: float) -> Indices:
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


def _derivatives(grid: Grid, patches: Field, offsets: Field) -> tuple[Field, Field]:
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


def _at(padded: Field, cells: Indices, step: ArrayLike) -> Field:
    return np.asarray(padded[tuple(np.add(cells + 1, step).T)])


def _distinct(grid: Grid, positions: Field, sharpness: Field) -> Field:
    """An atom half-way between cells tops both. Keep the sharper of any close pair."""
    first, second = _box.tree(grid, positions).query_pairs(_CLOSEST, output_type="ndarray").T
    return np.delete(positions, np.where(sharpness[first] < sharpness[second], first, second), 0)
