"""The network of neighbours in 2D, from a Delaunay triangulation that stops at the liquid."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay

from mpfc._checks import Field
from mpfc._space import geometry
from mpfc.analysis import _box
from mpfc.analysis._box import Indices
from mpfc.grid import Grid

Complex = NDArray[Any]
# In spacings. A triangle's circumradius is 0.58 in a perfect crystal, and 1 over a vacancy.
_HOLLOW, _OPEN, _SHORT, _MARGIN = 0.9, 1.5, 1.35, 6


@dataclass(frozen=True)
class Bonds:
    """Every bond twice, once from each end."""

    origins: Indices
    ends: Indices
    vectors: Complex
    spacing: float
    enclosed: NDArray[np.bool_]  # by atom: it is at no wall and at no surface
    shares: Field  # of each atom's area, how much lies inside the walls

    @property
    def coordination(self) -> Indices:
        return np.bincount(self.origins, minlength=len(self.enclosed))

    def sixfold(self) -> Complex:
        """Each atom's mean of exp(6i angle) over its short bonds, or 0 without any."""
        short = np.abs(self.vectors) < _SHORT * self.spacing
        origins, total = self.origins[short], np.zeros(len(self.enclosed), complex)
        np.add.at(total, origins, np.exp(6j * np.angle(self.vectors[short])))
        return total / np.maximum(np.bincount(origins, minlength=len(total)), 1)


def triangulate(grid: Grid, positions: Field) -> Bonds:
    count, nearest = len(positions), _box.nearest_distance(grid, positions)
    points, atoms = _with_images(grid, positions, _MARGIN * nearest)
    # A nudge that an atom shares with its images settles ties alike on both sides of an edge.
    nudges = np.random.default_rng(0).normal(0, 1e-5, positions.shape)[atoms]
    frame = np.array([(-1, -1), (-1, 2), (2, -1), (2, 2.1)]) * (max(grid.size) + 100)
    mesh = Delaunay(np.concatenate([points + nudges, frame]))
    corners = (np.concatenate([points, frame]) @ [1, 1j])[mesh.simplices]
    sides = np.roll(corners, -1, axis=1) - corners
    lengths = np.abs(sides)
    typical = lengths[lengths < 1.4 * nearest]
    spacing = float(np.mean(typical)) if typical.size else nearest

    twice_area = np.abs((sides[:, 0].conj() * sides[:, 1]).imag)
    radii = lengths.prod(axis=1) / (2 * np.maximum(twice_area, 1e-12)) / spacing
    solid = ~_outside(radii, mesh.neighbors)
    enclosed = np.ones(len(mesh.points), bool)
    enclosed[mesh.simplices[~solid]] = False

    bonded = solid[:, None] | (lengths < _SHORT * spacing)
    edges = np.stack([mesh.simplices, np.roll(mesh.simplices, -1, axis=1)])[:, bonded]
    edges = np.concatenate([edges, edges[::-1]], axis=1).astype(np.intp)
    codes = np.unique((edges[0] * len(points) + edges[1])[edges[0] < count])
    origins, images = np.divmod(codes, max(len(points), 1))
    vectors = (points[images] - points[origins]) @ [1, 1j]
    depths = np.minimum(positions, grid.size - positions) / spacing
    shares = np.where(geometry.periodic(grid), 1, np.minimum(0.5 + depths / 0.93, 1)).prod(axis=1)
    return Bonds(origins, atoms[images], vectors, spacing, enclosed[:count], shares)


def components(count: int, first: Indices, second: Indices) -> Indices:
    """A label for each node, shared by those that the given links connect."""
    links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1])


def _with_images(grid: Grid, positions: Field, margin: float) -> tuple[Field, Indices]:
    """The atoms followed by their periodic images near the box, and which atom each one is."""
    points, atoms = positions, np.arange(len(positions))
    for axis in np.flatnonzero(geometry.periodic(grid)):
        length = grid.size[axis]
        turns = sorted(range(-math.ceil(margin / length), math.ceil(margin / length) + 1), key=abs)
        points = np.concatenate([points + turn * length * np.eye(2)[axis] for turn in turns])
        near = np.abs(points[:, axis] - length / 2) < length / 2 + margin
        points, atoms = points[near], np.tile(atoms, len(turns))[near]
    return points, atoms


def _outside(radii: Field, adjacent: Indices) -> NDArray[np.bool_]:
    """The hollow triangles that open on to liquid or a wall. A small closed hole is solid."""
    hollow = radii > _HOLLOW
    first, side = np.nonzero(hollow[:, None] & hollow[adjacent] & (adjacent >= 0))
    holes = components(len(radii), first, adjacent[first, side])
    return np.isin(holes, holes[radii > _OPEN])
