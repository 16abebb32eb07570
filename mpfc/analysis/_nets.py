"""The lattices of the plane, and how to tell them apart."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpfc._checks import FloatArray
from mpfc._physics.lattices import LATTICES
from mpfc.analysis import _box
from mpfc.grid import Grid


@dataclass(frozen=True)
class Net:
    """Its sites are its atoms or, in a honeycomb, the middles of its rings."""

    name: str
    fold: int  # of its symmetry, and the number of a site's neighbours
    bond: float  # in spacings: neighbours are closer than this
    area: float  # of a site, in squared spacings

    @property
    def waves(self) -> FloatArray:
        """The shortest, as complex numbers, for a spacing of 1 and rows of sites along x."""
        lattice = LATTICES[self.name]
        return np.asarray(lattice.wavevectors @ [1, 1j, 0] * lattice.cell[0])

    def rounded(self, vectors: Any) -> Any:
        """Complex numbers, as the nearest vectors between sites of that lattice."""
        second = np.exp(2j * np.pi / self.fold)
        rows = np.rint(vectors.imag / second.imag)
        return np.rint((vectors - rows * second).real) + rows * second


TRIANGULAR, SQUARE = Net("triangular", 6, 1.35, math.sqrt(3) / 2), Net("square", 4, 1.22, 1.0)
HONEYCOMB = replace(TRIANGULAR, name="honeycomb")
NETS = {net.name: net for net in (TRIANGULAR, SQUARE, HONEYCOMB)}
FEWEST = 30  # atoms, below which a patch may be all surface


def recognised(grid: Grid, positions: FloatArray) -> str | None:
    """By a vote of the atoms whose nearest neighbours lie as in one of them."""
    vectors = _box.nearest(grid, positions, 7, stride=len(positions) // 3000 + 1)[1] @ [1, 1j]
    lengths = np.nan_to_num(np.abs(vectors), nan=np.inf)
    turns, votes = np.nan_to_num(vectors) / lengths, {}
    for name, count in (("triangular", 6), ("square", 4), ("honeycomb", 3)):
        regular = np.abs((turns[:, :count] ** count).mean(axis=1)) > 0.8
        regular &= lengths[:, count - 1] < 1.25 * lengths[:, 0]
        votes[name] = np.count_nonzero(regular & (lengths[:, count] > 1.2 * lengths[:, count - 1]))
    best = max(votes, key=votes.__getitem__)
    return best if votes[best] > max(0.8 * sum(votes.values()), 0.1 * len(vectors)) else None


def chosen(grid: Grid, positions: FloatArray, likely: str = "triangular") -> str | None:
    """The `likely` one is for a handful of atoms."""
    return recognised(grid, positions) or (likely if len(positions) < FEWEST else None)
