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
from mpfc.analysis import _box, _grains, _nets, _ovito, _strain, _xyz
from mpfc.analysis._box import Indices
from mpfc.analysis._dislocations import Dislocations
from mpfc.analysis._filters import Image
from mpfc.analysis._grains import LEAST_ATOMS, TOLERANCE, Grains, Regions
from mpfc.analysis._ovito import Bulk, DislocationLines
from mpfc.analysis._plane import Plane
from mpfc.grid import Grid

_LATTICES = {1: ("stripes",), 2: tuple(_nets.NETS), 3: _ovito.STRUCTURES[:0:-1]}


def checked_lattice(name: str | None, axes: int) -> str | None:
    return name and _checks.choice("lattice", lattices.canonical(name), _LATTICES[axes])


class Atoms:
    """Atoms in a box, usually from `find_atoms`. ``len`` counts them.

    In 3D, all but displacements, strains and saving need the extra ``mpfc[ovito]``.

    Parameters
    ----------
    grid
        The box and its boundaries.
    positions
        An array of shape (atoms, axes).
    lattice
        In 2D "triangular", "square" or "honeycomb", and in 3D "bcc", "fcc" or "hcp". By default
        it is recognised. If it cannot be, what depends on it raises a `ValueError`.
    """

    _rings: FloatArray | None = None
    _image: Image | None = None

    def __init__(self, grid: Grid, positions: ArrayLike, *, lattice: str | None = None) -> None:
        self._grid, given = (
            _checks.instance("grid", grid, Grid),
            _checks.field("positions", positions),
        )
        if given.ndim != 2 or given.shape[1] != len(grid.shape):
            raise ValueError(
                f"positions must have shape (atoms, {len(grid.shape)}), got {given.shape}"
            )
        self._positions, slack = _checks.frozen(_box.inside(grid, given)), 1e-8 * max(grid.size)
        if not np.allclose(_box.shortest(grid, given - self._positions), 0, atol=slack + 1e-6):
            raise ValueError(f"positions must lie between the walls of the box {grid.size}")
        if same := _box.tree(grid, self._positions).query_pairs(slack):
            raise ValueError(f"positions must differ, but those of atoms {min(same)} are the same")
        self._named = checked_lattice(lattice, len(grid.shape))
        self._regions: dict[int, Regions] = {}
        self._segmentations: dict[tuple[float, int], Grains] = {}

    @property
    def grid(self) -> Grid:
        """The box and its boundaries."""
        return self._grid

    @property
    def positions(self) -> FloatArray:
        """Where the atoms are, with shape (atoms, axes)."""
        return self._positions

    @property
    def lattice(self) -> str | None:
        """Its name; "stripes" for a solid without atoms; None for no atoms, or no known lattice."""
        if self._named or len(self._grid.shape) == 1:
            return self._named
        if len(self._grid.shape) == 3:
            return self._bulk.lattice if len(self) else None
        return self._seen if len(self) or self._seen == "stripes" else None

    @property
    def spacing(self) -> float:
        """The mean distance between nearest neighbours."""
        return self._crystal.spacing if len(self) > 1 else math.nan

    def neighbours(self) -> list[Indices]:
        """The atoms next to each atom. No bond crosses the liquid."""
        origins, ends = self._crystal.neighbours()
        return np.split(ends, np.cumsum(np.bincount(origins, minlength=len(self))))[:-1]

    def structures(self) -> NDArray[np.str_]:
        """In 3D, each atom's surroundings: "bcc", "fcc", "hcp" or "other"."""
        if len(self._grid.shape) != 3:
            raise ValueError("structures need a grid of three axes; in 2D, use lattice")
        return self._bulk.structures()

    def orientations(self) -> FloatArray:
        """Of the lattice at each atom, as `mpfc.initial` takes them, or NaN where it has none.

        In 2D that is an angle within ±30, or ±45 for squares. In 3D it is a rotation vector.
        """
        return self._crystal.orientations()

    def grains(self, *, tolerance: float = TOLERANCE, least_atoms: int = LEAST_ATOMS) -> Grains:
        """The grains. A wider `tolerance` never gives more of them.

        Parameters
        ----------
        tolerance
            Regions that touch, and differ by less than this angle, are one grain. So is a
            small region that is merely bent, as those beside a dislocation are.
        least_atoms
            Smaller regions are not grains.
        """
        tolerance = _checks.number("tolerance", tolerance, above=0, at_most=30)
        least = _checks.integer("least_atoms", least_atoms, at_least=1)
        if (scrap := min(least, LEAST_ATOMS)) not in self._regions:
            self._regions[scrap] = self._crystal.regions(scrap)
        if (key := (tolerance, least)) not in self._segmentations:
            regions = self._regions[scrap]
            self._segmentations[key] = _grains.oriented_from_within(
                _grains.assembled(regions, *key),
                self.orientations(),
                self._crystal.neighbours(),
                regions.turns,
            )
        return self._segmentations[key]

    def dislocations(self) -> Dislocations | DislocationLines:
        """Points in 2D, and lines in 3D. Surfaces and point defects give none."""
        return self._dislocations

    def displacements(self, reference: "Atoms") -> FloatArray:
        """The vector to each atom from the nearest of `reference`, or NaN if none is near.

        Atoms look alike, so follow a move of over half a spacing through states in between.
        """
        return _strain.displacements(self._positions, *self._comparable(reference))

    def strains(self, reference: "Atoms") -> FloatArray:
        """The strain at each atom since `reference`, with shape (atoms, axes, axes).

        It is the stretch tensor minus the identity, so a turn of up to 20 degrees adds
        nothing. Nor does it matter how far atoms have moved. NaN where too few bonds match.
        """
        old = self._comparable(reference)
        net = reference.lattice if len(self._grid.shape) == 2 else None
        return _strain.strains(self._grid, self._positions, *old, net)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an extended XYZ file, with each atom's grain and more if those can be told."""
        with atomic.replacing(_checks.path("path", path)) as partial:
            partial.write_text(as_xyz(self), encoding="ascii")

    @cached_property
    def _seen(self) -> str | None:
        return _nets.chosen(self._grid, self._positions)

    @cached_property
    def _bulk(self) -> Bulk:
        return Bulk(self._grid, self._positions, self._named)

    @cached_property
    def _crystal(self) -> Plane | Bulk:
        if (axes := len(self._grid.shape)) == 1:
            raise ValueError(
                "neighbours, orientations, grains and dislocations need a grid of two axes or "
                "three, but this has 1"
            )
        if len(self) >= _nets.FEWEST and self.lattice is None:
            raise ValueError(
                f"the {len(self):,} atoms form no lattice that can be recognised, so they have no "
                "grains or dislocations to count; if they are near one, name it as lattice, from "
                f"{', '.join(map(repr, _LATTICES[axes]))}"
            )
        if axes == 3:
            return self._bulk
        if self._named and self._seen not in (None, self._named) and len(self) >= _nets.FEWEST:
            _checks.warn(
                f"lattice is {self._named!r}, but the atoms form a {self._seen} one, so their "
                "grains and dislocations will be wrong"
            )
        net = _nets.NETS.get(self.lattice or "", _nets.TRIANGULAR)
        return Plane(self._grid, self._positions, net, self._rings, self._image)

    @cached_property
    def _dislocations(self) -> Dislocations | DislocationLines:
        crystal = self._crystal
        return (
            crystal.dislocations(self.grains()) if isinstance(crystal, Plane) else crystal.lines()
        )

    def _comparable(self, reference: "Atoms") -> tuple[Grid, FloatArray]:
        if not isinstance(reference, Atoms):
            raise TypeError(
                f"reference must come from find_atoms, got a {type(reference).__name__}"
            )
        if len(reference.grid.shape) != len(self._grid.shape):
            raise ValueError(f"reference must have {len(self._grid.shape)} axes, like these atoms")
        return reference.grid, reference.positions

    def __len__(self) -> int:
        return len(self._positions)

    def __repr__(self) -> str:
        return f"<Atoms: {len(self)} in a box of {' x '.join(f'{x:g}' for x in self._grid.size)}>"


