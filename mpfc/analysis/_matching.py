"""Matching the atoms, grains and dislocations of one frame with those of the frame before.

The old frame is first stretched to the new frame's box. So a stretch of the box, which carries
everything along, does not count as motion.
"""

from typing import NamedTuple

import numpy as np

from mpfc._checks import FloatArray
from mpfc.analysis import _box, _lines
from mpfc.analysis._atoms import Atoms
from mpfc.analysis._box import Indices
from mpfc.analysis._grains import Grains
from mpfc.analysis._lines import DislocationLines
from mpfc.analysis._symmetry import Symmetry
from mpfc.grid import Grid

# If a grain has turned by this many degrees since the frame before, its overlap counts for only
# 1/e as much. A grain that has turned three times as far is not matched at all.
_ROTATION_SCALE = 5.0
_BURGERS_TOLERANCE = 0.45  # A Burgers vector may change by this fraction of its length.
# A match costs the distance moved to this power. A power above 1 keeps a moving row of dislocations
# in its order, and a power near 1 does not shift the whole row along to fill a gap.
_COST_EXPONENT = 1.1
_REVERSAL_COST = 0.5  # This is added for a line whose Burgers vector matches only when reversed.


class Matches(NamedTuple):
    """Pairs of objects: number ``new[i]`` of one frame is number ``old[i]`` of the frame before."""

    new: Indices
    old: Indices
    displacements: FloatArray  # how far each object has moved, measured in the new box


def no_matches(axes: int) -> Matches:
    """Return an empty list of matches, for a box with that many axes."""
    return Matches(np.empty(0, np.intp), np.empty(0, np.intp), np.empty((0, axes)))


def stretched(points: FloatArray, old_grid: Grid, grid: Grid) -> FloatArray:
    """Return the points of an old box, carried along by its stretch into the new box."""
    return _box.wrapped(grid, points / old_grid.size * grid.size)


def match_atoms(atoms: Atoms, old_atoms: Atoms) -> tuple[Indices, Indices]:
    """Return the new and the old atoms that are each other's nearest, within half a spacing."""
    if not len(atoms) or not len(old_atoms):
        return np.empty(0, np.intp), np.empty(0, np.intp)
    grid = atoms.grid
    old_positions = stretched(old_atoms.positions, old_atoms.grid, grid)
    distances, nearest_old = _box.tree(grid, old_positions).query(atoms.positions)
    _, nearest_new = _box.tree(grid, atoms.positions).query(old_positions)
    is_mutual = nearest_new[nearest_old] == np.arange(len(atoms))
    is_close = distances < _box.nearest_distance(grid, old_positions) / 2
    new = np.flatnonzero(is_mutual & is_close)
    return new, nearest_old[new]


def match_grains(
    atoms: Atoms, grains: Grains, old_atoms: Atoms, old_grains: Grains, symmetry: Symmetry
) -> tuple[Indices, Indices]:
    """Return the new and the old grains that overlap the most, and have turned the least."""
    # For each atom, find the old grain that was in its place.
    old_positions = stretched(old_atoms.positions, old_atoms.grid, atoms.grid)
    distances, nearest = _box.tree(atoms.grid, old_positions).query(atoms.positions)
    old_labels = old_grains.labels[nearest]
    is_in_both = (grains.labels >= 0) & (old_labels >= 0) & (distances < 2 * atoms.spacing)

    # Count the atoms that each pair of grains shares, by coding the pair as one integer.
    codes = grains.labels[is_in_both] * len(old_grains) + old_labels[is_in_both]
    pair_codes, overlaps = np.unique(codes, return_counts=True)
    new, old = np.divmod(pair_codes, len(old_grains))

    # Discount each overlap by the rotation, and choose the pairs with the highest total score.
    rotations = symmetry.misorientation(old_grains.orientations[old], grains.orientations[new])
    scaled_angles = symmetry.angle(rotations) / _ROTATION_SCALE
    scores = overlaps * np.exp(-(scaled_angles**2))
    is_allowed = scaled_angles < 3
    costs = len(atoms) - scores[is_allowed]
    return _box.cheapest_matching(new[is_allowed], old[is_allowed], costs, limit=len(atoms))


