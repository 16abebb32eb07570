"""The analysis of a series of frames, as a table, an XYZ file and a picture."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpfc import analysis
from mpfc._checks import Field
from mpfc._files import atomic
from mpfc._files.frames import Frames, checked_frame
from mpfc._run import folder as names
from mpfc.analysis import _box
from mpfc.grid import Grid
from mpfc.model import Model
from mpfc.plot import _figures


class Report(NamedTuple):
    files: list[Path]
    rows: list[dict[str, float]]  # one for each frame

    def summary(self) -> str:
        """What was counted in the last frame."""
        row, frames = self.rows[-1], len(self.rows)
        counts = [
            f"{row[name]:,} {name[: -1 if row[name] == 1 else None]}"
            for name in ("atoms", "grains", "dislocations")
            if math.isfinite(row.get(name, math.nan))
        ]
        when = f"At t = {row['time']:g}, the last of {frames} frames: " if frames > 1 else ""
        unknown = math.isnan(row.get("grains", 0))
        remark = "; grains and dislocations are counted in triangular lattices only" * unknown
        return f"{when}{', '.join(counts)}; {row['solid_fraction']:.0%} solid{remark}"


def of_run(series: Frames, folder: Path, frame: int | None = None) -> Report:
    """Of every frame, or of one."""
    series.read("phi", -1)  # says so if there are no frames
    times = series.series("time").tolist()
    chosen = range(len(times)) if frame is None else [checked_frame(series.path, frame, len(times))]
    fields = ((times[index], series.grid(index), series.read("phi", index)) for index in chosen)
    return write(fields, folder, model=series.model())


def write(
    frames: Iterable[tuple[float, Grid, Field]],
    folder: Path,
    peaks: str = "auto",
    model: Model | None = None,
) -> Report:
    """Analyse each (time, grid, φ), of which there is at least one. The picture shows the last."""
    folder.mkdir(parents=True, exist_ok=True)
    table, xyz, picture = (folder / name for name in names.ANALYSIS)
    rows = []
    with atomic.replacing(xyz) as partial, partial.open("w", encoding="ascii") as file:
        for time, grid, phi in frames:
            atoms = analysis.find_atoms(grid, phi, peaks=peaks, model=model)
            rows.append({"time": time} | measure(atoms, phi, model))
            has_grains = math.isfinite(rows[-1].get("grains", math.nan))
            file.write(atoms._xyz(time, has_grains))  # noqa: SLF001
    with atomic.replacing(table) as partial:
        lines = [",".join(rows[0]), *(",".join(map(repr, row.values())) for row in rows)]
        partial.write_text("\n".join([*lines, ""]), encoding="ascii")
    _figures.save(_figures.microstructure(atoms, phi, time, has_grains), picture)
    return Report([table, xyz, picture], rows)


def measure(atoms: analysis.Atoms, phi: Field, model: Model | None = None) -> dict[str, float]:
    """Grains and dislocations are NaN where a model has grown a lattice that is not triangular."""
    solid = analysis.solid_fraction(atoms.grid, phi, model=model)
    row = {"atoms": len(atoms), "solid_fraction": solid}
    if phi.ndim != 2:
        return row
    may_differ = model is None or model.interaction != "one-mode" or model.cubic
    if may_differ and _box.has_open_lattice(atoms.grid, atoms.positions):
        return row | dict.fromkeys(("grains", "mean_grain_size", "dislocations"), math.nan)
    grains = atoms.grains()
    row["grains"] = len(grains)
    row["mean_grain_size"] = float(np.mean(grains.sizes)) if len(grains) else 0.0
    row["dislocations"] = len(atoms.dislocations())
    return row