class InAField(Atoms):
    """With what their field has shown: a lattice, the middles of any rings, and its image."""

    def __init__(
        self,
        grid: Grid,
        positions: FloatArray,
        lattice: str | None,
        seen: str | None,
        rings: FloatArray | None,
        image: Image,
    ) -> None:
        super().__init__(grid, positions, lattice=lattice)
        if len(grid.shape) == 2:
            self._seen, self._image = seen, image
            self._rings = None if rings is None else _box.inside(grid, rings)


def why_uncounted(atoms: Atoms) -> str | None:
    """Why their grains and dislocations cannot be counted, if so. In 3D this needs OVITO."""
    if len(atoms.grid.shape) == 3:
        atoms.structures()
    if atoms.lattice == "stripes" or len(atoms.grid.shape) == 1:
        return "no grains or dislocations can be counted in stripes"
    if atoms.lattice is None and len(atoms) >= _nets.FEWEST:
        return "no grains or dislocations can be counted in a lattice that is not recognised"
    return None


def as_xyz(
    atoms: Atoms,
    time: float | None = None,
    ids: Indices | None = None,
    grain_ids: Indices | None = None,
) -> str:
    """Return one frame of an XYZ file. By default atoms count from 1, and grains from 0."""
    columns: dict[str, np.ndarray] = {}
    if len(atoms.grid.shape) > 1:
        with suppress(ImportError):  # in 3D without OVITO, no frame has more
            columns |= _crystal_columns(atoms)
    if grain_ids is not None and "grain" in columns:
        columns["grain"] = np.append(grain_ids, -1)[columns["grain"]]
    columns["id"] = np.arange(1, len(atoms) + 1) if ids is None else ids
    return _xyz.frame(atoms.grid, atoms.positions, columns, time)


def _crystal_columns(atoms: Atoms) -> dict[str, np.ndarray]:
    """Return the same columns for any frame. If its grains cannot be told, no atom is in one."""
    count = len(atoms)
    is_counted = not why_uncounted(atoms)
    labels = atoms.grains().labels if is_counted else np.full(count, -1)
    if len(atoms.grid.shape) == 3:
        rotations = np.nan_to_num(atoms.orientations()) if is_counted else np.zeros((count, 3))
        kinds = (atoms.structures()[:, None] == _ovito.STRUCTURES).argmax(axis=1)
        return {"rotation": rotations, "grain": labels, "structure": kinds}
    if not is_counted:
        return {"angle": np.zeros(count), "grain": labels, "neighbours": np.zeros(count, int)}
    neighbours = np.array([len(each) for each in atoms.neighbours()], int)
    return {"angle": np.nan_to_num(atoms.orientations()), "grain": labels, "neighbours": neighbours}
