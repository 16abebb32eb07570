"""Merging regions of one orientation into grains.

Touching regions are merged in one fixed order, the most alike first, and the tolerance says only
where to stop. So a wider tolerance never gives more grains.

The lattice beside a dislocation is bent, which can give a small region an orientation of its own.
Such a region is not a grain, and is merged first, whatever the tolerance.
"""

import heapq

import numpy as np

from mpfc._checks import FloatArray
from mpfc.analysis._box import Indices, Mask
from mpfc.analysis._regions import Regions

# This is the default tolerance, in degrees. A region that is too small to be a grain may be part of
# a boundary, and always joins a neighbour within this angle.
TOLERANCE = 2.5

# By Frank's formula, a region whose angle in degrees times its width in atoms is below this
# has room for only a dislocation or two around it.
_FRANK_LIMIT = 30.0
# Such a region is merely bent if its misorientation is within so many standard deviations of the
# orientations inside it. More are allowed beside a neighbour that has many times its atoms.
_DEVIATIONS = 2.0
_DEVIATIONS_BESIDE_LARGE = 8.0
_LARGE_RATIO = 6.0


def merge(regions: Regions, tolerance: float, sizes: FloatArray) -> tuple[Indices, FloatArray]:
    """Merge touching regions that differ by less than `tolerance`, or are merely bent.

    `sizes` has each region's number of atoms, divided by the least number that a grain may have.
    Return the region that has absorbed each one, which may be itself, and the new orientations.
    """
    merger = _Merger(regions, sizes)
    merger.merge_up_to(tolerance)
    return merger.roots(), merger.orientations


class _Merger:
    """The state of an agglomerative clustering of regions, with a queue of possible merges."""

    def __init__(self, regions: Regions, sizes: FloatArray) -> None:
        self._symmetry = regions.symmetry
        self._axes = regions.axes
        self.orientations = regions.orientations.copy()
        self._weights = regions.weights.copy()
        self._variances = regions.variances.copy()
        self._sizes = sizes.copy()
        self._parents = np.arange(len(sizes))  # the region that has absorbed each one

        self._neighbours: list[set[int]] = [set() for _ in sizes]
        for a, b in regions.pairs.tolist():
            self._neighbours[a].add(b)
            self._neighbours[b].add(a)

        # An entry of the queue is (is_boundary, misorientation, a, b, version), so bent regions
        # come first. A merge raises the versions of both regions, which outdates their entries.
        self._queue: list[tuple[bool, float, int, int, int]] = []
        self._versions = [0] * len(sizes)
        self._enqueue(*regions.pairs.T)

    def merge_up_to(self, tolerance: float) -> None:
        """Merge pairs until the next is a true boundary of at least `tolerance` degrees."""
        while self._queue:
            is_boundary, misorientation, a, b, version = heapq.heappop(self._queue)
            if version != self._versions[a] + self._versions[b]:
                continue
            if is_boundary and misorientation >= tolerance:
                break
            self._absorb(a, b, misorientation)

    def roots(self) -> Indices:
        """Return the region in which each one has ended up, after any chain of merges."""
        roots = self._parents
        while (roots[roots] != roots).any():
            roots = roots[roots]
        return roots

    def _enqueue(self, first: Indices, second: Indices) -> None:
        """Put the merges of these pairs of regions in the queue."""
        rotations = self._symmetry.misorientation(
            self.orientations[first], self.orientations[second]
        )
        angles = self._symmetry.angle(rotations)
        has_fragment = np.minimum(self._sizes[first], self._sizes[second]) < 1
        has_grain = np.maximum(self._sizes[first], self._sizes[second]) >= 1
        must_merge = self._is_bent(first, second, angles) | (has_fragment & (angles < TOLERANCE))

        # A wider tolerance must not make a new grain out of two regions that are too small.
        is_allowed = must_merge | has_grain
        columns = (column[is_allowed].tolist() for column in (~must_merge, angles, first, second))
        for is_boundary, angle, a, b in zip(*columns, strict=True):
            version = self._versions[a] + self._versions[b]
            heapq.heappush(self._queue, (is_boundary, angle, a, b, version))

    def _is_bent(self, first: Indices, second: Indices, misorientations: FloatArray) -> Mask:
        """Return whether the smaller region of each pair is merely a bent part of the larger."""
        weights = self._weights
        smaller = np.where(weights[first] < weights[second], first, second)
        widths = weights[smaller] ** (1 / self._axes)
        has_few_dislocations = misorientations * widths < _FRANK_LIMIT

        # The region must also lie inside one grain or between two, or else vary much within itself.
        is_enclosed = np.array([len(self._neighbours[region]) <= 2 for region in smaller], bool)
        larger_weights = np.maximum(weights[first], weights[second])
        is_beside_large = larger_weights > _LARGE_RATIO * weights[smaller]
        deviations = np.where(is_beside_large, _DEVIATIONS_BESIDE_LARGE, _DEVIATIONS)
        is_within_scatter = misorientations < deviations * np.sqrt(self._variances[smaller])
        return np.asarray(has_few_dislocations & (is_enclosed | is_within_scatter))

    def _absorb(self, a: int, b: int, misorientation: float) -> None:
        """Merge region `b` into region `a`, and queue the merges of the result."""
        # Pool the two means and the two variances.
        share = self._weights[b] / (self._weights[a] + self._weights[b])
        rotation = self._symmetry.misorientation(self.orientations[a], self.orientations[b])
        self.orientations[a] = self._symmetry.rotated(self.orientations[a], share * rotation)
        variances = self._variances
        variances[a] += share * (variances[b] - variances[a] + (1 - share) * misorientation**2)
        self._weights[a] += self._weights[b]
        self._sizes[a] += self._sizes[b]
        self._parents[b] = a
        self._versions[a] += 1
        self._versions[b] += 1

        # The neighbours of b become neighbours of a.
        neighbours = self._neighbours
        for other in neighbours[b] - {a}:
            neighbours[other].discard(b)
            neighbours[other].add(a)
        neighbours[a] = (neighbours[a] | neighbours[b]) - {a, b}
        others = np.array(sorted(neighbours[a]), int)
        self._enqueue(np.full_like(others, a), others)
