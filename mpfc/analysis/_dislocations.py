"""Dislocations in 2D, found by a Burgers circuit around each triangle of sites.

Looking for pairs of atoms with five and seven neighbours would be simpler. But it would miss a core
that has lost an atom, and the cores of a square lattice have no such pairs.
"""

from dataclasses import dataclass

import numpy as np

from mpfc._checks import FloatArray
from mpfc.analysis import _box, _cores
from mpfc.analysis._bonds import Bonds
from mpfc.analysis._box import ComplexArray, Indices, Mask
from mpfc.analysis._filters import Image

# These lengths are in lattice spacings.
_SEARCH_RADIUS = 2.5  # A core's grains, and its pair of atoms, are sought within this distance.
_POINT_DEFECT_WIDTH = 2.1
_CORE_WIDTH = 1.3


@dataclass(frozen=True, eq=False, repr=False)
class Dislocations:
    """The dislocations of a 2D field, those of grain boundaries included. ``len`` counts them.

    Attributes
    ----------
    positions
        The position of each core, with shape (dislocations, 2). From frame to frame a core moves
        smoothly, and not by whole spacings.
    burgers
        Each Burgers vector, which is the displacement gained anticlockwise around the core. It is
        a lattice vector of the grain. On a boundary, it is the mean over the grains that meet.
    pairs
        The indices of two atoms in each core, with shape (dislocations, 2). In a triangular
        lattice, the first has five neighbours and the second has seven. In any other lattice they
        are the two atoms nearest to the core.
    """

    positions: FloatArray
    burgers: FloatArray
    pairs: Indices

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        return f"<Dislocations: {len(self)}>"


def find(
    bonds: Bonds, grain_angles: FloatArray, atoms: FloatArray, image: Image | None
) -> Dislocations:
    """Return the dislocations of a crystal.

    `grain_angles` has the orientation of each site's grain in radians, or NaN for a site in none.
    """
    centres, burgers = _open_circuits(bonds, grain_angles)
    centres, burgers = _merge_circuits(bonds, centres, burgers)
    is_dislocation = ~_is_point_defect(bonds, centres, burgers)
    centres = centres[is_dislocation]
    burgers, angles = _fit_to_grains(bonds, grain_angles, centres, burgers[is_dislocation])
    positions = _cores.locate(bonds, image, centres, burgers, angles)
    return Dislocations(positions, _box.as_vectors(burgers), _core_atoms(bonds, atoms, positions))


def _open_circuits(bonds: Bonds, grain_angles: FloatArray) -> tuple[FloatArray, ComplexArray]:
    """Return the centres and Burgers vectors of the triangles whose Burgers circuit stays open.

    Each side of a triangle is rounded to a lattice vector. In a good crystal the three add up to 0.
    """
    fold = bonds.lattice.fold
    is_in_grains = np.isfinite(grain_angles[bonds.triangles]).all(axis=1)
    corners = bonds.corners[is_in_grains]
    # Orientations are averaged as the phasors exp(i fold θ), on which the symmetry has no effect.
    phasors = np.exp(1j * fold * grain_angles[bonds.triangles[is_in_grains]])

    # Express each side in the mean lattice of its own two ends, so that the two triangles that
    # share it will round it alike.
    side_angles = np.angle(phasors + np.roll(phasors, -1, axis=1)) / fold
    sides = (np.roll(corners, -1, axis=1) - corners) * np.exp(-1j * side_angles) / bonds.spacing

    # A side's axes may differ from its triangle's by a symmetry rotation. Undo that, add up the
    # rounded sides, and rotate the sum back to the axes of the box.
    triangle_angles = np.angle(phasors.sum(axis=1)) / fold
    period = 2 * np.pi / fold
    rotations = np.exp(1j * period * np.rint((side_angles - triangle_angles[:, None]) / period))
    sums = (bonds.lattice.nearest_vectors(sides) * rotations).sum(axis=1)
    burgers = -sums * np.exp(1j * triangle_angles)

    is_open = np.abs(burgers) > 0.5
    centres = _box.wrapped(bonds.grid, _box.as_vectors(corners[is_open].mean(axis=1)))
    return centres, burgers[is_open] * bonds.spacing


