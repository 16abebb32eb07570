"""The 2D lattices that can be analysed, and how to tell them apart."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mpfc._checks import FloatArray
from mpfc._physics.lattices import LATTICES
from mpfc.analysis import _box
from mpfc.analysis._box import ComplexArray
from mpfc.grid import Grid

FEWEST_TO_RECOGNISE = 30  # A patch with fewer atoms may be all surface.
_MOST_VOTERS = 3000
_NEAREST_NEIGHBOURS = {"triangular": 6, "square": 4, "honeycomb": 3}


@dataclass(frozen=True)
class PlaneLattice:
    """A 2D Bravais lattice. Its unit of length is the spacing between neighbouring sites.

    The sites are usually the atoms. A honeycomb is not a Bravais lattice, so its sites are the
    centres of its rings, which form a triangular lattice.
    """

    name: str
    fold: int  # The lattice has this rotational symmetry, and a site has this many neighbours.
    bond_cutoff: float  # Neighbouring sites are closer than this.
    site_area: float

    @property
    def wavevectors(self) -> ComplexArray:
        """The shortest reciprocal lattice vectors, when the rows of sites lie along x."""
        lattice = LATTICES[self.name]
        return np.asarray(lattice.wavevectors @ [1, 1j, 0] * lattice.cell[0])

    def nearest_vectors(self, vectors: ComplexArray) -> ComplexArray:
        """Round vectors to lattice vectors, when the rows of sites lie along x."""
        # The primitive vectors are 1, along a row, and the step to the next row.
        next_row = np.exp(2j * np.pi / self.fold)
        rows = np.rint(vectors.imag / next_row.imag)
        columns = np.rint((vectors - rows * next_row).real)
        return np.asarray(columns + rows * next_row)


TRIANGULAR = PlaneLattice("triangular", fold=6, bond_cutoff=1.35, site_area=math.sqrt(3) / 2)
SQUARE = PlaneLattice("square", fold=4, bond_cutoff=1.22, site_area=1.0)
HONEYCOMB = replace(TRIANGULAR, name="honeycomb")
BY_NAME = {lattice.name: lattice for lattice in (TRIANGULAR, SQUARE, HONEYCOMB)}


def recognise(grid: Grid, positions: FloatArray, default: str = "triangular") -> str | None:
    """Return the name of the lattice that the atoms form, or None if they form no known one.

    If the atoms are too few to tell, they are taken to form the `default` lattice.
    """
    name = _vote(grid, positions)
    if name is None and len(positions) < FEWEST_TO_RECOGNISE:
        return default
    return name


def _vote(grid: Grid, positions: FloatArray) -> str | None:
    """Return the lattice that clearly wins a vote among a sample of the atoms, if one does.

    An atom votes for a lattice with n nearest neighbours if its own n nearest are evenly spread
    around it, lie at about the same distance, and are clearly nearer than the next one.
    """
    stride = len(positions) // _MOST_VOTERS + 1
    bonds = _box.as_complex(_box.nearest_neighbours(grid, positions, 7, stride)[1])
    lengths = np.nan_to_num(np.abs(bonds), nan=np.inf)
    directions = np.nan_to_num(bonds) / lengths

    votes = {}
    for name, n in _NEAREST_NEIGHBOURS.items():
        is_evenly_spread = np.abs((directions[:, :n] ** n).mean(axis=1)) > 0.8
        is_one_shell = lengths[:, n - 1] < 1.25 * lengths[:, 0]
        is_whole_shell = lengths[:, n] > 1.2 * lengths[:, n - 1]
        votes[name] = np.count_nonzero(is_evenly_spread & is_one_shell & is_whole_shell)

    # The winner needs 80% of the votes cast, and the votes of a tenth of the sample.
    winner = max(votes, key=lambda name: votes[name])
    needed = max(0.8 * sum(votes.values()), 0.1 * len(bonds))
    return winner if votes[winner] > needed else None
