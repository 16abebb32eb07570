"""The analysis of a 3D crystal, by OVITO."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from mpfc._checks import FloatArray
from mpfc._space import geometry
from mpfc.analysis import _box, _lines, _ovito, _regions, _symmetry
from mpfc.analysis._box import Indices
from mpfc.analysis._lines import DislocationLines
from mpfc.analysis._regions import Regions
from mpfc.grid import Grid

STRUCTURES = ("other", "fcc", "hcp", "bcc")  # The index of each is OVITO's number for it.
_NEAREST_NEIGHBOURS = {"bcc": 8, "fcc": 12, "hcp": 12}
_LEAST_CRYSTALLINE = 0.1  # A lattice is recognised only if this fraction of the atoms has one.

# These are in units of the distance between nearest neighbours.
_ATOMIC_VOLUME = {"bcc": 4 / 27**0.5, "fcc": 0.5**0.5, "hcp": 0.5**0.5}
_BOND_CUTOFF = 1.3
_THINNEST_BOX = 4.4  # OVITO refuses a periodic side much below this, so a thin box is repeated.
_GROWTH_DISTANCE = 3  # A region grows this far, into boundaries and cores.


class Crystal3D:
    """The structures, neighbours, orientations, regions and dislocations of atoms in space.

    Each atom's structure and orientation come from polyhedral template matching (Larsen, Schmidt
    and Schiøtz, 2016). Unless the user has named the `lattice`, it is the commonest structure.
    """

    @_ovito.restoring_environment()
    def __init__(self, grid: Grid, atoms: FloatArray, lattice: str | None) -> None:
        self._grid = grid
        self._atoms = atoms
        self._modifiers = _ovito.load("modifiers")
        copies_needed = _THINNEST_BOX * _box.nearest_distance(grid, atoms) / np.array(grid.size)
        self._copies = np.where(geometry.periodic(grid), np.ceil(copies_needed), 1).astype(int)

        self._structure_numbers = np.zeros(len(atoms), int)
        self._quaternions = np.zeros((len(atoms), 4))
        if len(atoms):
            self._matched = self._new_data()
            matching = self._modifiers.PolyhedralTemplateMatchingModifier
            self._matched.apply(matching(output_orientation=True, rmsd_cutoff=0.15))
            self._structure_numbers = self._atom_property(self._matched, "Structure Type")
            self._quaternions = self._atom_property(self._matched, "Orientation").astype(float)
        self.lattice = lattice or self._commonest_structure()

    @cached_property
    def spacing(self) -> float:
        """The typical distance between nearest neighbours, among the atoms with a structure."""
        _, distances = self._first_shell
        in_crystal = distances[self._structure_numbers > 0]
        if not np.isfinite(in_crystal).any():
            return _box.nearest_distance(self._grid, self._atoms)
        return float(np.nanmedian(np.nanmean(in_crystal, axis=1)))

    def structures(self) -> NDArray[np.str_]:
        """Return the name of each atom's structure."""
        return np.array(STRUCTURES)[self._structure_numbers]

    def orientations(self) -> FloatArray:
        """Return each atom's rotation vector, in degrees, or NaN if it has no structure."""
        vectors = np.full(self._atoms.shape, np.nan)
        has_structure = self._structure_numbers > 0
        if has_structure.any():
            rotations = Rotation.from_quat(self._quaternions[has_structure])
            vectors[has_structure] = rotations.as_rotvec(degrees=True)
        return vectors

    def neighbours(self) -> tuple[Indices, Indices]:
        """Return the atoms at which the bonds start, in ascending order, and at which they end."""
        neighbours, distances = self._first_shell
        origins, bond = np.nonzero(distances < _BOND_CUTOFF * self.spacing)
        return origins, neighbours[origins, bond]

    @_ovito.restoring_environment()
    def regions(self, least_atoms: int) -> Regions:
        """Return the regions of one orientation, which are the grains that OVITO finds."""
        segments = self._segment(least_atoms)

        # Keep the segments that hold some atom together with all its neighbours. A grain has such
        # an atom, but a thin sheet or thread along a boundary has none.
        neighbours, _ = self._first_shell
        is_inner = ((segments[neighbours] == segments[:, None]) | (neighbours < 0)).all(axis=1)
        kept = np.unique(segments[is_inner & (segments >= 0)])
        members = np.flatnonzero(np.isin(segments, kept))
        member_labels = np.searchsorted(kept, segments[members])

        # Every other atom joins the region of the nearest member, if one is near.
        labels = np.full(len(segments), -1)
        if members.size:
            distances, nearest = _box.tree(self._grid, self._atoms[members]).query(self._atoms)
            is_near = distances < _GROWTH_DISTANCE * self.spacing
            labels = np.where(is_near, member_labels[nearest], -1)

        symmetry = _symmetry.of(self.lattice, 3)
        orientations, weights, variances = _regions.mean_orientations(
            member_labels, self.orientations()[members], symmetry
        )
        atomic_volume = _ATOMIC_VOLUME[self.lattice or "bcc"] * self.spacing**3
        return Regions(
            labels=labels,
            volumes=_box.count_by_label(labels, len(kept)) * atomic_volume,
            orientations=orientations,
            weights=weights,
            variances=variances,
            pairs=_regions.touching(labels, *self.neighbours()),
            symmetry=symmetry,
            axes=3,
        )

    @_ovito.restoring_environment()
    def dislocation_lines(self) -> DislocationLines:
        """Return the dislocations that OVITO's dislocation extraction algorithm (DXA) finds."""
        lines = []
        burgers = []
        indices = []
        for found in self._extract_dislocations():
            points = self._in_first_copy(np.array(found.points))
            if points is None:
                continue
            # A line and its Burgers vector can be reversed together, so let each line run up the
            # axis along which it goes furthest. OVITO's vectors have the opposite sign to ours.
            direction = 1 if max(points[-1] - points[0], key=abs) >= 0 else -1
            lines.append(points[::direction])
            burgers.append(-direction * np.array(found.spatial_burgers_vector, float))
            indices.append(-direction * np.array(found.true_burgers_vector, float))

        midpoints = _as_rows([_lines.midpoint(line) for line in lines])
        return DislocationLines(
            lines=lines,
            positions=_box.wrapped(self._grid, midpoints),
            burgers=_as_rows(burgers) + 0.0,  # Adding 0 turns any -0.0 into 0.0.
            indices=_as_rows(indices) + 0.0,
            lengths=np.array([_lines.arc_lengths(line)[-1] for line in lines]),
        )

    def _new_data(self) -> Any:
        """Return the atoms as an OVITO data collection, with a thin box repeated as needed."""
        data = _ovito.load("data").DataCollection()
        origin = np.zeros(3)
        cell = np.column_stack([np.diag(self._copies * self._grid.size), origin])
        data.create_cell(cell, pbc=geometry.periodic(self._grid))
        shifts = np.array(list(np.ndindex(*self._copies))) * self._grid.size
        points = (shifts[:, None] + self._atoms).reshape(-1, 3)
        data.create_particles(count=len(points)).create_property("Position", data=points)
        return data

    def _atom_property(self, data: Any, name: str) -> NDArray[Any]:
        """Return one of OVITO's per-atom results, for the first copy of the box."""
        return np.array(data.particles[name][: len(self._atoms)])

    def _commonest_structure(self) -> str | None:
        """Return the structure that most atoms have, or None if too few have any."""
        counts = np.bincount(self._structure_numbers, minlength=len(STRUCTURES))[1:]
        if counts.sum() > _LEAST_CRYSTALLINE * len(self._atoms):
            return STRUCTURES[1 + counts.argmax()]
        return None

    @cached_property
    def _first_shell(self) -> tuple[Indices, FloatArray]:
        """Each atom's nearest neighbours, as many as the lattice has, and their distances."""
        count = _NEAREST_NEIGHBOURS[self.lattice or "bcc"]
        neighbours, vectors = _box.nearest_neighbours(self._grid, self._atoms, count)
        return neighbours, np.linalg.norm(vectors, axis=2)

    def _segment(self, least_atoms: int) -> Indices:
        """Run OVITO's grain segmentation, and return each atom's segment, or -1 for none.

        Atoms whose structure is not that of the lattice are in no segment.
        """
        is_in_lattice = self.structures() == self.lattice
        if not is_in_lattice.any():
            return np.full(len(self._atoms), -1)
        data = self._matched.clone()
        segmentation = self._modifiers.GrainSegmentationModifier
        data.apply(segmentation(min_grain_size=max(least_atoms, 2), orphan_adoption=False))
        # Versions of OVITO count grains from 0 or from 1, so ask which numbers are grains.
        numbers = self._atom_property(data, "Grain")
        is_in_grain = np.isin(numbers, data.tables["grains"]["Grain Identifier"])
        return np.where(is_in_lattice & is_in_grain, numbers, -1)

    def _extract_dislocations(self) -> list[Any]:
        """Run the DXA on the repeated box, and return OVITO's lines."""
        if not self.lattice or not len(self._atoms):
            return []
        data = self._new_data()
        extraction = self._modifiers.DislocationAnalysisModifier
        lattice = getattr(extraction.Lattice, self.lattice.upper())
        try:
            data.apply(extraction(input_crystal_structure=lattice))
        except RuntimeError as error:
            raise ValueError(f"OVITO cannot trace dislocations in this box: {error}") from None
        return list(data.dislocations.lines)

    def _in_first_copy(self, points: FloatArray) -> FloatArray | None:
        """Return the part of a line in the repeated box that belongs to the original box.

        A line that runs right through the repeated box is cut to one period. A line that is only a
        copy of another gives None.
        """
        repeated_size = self._copies * self._grid.size
        runs_through = np.abs(points[-1] - points[0]) > 0.999 * repeated_size
        is_in_later_copy = _lines.midpoint(points) % repeated_size >= self._grid.size
        if (is_in_later_copy & ~runs_through & (self._copies > 1)).any():
            return None
        periods = self._copies[runs_through].max(initial=1)
        if periods == 1:
            return points
        return _lines.points_along(points, np.linspace(0, 1 / periods, len(points)))


def _as_rows(vectors: list[FloatArray]) -> FloatArray:
    """Return a list of vectors as an array of shape (vectors, 3), even if it is empty."""
    return np.reshape(vectors, (-1, 3))
