"""Grains, and how their sizes and orientations follow from a crystal's regions."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mpfc._checks import FloatArray
from mpfc.analysis import _box, _merging, _regions
from mpfc.analysis._box import Indices
from mpfc.analysis._regions import Regions
from mpfc.analysis._symmetry import Symmetry

LEAST_ATOMS = 15  # By default, a grain has at least this many atoms.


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
        The orientation of each grain, in the form that `Atoms.orientations` gives. It is the mean
        over the third of the grain's atoms that lie deepest inside it.
    pairs
        The pairs of grains that touch, with shape (boundaries, 2).
    misorientations
        For each of the `pairs`, the least angle that turns one grain's lattice into the other's.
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


def unit_ball_volume(axes: int) -> float:
    """Return the volume of a ball of diameter 1 or, in 2D, the area of such a circle."""
    return math.pi / (4 if axes == 2 else 6)


def from_regions(regions: Regions, tolerance: float, least_atoms: int) -> Grains:
    """Merge the regions, and return as grains the results that have at least `least_atoms`."""
    region_count = len(regions.weights)
    region_atoms = _box.count_by_label(regions.labels, region_count)
    roots, root_orientations = _merging.merge(regions, tolerance, region_atoms / least_atoms)

    # Each merged region is known by its root. Number those that are grains, the largest first.
    root_atoms = _box.sum_by_label(roots, region_atoms, region_count)
    grain_count = np.count_nonzero(root_atoms >= least_atoms)
    root_of_grain = np.argsort(-root_atoms, kind="stable")[:grain_count]
    grain_of_root = np.full(region_count, -1)
    grain_of_root[root_of_grain] = np.arange(grain_count)
    grain_of_region = grain_of_root[roots]

    volumes = _box.sum_by_label(grain_of_region, regions.volumes, len(root_of_grain))
    orientations = root_orientations[root_of_grain]
    pairs = _regions.touching(grain_of_region, *regions.pairs.T)
    return Grains(
        labels=_box.look_up(grain_of_region, regions.labels, missing=-1),
        counts=root_atoms[root_of_grain],
        sizes=(volumes / unit_ball_volume(regions.axes)) ** (1 / regions.axes),
        orientations=orientations,
        pairs=pairs,
        misorientations=_misorientations(orientations, pairs, regions.symmetry),
    )


def with_interior_orientations(
    grains: Grains, orientations: FloatArray, bonds: tuple[Indices, Indices], symmetry: Symmetry
) -> Grains:
    """Return the grains, each with the mean of the `orientations` of its innermost atoms.

    Between the dislocations of a low-angle boundary, the lattice turns gradually from one grain to
    the other. A mean over all a grain's atoms would therefore give too small a misorientation.
    """
    # An atom's depth is the number of bonds between it and the nearest boundary.
    labels = grains.labels
    origins, ends = bonds
    on_boundary = np.unique(origins[labels[origins] != labels[ends]])
    if not len(grains) or not on_boundary.size:
        return grains
    graph = sparse.csr_matrix((np.ones(len(origins)), bonds), shape=(len(labels), len(labels)))
    depths = dijkstra(graph, indices=on_boundary, min_only=True)

    # Sort the atoms by grain and depth, to find the depth at which each grain's inner third begins.
    has_orientation = np.isfinite(orientations).reshape(len(labels), -1).all(axis=1)
    atoms = np.flatnonzero((labels >= 0) & has_orientation)
    atoms = atoms[np.lexsort((depths[atoms], labels[atoms]))]
    present, starts, groups, counts = np.unique(
        labels[atoms], return_index=True, return_inverse=True, return_counts=True
    )
    sorted_depths = depths[atoms]
    least_inner_depths = sorted_depths[starts + 2 * counts // 3]
    is_inner = sorted_depths >= least_inner_depths[groups]

    inner_orientations = orientations[atoms[is_inner]]
    inner_means, _, _ = _regions.mean_orientations(groups[is_inner], inner_orientations, symmetry)
    means = grains.orientations.copy()
    means[present] = inner_means
    misorientations = _misorientations(means, grains.pairs, symmetry)
    return replace(grains, orientations=means, misorientations=misorientations)


def _misorientations(orientations: FloatArray, pairs: Indices, symmetry: Symmetry) -> FloatArray:
    """Return the least angle between the orientations of each pair of grains."""
    first, second = pairs.T
    rotations = symmetry.misorientation(orientations[first], orientations[second])
    return np.asarray(symmetry.angle(rotations))
