"""What `mpfc analyze` can be pointed at: a run, a checkpoint or another program's file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpfc import _checks
from mpfc._checks import Field
from mpfc._files import arrays, checkpoint, frames, hdf5
from mpfc._files import model as stored_model
from mpfc._files.arrays.arrange import cell_aspect
from mpfc._run import report
from mpfc._run.run import Run
from mpfc.analysis import _scale
from mpfc.grid import Grid

_XPFC = (5.5, 13)  # the wavenumbers of lattices whose constant is 1


def analyze(
    request: arrays.Request,
    out: Path | None,
    boundary: Sequence[str],
    peaks: str | None,
    lattice: str | None,
) -> report.Report:
    path = request.path
    if not path.exists():
        raise ValueError(f"{path} does not exist; name a run's folder or a file with one field")
    kind = "fields" if path.is_dir() else hdf5.kind_of(path)
    plain = arrays.Request(path, frame=request.frame if kind == "fields" else None)
    if kind and (request != plain or boundary or peaks):
        raise ValueError(
            f"{path} describes itself; only --out, --lattice, and --frame for a run, apply to it"
        )
    if kind == "fields":
        Run(path)  # says so if it holds none
        series = frames.Frames(path / frames.NAME if path.is_dir() else path)
        return report.of_run(series, out or series.path.parent, request.frame, lattice)
    model = None
    if kind == "checkpoint":
        saved = checkpoint.read(path)
        grid, time, phi = saved.settings.grid, saved.state.time, saved.state.phi
        model = stored_model.for_analysis(saved.settings.model)
    else:
        (phi, size), time = arrays.read(request), 0.0
        if not (size := request.size or size):
            raise ValueError(f"{path} does not say how large its box is; give --size, as in 128,64")
        grid = Grid(
            phi.shape,
            size if len(size) > 1 else size[0],
            boundary if len(boundary) > 1 else next(iter(boundary), "periodic"),
        )
        _doubt_the_reading(grid, phi)
    folder = out or path.with_name(f"{path.stem}-analysis")
    return report.write(
        [(time, grid, phi)], 1, folder, peaks=peaks or "auto", model=model, lattice=lattice
    )


def _doubt_the_reading(grid: Grid, phi: Field) -> None:
    """No grid checks the shape here, and a wrong size would put every length in other units."""
    peak = _scale.measured(grid, phi)
    if cell_aspect(grid.shape, grid.size) > 5 or (phi.ndim == 1 and grid.spacing[0] < 0.025):
        doubt = (
            f"the field was read with shape {grid.shape}, which makes its cells "
            f"{' x '.join(f'{h:.3g}' for h in grid.spacing)}; if that is wrong, give --shape, "
            "or --frame for a time series"
        )
    elif peak and not any(low < peak < high for low, high in (_scale.USUAL, _XPFC)):
        size = ",".join(f"{peak * length:.3g}" for length in grid.size)
        doubt = (
            f"the field's main wavelength is {2 * np.pi / peak:.3g}, and all lengths are in such "
            f"units; for a wavelength of 2π, give --size {size}"
        )
    else:
        return
    _checks.warn(doubt)
