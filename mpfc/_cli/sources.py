"""What `mpfc analyze` can be pointed at: a run, a checkpoint, a field, a picture or atoms."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._cli import boxes
from mpfc._files import arrays, checkpoint, frames, hdf5, positions
from mpfc._files import model as stored_model
from mpfc._files.arrays import picture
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
        raise ValueError(
            f"{path} does not exist; name a run's folder or a file with a field, a picture or atoms"
        )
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
    folder = out or path.with_name(f"{path.stem}-analysis")
    if not kind and (found := positions.read(request)):
        if peaks or request.transpose:
            raise ValueError(f"{path} holds atoms, so --peaks and --transpose do not apply to it")
        count = len(found) if request.frame is None else 1
        return report.of_atoms(boxes.timed_atoms(request, found, boundary, lattice), count, folder)
    model = None
    if kind == "checkpoint":
        saved = checkpoint.read(path).snapshot
        grid, time, phi = saved.grid, saved.state.time, saved.state.phi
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
        if request.dtype is None and picture.is_picture(path):
            phi = _as_a_density(phi)
            _doubt_the_picture(path, grid, phi, is_periodic_by_default=not boundary)
        else:
            _doubt_the_reading(grid, phi)
    return report.write(
        [(time, grid, phi)], 1, folder, peaks=peaks or "auto", model=model, lattice=lattice
    )


def _as_a_density(brightness: FloatArray) -> FloatArray:
    """Return a picture with a mean of 0 and a crystal's amplitude, since its units mean nothing."""
    return np.asarray(0.3 * (brightness - brightness.mean()) / (brightness.std() or 1))


def _doubt_the_picture(
    path: Path, grid: Grid, phi: FloatArray, is_periodic_by_default: bool
) -> None:
    """Warn of pixels that are not square, and of edges that do not join up."""
    if cell_aspect(grid.shape[:2], grid.size[:2]) > 1.1:
        _checks.warn(
            f"{path} has {grid.shape[0]} x {grid.shape[1]} pixels, which --size makes "
            f"{grid.spacing[0]:.3g} wide and {grid.spacing[1]:.3g} high; give the width and the "
            "height of the picture"
        )
    if not is_periodic_by_default:
        return
    for axis in range(phi.ndim):
        steps = np.moveaxis(np.abs(phi - np.roll(phi, 1, axis)), axis, 0)
        across_edge, *within = steps.reshape(len(steps), -1).mean(axis=1)
        if across_edge > 1.3 * max(within, default=np.inf):
            _checks.warn(
                f"{path} is taken for periodic, but its edges do not join up, which adds false "
                "dislocations there; give --boundary neumann"
            )
            return


def _doubt_the_reading(grid: Grid, phi: FloatArray) -> None:
    """No grid checks the shape here, and a wrong size would put every length in other units."""
    peak = _scale.measured_wavenumber(grid, phi)
    if cell_aspect(grid.shape, grid.size) > 5 or (phi.ndim == 1 and grid.spacing[0] < 0.025):
        doubt = (
            f"the field was read with shape {grid.shape}, which makes its cells "
            f"{' x '.join(f'{h:.3g}' for h in grid.spacing)}; if that is wrong, give --shape, "
            "or --frame for a time series"
        )
    elif peak and not any(low < peak < high for low, high in (_scale.USUAL_WAVENUMBERS, _XPFC)):
        size = ",".join(f"{peak * length:.3g}" for length in grid.size)
        doubt = (
            f"the field's main wavelength is {2 * np.pi / peak:.3g}, and all lengths are in such "
            f"units; for a wavelength of 2π, give --size {size}"
        )
    else:
        return
    _checks.warn(doubt)
