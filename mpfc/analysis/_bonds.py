"""The network of neighbours in 2D, from a Delaunay triangulation that stops at the liquid."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay

from mpfc._checks import FloatArray
from mpfc._space import geometry
from mpfc.analysis import _box
from mpfc.analysis._box import Indices, Mask
from mpfc.analysis._nets import Net
from mpfc.grid import Grid

Complex = NDArray[Any]
# In spacings. A triangle's circumradius is at most 0.71 in a perfect crystal, and 1 over a vacancy.
_HOLLOW, _OPEN, _MARGIN = 0.9, 1.5, 6


@dataclass(frozen=True)
class Bonds:
    """Among the `sites` of a `net`. Every bond is there twice, once from each end."""

    grid: Grid
    net: Net
    sites: FloatArray
    origins: Indices
    ends: Indices
    vectors: Complex
    spacing: float
    enclosed: Mask  # by site: it is at no wall and at no surface
    triangles: Indices  # of the solid, anticlockwise
    corners: Complex  # of those, across any periodic edge

    @property
    def coordination(self) -> Indices:
        return np.bincount(self.origins, minlength=len(self.sites))

    @property
    def areas(self) -> FloatArray:
        """Of each site, as far as it lies inside the walls."""
        depths = np.minimum(self.sites, self.grid.size - self.sites) / self.spacing
        shares = np.minimum(0.5 + depths / math.sqrt(self.net.area), 1)
        shares = np.where(geometry.periodic(self.grid), 1, shares).prod(axis=1)
        return np.asarray(shares * self.net.area * self.spacing**2)

    def phasors(self) -> Complex:
        """Each site's mean of exp(i fold angle) over its short bonds, or 0 without any."""
        short = np.abs(self.vectors) < self.net.bond * self.spacing
        origins, count = self.origins[short], len(self.sites)
        totals = _box.sums(
            origins, np.exp(1j * self.net.fold * np.angle(self.vectors[short])), count
        )
        return np.asarray(totals / np.maximum(np.bincount(origins, minlength=count), 1))


def triangulate(grid: Grid, sites: FloatArray, net: Net) -> Bonds:
    count, nearest = len(sites), _box.nearest_distance(grid, sites)
    images, owners = _with_images(grid, sites, _MARGIN * nearest)
    # A nudge that a site shares with its images settles ties alike on both sides of an edge.
    nudges = np.random.default_rng(0).normal(0, 1e-6 * nearest, sites.shape)[owners]
    frame = np.array([(-1, -1), (-1, 2), (2, -1), (2, 2.1)]) * (max(grid.size) + 12 * nearest)
    mesh = Delaunay(np.concatenate([images + nudges, frame]) / nearest)
    points, triangles = np.concatenate([images, frame]) @ [1, 1j], mesh.simplices.astype(np.intp)
    sides = np.roll(corners := points[triangles], -1, axis=1) - corners
    lengths = np.abs(sides)
    typical = lengths[lengths < (net.bond + 0.05) * nearest]
    spacing = float(np.mean(typical)) if typical.size else nearest

    twice_area = np.maximum((sides[:, 0].conj() * sides[:, 1]).imag, 1e-12 * spacing**2)
    solid = ~_outside(lengths.prod(axis=1) / (2 * twice_area * spacing), mesh.neighbors)
    enclosed = np.ones(len(points), bool)
    enclosed[triangles[~solid]] = False

    # The diagonals of squares are sides of triangles, but no bonds.
    bonded = (solid[:, None] & (net.fold == 6)) | (lengths < net.bond * spacing)
    edges = np.stack([triangles, np.roll(triangles, -1, axis=1)])[:, bonded]
    edges = np.concatenate([edges, edges[::-1]], axis=1)
    codes = np.unique((edges[0] * len(points) + edges[1])[edges[0] < count])
    origins, ends = np.divmod(codes, len(points))
    # Of a triangle's images, one has its middle in the box. The shift keeps ties off the edges.
    middles = mesh.points[triangles].mean(axis=1) * nearest / grid.size + 1.234567e-4
    own = solid & ((middles // 1 == 0) | ~np.array(geometry.periodic(grid))).all(axis=1)
    return Bonds(
        grid, net, sites, origins, owners[ends], points[ends] - points[origins], spacing,
        enclosed[:count], owners[triangles[own]], corners[own],
    )  # fmt: skip


def ring_middles(grid: Grid, atoms: FloatArray) -> FloatArray:
    """Of a honeycomb. One lies behind each bond of each atom, so most are proposed six times."""
    spacing, vectors = _box.nearest_distance(grid, atoms), _box.nearest(grid, atoms, 3)[1]
    proposals = (atoms[:, None] - vectors)[np.linalg.norm(vectors, axis=2) < 1.35 * spacing]
    proposals = _box.inside(grid, proposals)
    links = _box.tree(grid, proposals).query_pairs(0.5 * spacing, output_type="ndarray")
    rings = _box.components(len(proposals), *links.T)
    _, first, votes = np.unique(rings, return_index=True, return_counts=True)
    offsets = _box.sums(rings, _box.shortest(grid, proposals - proposals[first][rings]), len(first))
    return _box.inside(grid, proposals[first] + offsets / votes[:, None])[votes > 2]


def _with_images(grid: Grid, positions: FloatArray, margin: float) -> tuple[FloatArray, Indices]:
    """The points followed by their periodic images near the box, and which point each one is."""
    points, owners = positions, np.arange(len(positions))
    for axis in np.flatnonzero(geometry.periodic(grid)):
        length = grid.size[axis]
        turns = sorted(range(-math.ceil(margin / length), math.ceil(margin / length) + 1), key=abs)
        points = np.concatenate([points + turn * length * np.eye(2)[axis] for turn in turns])
        near = np.abs(points[:, axis] - length / 2) < length / 2 + margin
        points, owners = points[near], np.tile(owners, len(turns))[near]
    return points, owners


def _outside(radii: FloatArray, adjacent: Indices) -> Mask:
    """The hollow triangles that open on to liquid or a wall. A small closed hole is solid."""
    hollow = radii > _HOLLOW
    first, side = np.nonzero(hollow[:, None] & hollow[adjacent] & (adjacent >= 0))
    holes = _box.components(len(radii), first, adjacent[first, side])
    return np.isin(holes, holes[radii > _OPEN])
