"""Which atom, grain or dislocation of one frame is which of the frame before.

Points are compared as shares of the box, so a stretch that carries them along is no motion.
"""

from typing import NamedTuple

import numpy as np

from mpfc._checks import FloatArray
from mpfc._space import geometry
from mpfc.analysis import _box
from mpfc.analysis._atoms import Atoms
from mpfc.analysis._box import Indices
from mpfc.analysis._grains import Grains
from mpfc.analysis._ovito import DislocationLines, along
from mpfc.analysis._turns import Angles
from mpfc.grid import Grid

_TURN = 5.0  # degrees in a frame: an overlap counts for 1/e at this, and for nothing at thrice it
_WIDEST_GAP = 1.5  # spacings between the rows of a grain that runs right round an axis
_OTHER_VECTOR = 0.45  # of its length: Burgers vectors that differ by more are not the same


class Links(NamedTuple):
    new: Indices
    old: Indices
    moves: FloatArray  # in the new box


def none(axes: int) -> Links:
    return Links(np.empty(0, np.intp), np.empty(0, np.intp), np.empty((0, axes)))


def carried(points: FloatArray, old: Grid, new: Grid) -> FloatArray:
    return _box.inside(new, points / old.size * new.size)


def centres(atoms: Atoms, grains: Grains) -> FloatArray:
    """Return the centre of each grain, with NaN along any periodic axis that it spans."""
    grid = atoms.grid
    found = np.empty((len(grains), len(grid.shape)))
    by_grain = np.argsort(grains.labels, kind="stable")[np.count_nonzero(grains.labels < 0) :]
    for grain, members in enumerate(np.split(by_grain, np.cumsum(grains.counts))[:-1]):
        points = np.sort(atoms.positions[members], axis=0)  # each axis on its own
        for axis, is_periodic in enumerate(geometry.periodic(grid)):
            if is_periodic:
                found[grain, axis] = _mean_round(points[:, axis], grid.size[axis], atoms.spacing)
            else:
                found[grain, axis] = points[:, axis].mean()
    return _box.inside(grid, found)


def _mean_round(rising: FloatArray, length: float, spacing: float) -> float:
    """Return the mean of coordinates on a periodic axis, which is cut open at their widest gap."""
    gaps = np.diff(rising, prepend=rising[-1] - length)
    if gaps.max() < _WIDEST_GAP * spacing:
        return np.nan
    return float(rising.mean() + length * gaps.argmax() / len(rising))


def of_atoms(atoms: Atoms, old_atoms: Atoms) -> tuple[Indices, Indices]:
    """Return the pairs of a new and an old atom that are each other's nearest, and close."""
    grid = atoms.grid
    if not (len(atoms) and len(old_atoms)):
        return np.empty(0, np.intp), np.empty(0, np.intp)
    before = carried(old_atoms.positions, old_atoms.grid, grid)
    distances, nearest_old = _box.tree(grid, before).query(atoms.positions)
    nearest_new = _box.tree(grid, atoms.positions).query(before)[1]
    is_mutual = nearest_new[nearest_old] == np.arange(len(atoms))
    new = np.flatnonzero(is_mutual & (distances < _box.nearest_distance(grid, before) / 2))
    return new, nearest_old[new]


def of_grains(
    atoms: Atoms, grains: Grains, old_atoms: Atoms, old_grains: Grains, turns: Angles
) -> tuple[Indices, Indices]:
    """The pairs that share the most atoms, and have turned the least."""
    grid = atoms.grid
    found = _box.tree(grid, carried(old_atoms.positions, old_atoms.grid, grid))
    distances, nearest = found.query(atoms.positions)
    both = np.stack([grains.labels, old_grains.labels[nearest]])
    both = both[:, (both.min(axis=0) >= 0) & (distances < 2 * atoms.spacing)]
    codes, shared = np.unique(both[0] * len(old_grains) + both[1], return_counts=True)
    new, old = np.divmod(codes, len(old_grains))
    gaps = turns.size(turns.between(old_grains.orientations[old], grains.orientations[new])) / _TURN
    scores, near = shared * np.exp(-(gaps**2)), gaps < 3
    return _box.matched(new[near], old[near], len(atoms) - scores[near], len(atoms))


def of_dislocations(atoms: Atoms, old_atoms: Atoms, reach: float) -> Links:
    """The pairs with the same Burgers vector that have moved the least."""
    grid, found, before = atoms.grid, atoms.dislocations(), old_atoms.dislocations()
    if isinstance(found, DislocationLines) and isinstance(before, DislocationLines):
        new, old, moves = _near_lines(grid, found, old_atoms.grid, before, reach)
        signs = [1, -1]  # a loop, or a line that has swung round, has no direction of its own
    else:
        points = carried(before.positions, old_atoms.grid, grid)
        trees = _box.tree(grid, found.positions), _box.tree(grid, points)
        near = trees[0].sparse_distance_matrix(trees[1], reach, output_type="ndarray")
        new, old, signs = near["i"], near["j"], [1]
        moves = _box.shortest(grid, found.positions[new] - points[old])
    gaps = [np.linalg.norm(found.burgers[new] - s * before.burgers[old], axis=1) for s in signs]
    same = np.min(gaps, axis=0) < _OTHER_VECTOR * np.linalg.norm(found.burgers[new], axis=1)
    # A power above 1 keeps a moving row in its order, and one near 1 does not shift it for a gap.
    costs = (np.linalg.norm(moves, axis=1) / reach) ** 1.1 + (gaps[0] > gaps[-1]) / 2
    same &= costs < 1
    chosen = _box.matched(new[same], old[same], costs[same], 1.0)
    codes = new * len(before) + old
    order = np.argsort(codes)
    places = order[np.searchsorted(codes, chosen[0] * len(before) + chosen[1], sorter=order)]
    return Links(*chosen, moves[places])


def _near_lines(
    grid: Grid, found: DislocationLines, old_grid: Grid, before: DislocationLines, reach: float
) -> Links:
    """A line's move is the mean of those to its points from the nearest of the old line."""

    def sampled(lines: DislocationLines, step: float) -> list[FloatArray]:
        pairs = zip(lines.lines, lines.lengths, strict=True)
        return [along(line, np.linspace(0, 1, int(length / step) + 2)) for line, length in pairs]

    dense = [carried(points, old_grid, grid) for points in sampled(before, reach / 100)]
    owners = np.repeat(np.arange(len(dense)), [len(points) for points in dense])
    everything, trees = _box.tree(grid, np.concatenate(dense)), [_box.tree(grid, x) for x in dense]
    new, old, moves = [], [], []
    for index, line in enumerate(sampled(found, reach / 10)):
        points = _box.inside(grid, line)
        for other in np.unique(owners[everything.query_ball_point(found.positions[index], reach)]):
            nearest = dense[other][trees[other].query(points)[1]]
            new.append(index)
            old.append(other)
            moves.append(_box.shortest(grid, points - nearest).mean(axis=0))
    return Links(np.array(new, np.intp), np.array(old, np.intp), np.reshape(moves, (-1, 3)))
