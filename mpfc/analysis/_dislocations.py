"""Dislocations in 2D, as pairs of atoms with five and seven neighbours."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from mpfc._checks import Field
from mpfc.analysis import _box
from mpfc.analysis._bonds import Bonds, Complex, components
from mpfc.analysis._box import Indices
from mpfc.analysis._grains import Grains
from mpfc.grid import Grid

# In spacings: how far apart a pair can be, and how far from it its grains are looked for.
_APART, _AROUND = 2.2, 2.5
# The lattice vectors of a crystal with spacing 1 at orientation 0, to the third shell.
_LATTICE = np.outer([1, 2, 1.5 + 0.75**0.5 * 1j], np.exp(1j * np.pi / 3 * np.arange(6))).ravel()


@dataclass(frozen=True, eq=False, repr=False)
class Dislocations:
    """The dislocations of a 2D field, those of grain boundaries included. ``len`` counts them.

    Attributes
    ----------
    positions
        The middle of each core, with shape (dislocations, 2).
    burgers
        Each Burgers vector: the displacement gained anticlockwise around the core. It is a
        lattice vector of the grain, or the mean of those of the grains that meet there.
    pairs
        The atoms with five and with seven neighbours, with shape (dislocations, 2).
    """

    positions: Field
    burgers: Field
    pairs: Indices

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        return f"<Dislocations: {len(self)}>"


def find(grid: Grid, positions: Field, bonds: Bonds, grains: Grains) -> Dislocations:
    fives, sevens = _paired(grid, positions, bonds)
    arms = _box.shortest(grid, positions[sevens] - positions[fives])
    middles = _box.inside(grid, positions[fives] + arms / 2)
    around = _box.tree(grid, positions).query_ball_point(middles, _AROUND * bonds.spacing)
    burgers = 1j * (arms @ [1, 1j])
    for index, atoms in enumerate(around):
        if near := list(set(grains.labels[atoms].tolist()) - {-1}):
            frames = bonds.spacing * np.exp(1j * np.radians(grains.orientations[near]))
            nearest = np.abs(burgers[index] / frames[:, None] - _LATTICE).argmin(axis=1)
            burgers[index] = np.mean(frames * _LATTICE[nearest])
    real = ~_cancelled(grid, middles, burgers, bonds.spacing)
    vectors = np.stack([burgers.real, burgers.imag], axis=1)
    return Dislocations(middles[real], vectors[real], np.stack([fives, sevens], axis=1)[real])


def _paired(grid: Grid, positions: Field, bonds: Bonds) -> tuple[Indices, Indices]:
    """Match missing neighbours with extra ones nearby. An atom with eight counts twice."""
    excess, atoms = (bonds.coordination - 6) * bonds.enclosed, np.arange(len(positions))
    fives, sevens = (np.repeat(atoms, np.maximum(sign * excess, 0)) for sign in (-1, 1))
    if not fives.size or not sevens.size:
        return atoms[:0], atoms[:0]
    reach = _APART * bonds.spacing
    trees = [_box.tree(grid, positions[group]) for group in (fives, sevens)]
    costs = trees[0].sparse_distance_matrix(trees[1], reach, output_type="coo_matrix").power(2)
    staying_single = sparse.identity(len(fives)) * 2 * reach**2
    first, second = min_weight_full_bipartite_matching(
        sparse.hstack([costs, staying_single]).tocsr()
    )
    return fives[first[second < len(sevens)]], sevens[second[second < len(sevens)]]


def _cancelled(grid: Grid, middles: Field, burgers: Complex, spacing: float) -> np.ndarray:
    """A vacancy, an interstitial or a flipped bond makes a knot of pairs that sum to nothing."""
    links = _box.tree(grid, middles).query_pairs(2.1 * spacing, output_type="ndarray")
    knots, totals = components(len(middles), *links.T), np.zeros(len(middles), complex)
    np.add.at(totals, knots, burgers)
    return np.asarray((np.abs(totals[knots]) < spacing / 2) & (np.bincount(knots)[knots] <= 3))
