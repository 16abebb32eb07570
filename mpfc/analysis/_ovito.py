"""The analysis of a 3D crystal, by OVITO."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

from mpfc._checks import FloatArray
from mpfc._space import geometry
from mpfc.analysis import _box, _grains, _turns
from mpfc.analysis._box import Indices
from mpfc.analysis._grains import Regions
from mpfc.grid import Grid

STRUCTURES = ("other", "fcc", "hcp", "bcc")  # by OVITO's numbers
# An atom's nearest neighbours, and its volume in cubed spacings.
_PACKING = {"bcc": (8, 4 / 27**0.5), "fcc": (12, 0.5**0.5), "hcp": (12, 0.5**0.5)}
_THINNEST = 4.4  # spacings: OVITO refuses a periodic side much below this, so that is repeated
_REACH = 3  # spacings across which a region claims the atoms of boundaries and cores
# Variables that OVITO's libraries set without os.environ showing it.
_SET_BY_COMPILED_CODE = ("LC_ALL", "LC_NUMERIC", "QT_PLUGIN_PATH", "QT_QPA_PLATFORM")


@dataclass(frozen=True, eq=False, repr=False)
class DislocationLines:
    """The dislocations of a 3D field. ``len`` counts the lines, which end at junctions.

    Attributes
    ----------
    lines
        Each line's points, with shape (points, 3). They run on across periodic edges.
    positions
        The middle of each line, in the box.
    burgers
        Each Burgers vector: the displacement gained anticlockwise about the line's direction.
    indices
        The same in the crystal's own axes and cells, such as (0.5, 0.5, 0.5).
    lengths
        Of the lines.
    """

    lines: list[FloatArray]
    positions: FloatArray
    burgers: FloatArray
    indices: FloatArray
    lengths: FloatArray

    def __len__(self) -> int:
        return len(self.lines)

    def __repr__(self) -> str:
        return f"<DislocationLines: {len(self)}, {self.lengths.sum():.4g} long>"


@contextmanager
def _environment_kept() -> Iterator[None]:
    """Undo what OVITO does to the environment.

    It sets QT_QPA_PLATFORM to a platform without a screen, on which no Matplotlib window appears.
    """
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in {*before, *os.environ, *_SET_BY_COMPILED_CODE}:
            if name not in before:
                os.environ.pop(name, None)
                os.unsetenv(name)
            elif name in _SET_BY_COMPILED_CODE or os.environ.get(name) != before[name]:
                os.environ[name] = before[name]


@_environment_kept()
def _module(name: str) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*OVITO.*PyPI")  # of conda's own build
            return import_module(f"ovito.{name}")
    except ImportError as error:
        is_missing = isinstance(error, ModuleNotFoundError) and "ovito" in (error.name or "")
        cause = "" if is_missing else f" It is there, but does not load: {error}"
        raise ImportError(
            "structures, orientations, grains and dislocations in 3D need OVITO: "
            f"install the extra mpfc[ovito].{cause}"
        ) from None


class Bulk:
    """Polyhedral template matching gives each atom's structure and orientation."""

    @_environment_kept()
    def __init__(self, grid: Grid, atoms: FloatArray, named: str | None) -> None:
        self._grid, self._atoms, self._modifiers = grid, atoms, _module("modifiers")
        wanted = _THINNEST * _box.nearest_distance(grid, atoms) / np.array(grid.size)
        self._copies = np.where(geometry.periodic(grid), np.ceil(wanted), 1).astype(int)
        self._kinds, self._quaternions = np.zeros(len(atoms), int), np.zeros((len(atoms), 4))
        if len(atoms):
            self._matched = self._data()
            matching = self._modifiers.PolyhedralTemplateMatchingModifier
            self._matched.apply(matching(output_orientation=True, rmsd_cutoff=0.15))
            self._kinds = self._own(self._matched, "Structure Type")
            self._quaternions = self._own(self._matched, "Orientation").astype(float)
        votes = np.bincount(self._kinds, minlength=4)[1:]
        self.lattice = named or (
            STRUCTURES[1 + votes.argmax()] if votes.sum() > 0.1 * len(atoms) else None
        )
        self.turns = _turns.of(self.lattice, 3)

    def _data(self) -> Any:
        data = _module("data").DataCollection()
        cell = np.column_stack([np.diag(self._copies * self._grid.size), np.zeros(3)])
        data.create_cell(cell, pbc=geometry.periodic(self._grid))
        shifts = np.array(list(np.ndindex(*self._copies))) * self._grid.size
        points = (shifts[:, None] + self._atoms).reshape(-1, 3)
        data.create_particles(count=len(points)).create_property("Position", data=points)
        return data

    def _own(self, data: Any, name: str) -> NDArray[Any]:
        return np.array(data.particles[name][: len(self._atoms)])

    def structures(self) -> NDArray[np.str_]:
        return np.array(STRUCTURES)[self._kinds]

    def orientations(self) -> FloatArray:
        vectors = np.full(self._atoms.shape, np.nan)
        if (known := self._kinds > 0).any():
            vectors[known] = Rotation.from_quat(self._quaternions[known]).as_rotvec(degrees=True)
        return vectors

    @cached_property
    def _shell(self) -> tuple[Indices, FloatArray]:
        others, vectors = _box.nearest(self._grid, self._atoms, _PACKING[self.lattice or "bcc"][0])
        return others, np.linalg.norm(vectors, axis=2)

    @cached_property
    def spacing(self) -> float:
        lengths = self._shell[1][self._kinds > 0]
        if not np.isfinite(lengths).any():
            return _box.nearest_distance(self._grid, self._atoms)
        return float(np.nanmedian(np.nanmean(lengths, axis=1)))

    def neighbours(self) -> tuple[Indices, Indices]:
        others, lengths = self._shell
        origins, bond = np.nonzero(lengths < 1.3 * self.spacing)
        return origins, others[origins, bond]

    @_environment_kept()
    def regions(self, least_atoms: int) -> Regions:
        """OVITO's grains, but for mere strips and threads, whose atoms go to the others."""
        found = np.full(len(self._atoms), -1)
        if (is_own := self.structures() == self.lattice).any():
            data, segmentation = self._matched.clone(), self._modifiers.GrainSegmentationModifier
            data.apply(segmentation(min_grain_size=max(least_atoms, 2), orphan_adoption=False))
            # Versions differ in whether they count grains from 0 or from 1.
            numbers, names = self._own(data, "Grain"), data.tables["grains"]
            found = np.where(is_own & np.isin(numbers, names["Grain Identifier"]), numbers, -1)
        others = self._shell[0]
        names = np.unique(found[((found[others] == found[:, None]) | (others < 0)).all(axis=1)])
        names = names[names >= 0]
        (members,) = np.nonzero(np.isin(found, names))
        own, labels = np.searchsorted(names, found[members]), np.full(len(found), -1)
        if members.size:
            distances, nearest = _box.tree(self._grid, self._atoms[members]).query(self._atoms)
            labels = np.where(distances < _REACH * self.spacing, own[nearest], -1)

        averages = _grains.averaged(own, self.orientations()[members], self.turns)
        volume = _PACKING[self.lattice or "bcc"][1] * self.spacing**3
        volumes = np.bincount(labels + 1, minlength=len(names) + 1)[1:] * volume
        pairs = _grains.touching(labels, *self.neighbours())
        return Regions(labels, volumes, *averages, pairs, self.turns, axes=3)

    @_environment_kept()
    def lines(self) -> DislocationLines:
        """By the dislocation extraction algorithm."""
        found = []
        if self.lattice and len(self._atoms):
            data, extraction = self._data(), self._modifiers.DislocationAnalysisModifier
            lattice = getattr(extraction.Lattice, self.lattice.upper())
            try:
                data.apply(extraction(input_crystal_structure=lattice))
            except RuntimeError as error:
                raise ValueError(f"OVITO cannot trace dislocations in this box: {error}") from None
            found = list(data.dislocations.lines)
        lines, vectors = [], []
        for line in found:
            if (points := self._once(np.array(line.points))) is not None:
                # A line and its vector can be reversed together, so each runs up its main axis.
                # OVITO's vectors have the opposite sign to those of 2D.
                sign = 1 if max(points[-1] - points[0], key=abs) >= 0 else -1
                lines.append(points[::sign])
                vectors.append(
                    -sign * np.array([line.spatial_burgers_vector, line.true_burgers_vector])
                )
        burgers, indices = np.reshape(vectors, (-1, 2, 3)).swapaxes(0, 1) + 0.0
        middles = np.reshape([along(line, [0.5]) for line in lines], (-1, 3))
        lengths = np.array([_arcs(line)[-1] for line in lines])
        return DislocationLines(lines, _box.inside(self._grid, middles), burgers, indices, lengths)

    def _once(self, points: FloatArray) -> FloatArray | None:
        """Of a line in the repeated box: one period, if it runs through, or None for a copy."""
        whole = self._copies * self._grid.size
        through = np.abs(points[-1] - points[0]) > 0.999 * whole
        if (along(points, [0.5])[0] % whole >= self._grid.size)[
            ~through & (self._copies > 1)
        ].any():
            return None
        periods = self._copies[through].max(initial=1)
        return points if periods == 1 else along(points, np.linspace(0, 1 / periods, len(points)))


def _arcs(line: FloatArray) -> FloatArray:
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1)))


def along(line: FloatArray, shares: ArrayLike) -> FloatArray:
    """The points at those shares of its length."""
    arcs = _arcs(line)
    return np.stack([np.interp(np.multiply(shares, arcs[-1]), arcs, x) for x in line.T], axis=1)
