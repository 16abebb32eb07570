"""Displacement and strain, from the atoms of two states."""

import numpy as np

from mpfc._checks import FloatArray
from mpfc.analysis import _box
from mpfc.grid import Grid

# The bonds that are compared: among so many neighbours, those within these multiples of the nearest
# distance. A honeycomb's are its second ones, which both kinds of its atoms have alike.
_BY_AXES = {1: (2, 0.0, 1.4), 2: (6, 0.0, 1.4), 3: (14, 0.0, 1.4)}
_BY_LATTICE = {"square": (4, 0.0, 1.25), "honeycomb": (9, 1.4, 1.9)}


def displacements(positions: FloatArray, grid: Grid, reference: FloatArray) -> FloatArray:
    """From the nearest of the reference positions, which lie on `grid`."""
    if not len(reference):
        return np.full(positions.shape, np.nan)
    nearest = _box.tree(grid, reference).query(_box.inside(grid, positions))[1]
    moves = _box.shortest(grid, positions - reference[nearest])
    moves[np.linalg.norm(moves, axis=1) > 0.65 * _box.nearest_distance(grid, reference)] = np.nan
    return moves


def strains(
    grid: Grid, positions: FloatArray, old_grid: Grid, reference: FloatArray, lattice: str | None
) -> FloatArray:
    """Fit the deformation that takes the nearest reference atom's bonds to each atom's."""
    axes = positions.shape[1]
    result = np.full((len(positions), axes, axes), np.nan)
    if not len(reference) or not len(positions):
        return result
    distance = _box.nearest_distance(old_grid, reference)
    gaps, nearest = _box.tree(old_grid, reference).query(_box.inside(old_grid, positions))
    count, *shell = _BY_LATTICE.get(lattice or "", _BY_AXES[axes])
    low, high = np.multiply(shell, distance)
    new = _bonds(grid, positions, count, low, high)
    old = _bonds(old_grid, reference, count, low, high)[nearest]
    moments = np.zeros((2, *result.shape))
    for bond in range(old.shape[1]):
        misfits = np.nan_to_num(np.linalg.norm(old - new[:, bond, None], axis=2), nan=np.inf)
        matched = (misfits.min(axis=1) < 0.29 * high) & (gaps < 2 * distance)
        before = np.where(matched[:, None], old[np.arange(len(old)), misfits.argmin(axis=1)], 0)
        pair = np.stack([before, np.where(matched[:, None], new[:, bond], 0)])
        moments += np.einsum("na,snb->snab", before, pair)
    spanned = np.linalg.eigvalsh(moments[0])[:, 0] > 0.2 * distance**2
    left, stretches, _ = np.linalg.svd(np.linalg.solve(moments[0, spanned], moments[1, spanned]))
    result[spanned] = np.einsum("nak,nk,nbk->nab", left, stretches - 1, left)
    return result


def _bonds(grid: Grid, positions: FloatArray, count: int, low: float, high: float) -> FloatArray:
    """The vectors from each atom to its neighbours, with NaN for those that it lacks."""
    vectors = _box.nearest(grid, positions, count)[1]
    lengths = np.linalg.norm(vectors, axis=2, keepdims=True)
    return np.where((low < lengths) & (lengths < high), vectors, np.nan)
