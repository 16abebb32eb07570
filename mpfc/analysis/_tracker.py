"""Tracking atoms, grains and dislocations through frames, while holding only the latest frame."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpfc._checks import FloatArray
from mpfc._space import geometry
from mpfc.analysis import _box, _grains, _matching, _symmetry
from mpfc.analysis._atoms import Atoms
from mpfc.analysis._grains import LEAST_ATOMS, Grains
from mpfc.analysis._lines import DislocationLines
from mpfc.analysis._matching import Matches
from mpfc.analysis._merging import TOLERANCE
from mpfc.grid import Grid

Table = dict[str, NDArray[Any]]  # columns of equal length, by name

# These lengths are in lattice spacings.
_DEFAULT_REACH = 10  # A dislocation moves at most this far between frames.
_WIDEST_GAP = 1.5  # A grain with no wider gap along a periodic axis runs right round that axis.


class FrameTables(NamedTuple):
    """One frame's tables, with a row for each of its grains and for each of its dislocations."""

    grains: Table
    dislocations: Table


def concatenated(tables: Sequence[Table]) -> Table:
    """Return one table with the rows of all the given tables, which must have the same columns."""
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


class AtomIds:
    """A numbering of the atoms from 1, in which each atom keeps its id from frame to frame."""

    def __init__(self) -> None:
        self._atoms: Atoms | None = None
        self._ids = np.empty(0, int)
        self._ids_used = 0

    def add(self, atoms: Atoms) -> NDArray[np.int_]:
        """Take the next frame, and return the ids of its atoms. A lost atom's id is not reused."""
        ids = np.zeros(len(atoms), int)
        if self._atoms is not None:
            new, old = _matching.match_atoms(atoms, self._atoms)
            ids[new] = self._ids[old]
        unmatched = np.flatnonzero(ids == 0)
        ids[unmatched] = self._ids_used + 1 + np.arange(len(unmatched))
        self._ids_used += len(unmatched)
        self._atoms = atoms
        self._ids = ids
        return ids


class Tracker:
    """A tracker of grains and dislocations, which takes frames in turn and makes their tables.

    Whether an object vanishes is known only from the next frame. So `add` returns the tables of the
    frame before, and those of the final frame must be taken from `latest`. The arguments are those
    of `track`.
    """

    def __init__(
        self,
        tolerance: float = TOLERANCE,
        least_atoms: int = LEAST_ATOMS,
        reach: float | None = None,
    ) -> None:
        self._tolerance = tolerance
        self._least_atoms = least_atoms
        self._reach = reach
        self._grain_series = _Series()
        self._dislocation_series = _Series()

        # These describe the latest frame. A grain's rotation is counted from when it appeared.
        self._atoms: Atoms | None = None
        self._grain_centres: FloatArray = np.empty(0)
        self._grain_rotations: FloatArray = np.empty(0)

    @property
    def latest(self) -> FrameTables:
        """The tables of the latest frame, in which nothing is yet marked as vanishing."""
        return FrameTables(self._grain_series.table, self._dislocation_series.table)

    def add(self, time: float, atoms: Atoms) -> FrameTables:
        """Take the next frame, and return the finished tables of the frame before it.

        For the first frame, the tables that are returned have no columns.
        """
        # Nothing can be matched with an empty frame, or across a change of lattice.
        old_atoms = None
        if self._atoms is not None and len(self._atoms) and self._atoms.lattice == atoms.lattice:
            old_atoms = self._atoms
        finished = FrameTables(
            self._add_grains(time, atoms, old_atoms), self._add_dislocations(time, atoms, old_atoms)
        )
        self._atoms = atoms
        return finished

    def _grains_of(self, atoms: Atoms) -> Grains:
        return atoms.grains(tolerance=self._tolerance, least_atoms=self._least_atoms)

    def _add_grains(self, time: float, atoms: Atoms, old_atoms: Atoms | None) -> Table:
        """Take a frame's grains, and return the finished table of the frame before."""
        grid = atoms.grid
        axes = len(grid.shape)
        grains = self._grains_of(atoms)
        centres = _grain_centres(atoms, grains)
        rotations = np.zeros(grains.orientations.shape)
        matches = _matching.no_matches(axes)

        if old_atoms is not None and len(grains) and len(self._grains_of(old_atoms)):
            old_grains = self._grains_of(old_atoms)
            symmetry = _symmetry.of(atoms.lattice, axes)
            new, old = _matching.match_grains(atoms, grains, old_atoms, old_grains, symmetry)
            old_centres = _matching.stretched(self._grain_centres[old], old_atoms.grid, grid)
            matches = Matches(new, old, _box.minimum_image(grid, centres[new] - old_centres))
            turned = symmetry.misorientation(old_grains.orientations[old], grains.orientations[new])
            rotations[new] = self._grain_rotations[old] + turned

        self._grain_centres = centres
        self._grain_rotations = rotations
        columns = _grain_columns(grains, rotations, axes)
        return self._grain_series.advance(time, grid, centres, matches, columns)

    def _add_dislocations(self, time: float, atoms: Atoms, old_atoms: Atoms | None) -> Table:
        """Take a frame's dislocations, and return the finished table of the frame before."""
        grid = atoms.grid
        dislocations = atoms.dislocations()
        matches = _matching.no_matches(len(grid.shape))
        if old_atoms is not None and len(dislocations) and len(old_atoms.dislocations()):
            reach = _DEFAULT_REACH * atoms.spacing if self._reach is None else self._reach
            matches = _matching.match_dislocations(atoms, old_atoms, reach)

        columns = _vector_columns("burgers_", dislocations.burgers)
        if isinstance(dislocations, DislocationLines):
            columns["length"] = dislocations.lengths
        positions = dislocations.positions
        return self._dislocation_series.advance(time, grid, positions, matches, columns)


