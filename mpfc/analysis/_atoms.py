"""A set of atoms, and what can be measured from their positions."""

import math
import os
from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._files import atomic
from mpfc._physics import lattices
from mpfc.analysis import _box, _grains, _plane_lattices, _strain, _xyz
from mpfc.analysis._box import Indices
from mpfc.analysis._crystal_2d import Crystal2D
from mpfc.analysis._crystal_3d import STRUCTURES, Crystal3D
from mpfc.analysis._dislocations import Dislocations
from mpfc.analysis._filters import Image
from mpfc.analysis._grains import LEAST_ATOMS, Grains
from mpfc.analysis._lines import DislocationLines
from mpfc.analysis._merging import TOLERANCE
from mpfc.analysis._plane_lattices import FEWEST_TO_RECOGNISE
from mpfc.analysis._regions import Regions
from mpfc.grid import Grid

_LATTICES_BY_AXES = {1: ("stripes",), 2: tuple(_plane_lattices.BY_NAME), 3: ("bcc", "hcp", "fcc")}


class Atoms:
    """Atoms in a box, usually from `find_atoms`. ``len`` counts them.

    In 3D, everything but displacements, strains and saving needs the extra ``mpfc[ovito]``.

    Parameters
    ----------
    grid
        The box and its boundaries.
    positions
        An array of shape (atoms, axes).
    lattice
        The lattice's name: "triangular", "square" or "honeycomb" in 2D, and "bcc", "fcc" or "hcp"
        in 3D. By default the lattice is recognised from the positions. If it cannot be, the
        measurements that depend on it raise a `ValueError`.
    """

    # Only atoms that were found in a field have these. See `AtomsOfField`.
    _ring_centres: FloatArray | None = None
    _image: Image | None = None

    def __init__(self, grid: Grid, positions: ArrayLike, *, lattice: str | None = None) -> None:
        self._grid = _checks.instance("grid", grid, Grid)
        self._axes = len(grid.shape)
        self._positions = _checked_positions(grid, positions)
        self._named_lattice = checked_lattice(lattice, self._axes)
        self._regions_cache: dict[int, Regions] = {}
        self._grains_cache: dict[tuple[float, int], Grains] = {}

    @property
    def grid(self) -> Grid:
        """The box and its boundaries."""
        return self._grid

    @property
    def positions(self) -> FloatArray:
        """The positions of the atoms, with shape (atoms, axes)."""
        return self._positions

    @property
    def lattice(self) -> str | None:
        """The name of the lattice.

        It is "stripes" for a solid without atoms. Otherwise it is None if there are no atoms, or if
        they form no known lattice.
        """
        if self._named_lattice or self._axes == 1:
            return self._named_lattice
        if self._axes == 3:
            return self._crystal_3d.lattice if len(self) else None
        if len(self) or self._recognised_lattice == "stripes":
            return self._recognised_lattice
        return None

    @property
    def spacing(self) -> float:
        """The mean distance between nearest neighbours, or NaN for fewer than two atoms."""
        return self._crystal.spacing if len(self) > 1 else math.nan

    def neighbours(self) -> list[Indices]:
        """Return an array for each atom, with the indices of its neighbours.

        No bond crosses the liquid.
        """
        origins, ends = self._crystal.neighbours()
        counts = np.bincount(origins, minlength=len(self))
        return np.split(ends, np.cumsum(counts))[:-1]  # The piece after the last atom is empty.

    def structures(self) -> NDArray[np.str_]:
        """Return the structure around each atom of a 3D crystal: "bcc", "fcc", "hcp" or "other"."""
        if self._axes != 3:
            raise ValueError("structures need a grid of three axes; in 2D, use lattice")
        return self._crystal_3d.structures()

    def orientations(self) -> FloatArray:
        """Return the orientation of the lattice at each atom, or NaN where there is none.

        Orientations have the form that `mpfc.initial` takes. In 2D each is an angle within ±30°, or
        ±45° for a square lattice. In 3D each is a rotation vector, whose length is in degrees.
        """
        return self._crystal.orientations()

    def grains(self, *, tolerance: float = TOLERANCE, least_atoms: int = LEAST_ATOMS) -> Grains:
        """Return the `Grains`. A wider `tolerance` never gives more of them.

        Parameters
        ----------
        tolerance
            Regions that touch, and differ by less than this angle in degrees, are one grain. A
            small region that is merely bent, as the lattice beside a dislocation is, always joins
            its neighbour.
        least_atoms
            A region with fewer atoms than this is not a grain.
        """
        tolerance = _checks.number("tolerance", tolerance, above=0, at_most=30)
        least_atoms = _checks.integer("least_atoms", least_atoms, at_least=1)
        if (tolerance, least_atoms) not in self._grains_cache:
            # Regions below a large `least_atoms` are still needed, as they may merge into grains.
            regions = self._regions(min(least_atoms, LEAST_ATOMS))
            grains = _grains.from_regions(regions, tolerance, least_atoms)
            self._grains_cache[tolerance, least_atoms] = _grains.with_interior_orientations(
                grains, self.orientations(), self._crystal.neighbours(), regions.symmetry
            )
        return self._grains_cache[tolerance, least_atoms]

    def dislocations(self) -> Dislocations | DislocationLines:
        """Return the `Dislocations` of a 2D crystal, or the `DislocationLines` of a 3D one.

        Surfaces and point defects do not count as dislocations.
        """
        return self._dislocations

    def displacements(self, reference: "Atoms") -> FloatArray:
        """Return the vector to each atom from the nearest atom of `reference`.

        The vector is NaN if no atom of `reference` is near. All atoms look alike, so to measure a
        move of over half a spacing, add up the displacements between states along the way.
        """
        self._check_reference(reference)
        return _strain.displacements(self._positions, reference.grid, reference.positions)

    def strains(self, reference: "Atoms") -> FloatArray:
        """Return the strain at each atom relative to `reference`, with shape (atoms, axes, axes).

        The strain is the stretch tensor minus the identity, so a rotation of up to 20 degrees adds
        nothing. Nor does it matter how far the atoms have moved. The strain is NaN where too few of
        an atom's bonds match those of `reference`.
        """
        self._check_reference(reference)
        lattice = reference.lattice if self._axes == 2 else None
        return _strain.strains(
            self._grid, self._positions, reference.grid, reference.positions, lattice
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an extended XYZ file, with each atom's grain and orientation if they are known."""
        with atomic.replacing(_checks.path("path", path)) as draft:
            draft.write_text(as_xyz(self), encoding="ascii")

    @cached_property
    def _recognised_lattice(self) -> str | None:
        """The lattice that the atoms form in 2D, whichever one the user has named."""
        return _plane_lattices.recognise(self._grid, self._positions)

    @cached_property
    def _crystal_3d(self) -> Crystal3D:
        return Crystal3D(self._grid, self._positions, self._named_lattice)

    @cached_property
    def _crystal(self) -> Crystal2D | Crystal3D:
        """The object that measures neighbours, orientations, regions and dislocations."""
        if self._axes == 1:
            raise ValueError(
                "neighbours, orientations, grains and dislocations need a grid of two axes or "
                "three, but this has 1"
            )
        has_enough_atoms = len(self) >= FEWEST_TO_RECOGNISE
        if has_enough_atoms and self.lattice is None:
            raise ValueError(
                f"the {len(self):,} atoms form no lattice that can be recognised, so they have no "
                "grains or dislocations to count; if they are near one, name it as lattice, from "
                f"{', '.join(map(repr, _LATTICES_BY_AXES[self._axes]))}"
            )
        if self._axes == 3:
            return self._crystal_3d

        named = self._named_lattice
        if named and has_enough_atoms and self._recognised_lattice not in (None, named):
            _checks.warn(
                f"lattice is {named!r}, but the atoms form a {self._recognised_lattice} one, so "
                "their grains and dislocations will be wrong"
            )
        lattice = _plane_lattices.BY_NAME.get(self.lattice or "", _plane_lattices.TRIANGULAR)
        return Crystal2D(self._grid, self._positions, lattice, self._ring_centres, self._image)

    @cached_property
    def _dislocations(self) -> Dislocations | DislocationLines:
        if isinstance(self._crystal, Crystal2D):
            return self._crystal.dislocations(self.grains())
        return self._crystal.dislocation_lines()

    def _regions(self, least_atoms: int) -> Regions:
        """Return the regions of one orientation, which every tolerance shares."""
        if least_atoms not in self._regions_cache:
            self._regions_cache[least_atoms] = self._crystal.regions(least_atoms)
        return self._regions_cache[least_atoms]

    def _check_reference(self, reference: "Atoms") -> None:
        if not isinstance(reference, Atoms):
            raise TypeError(
                f"reference must come from find_atoms, got a {type(reference).__name__}"
            )
        if len(reference.grid.shape) != self._axes:
            raise ValueError(f"reference must have {self._axes} axes, like these atoms")

    def __len__(self) -> int:
        return len(self._positions)

    def __repr__(self) -> str:
        sides = " x ".join(f"{side:g}" for side in self._grid.size)
        return f"<Atoms: {len(self)} in a box of {sides}>"


class AtomsOfField(Atoms):
    """Atoms that were found in a field. In 2D, they keep what else the field has shown.

    The field shows its pattern even if that is stripes, and the centres of a honeycomb's rings. Its
    `image` locates the cores of dislocations better than the atoms can.
    """

    def __init__(
        self,
        grid: Grid,
        positions: FloatArray,
        named_lattice: str | None,
        recognised_lattice: str | None,
        ring_centres: FloatArray | None,
        image: Image,
    ) -> None:
        super().__init__(grid, positions, lattice=named_lattice)
        if self._axes == 2:
            self._recognised_lattice = recognised_lattice
            self._image = image
            if ring_centres is not None:
                self._ring_centres = _box.wrapped(grid, ring_centres)


def checked_lattice(name: str | None, axes: int) -> str | None:
    """Return the standard name of a lattice, after checking that it suits the number of axes."""
    if not name:
        return name
    return _checks.choice("lattice", lattices.canonical_name(name), _LATTICES_BY_AXES[axes])


def _checked_positions(grid: Grid, positions: ArrayLike) -> FloatArray:
    """Return the positions wrapped into the box, as a read-only array, after checking them."""
    given = _checks.field("positions", positions)
    if given.ndim != 2 or given.shape[1] != len(grid.shape):
        raise ValueError(f"positions must have shape (atoms, {len(grid.shape)}), got {given.shape}")
    wrapped = _checks.frozen(_box.wrapped(grid, given))

    # Wrapping moves an atom by whole periods, unless the atom lay beyond a wall.
    round_off = 1e-8 * max(grid.size)
    if not np.allclose(_box.minimum_image(grid, given - wrapped), 0, atol=round_off + 1e-6):
        raise ValueError(f"positions must lie between the walls of the box {grid.size}")
    coincident = _box.tree(grid, wrapped).query_pairs(round_off)
    if coincident:
        raise ValueError(
            f"positions must differ, but those of atoms {min(coincident)} are the same"
        )
    return wrapped


def why_uncountable(atoms: Atoms) -> str | None:
    """Return the reason why the atoms' grains and dislocations cannot be counted, or None.

    In 3D, raise an ImportError if OVITO is missing.
    """
    axes = len(atoms.grid.shape)
    if axes == 3:
        atoms.structures()  # This loads OVITO, even if the lattice is named or there are no atoms.
    if atoms.lattice == "stripes" or axes == 1:
        return "no grains or dislocations can be counted in stripes"
    if atoms.lattice is None and len(atoms) >= FEWEST_TO_RECOGNISE:
        return "no grains or dislocations can be counted in a lattice that is not recognised"
    return None


def without_atoms(atoms: Atoms) -> Atoms:
    """Return the same box with no atoms, to stand in for a frame that cannot be counted."""
    return Atoms(atoms.grid, atoms.positions[:0])


def as_xyz(
    atoms: Atoms,
    time: float | None = None,
    ids: Indices | None = None,
    grain_ids: Indices | None = None,
) -> str:
    """Return one frame of an XYZ file. By default, atoms count from 1 and grains from 0."""
    columns: dict[str, np.ndarray] = {}
    if len(atoms.grid.shape) > 1:
        with suppress(ImportError):  # In 3D without OVITO, every frame lacks these columns.
            columns |= _crystal_columns(atoms)
    if grain_ids is not None and "grain" in columns:
        columns["grain"] = _box.look_up(grain_ids, columns["grain"], missing=-1)
    columns["id"] = np.arange(1, len(atoms) + 1) if ids is None else ids
    return _xyz.frame(atoms.grid, atoms.positions, columns, time)


def _crystal_columns(atoms: Atoms) -> dict[str, np.ndarray]:
    """Return the columns of an XYZ file that describe the crystal around each atom.

    All the frames of a file must have the same columns. So if the grains cannot be counted, the
    columns are still there, with every atom in no grain and with an orientation of 0.
    """
    count = len(atoms)
    is_countable = why_uncountable(atoms) is None
    labels = atoms.grains().labels if is_countable else np.full(count, -1)
    if len(atoms.grid.shape) == 3:
        rotations = np.nan_to_num(atoms.orientations()) if is_countable else np.zeros((count, 3))
        structure_numbers = (atoms.structures()[:, None] == STRUCTURES).argmax(axis=1)
        return {"rotation": rotations, "grain": labels, "structure": structure_numbers}
    if not is_countable:
        return {"angle": np.zeros(count), "grain": labels, "neighbours": np.zeros(count, int)}
    angles = np.nan_to_num(atoms.orientations())
    coordination = np.array([len(neighbours) for neighbours in atoms.neighbours()], int)
    return {"angle": angles, "grain": labels, "neighbours": coordination}
