"""The analysis of a series of frames, written as tables, an XYZ file and pictures.

Each frame is written and then let go, so the memory does not grow with the number of frames.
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
from mpfc._run.figure_writer import FigureWriter
from mpfc.analysis import Atoms
from mpfc.analysis._atoms import as_xyz, why_uncountable, without_atoms
from mpfc.analysis._finding import atoms_and_solid_fraction
from mpfc.analysis._tracker import AtomIds, FrameTables, Tracker
from mpfc.grid import Grid


class Report(NamedTuple):
    """What an analysis has written, and what it found in the last frame."""

    files: list[Path]
    frames: int
    last_row: dict[str, float]  # the last row of analysis.csv
    remark: str | None  # why the last frame's grains and dislocations were not counted

    def summary(self) -> str:
        """Return one line with the counts of the last frame."""
        row = self.last_row
        line = ", ".join(
            _text.counted(row[name], name.removesuffix("s"))
            for name in ("atoms", "grains", "dislocations")
            if name in row and math.isfinite(row[name])
        )
        if self.frames > 1:
            line = f"At t = {row['time']:g}, the last of {self.frames} frames: {line}"
        if "solid_fraction" in row:
            line += f"; {row['solid_fraction']:.0%} solid"
        if self.remark:
            line += f"; {self.remark}"
        return line


def of_run(
    series: Frames, folder: Path, frame: int | None = None, lattice: str | None = None
) -> Report:
    """Analyse every frame of a run, or only the given one, and write the results to `folder`."""
    series.read("phi", -1)  # says so if there are no frames
    times = series.series("time").tolist()
    chosen = range(len(times)) if frame is None else [checked_frame(series.path, frame, len(times))]
    fields = ((times[index], series.grid(index), series.read("phi", index)) for index in chosen)
    model = stored_model.for_analysis(series.model())
    return write(fields, len(chosen), folder, model=model, lattice=lattice)


class _MeasuredFrame(NamedTuple):
    """One frame with its results. Atoms from a file have no `phi`, and so no solid fraction."""

    time: float
    phi: FloatArray | None
    atoms: Atoms
    row: dict[str, float]
    remark: str | None


def write(
    frames: Iterable[tuple[float, Grid, FloatArray]], count: int, folder: Path, **options: Any
) -> Report:
    """Analyse `count` frames of (time, grid, φ), and write the results to `folder`.

    There must be at least one frame. The `options` are those of `find_atoms`.
    """
    measured = (
        _MeasuredFrame(time, phi, *measure(grid, phi, **options)) for time, grid, phi in frames
    )
    return _write_results(measured, count, folder)


def of_atoms(frames: Iterable[tuple[float, Atoms]], count: int, folder: Path) -> Report:
    """Analyse `count` frames of (time, atoms), at least one, and write the results to `folder`."""

    def measured(time: float, atoms: Atoms) -> _MeasuredFrame:
        counts, remark = _count_defects(atoms)
        return _MeasuredFrame(time, None, atoms, {"atoms": len(atoms), **counts}, remark)

    return _write_results((measured(time, atoms) for time, atoms in frames), count, folder)


def measure(
    grid: Grid, phi: FloatArray, **options: Any
) -> tuple[Atoms, dict[str, float], str | None]:
    """Return a field's atoms, its row of analysis.csv without the time, and a remark or None.

    The remark says why the grains and dislocations could not be counted. The `options` are those of
    `find_atoms`.
    """
    atoms, solid_fraction = atoms_and_solid_fraction(grid, phi, **options)
    counts, remark = _count_defects(atoms)
    return atoms, {"atoms": len(atoms), "solid_fraction": solid_fraction, **counts}, remark


def _count_defects(atoms: Atoms) -> tuple[dict[str, float], str | None]:
    """Return the columns for the grains and dislocations, and any reason why they are unknown.

    There are no such columns in 1D, or in 3D without OVITO. They are NaN if only this frame cannot
    be counted, so that all the rows of a series have the same columns.
    """
    if len(atoms.grid.shape) == 1:
        return {}, None
    try:
        reason = why_uncountable(atoms)
    except ImportError as error:
        return {}, str(error)
    if reason:
        return {"grains": math.nan, "mean_grain_size": math.nan, "dislocations": math.nan}, reason
    grains = atoms.grains()
    counts = {
        "grains": len(grains),
        "mean_grain_size": float(np.mean(grains.sizes)) if len(grains) else 0.0,
        "dislocations": len(atoms.dislocations()),
    }
    return counts, None


def _write_results(frames: Iterable[_MeasuredFrame], count: int, folder: Path) -> Report:
    """Write the tables, the XYZ file and the pictures of `count` frames."""
    folder.mkdir(parents=True, exist_ok=True)
    tracker = Tracker()
    atom_ids = AtomIds()
    with _TextFiles(folder) as files, FigureWriter(folder, count) as figures:
        for frame in frames:
            time, phi, atoms, results, remark = frame
            row = {"time": time} | results
            files.append_rows(names.ANALYSIS, {key: np.array([row[key]]) for key in row})
            if "grains" in row:
                tracked = without_atoms(atoms) if remark else atoms
                files.append_tracks(tracker.add(time, tracked))
                figures.add(time, tracked, tracker.latest)
            grain_ids = tracker.latest.grains.get("id")
            files.append(names.ATOMS, as_xyz(atoms, time, atom_ids.add(atoms), grain_ids))

        # The tracker still holds the rows of the last frame, which is also the one to be drawn.
        files.append_tracks(tracker.latest)
        pictures = figures.finish(time, atoms, phi, has_grains="grains" in row and not remark)

    tracks = [name for name in names.OBJECTS if name in files.opened]
    written = [names.ANALYSIS, names.ATOMS, names.MICROSTRUCTURE, *tracks, *pictures]
    # Any other result in the folder is left from an earlier analysis, and would mislead.
    for name in set(names.ANALYSED) - set(written):
        (folder / name).unlink(missing_ok=True)
    return Report([folder / name for name in written], count, row, remark)


class _TextFiles(ExitStack):
    """The text files of an analysis, to be used in a ``with`` block.

    Each is opened as a draft when it is first written to, and takes its name when the block ends.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder
        self.opened: dict[str, TextIO] = {}

    def append(self, name: str, text: str) -> None:
        """Add text to the end of the named file."""
        self._file(name).write(text)

    def append_rows(self, name: str, table: Mapping[str, np.ndarray]) -> None:
        """Add a table's rows to a CSV file, with enough digits to read them back exactly."""
        if name not in self.opened:
            self.append(name, ",".join(table) + "\n")
        rows = zip(*(column.tolist() for column in table.values()), strict=True)
        self._file(name).writelines(",".join(map(repr, row)) + "\n" for row in rows)

    def append_tracks(self, tables: FrameTables) -> None:
        """Add a frame's grains and dislocations to their two files, if the tables have columns."""
        for name, table in zip(names.OBJECTS, tables, strict=True):
            if table:
                self.append_rows(name, table)

    def _file(self, name: str) -> TextIO:
        if name not in self.opened:
            draft = self.enter_context(atomic.replacing(self._folder / name))
            self.opened[name] = self.enter_context(draft.open("w", encoding="ascii"))
        return self.opened[name]