def match_dislocations(atoms: Atoms, old_atoms: Atoms, reach: float) -> Matches:
    """Return the pairs of dislocations with the same Burgers vector that have moved the least.

    No dislocation is taken to have moved further than `reach`.
    """
    grid = atoms.grid
    current = atoms.dislocations()
    previous = old_atoms.dislocations()
    if isinstance(current, DislocationLines) and isinstance(previous, DislocationLines):
        candidates = _nearby_lines(grid, current, old_atoms.grid, previous, reach)
    else:
        old_positions = stretched(previous.positions, old_atoms.grid, grid)
        candidates = _nearby_points(grid, current.positions, old_positions, reach)
    new, old, displacements = candidates

    # Price each candidate by its distance, and compare its two Burgers vectors.
    costs = (np.linalg.norm(displacements, axis=1) / reach) ** _COST_EXPONENT
    burgers = current.burgers[new]
    old_burgers = previous.burgers[old]
    mismatches = np.linalg.norm(burgers - old_burgers, axis=1)
    if isinstance(current, DislocationLines):
        # A loop, or a line that has swung round, may have been traced in the opposite direction.
        reversed_mismatches = np.linalg.norm(burgers + old_burgers, axis=1)
        costs[reversed_mismatches < mismatches] += _REVERSAL_COST
        mismatches = np.minimum(mismatches, reversed_mismatches)
    is_allowed = (mismatches < _BURGERS_TOLERANCE * np.linalg.norm(burgers, axis=1)) & (costs < 1)
    chosen_new, chosen_old = _box.cheapest_matching(
        new[is_allowed], old[is_allowed], costs[is_allowed], limit=1.0
    )

    # Find the chosen pairs among the candidates, by coding each pair as one integer.
    codes = new * len(previous) + old
    chosen_codes = chosen_new * len(previous) + chosen_old
    order = np.argsort(codes)
    chosen = order[np.searchsorted(codes, chosen_codes, sorter=order)]
    return Matches(chosen_new, chosen_old, displacements[chosen])


def _nearby_points(
    grid: Grid, positions: FloatArray, old_positions: FloatArray, reach: float
) -> Matches:
    """Return every pair of a new and an old point that lie within `reach` of each other."""
    old_tree = _box.tree(grid, old_positions)
    pairs = _box.tree(grid, positions).sparse_distance_matrix(
        old_tree, reach, output_type="ndarray"
    )
    new = pairs["i"]
    old = pairs["j"]
    return Matches(new, old, _box.minimum_image(grid, positions[new] - old_positions[old]))


def _nearby_lines(
    grid: Grid, current: DislocationLines, old_grid: Grid, previous: DislocationLines, reach: float
) -> Matches:
    """Return every pair of a new line and an old line that passes within `reach` of its middle.

    A pair's displacement is the mean, along the new line, of the vector from the nearest point of
    the old line.
    """
    old_lines = [stretched(line, old_grid, grid) for line in _resampled(previous, reach / 100)]
    old_trees = [_box.tree(grid, line) for line in old_lines]
    all_old_points = _box.tree(grid, np.concatenate(old_lines))
    line_of_point = np.repeat(np.arange(len(old_lines)), [len(line) for line in old_lines])

    new = []
    old = []
    displacements = []
    for index, line in enumerate(_resampled(current, reach / 10)):
        points = _box.wrapped(grid, line)
        within_reach = all_old_points.query_ball_point(current.positions[index], reach)
        for old_index in np.unique(line_of_point[within_reach]):
            _, nearest = old_trees[old_index].query(points)
            vectors = _box.minimum_image(grid, points - old_lines[old_index][nearest])
            new.append(index)
            old.append(old_index)
            displacements.append(vectors.mean(axis=0))
    return Matches(
        np.array(new, np.intp), np.array(old, np.intp), np.reshape(displacements, (-1, 3))
    )


def _resampled(dislocations: DislocationLines, step: float) -> list[FloatArray]:
    """Return each line as evenly spaced points, which are at most `step` apart."""
    return [
        _lines.points_along(line, np.linspace(0, 1, int(length / step) + 2))
        for line, length in zip(dislocations.lines, dislocations.lengths, strict=True)
    ]
