"""The analysis of a series of frames, as a table, an XYZ file and a picture."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpfc import analysis
from mpfc._checks import Field
from mpfc._files import atomic
from mpfc._run import folder as names
from mpfc.grid import Grid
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
            if name in row
        ]
        when = f"At t = {row['time']:g}, the last of {frames} frames: " if frames > 1 else ""
        return f"{when}{', '.join(counts)}; {row['solid_fraction']:.0%} solid"


def write(
    grid: Grid, frames: Iterable[tuple[float, Field]], folder: Path, peaks: str = "auto"
) -> Report:
    """Analyse each (time, φ), of which there is at least one. The picture shows the last."""
    folder.mkdir(parents=True, exist_ok=True)
    table, xyz, picture = (folder / name for name in names.ANALYSIS)
    rows = []
    with atomic.replacing(xyz) as partial, partial.open("w", encoding="ascii") as file:
        for time, phi in frames:
            atoms = analysis.find_atoms(grid, phi, peaks=peaks)
            rows.append({"time": time} | measure(atoms, phi))
            file.write(atoms._xyz(time))  # noqa: SLF001
    with atomic.replacing(table) as partial:
        lines = [",".join(rows[0]), *(",".join(map(repr, row.values())) for row in rows)]
        partial.write_text("\n".join([*lines, ""]), encoding="ascii")
    _figures.save(_figures.microstructure(atoms, phi, time), picture)
    return Report([table, xyz, picture], rows)


def measure(atoms: analysis.Atoms, phi: Field) -> dict[str, float]:
    row = {"atoms": len(atoms), "solid_fraction": analysis.solid_fraction(atoms.grid, phi)}
    if phi.ndim == 2:
        grains = atoms.grains()
        row["grains"] = len(grains)
        row["mean_grain_size"] = float(np.mean(grains.sizes)) if len(grains) else 0.0
        row["dislocations"] = len(atoms.dislocations())
    return row
