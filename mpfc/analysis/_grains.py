"""Grains: regions of one orientation, in 2D."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from mpfc._checks import Field
from mpfc.analysis._bonds import Bonds, Complex
from mpfc.analysis._box import Indices

_ORDERED = 0.7  # the least |mean of exp(6i angle)| of an atom that can start a grain
# By Frank's formula, a patch of n atoms turned by less than this over √n has room for only
# a dislocation or two around it. It is bent, and not a grain.
_BENDING = 30.0
_REACH = 4  # bonds across which a grain claims the atoms of boundaries and cores


@dataclass(frozen=True, eq=False, repr=False)
class Grains:
    """The grains of a 2D field, the largest first. ``len`` counts them.

    Attributes
    ----------
    labels
        Each atom's grain, or -1 if it is in none.
    counts
        The number of atoms in each grain.
    sizes
        The diameter of a circle with each grain's area.
    orientations
        Each grain's angle, from -30 to 30.
    pairs
        The grains that touch, with shape (boundaries, 2).
    misorientations
        The angle between each such pair, from 0 to 30.
    """

    labels: Indices
    counts: Indices
    sizes: Field
    orientations: Field
    pairs: Indices
    misorientations: Field

    def __len__(self) -> int:
        return len(self.counts)

    def __repr__(self) -> str:
        return f"<Grains: {len(self)}, with {len(self.pairs)} boundaries>"


def segment(bonds: Bonds, tolerance: float, least_atoms: int) -> Grains:
    """Merge like neighbours, drop the scraps, and let the grains claim what is left."""
    sixfold, limit = bonds.sixfold(), math.radians(6 * tolerance)
    ordered = (np.abs(sixfold) > _ORDERED) & ~(bonds.enclosed & (bonds.coordination != 6))
    labels = _merged(bonds, np.where(ordered, np.arange(len(sixfold)), -1), sixfold, limit, 0)

    # A grain has some atom with six neighbours of its own; a strip along a boundary has none.
    alike = np.bincount(bonds.origins, labels[bonds.origins] == labels[bonds.ends], len(labels))
    large = np.flatnonzero(np.bincount(labels[labels >= 0]) >= least_atoms)
    labels[~np.isin(labels, np.intersect1d(large, labels[alike == 6]))] = -1
    own = np.where(labels >= 0, sixfold, 0)
    labels = _merged(bonds, _spread(bonds, labels, sixfold), own, limit, math.radians(6 * _BENDING))

    names, counts = np.unique(labels[labels >= 0], return_counts=True)
    order = np.argsort(-counts, kind="stable")
    ranks = np.full(len(labels) + 1, -1)
    ranks[names[order]] = np.arange(len(names))
    labels, counts = ranks[labels], counts[order]
    totals = _totals(labels, own)[: len(counts)]
    first, second = labels[bonds.origins], labels[bonds.ends]
    pairs = np.unique(np.stack([first, second], axis=1)[(first >= 0) & (first < second)], axis=0)
    areas = np.bincount(labels + 1, bonds.shares)[1:]
    return Grains(
        labels,
        counts,
        sizes=np.sqrt(areas * 2 * math.sqrt(3) / math.pi) * bonds.spacing,
        orientations=np.angle(totals, deg=True) / 6,
        pairs=pairs,
        misorientations=np.degrees(_between(totals[pairs[:, 0]], totals[pairs[:, 1]])) / 6,
    )


def _merged(
    bonds: Bonds, labels: Indices, sixfold: Complex, limit: float, bending: float
) -> Indices:
    """Join touching groups whose mean orientations agree, the most alike first.

    Comparing means, and not atoms, keeps a grain from leaking through a low-angle boundary.
    """
    while True:
        totals, first, second = _totals(labels, sixfold), labels[bonds.origins], labels[bonds.ends]
        gaps = _between(totals[first], totals[second])
        smaller = np.minimum(np.abs(totals[first]), np.abs(totals[second]))
        agree = (gaps < limit) | (gaps * np.sqrt(smaller) < bending)
        (links,) = np.nonzero((first >= 0) & (first < second) & agree)
        if not links.size:
            return labels
        links = links[np.argsort(gaps[links], kind="stable")]
        parents, sums = list(range(len(labels))), totals.tolist()
        for a, b in zip(first[links].tolist(), second[links].tolist(), strict=True):
            a, b = _root(parents, a), _root(parents, b)
            gap = abs(cmath.phase(sums[a] * sums[b].conjugate())) * (1 - 1e-9)
            if a != b and (gap < limit or gap * min(abs(sums[a]), abs(sums[b])) ** 0.5 < bending):
                parents[b] = a
                sums[a] += sums[b]
        labels = np.array([*(_root(parents, group) for group in range(len(labels))), -1])[labels]


def _root(parents: list[int], group: int) -> int:
    while parents[group] != group:
        parents[group] = parents[parents[group]]
        group = parents[group]
    return group


def _spread(bonds: Bonds, labels: Indices, sixfold: Complex) -> Indices:
    """Give each loose atom to the neighbouring grain that it is most like."""
    totals, labels = _totals(labels, sixfold), labels.copy()
    for _ in range(_REACH):
        offered = (labels[bonds.origins] < 0) & (labels[bonds.ends] >= 0)
        atoms, offers = bonds.origins[offered], labels[bonds.ends[offered]]
        order = np.argsort(_between(sixfold[atoms], totals[offers]), kind="stable")
        takers, best = np.unique(atoms[order], return_index=True)
        labels[takers] = offers[order][best]
    return labels


def _totals(labels: Indices, sixfold: Complex) -> Complex:
    totals = np.zeros(len(labels), complex)
    np.add.at(totals, labels[labels >= 0], sixfold[labels >= 0])
    return totals


def _between(first: Complex, second: Complex) -> Field:
    return np.asarray(np.abs(np.angle(first * second.conj())))
