"""Dislocations in 2D, by a Burgers circuit around each triangle of sites.

Pairs with five and seven neighbours would miss a core that has lost an atom, and squares have none.
"""

from dataclasses import dataclass

import numpy as np

from mpfc._checks import FloatArray
from mpfc.analysis import _box, _cores
from mpfc.analysis._bonds import Bonds, Complex
from mpfc.analysis._box import Indices, Mask
from mpfc.analysis._filters import Image

# In spacings: how far a core looks for its grains, and the widths of a point defect and a core.
_AROUND, _KNOT, _CORE = 2.5, 2.1, 1.3


@dataclass(frozen=True, eq=False, repr=False)
class Dislocations:
    """The dislocations of a 2D field, those of grain boundaries included. ``len`` counts them.

    Attributes
    ----------
    positions
        Of each core, with shape (dislocations, 2). They move smoothly, and not by whole spacings.
    burgers
        Each Burgers vector: the displacement gained anticlockwise around the core. It is a
        lattice vector of the grain, or the mean of those of the grains that meet there.
    pairs
        Two atoms of each core, with shape (dislocations, 2). In a triangular lattice they are
        those with five and with seven neighbours, and in any other the two nearest.
    """

    positions: FloatArray
    burgers: FloatArray
    pairs: Indices

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        return f"<Dislocations: {len(self)}>"


def find(bonds: Bonds, angles: FloatArray, atoms: FloatArray, image: Image | None) -> Dislocations:
    """`angles` has the orientation of each site's grain, in radians, or NaN."""
    grid, net = bonds.grid, bonds.net
    middles, burgers = _combined(bonds, *_failed_circuits(bonds, angles))
    real = ~_cancelled(bonds, middles, burgers)
    middles, burgers, frames = middles[real], burgers[real], np.zeros(real.sum())
    around = _box.tree(grid, bonds.sites).query_ball_point(middles, _AROUND * bonds.spacing)
    for index, sites in enumerate(around):
        near = np.unique(angles[sites][np.isfinite(angles[sites])])
        frames[index] = np.angle(np.exp(1j * net.fold * near).sum()) / net.fold
        units = bonds.spacing * np.exp(1j * near)
        burgers[index] = np.mean(units * net.rounded(burgers[index] / units))
    positions = _cores.located(bonds, image, middles, burgers, frames)
    return Dislocations(positions, burgers[:, None].view(float), _pairs(bonds, atoms, positions))


def _pairs(bonds: Bonds, atoms: FloatArray, cores: FloatArray) -> Indices:
    pairs: Indices = _box.tree(bonds.grid, atoms).query(cores, k=2)[1]
    if bonds.net.name == "triangular":
        for column, sign in enumerate((-1, 1)):
            (odd,) = np.nonzero(bonds.enclosed & (sign * (bonds.coordination - 6) > 0))
            distances, nearest = _box.tree(bonds.grid, atoms[odd]).query(cores)
            is_near = distances < _AROUND * bonds.spacing
            pairs[is_near, column] = odd[nearest[is_near]]
    return pairs


def _failed_circuits(bonds: Bonds, angles: FloatArray) -> tuple[FloatArray, Complex]:
    """The triangles whose sides, as lattice vectors, do not add up to 0."""
    known, net = np.isfinite(angles[bonds.triangles]).all(axis=1), bonds.net
    corners, phasors = bonds.corners[known], np.exp(1j * net.fold * angles[bonds.triangles[known]])
    # A side is rounded in a frame of its own, so that both its triangles agree about it.
    own = np.angle(phasors + np.roll(phasors, -1, axis=1)) / net.fold
    sides = (np.roll(corners, -1, axis=1) - corners) * np.exp(-1j * own) / bonds.spacing
    frame, period = np.angle(phasors.sum(axis=1)) / net.fold, 2 * np.pi / net.fold
    turns = np.exp(1j * period * np.rint((own - frame[:, None]) / period))
    failures = -(net.rounded(sides) * turns).sum(axis=1) * np.exp(1j * frame)
    (failed,) = np.nonzero(np.abs(failures) > 0.5)
    middles = _box.inside(bonds.grid, corners[failed].mean(axis=1)[:, None].view(float))
    return middles, failures[failed] * bonds.spacing


def _combined(bonds: Bonds, middles: FloatArray, burgers: Complex) -> tuple[FloatArray, Complex]:
    """One core may fail several circuits. Those that are near, and partly cancel, are one."""
    grid, spacing = bonds.grid, bonds.spacing
    links = _box.tree(grid, middles).query_pairs(_KNOT * spacing, output_type="ndarray")
    gaps = np.linalg.norm(_box.shortest(grid, middles[links[:, 1]] - middles[links[:, 0]]), axis=1)
    for gap, (a, b) in sorted(zip(gaps.tolist(), links.tolist(), strict=True)):
        shorter, longer = sorted(np.abs(burgers[[a, b]]))
        most = longer * (1.2 if gap < _CORE * spacing else 0.8)
        if shorter > spacing / 2 and abs(burgers[a] + burgers[b]) < most:
            burgers[a], burgers[b] = burgers[a] + burgers[b], 0
    left = np.abs(burgers) > spacing / 2
    return middles[left], burgers[left]


def _cancelled(bonds: Bonds, middles: FloatArray, burgers: Complex) -> Mask:
    """A vacancy, an interstitial or a flipped bond makes a knot of cores that sum to nothing."""
    links = _box.tree(bonds.grid, middles).query_pairs(_KNOT * bonds.spacing, output_type="ndarray")
    knots = _box.components(len(middles), *links.T)
    totals = _box.sums(knots, burgers, len(middles))
    return np.asarray(
        (np.abs(totals[knots]) < bonds.spacing / 2) & (np.bincount(knots)[knots] <= 3)
    )
