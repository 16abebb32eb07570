"""Grains, from regions of one orientation.

Touching regions are joined in one fixed order, the most alike first, and the tolerance says only
where to stop. So a wider one never gives more grains.
"""

import heapq
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from mpfc._checks import FloatArray
from mpfc.analysis import _box
from mpfc.analysis._box import Indices
from mpfc.analysis._turns import Angles

# By Frank's formula, a region w atoms wide and turned by less than this over w has room for only
# a dislocation or two around it. It is merely bent if it varies within by a good part of its turn,
# or by a lesser part beside a far larger region, or if it lies inside one grain or between two.
_BENDING, _UNEVEN, _LESS_UNEVEN, _FAR_LARGER = 30.0, 2.0, 8.0, 6.0
# The defaults. A smaller region may be part of a boundary, and seeks a grain within this angle.
TOLERANCE, LEAST_ATOMS = 2.5, 15


@dataclass(frozen=True, eq=False, repr=False)
class Grains:
    """The grains of a field, the largest first. ``len`` counts them.

    Attributes
    ----------
    labels
        Each atom's grain, or -1 if it is in none.
    counts
        The number of atoms in each grain.
    sizes
        The diameter of a circle with each grain's area, or of a ball with its volume.
    orientations
        Each grain's, as for `Atoms.orientations`: the mean over the third of its atoms that lie
        deepest inside it.
    pairs
        The grains that touch, with shape (boundaries, 2).
    misorientations
        The least angle that turns one of each such pair into the other.
    """

    labels: Indices
    counts: Indices
    sizes: FloatArray
    orientations: FloatArray
    pairs: Indices
    misorientations: FloatArray

    def __len__(self) -> int:
        return len(self.counts)

    def __repr__(self) -> str:
        return f"<Grains: {len(self)}, with {len(self.pairs)} boundaries>"


class Regions(NamedTuple):
    """Each has a mean orientation, and the weight and the variance of the atoms that gave it."""

    labels: Indices  # by atom; -1 for none
    volumes: FloatArray
    orientations: FloatArray
    weights: FloatArray
    variances: FloatArray
    pairs: Indices  # that touch
    turns: Angles
    axes: int


def touching(labels: Indices, first: Indices, second: Indices) -> Indices:
    """Each pair of labels that these links join, once."""
    low, high = np.sort([labels[first], labels[second]], axis=0)
    count = labels.max(initial=0) + 1
    codes = np.unique((low * count + high)[(low >= 0) & (low < high)])
    return np.stack(np.divmod(codes, count), axis=1)