class _Series:
    """The ids, paths and velocities of one kind of object: either grains or dislocations."""

    def __init__(self) -> None:
        self._frames_taken = 0
        self._ids_used = 0

        # These describe the latest frame. A path is a position that is not wrapped round periodic
        # edges. It is held as a fraction of the box, so that a stretch carries it along.
        self.table: Table = {}
        self._time = 0.0
        self._paths = np.empty(0)

    def advance(
        self, time: float, grid: Grid, positions: FloatArray, matches: Matches, columns: Table
    ) -> Table:
        """Take a frame's objects, and return the finished table of the frame before.

        `columns` has the columns that only this kind of object has.
        """
        previous = self.table
        count = len(positions)
        ids = np.full(count, -1)
        paths = positions / grid.size
        velocities = np.full(positions.shape, np.nan)

        # A matched object keeps its id, and carries on along its path.
        new, old, displacements = matches
        if len(new):
            ids[new] = previous["id"][old]
            paths[new] = self._paths[old] + displacements / grid.size
            # A grain that has spanned an axis takes up its path again where its centre now is.
            paths = np.where(np.isnan(paths), positions / grid.size, paths)
            velocities[new] = displacements / (time - self._time)
        if previous:
            previous["vanishes"] = ~np.isin(previous["id"], ids)

        # Any other object gets a new id. Those of the first frame are not said to appear.
        is_unmatched = ids < 0
        ids[is_unmatched] = self._ids_used + np.arange(is_unmatched.sum())
        appears = is_unmatched if self._frames_taken else np.zeros(count, bool)

        self.table = {
            "frame": np.full(count, self._frames_taken),
            "time": np.full(count, time),
            "id": ids,
            **_vector_columns("", positions),
            **_vector_columns("path_", paths * grid.size),
            **_vector_columns("velocity_", velocities),
            **columns,
            "appears": appears,
            "vanishes": np.zeros(count, bool),
        }
        self._frames_taken += 1
        self._ids_used += is_unmatched.sum()
        self._time = time
        self._paths = paths
        return previous


def _vector_columns(prefix: str, vectors: FloatArray) -> Table:
    """Return the components of the vectors as columns, named by the prefix and x, y or z."""
    return {prefix + axis: column for axis, column in zip("xyz", vectors.T, strict=False)}


def _grain_columns(grains: Grains, rotations: FloatArray, axes: int) -> Table:
    """Return the columns for the sizes and orientations of a frame's grains."""
    volumes = _grains.unit_ball_volume(axes) * grains.sizes**axes
    if axes == 2:
        return {
            "atoms": grains.counts,
            "area": volumes,
            "size": grains.sizes,
            "orientation": grains.orientations,
            "rotation": rotations,
        }
    return {
        "atoms": grains.counts,
        "volume": volumes,
        "size": grains.sizes,
        **_vector_columns("orientation_", grains.orientations),
        **_vector_columns("rotation_", rotations),
    }


def _grain_centres(atoms: Atoms, grains: Grains) -> FloatArray:
    """Return the centre of each grain, with NaN along any periodic axis that it spans."""
    grid = atoms.grid
    # Sort the atoms by grain, and drop those in no grain, which come first.
    by_grain = np.argsort(grains.labels, kind="stable")[np.count_nonzero(grains.labels < 0) :]
    members_of_grains = np.split(by_grain, np.cumsum(grains.counts))[:-1]

    centres = np.empty((len(grains), len(grid.shape)))
    for grain, members in enumerate(members_of_grains):
        sorted_by_axis = np.sort(atoms.positions[members], axis=0)
        for axis, is_periodic in enumerate(geometry.periodic(grid)):
            coordinates = sorted_by_axis[:, axis]
            if is_periodic:
                centres[grain, axis] = _periodic_mean(coordinates, grid.size[axis], atoms.spacing)
            else:
                centres[grain, axis] = coordinates.mean()
    return _box.wrapped(grid, centres)


def _periodic_mean(ascending: FloatArray, length: float, spacing: float) -> float:
    """Return the mean of coordinates on a periodic axis, or NaN if they run right round it."""
    gaps = np.diff(ascending, prepend=ascending[-1] - length)
    if gaps.max() < _WIDEST_GAP * spacing:
        return np.nan
    # Cut the axis open at the widest gap, which moves the coordinates before it on by one length.
    moved = gaps.argmax()
    return float(ascending.mean() + length * moved / len(ascending))
