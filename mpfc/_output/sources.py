"""What `mpfc analyze` can be pointed at: a run, a checkpoint or a bare array."""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpfc import _checkpoint, analysis
from mpfc._checks import Field
from mpfc._files import arrays, hdf5
from mpfc._output import report
from mpfc._output.run import Run
from mpfc.grid import Grid


def analyze(
    path: Path,
    out: Path | None,
    size: Sequence[float],
    boundary: Sequence[str],
    name: str | None,
    peaks: str | None,
) -> list[Path]:
    if not path.exists():
        raise ValueError(f"{path} does not exist; name a run's folder or a file with one field")
    kind = "fields" if path.is_dir() else hdf5.kind_of(path)
    if kind and (size or boundary or name or peaks):
        raise ValueError(f"{path} describes itself; only --out applies to it")
    if kind == "fields":
        return Run(path).analyze(out)
    if kind == "checkpoint":
        saved = _checkpoint.read(path)
        grid, time, phi = saved.grid, saved.state.time, saved.state.phi
    else:
        phi, time = arrays.read_any(path, name), 0.0
        if not size:
            raise ValueError(f"{path} does not say how large its box is; give --size, as in 128,64")
        grid = Grid(
            phi.shape,
            size if len(size) > 1 else size[0],
            boundary if len(boundary) > 1 else next(iter(boundary), "periodic"),
        )
        _doubt_the_size(grid, phi)
    folder = out or path.with_name(f"{path.stem}-analysis")
    return report.write(grid, [(time, phi)], folder, peaks or "auto")


def _doubt_the_size(grid: Grid, phi: Field) -> None:
    """A lattice in other units would be reported as a liquid."""
    wavenumbers, power = analysis.radial_structure_factor(grid, phi)
    peak = wavenumbers[power.argmax()]
    if peak and power.max() > 100 * np.median(power) and not 0.75 < peak < 1.3:
        size = ",".join(f"{peak * length:.3g}" for length in grid.size)
        print(
            f"mpfc: warning: the field's main wavelength is {2 * np.pi / peak:.3g}, not 2π; "
            f"if that is its lattice, give --size {size}",
            file=sys.stderr,
        )