def averaged(
    labels: Indices, orientations: FloatArray, turns: Angles
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The orientation, weight and variance of each label's atoms, where labels count from 0.

    Atoms along a boundary are swayed by the other side. So the variance is from the median
    deviation, and the mean leaves out those far beyond that.
    """
    names, first, weights = np.unique(labels, return_index=True, return_counts=True)
    means, kept, medians = orientations[first], np.ones(len(labels)), np.zeros(len(names))
    for turn in range(3 * bool(len(names))):
        gaps = turns.between(means[labels], orientations)
        if turn:
            medians = np.array(ndimage.median(sizes := turns.size(gaps), labels + 1, names + 1))
            kept = np.clip(4 - sizes / (medians[labels] + 1e-9), 0, 1)
        totals = _box.sums(labels, (gaps.T * kept).T, len(names))
        means = turns.turned(means, (totals.T / np.bincount(labels, kept)).T)
    return means, weights.astype(float), (1.48 * medians) ** 2


def ball(axes: int) -> float:
    """Its volume, for a diameter of 1."""
    return math.pi / (4 if axes == 2 else 6)


def assembled(regions: Regions, tolerance: float, least_atoms: int) -> Grains:
    counts = np.bincount(regions.labels + 1, minlength=len(regions.weights) + 1)[1:]
    owners, orientations = _joined(regions, tolerance, counts / least_atoms)
    counts = _box.sums(owners, counts, len(counts))
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= least_atoms)]
    ranks = np.full(len(owners), -1)
    ranks[order] = np.arange(len(order))
    ranks, orientations = ranks[owners], orientations[order]
    pairs, turns = touching(ranks, *regions.pairs.T), regions.turns
    return Grains(
        np.append(ranks, -1)[regions.labels],
        counts[order],
        (_box.sums(ranks, regions.volumes, len(order)) / ball(regions.axes)) ** (1 / regions.axes),
        orientations,
        pairs,
        turns.size(turns.between(orientations[pairs[:, 0]], orientations[pairs[:, 1]])),
    )


def oriented_from_within(
    grains: Grains, orientations: FloatArray, bonds: tuple[Indices, Indices], turns: Angles
) -> Grains:
    """Return the grains, each with the mean of the `orientations` of its innermost atoms.

    Between the dislocations of a low-angle boundary, the lattice turns gradually from one grain to
    the other. A mean over all a grain's atoms would therefore give too small a misorientation.
    """
    labels = grains.labels
    origins, ends = bonds
    on_boundary = np.unique(origins[labels[origins] != labels[ends]])
    if not (len(grains) and on_boundary.size):
        return grains
    links = sparse.csr_matrix((np.ones(len(origins)), bonds), shape=(len(labels),) * 2)
    depths = dijkstra(links, indices=on_boundary, min_only=True)  # in bonds

    # Sort the atoms by grain and depth, to find the depth at which each grain's inner third begins.
    is_known = np.isfinite(orientations).reshape(len(labels), -1).all(axis=1)
    atoms = np.flatnonzero((labels >= 0) & is_known)
    atoms = atoms[np.lexsort((depths[atoms], labels[atoms]))]
    names, starts, owners, counts = np.unique(
        labels[atoms], return_index=True, return_inverse=True, return_counts=True
    )
    sorted_depths = depths[atoms]
    least_inner_depths = sorted_depths[starts + 2 * counts // 3]
    is_inner = sorted_depths >= least_inner_depths[owners]

    means = grains.orientations.copy()
    means[names] = averaged(owners[is_inner], orientations[atoms[is_inner]], turns)[0]
    first, second = grains.pairs.T
    misorientations = turns.size(turns.between(means[first], means[second]))
    return replace(grains, orientations=means, misorientations=misorientations)


def _joined(regions: Regions, tolerance: float, sizes: FloatArray) -> tuple[Indices, FloatArray]:
    """The region that has taken in each one, and the new orientations.

    Regions with `sizes` below 1 are no grains. A wider tolerance does not make one of two such.
    """
    turns, orientations = regions.turns, regions.orientations.copy()
    weights, variances = regions.weights.copy(), regions.variances.copy()
    owners, versions = np.arange(len(weights)), [0] * len(weights)
    beside: list[set[int]] = [set() for _ in weights]
    queue: list[tuple[bool, float, int, int, int]] = []

    def offer(first: Indices, second: Indices) -> None:
        gaps = turns.size(turns.between(orientations[first], orientations[second]))
        smaller = np.where(weights[first] < weights[second], first, second)
        bent = gaps * weights[smaller] ** (1 / regions.axes) < _BENDING
        is_island = np.array([len(beside[each]) <= 2 for each in smaller], bool)
        is_dwarfed = np.maximum(weights[first], weights[second]) > _FAR_LARGER * weights[smaller]
        uneven = np.where(is_dwarfed, _LESS_UNEVEN, _UNEVEN) * np.sqrt(variances[smaller])
        bent &= is_island | (gaps < uneven)
        bent |= (gaps < TOLERANCE) & (np.minimum(sizes[first], sizes[second]) < 1)
        allowed = bent | (np.maximum(sizes[first], sizes[second]) >= 1)
        offers = (each[allowed].tolist() for each in (first, second, gaps, bent))
        for a, b, gap, is_bent in zip(*offers, strict=True):
            heapq.heappush(queue, (not is_bent, gap, a, b, versions[a] + versions[b]))

    for a, b in regions.pairs.tolist():
        beside[a].add(b)
        beside[b].add(a)
    offer(*regions.pairs.T)
    while queue:
        is_sharp, gap, a, b, version = heapq.heappop(queue)
        if version != versions[a] + versions[b]:
            continue
        if is_sharp and gap >= tolerance:
            break
        share = weights[b] / (weights[a] + weights[b])
        turn = share * turns.between(orientations[a], orientations[b])
        orientations[a] = turns.turned(orientations[a], turn)
        variances[a] += share * (variances[b] - variances[a] + (1 - share) * gap**2)
        weights[a], sizes[a], owners[b] = weights[a] + weights[b], sizes[a] + sizes[b], a
        versions[a], versions[b] = versions[a] + 1, versions[b] + 1
        for other in beside[b] - {a}:
            beside[other] = beside[other] - {b} | {a}
        beside[a] = (beside[a] | beside[b]) - {a, b}
        others = np.array(sorted(beside[a]), int)
        offer(np.full_like(others, a), others)
    while (owners[owners] != owners).any():
        owners = owners[owners]
    return owners, orientations
