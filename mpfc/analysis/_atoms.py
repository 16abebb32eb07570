"""A set of atoms, and what can be measured from their positions."""

import os
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._checks import Field
from mpfc._files import atomic
from mpfc.analysis import _bonds, _box, _dislocations, _grains, _strain, _xyz
from mpfc.analysis._box import Indices
from mpfc.analysis._dislocations import Dislocations
from mpfc.analysis._grains import Grains
from mpfc.grid import Grid


class Atoms:
    """Atoms in a box, usually from `find_atoms`. ``len`` counts them.

    Parameters
    ----------
    grid
        The box and its boundaries.
    positions
        An array of shape (atoms, axes).
    """

    def __init__(self, grid: Grid, positions: ArrayLike) -> None:
        self._grid, given = (
            _checks.instance("grid", grid, Grid),
            _checks.field("positions", positions),
        )
        if given.ndim != 2 or given.shape[1] != len(grid.shape):
            raise ValueError(
                f"positions must have shape (atoms, {len(grid.shape)}), got {given.shape}"
            )
        self._positions = _checks.frozen(_box.inside(grid, given))
        if not np.allclose(_box.shortest(grid, given - self._positions), 0, atol=1e-6):
            raise ValueError(f"positions must lie between the walls of the box {grid.size}")
        if same := _box.tree(grid, self._positions).query_pairs(1e-6):
            raise ValueError(f"positions must differ, but those of atoms {min(same)} are the same")
        self._segmentations: dict[tuple[float, int], Grains] = {}

    @property
    def grid(self) -> Grid:
        """The box and its boundaries."""
        return self._grid

    @property
    def positions(self) -> Field:
        """Where the atoms are, with shape (atoms, axes)."""
        return self._positions

    def neighbours(self) -> list[Indices]:
        """In 2D, the atoms next to each atom. No bond crosses the liquid."""
        return np.split(self._bonds.ends, np.cumsum(self._bonds.coordination))[:-1]

    def orientations(self) -> Field:
        """In 2D, the angle of each atom's bonds, from -30 to 30. NaN for a lone atom."""
        sixfold = self._bonds.sixfold()
        return np.where(sixfold == 0, np.nan, np.angle(sixfold, deg=True) / 6)

    def grains(self, *, tolerance: float = 2.5, least_atoms: int = 15) -> Grains:
        """In 2D, the grains.

        Parameters
        ----------
        tolerance
            Regions that touch, and differ by less than this angle, are one grain. So is a
            region of n atoms within 30 / √n of its neighbour, which is merely bent.
        least_atoms
            Smaller regions are not grains.
        """
        key = (
            _checks.number("tolerance", tolerance, above=0, at_most=30),
            _checks.integer("least_atoms", least_atoms, at_least=1),
        )
        if key not in self._segmentations:
            self._segmentations[key] = _grains.segment(self._bonds, *key)
        return self._segmentations[key]

    def dislocations(self) -> Dislocations:
        """In 2D, the dislocations. Surfaces and point defects give none."""
        return _dislocations.find(self._grid, self._positions, self._bonds, self.grains())

    def displacements(self, reference: "Atoms") -> Field:
        """The vector to each atom from the nearest of `reference`, or NaN if none is near.

        Atoms look alike, so follow a move of over half a spacing through states in between.
        """
        return _strain.displacements(self._positions, *self._comparable(reference))

    def strains(self, reference: "Atoms") -> Field:
        """The strain at each atom since `reference`, with shape (atoms, axes, axes).

        It is the stretch tensor minus the identity, so a turn of up to 20 degrees adds
        nothing. Nor does it matter how far atoms have moved. NaN where too few bonds match.
        """
        return _strain.strains(self._grid, self._positions, *self._comparable(reference))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an extended XYZ file. In 2D each atom has its angle, grain and neighbours."""
        with atomic.replacing(_checks.path("path", path)) as partial:
            partial.write_text(self._xyz(), encoding="ascii")

    def _xyz(self, time: float | None = None, with_grains: bool = True) -> str:
        columns: dict[str, np.ndarray] = {}
        if with_grains and len(self._grid.shape) == 2:
            columns = {
                "angle": np.nan_to_num(self.orientations()),
                "grain": self.grains().labels,
                "neighbours": self._bonds.coordination,
            }
        return _xyz.frame(self._grid, self._positions, columns, time)

    @cached_property
    def _bonds(self) -> _bonds.Bonds:
        if len(self._grid.shape) != 2:
            raise ValueError(
                "neighbours, orientations, grains and dislocations need a grid of two axes, "
                f"but this has {len(self._grid.shape)}"
            )
        return _bonds.triangulate(self._grid, self._positions)

    def _comparable(self, reference: "Atoms") -> tuple[Grid, Field]:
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
