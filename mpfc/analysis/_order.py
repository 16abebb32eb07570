"""Which peaks are part of a crystal, of any lattice.

Two neighbours are alike if their bonds have the same angular harmonics: the fourth and sixth in 2D,
and the sixth in 3D (ten Wolde, Ruiz-Montero and Frenkel, 1995). A peak that is like most of its
neighbours is ordered, if it belongs to a cluster of such peaks.
"""

import numpy as np
from scipy.special import eval_legendre

from mpfc._checks import FloatArray
from mpfc.analysis import _box
from mpfc.analysis._box import Mask
from mpfc.grid import Grid

# By the number of axes: neighbours looked at, how alike they must be, how many, and the cluster.
_RULES = {2: (7, 0.6, 4, 10), 3: (14, 0.7, 7, 12)}


def ordered(grid: Grid, positions: FloatArray) -> Mask:
    varied = np.greater(grid.shape, 1)
    if varied.sum() not in _RULES or not len(positions):
        return np.zeros(len(positions), bool)
    count, likeness, least_bonds, least_cluster = _RULES[varied.sum()]
    others, vectors = _box.nearest(grid, positions, count)
    lengths = np.linalg.norm(vectors := vectors[..., varied], axis=2)
    shell = lengths / lengths[:, : count // 2].mean(axis=1, keepdims=True)
    weights = np.nan_to_num(np.clip((1.38 - shell) / 0.15, 0, 1))
    directions = np.nan_to_num(vectors / lengths[..., None])
    harmonics = (_in_the_plane if varied.sum() == 2 else _in_space)(directions, weights)
    products = [np.sum(harmonics * harmonics[column], axis=1) for column in others.T]
    alike = (np.transpose(products) > likeness) & (weights > 0.5)
    chosen = alike.sum(axis=1) >= np.maximum(least_bonds, 0.7 * (weights > 0.5).sum(axis=1))
    first, bond = np.nonzero(alike & chosen[:, None] & chosen[others])
    clusters = _box.components(len(positions), first, others[first, bond])
    return np.asarray(np.bincount(clusters)[clusters] >= least_cluster)


def _in_the_plane(directions: FloatArray, weights: FloatArray) -> FloatArray:
    turns = directions @ [1, 1j]
    totals = np.stack([(weights * turns**fold).sum(axis=1) for fold in (4, 6)], axis=1)
    return np.asarray(totals.view(float) / np.maximum(weights.sum(axis=1, keepdims=True), 1))


def _in_space(directions: FloatArray, weights: FloatArray) -> FloatArray:
    """Of length 1. Legendre's polynomial about 13 axes spans the harmonics of the sixth degree."""
    axes = np.random.default_rng(0).normal(size=(13, 3))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    bonds = zip(directions.swapaxes(0, 1), weights.T, strict=True)
    values = sum(weight[:, None] * eval_legendre(6, bond @ axes.T) for bond, weight in bonds)
    values = values @ np.linalg.inv(np.linalg.cholesky(eval_legendre(6, axes @ axes.T))).T
    return np.asarray(values / np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1e-9))
