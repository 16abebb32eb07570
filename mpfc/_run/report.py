"""The analysis of a series of frames, as tables, an XYZ file and pictures.

Each frame is written and let go, so memory does not grow with their number.
"""

import math
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from mpfc import _text
from mpfc._checks import FloatArray
from mpfc._files import atomic
from mpfc._files import model as stored_model
from mpfc._files.frames import Frames, checked_frame
from mpfc._run import folder as names
from mpfc._run.album import Album
from mpfc.analysis import Atoms
from mpfc.analysis._atoms import as_xyz, why_uncountable
from mpfc.analysis._finding import atoms_and_solid_fraction
from mpfc.analysis._tracker import AtomIds, FrameTables, Tracker
from mpfc.grid import Grid

_COUNTS = ("grains", "mean_grain_size", "dislocations")


class Report(NamedTuple):
    files: list[Path]
    frames: int
    last: dict[str, float]  # the row of the last frame
    remark: str | None

    def summary(self) -> str:
        row = self.last
        counts = [
            _text.counted(row[name], name.removesuffix("s"))
            for name in ("atoms", "grains", "dislocations")
            if math.isfinite(row.get(name, math.nan))
        ]
        when = f"At t = {row['time']:g}, the last of {self.frames} frames: " * (self.frames > 1)
        remark = f"; {self.remark}" if self.remark else ""
        solid = f"; {row['solid_fraction']:.0%} solid" if "solid_fraction" in row else ""
        return f"{when}{', '.join(counts)}{solid}{remark}"


def of_run(
    series: Frames, folder: Path, frame: int | None = None, lattice: str | None = None
) -> Report:
    """Of every frame, or of one."""
    series.read("phi", -1)  # says so if there are no frames
    times = series.series("time").tolist()
    chosen = range(len(times)) if frame is None else [checked_frame(series.path, frame, len(times))]
    fields = ((times[index], series.grid(index), series.read("phi", index)) for index in chosen)
    model = stored_model.for_analysis(series.model())
    return write(fields, len(chosen), folder, model=model, lattice=lattice)


class _Measured(NamedTuple):
    """One frame. Atoms from a file have no `phi`, and so no solid fraction in their `row`."""

    time: float
    phi: FloatArray | None
    atoms: Atoms
    row: dict[str, float]
    remark: str | None


def write(
    frames: Iterable[tuple[float, Grid, FloatArray]], count: int, folder: Path, **options: Any
) -> Report:
    """Analyse each (time, grid, φ), of which there is at least one, with `find_atoms`' options."""
    measured = (_Measured(t, phi, *measure(grid, phi, **options)) for t, grid, phi in frames)
    return _written(measured, count, folder)


def of_atoms(frames: Iterable[tuple[float, Atoms]], count: int, folder: Path) -> Report:
    """Analyse each (time, atoms), of which there is at least one."""
    measured = (
        _Measured(time, None, atoms, *_with_counts(atoms, {"atoms": len(atoms)}))
        for time, atoms in frames
    )
    return _written(measured, count, folder)


def _written(frames: Iterable[_Measured], count: int, folder: Path) -> Report:
    folder.mkdir(parents=True, exist_ok=True)
    follower = Tracker()
    atom_ids = AtomIds()
    written = [names.ANALYSIS, names.ATOMS]
    with ExitStack() as stack:
        files: dict[str, TextIO] = {}

        def opened(name: str) -> TextIO:
            if name not in files:
                partial = stack.enter_context(atomic.replacing(folder / name))
                files[name] = stack.enter_context(partial.open("w", encoding="ascii"))
            return files[name]

        def add_objects(rows: FrameTables) -> None:
            for name, table in zip(names.OBJECTS, rows, strict=True):
                if table:
                    _append(opened(name), table)

        album = stack.enter_context(Album(folder, count))
        for frame in frames:
            time, phi, atoms, row, remark = frame
            row = {"time": time} | row
            _append(opened(names.ANALYSIS), {key: np.array([value]) for key, value in row.items()})
            if "grains" in row:
                counted = Atoms(atoms.grid, atoms.positions[:0]) if remark else atoms
                add_objects(follower.add(time, counted))
                album.add(time, counted, follower.latest)
            grain_ids = follower.latest.grains.get("id")
            opened(names.ATOMS).write(as_xyz(atoms, time, atom_ids.add(atoms), grain_ids))
        add_objects(follower.latest)
        pictures = album.finish(time, atoms, phi, has_grains="grains" in row and not remark)
    written += [names.MICROSTRUCTURE, *(name for name in names.OBJECTS if name in files), *pictures]
    for name in set(names.ANALYSED) - set(written):  # they would be of another analysis
        (folder / name).unlink(missing_ok=True)
    return Report([folder / name for name in written], count, row, remark)


def measure(
    grid: Grid, phi: FloatArray, **options: Any
) -> tuple[Atoms, dict[str, float], str | None]:
    """With a frame's row, and the reason if that has NaN for the grains and dislocations."""
    atoms, solid = atoms_and_solid_fraction(grid, phi, **options)
    return atoms, *_with_counts(atoms, {"atoms": len(atoms), "solid_fraction": solid})


def _with_counts(atoms: Atoms, row: dict[str, float]) -> tuple[dict[str, float], str | None]:
    """Return the row with the grains and dislocations added, and any reason why they are not."""
    if len(atoms.grid.shape) == 1:
        return row, None
    try:
        reason = why_uncountable(atoms)
    except ImportError as error:
        return row, str(error)
    if reason:
        return row | dict.fromkeys(_COUNTS, math.nan), reason
    grains = atoms.grains()
    size = float(np.mean(grains.sizes)) if len(grains) else 0.0
    counts = len(grains), size, len(atoms.dislocations())
    return row | dict(zip(_COUNTS, counts, strict=True)), None


def _append(file: TextIO, table: Mapping[str, np.ndarray]) -> None:
    """With digits enough to read back exactly."""
    if not file.tell():
        file.write(",".join(table) + "\n")
    for values in zip(*(column.tolist() for column in table.values()), strict=True):
        file.write(",".join(map(repr, values)) + "\n")
