"""The bonds of a 2D crystal, from a Delaunay triangulation that stops at the liquid."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay

from mpfc._checks import FloatArray
from mpfc._space import geometry
from mpfc.analysis import _box
from mpfc.analysis._box import ComplexArray, Indices, Mask
from mpfc.analysis._plane_lattices import PlaneLattice
from mpfc.grid import Grid

# These lengths are in lattice spacings. A triangle's circumradius is at most 0.71 in a perfect
# crystal, and 1 over a vacancy.
_HOLE_RADIUS = 0.9  # A triangle with a larger circumradius lies over a hole.
_LIQUID_RADIUS = 1.5  # A hole with a triangle this large is liquid, or lies beyond a wall.
_IMAGE_MARGIN = 6  # Periodic images are added up to this far outside the box.
HONEYCOMB_CUTOFF = 1.35  # A honeycomb's atoms are bonded within this many nearest distances.

# This odd fraction of the box is added to a triangle's centroid, so that none lies on an edge.
_CENTROID_SHIFT = 1.234567e-4


@dataclass(frozen=True)
class Bonds:
    """The bonds and triangles among the sites of a lattice.

    Every bond is listed twice, once from each end, and the list is sorted by `origins`.
    """

    grid: Grid
    lattice: PlaneLattice
    sites: FloatArray  # the positions, with shape (sites, 2)
    origins: Indices  # the site at which each bond starts
    ends: Indices  # the site at which each bond ends
    vectors: ComplexArray  # the vector along each bond
    spacing: float  # the mean distance between neighbouring sites
    is_interior: Mask  # whether each site is away from all walls and surfaces
    triangles: Indices  # the three sites of each triangle in the solid, anticlockwise
    corners: ComplexArray  # the positions of those sites, unwrapped across periodic edges

    @property
    def coordination(self) -> Indices:
        """The number of bonds of each site."""
        return np.bincount(self.origins, minlength=len(self.sites))

    @property
    def areas(self) -> FloatArray:
        """The area of each site, taken as a square around it, less any part beyond a wall."""
        site_area = self.lattice.site_area
        wall_distances = np.minimum(self.sites, self.grid.size - self.sites) / self.spacing
        inside_by_axis = np.minimum(0.5 + wall_distances / math.sqrt(site_area), 1)
        inside = np.where(geometry.periodic(self.grid), 1, inside_by_axis).prod(axis=1)
        return np.asarray(inside * site_area * self.spacing**2)

    def bond_order(self) -> ComplexArray:
        """Return each site's bond-orientational order parameter, ψ₆ or, for squares, ψ₄.

        ψₙ is the mean of exp(inθ) over the site's short bonds, or 0 if it has none. Its size says
        how regular the site is, and its phase is n times the orientation of the lattice there.
        """
        is_short = np.abs(self.vectors) < self.lattice.bond_cutoff * self.spacing
        origins = self.origins[is_short]
        terms = np.exp(1j * self.lattice.fold * np.angle(self.vectors[is_short]))
        totals = _box.sum_by_label(origins, terms, len(self.sites))
        counts = np.bincount(origins, minlength=len(self.sites))
        return np.asarray(totals / np.maximum(counts, 1))


def triangulate(grid: Grid, sites: FloatArray, lattice: PlaneLattice) -> Bonds:
    """Return the bonds and triangles among the sites, leaving out those that cross the liquid."""
    nearest = _box.nearest_distance(grid, sites)
    mesh, points, site_of_point = _periodic_delaunay(grid, sites, nearest)
    triangles = mesh.simplices.astype(np.intp)
    corners = points[triangles]
    sides = np.roll(corners, -1, axis=1) - corners
    lengths = np.abs(sides)

    # The spacing is the mean length of the sides that are short enough to be bonds.
    short_lengths = lengths[lengths < (lattice.bond_cutoff + 0.05) * nearest]
    spacing = float(np.mean(short_lengths)) if short_lengths.size else nearest

    # Tell solid from liquid by each triangle's circumradius, which is abc / (4 area).
    twice_areas = np.maximum((sides[:, 0].conj() * sides[:, 1]).imag, 1e-12 * spacing**2)
    circumradii = lengths.prod(axis=1) / (2 * twice_areas * spacing)
    is_solid = ~_is_liquid(circumradii, mesh.neighbors)
    is_interior = np.ones(len(points), bool)
    is_interior[triangles[~is_solid]] = False

    # Short sides are bonds. So is any side in the solid, unless it may be a square's diagonal.
    is_bond = lengths < lattice.bond_cutoff * spacing
    if lattice.fold == 6:
        is_bond |= is_solid[:, None]
    origins, ends = _directed_bonds(triangles, is_bond, len(sites), len(points))

    # Of each triangle's periodic images, keep the one whose centroid is in the box.
    centroids = mesh.points[triangles].mean(axis=1) * nearest / grid.size + _CENTROID_SHIFT
    is_in_box = ((centroids // 1 == 0) | ~np.array(geometry.periodic(grid))).all(axis=1)
    is_kept = is_solid & is_in_box

    return Bonds(
        grid=grid,
        lattice=lattice,
        sites=sites,
        origins=origins,
        ends=site_of_point[ends],
        vectors=points[ends] - points[origins],
        spacing=spacing,
        is_interior=is_interior[: len(sites)],
        triangles=site_of_point[triangles[is_kept]],
        corners=corners[is_kept],
    )


def ring_centres(grid: Grid, atoms: FloatArray) -> FloatArray:
    """Return the centres of the rings of a honeycomb, from the positions of its atoms."""
    # A ring's centre lies one bond length behind each bond of each atom, so a whole ring gets six
    # estimates.
    bond_length = _box.nearest_distance(grid, atoms)
    _, bonds = _box.nearest_neighbours(grid, atoms, 3)
    is_bond = np.linalg.norm(bonds, axis=2) < HONEYCOMB_CUTOFF * bond_length
    estimates = _box.wrapped(grid, (atoms[:, None] - bonds)[is_bond])

    # Estimates that lie close together belong to one ring. They are averaged as offsets from the
    # ring's first, because they may lie on both sides of a periodic edge.
    pairs = _box.close_pairs(grid, estimates, 0.5 * bond_length)
    rings = _box.components(len(estimates), *pairs.T)
    _, first, counts = np.unique(rings, return_index=True, return_counts=True)
    offsets = _box.minimum_image(grid, estimates - estimates[first][rings])
    mean_offsets = _box.sum_by_label(rings, offsets, len(first)) / counts[:, None]
    centres = _box.wrapped(grid, estimates[first] + mean_offsets)

    # Atoms at a surface also point to rings that are not there, which get one or two estimates.
    return centres[counts > 2]


def _periodic_delaunay(
    grid: Grid, sites: FloatArray, nearest: float
) -> tuple[Delaunay, ComplexArray, Indices]:
    """Triangulate the sites together with their periodic images.

    Return the triangulation, whose unit of length is `nearest`; its points in the grid's units,
    beginning with the sites themselves; and the site of which each point is an image.
    """
    images, site_of_point = _with_images(grid, sites, _IMAGE_MARGIN * nearest)
    # Four points on a circle can be triangulated in two ways. A tiny jitter, which a site shares
    # with its images, makes the choice the same on both sides of a periodic edge.
    jitter = np.random.default_rng(0).normal(0, 1e-6 * nearest, sites.shape)[site_of_point]
    # Four distant points enclose the rest, so that even no sites, or a line, can be triangulated.
    extent = max(grid.size) + 2 * _IMAGE_MARGIN * nearest
    enclosure = np.array([(-1, -1), (-1, 2), (2, -1), (2, 2.1)]) * extent
    mesh = Delaunay(np.concatenate([images + jitter, enclosure]) / nearest)
    return mesh, _box.as_complex(np.concatenate([images, enclosure])), site_of_point


def _with_images(grid: Grid, sites: FloatArray, margin: float) -> tuple[FloatArray, Indices]:
    """Return the sites followed by their periodic images near the box, and each point's site."""
    points = sites
    site_of_point = np.arange(len(sites))
    for axis in np.flatnonzero(geometry.periodic(grid)):
        length = grid.size[axis]
        most = math.ceil(margin / length)
        shifts = sorted(range(-most, most + 1), key=abs)  # The unshifted points come first.
        copies = np.concatenate([points + shift * length * np.eye(2)[axis] for shift in shifts])
        is_near = np.abs(copies[:, axis] - length / 2) < length / 2 + margin
        points = copies[is_near]
        site_of_point = np.tile(site_of_point, len(shifts))[is_near]
    return points, site_of_point


def _is_liquid(circumradii: FloatArray, adjacent: Indices) -> Mask:
    """Return which triangles lie in the liquid or beyond a wall.

    `adjacent` lists the three triangles beside each one, with -1 for none. Large triangles that
    touch form a hole. A small closed hole, such as a vacancy, counts as solid.
    """
    is_large = circumradii > _HOLE_RADIUS
    triangle, side = np.nonzero(is_large[:, None] & is_large[adjacent] & (adjacent >= 0))
    holes = _box.components(len(circumradii), triangle, adjacent[triangle, side])
    return np.isin(holes, holes[circumradii > _LIQUID_RADIUS])


def _directed_bonds(
    triangles: Indices, is_bond: Mask, site_count: int, point_count: int
) -> tuple[Indices, Indices]:
    """Return the first and last point of each bond that starts at a site, and not at an image."""
    one_way = np.stack([triangles, np.roll(triangles, -1, axis=1)])[:, is_bond]
    origins, ends = np.concatenate([one_way, one_way[::-1]], axis=1)
    # Coding each pair as one integer lets `unique` sort the bonds and drop the repeats.
    codes = np.unique((origins * point_count + ends)[origins < site_count])
    return np.divmod(codes, point_count)
