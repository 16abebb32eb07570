"""Deciding which peaks are part of a crystal, of any lattice.

The test is that of ten Wolde, Ruiz-Montero and Frenkel (1995). Each peak gets a vector of the
angular harmonics of its bonds: the fourth and sixth in 2D, and the sixth in 3D. A bond is
solid-like if the vectors at its two ends agree. A peak is solid-like if most of its bonds are, and
it counts as ordered if it belongs to a large enough cluster of solid-like peaks.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import eval_legendre

from mpfc._checks import FloatArray
from mpfc.analysis import _box
from mpfc.analysis._box import Mask
from mpfc.grid import Grid


class _Criteria(NamedTuple):
    """The thresholds of the test, which depend on the number of axes."""

    neighbours: int  # how many of a peak's nearest neighbours are looked at
    least_correlation: float  # the dot product of the harmonics at the ends of a solid-like bond
    least_bonds: int  # the solid-like bonds of a solid-like peak
    least_cluster: int  # the peaks in an ordered cluster


_CRITERIA = {
    2: _Criteria(neighbours=7, least_correlation=0.6, least_bonds=4, least_cluster=10),
    3: _Criteria(neighbours=14, least_correlation=0.7, least_bonds=7, least_cluster=12),
}
_LEAST_SOLID_LIKE = 0.7  # This fraction of a solid-like peak's bonds must be solid-like too.

# A bond's weight falls from 1 to 0 over the taper, and reaches 0 at the cutoff. Both are in units
# of the mean distance to the nearer half of the peak's neighbours.
_CUTOFF = 1.38
_TAPER = 0.15


def is_ordered(grid: Grid, positions: FloatArray) -> Mask:
    """Return which peaks belong to a crystal. In 1D, none do. An axis of one cell is ignored."""
    is_extended = np.greater(grid.shape, 1)
    axes = is_extended.sum()
    if axes not in _CRITERIA or not len(positions):
        return np.zeros(len(positions), bool)
    criteria = _CRITERIA[axes]

    # Weigh each peak's bonds by their lengths, and take their harmonics.
    neighbours, vectors = _box.nearest_neighbours(grid, positions, criteria.neighbours)
    vectors = vectors[..., is_extended]
    lengths = np.linalg.norm(vectors, axis=2)
    shell_radii = lengths[:, : criteria.neighbours // 2].mean(axis=1, keepdims=True)
    weights = np.nan_to_num(np.clip((_CUTOFF - lengths / shell_radii) / _TAPER, 0, 1))
    directions = np.nan_to_num(vectors / lengths[..., None])
    if axes == 2:
        harmonics = _harmonics_2d(directions, weights)
    else:
        harmonics = _harmonics_3d(directions, weights)

    # Find the solid-like bonds, and from them the solid-like peaks.
    correlations = [np.sum(harmonics * harmonics[nth], axis=1) for nth in neighbours.T]
    is_bond = weights > 0.5
    is_solid_bond = (np.transpose(correlations) > criteria.least_correlation) & is_bond
    needed = np.maximum(criteria.least_bonds, _LEAST_SOLID_LIKE * is_bond.sum(axis=1))
    is_solid_peak = is_solid_bond.sum(axis=1) >= needed

    # Join solid-like peaks into clusters along their solid-like bonds.
    peak, bond = np.nonzero(is_solid_bond & is_solid_peak[:, None] & is_solid_peak[neighbours])
    clusters = _box.components(len(positions), peak, neighbours[peak, bond])
    return np.asarray(np.bincount(clusters)[clusters] >= criteria.least_cluster)


def _harmonics_2d(directions: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the real and imaginary parts of each peak's ψ₄ and ψ₆, with shape (peaks, 4)."""
    phasors = _box.as_complex(directions)
    totals = np.stack([(weights * phasors**fold).sum(axis=1) for fold in (4, 6)], axis=1)
    return np.asarray(totals.view(float) / np.maximum(weights.sum(axis=1, keepdims=True), 1))


def _harmonics_3d(directions: FloatArray, weights: FloatArray) -> FloatArray:
    """Return each peak's Steinhardt vector q₆, scaled to unit length, with shape (peaks, 13).

    The Legendre polynomials P₆ about 13 arbitrary axes span the 13 spherical harmonics of degree 6.
    Only dot products are needed, so any orthonormal basis of that space will do.
    """
    axes = np.random.default_rng(0).normal(size=(13, 3))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    bonds = zip(directions.swapaxes(0, 1), weights.T, strict=True)
    sums = sum(weight[:, None] * eval_legendre(6, bond @ axes.T) for bond, weight in bonds)

    # By the addition theorem, the overlap of two of the polynomials is P₆ of their axes' cosine.
    overlaps = eval_legendre(6, axes @ axes.T)
    q6 = sums @ np.linalg.inv(np.linalg.cholesky(overlaps)).T
    return np.asarray(q6 / np.maximum(np.linalg.norm(q6, axis=1, keepdims=True), 1e-9))
