"""Follows atoms, grains and dislocations through frames, and holds no more than the last."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpfc._checks import FloatArray
from mpfc.analysis import _box, _grains, _matching, _turns
from mpfc.analysis._atoms import Atoms
from mpfc.analysis._grains import LEAST_ATOMS, TOLERANCE
from mpfc.analysis._matching import Links
from mpfc.analysis._ovito import DislocationLines
from mpfc.grid import Grid

Table = dict[str, NDArray[Any]]
_REACH = 10  # spacings


class Rows(NamedTuple):
    """Those of one frame."""

    grains: Table
    dislocations: Table


class _Series:
    """The objects of one kind. Those of the last frame do not yet know whether they vanish."""

    def __init__(self) -> None:
        self.table: Table = {}
        self._count, self._time, self._shares = 0, 0.0, np.empty(0)

    def advance(
        self, frame: int, time: float, grid: Grid, positions: FloatArray, links: Links, own: Table
    ) -> Table:
        """Take a frame's objects, with their `own` columns, and return the finished rows before."""
        (new, old, moves), before = links, self.table
        ids, shares = np.full(len(positions), -1), positions / grid.size
        velocities = np.full(positions.shape, np.nan)
        if len(new):
            ids[new], shares[new] = before["id"][old], self._shares[old] + moves / grid.size
            # A grain that has spanned an axis takes up its path again where its centre now is.
            shares = np.where(np.isnan(shares), positions / grid.size, shares)
            velocities[new] = moves / (time - self._time)
        if before:
            before["vanishes"] = ~np.isin(before["id"], ids)
        fresh = ids < 0
        ids[fresh] = self._count + np.arange(fresh.sum())
        self._count, self._time, self._shares = self._count + fresh.sum(), time, shares
        self.table = {
            "frame": np.full(len(ids), frame),
            "time": np.full(len(ids), time),
            "id": ids,
            **by_axis("", positions),
            **by_axis("path_", shares * grid.size),
            **by_axis("velocity_", velocities),
            **own,
            "appears": fresh & (frame > 0),
            "vanishes": np.zeros(len(ids), bool),
        }
        return before


def joined(tables: Sequence[Table]) -> Table:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def by_axis(prefix: str, vectors: FloatArray) -> Table:
    return {prefix + axis: column for axis, column in zip("xyz", vectors.T, strict=False)}


class AtomIds:
    """Numbers the atoms from 1, so that each keeps its number from frame to frame."""

    def __init__(self) -> None:
        self._atoms: Atoms | None = None
        self._ids = np.empty(0, int)
        self._count = 0

    def add(self, atoms: Atoms) -> NDArray[np.int_]:
        """Take the next frame, and return the numbers of its atoms. None is ever used again."""
        ids = np.zeros(len(atoms), int)
        if self._atoms is not None:
            new, old = _matching.of_atoms(atoms, self._atoms)
            ids[new] = self._ids[old]
        (fresh,) = np.nonzero(ids == 0)
        ids[fresh] = self._count + 1 + np.arange(len(fresh))
        self._count += len(fresh)
        self._atoms = atoms
        self._ids = ids
        return ids


class Follower:
    def __init__(
        self,
        tolerance: float = TOLERANCE,
        least_atoms: int = LEAST_ATOMS,
        reach: float | None = None,
    ) -> None:
        self._options: dict[str, Any] = {"tolerance": tolerance, "least_atoms": least_atoms}
        self._reach, self._frame = reach, 0
        self._grains, self._dislocations = _Series(), _Series()
        self._atoms: Atoms | None = None
        self._centres: FloatArray = np.empty(0)
        self._rotations: FloatArray = np.empty(0)

    @property
    def last(self) -> Rows:
        return Rows(self._grains.table, self._dislocations.table)

    def add(self, time: float, atoms: Atoms) -> Rows:
        """Take the next frame, and return the rows of the one before, which the first lacks."""
        old = self._atoms if self._atoms and self._atoms.lattice == atoms.lattice else None
        rows = Rows(self._add_grains(time, atoms, old), self._add_dislocations(time, atoms, old))
        self._atoms, self._frame = atoms, self._frame + 1
        return rows

    def _add_grains(self, time: float, atoms: Atoms, old: Atoms | None) -> Table:
        grid, grains, axes = atoms.grid, atoms.grains(**self._options), len(atoms.grid.shape)
        centres, links = _matching.centres(atoms, grains), _matching.none(axes)
        rotations, turns = np.zeros(grains.orientations.shape), _turns.of(atoms.lattice, axes)
        if old and len(grains) and len(before := old.grains(**self._options)):
            new, was = _matching.of_grains(atoms, grains, old, before, turns)
            moves = centres[new] - _matching.carried(self._centres[was], old.grid, grid)
            links = Links(new, was, _box.shortest(grid, moves))
            rotations[new] = self._rotations[was]
            rotations[new] += turns.between(before.orientations[was], grains.orientations[new])
        self._centres, self._rotations = centres, rotations
        own = {
            "atoms": grains.counts,
            "area" if axes == 2 else "volume": _grains.ball(axes) * grains.sizes**axes,
            "size": grains.sizes,
        }
        for name, values in (("orientation", grains.orientations), ("rotation", rotations)):
            own |= {name: values} if axes == 2 else by_axis(f"{name}_", values)
        return self._grains.advance(self._frame, time, grid, centres, links, own)

    def _add_dislocations(self, time: float, atoms: Atoms, old: Atoms | None) -> Table:
        grid, found, links = atoms.grid, atoms.dislocations(), _matching.none(len(atoms.grid.shape))
        if old and len(found) and len(old.dislocations()):
            links = _matching.of_dislocations(atoms, old, self._reach or _REACH * atoms.spacing)
        own = by_axis("burgers_", found.burgers)
        if isinstance(found, DislocationLines):
            own["length"] = found.lengths
        return self._dislocations.advance(self._frame, time, grid, found.positions, links, own)