def _merge_circuits(
    bonds: Bonds, centres: FloatArray, burgers: ComplexArray
) -> tuple[FloatArray, ComplexArray]:
    """Return the centres and Burgers vectors that remain once each core has only one circuit.

    One core may leave several circuits open. Two circuits are merged, the closest first, if they
    are near each other and their Burgers vectors partly cancel.
    """
    spacing = bonds.spacing
    pairs = _box.close_pairs(bonds.grid, centres, _POINT_DEFECT_WIDTH * spacing)
    separations = _box.minimum_image(bonds.grid, centres[pairs[:, 1]] - centres[pairs[:, 0]])
    distances = np.linalg.norm(separations, axis=1)

    merged = burgers.copy()
    for distance, (a, b) in sorted(zip(distances.tolist(), pairs.tolist(), strict=True)):
        shorter, longer = sorted(np.abs(merged[[a, b]]))
        # Within a core's width, the sum may be about as long as its parts. Further apart, it must
        # be clearly shorter.
        longest_sum = longer * (1.2 if distance < _CORE_WIDTH * spacing else 0.8)
        are_both_open = shorter > spacing / 2
        if are_both_open and abs(merged[a] + merged[b]) < longest_sum:
            merged[a] += merged[b]
            merged[b] = 0
    is_open = np.abs(merged) > spacing / 2
    return centres[is_open], merged[is_open]


def _is_point_defect(bonds: Bonds, centres: FloatArray, burgers: ComplexArray) -> Mask:
    """Return which circuits belong to a vacancy, an interstitial or a flipped bond.

    Such a defect leaves a cluster of at most three open circuits, whose Burgers vectors cancel.
    """
    pairs = _box.close_pairs(bonds.grid, centres, _POINT_DEFECT_WIDTH * bonds.spacing)
    clusters = _box.components(len(centres), *pairs.T)
    net_burgers = _box.sum_by_label(clusters, burgers, len(centres))
    cancels = np.abs(net_burgers[clusters]) < bonds.spacing / 2
    is_small = np.bincount(clusters)[clusters] <= 3
    return np.asarray(cancels & is_small)


def _fit_to_grains(
    bonds: Bonds, grain_angles: FloatArray, centres: FloatArray, burgers: ComplexArray
) -> tuple[ComplexArray, FloatArray]:
    """Round each Burgers vector in the lattice of each grain around its core, and take the mean.

    Return those Burgers vectors, and the mean orientation of the grains around each core.
    """
    lattice = bonds.lattice
    fitted = np.empty_like(burgers)
    mean_angles = np.empty(len(centres))
    tree = _box.tree(bonds.grid, bonds.sites)
    for core, sites in enumerate(tree.query_ball_point(centres, _SEARCH_RADIUS * bonds.spacing)):
        by_site = grain_angles[sites]
        angles = np.unique(by_site[np.isfinite(by_site)])  # This leaves one for each grain.
        mean_angles[core] = np.angle(np.exp(1j * lattice.fold * angles).sum()) / lattice.fold
        row_vectors = bonds.spacing * np.exp(1j * angles)
        fitted[core] = np.mean(row_vectors * lattice.nearest_vectors(burgers[core] / row_vectors))
    return fitted, mean_angles


def _core_atoms(bonds: Bonds, atoms: FloatArray, cores: FloatArray) -> Indices:
    """Return two atoms for each core: its 5–7 pair if it has one, and otherwise the two nearest."""
    pairs: Indices = _box.tree(bonds.grid, atoms).query(cores, k=2)[1]
    if bonds.lattice.name != "triangular":
        return pairs
    coordination = bonds.coordination
    for column, is_miscoordinated in enumerate((coordination < 6, coordination > 6)):
        candidates = np.flatnonzero(bonds.is_interior & is_miscoordinated)
        distances, nearest = _box.tree(bonds.grid, atoms[candidates]).query(cores)
        is_near = distances < _SEARCH_RADIUS * bonds.spacing
        pairs[is_near, column] = candidates[nearest[is_near]]
    return pairs
