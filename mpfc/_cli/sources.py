"""Reading the input of ``mpfc analyze``: a run, a checkpoint, a field, a picture or atoms."""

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

_XPFC_WAVENUMBERS = (5.5, 13)  # A lattice whose constant is 1 has a wavenumber in this range.
_PICTURE_DEVIATION = 0.3  # A picture is scaled to this standard deviation, which is a crystal's.


def analyze(
    request: arrays.Request,
    out: Path | None,
    boundary: Sequence[str],
    peaks: str | None,
    lattice: str | None,
) -> report.Report:
    """Analyse the file or folder that the request names, write the results, and report them."""
    path = request.path
    if not path.exists():
        raise ValueError(
            f"{path} does not exist; name a run's folder or a file with a field, a picture or atoms"
        )

    # The kind is that of one of mpfc's own files, which need no options, or None for any other.
    kind = "fields" if path.is_dir() else hdf5.kind_of(path)
    bare_request = arrays.Request(path, frame=request.frame if kind == "fields" else None)
    if kind and (request != bare_request or boundary or peaks):
        raise ValueError(
            f"{path} describes itself; only --out, --lattice, and --frame for a run, apply to it"
        )
    if kind == "fields":
        Run(path)  # This raises a clear error if the folder holds no run.
        series = frames.Frames(path / frames.NAME if path.is_dir() else path)
        return report.of_run(series, out or series.path.parent, request.frame, lattice)

    folder = out or path.with_name(f"{path.stem}-analysis")
    atom_frames = None if kind else positions.read(request)
    if atom_frames:
        if peaks or request.transpose:
            raise ValueError(f"{path} holds atoms, so --peaks and --transpose do not apply to it")
        count = len(atom_frames) if request.frame is None else 1
        timed_atoms = boxes.timed_atoms(request, atom_frames, boundary, lattice)
        return report.of_atoms(timed_atoms, count, folder)

    # What is left is a single field.
    model = None
    if kind == "checkpoint":
        saved = checkpoint.read(path).snapshot
        grid = saved.grid
        time = saved.state.time
        phi = saved.state.phi
        model = stored_model.for_analysis(saved.settings.model)
    else:
        grid, phi = _read_field(request, boundary)
        time = 0.0
    return report.write(
        [(time, grid, phi)], 1, folder, peaks=peaks or "auto", model=model, lattice=lattice
    )


def _read_field(request: arrays.Request, boundary: Sequence[str]) -> tuple[Grid, FloatArray]:
    """Return the grid and the field of another program's array or picture, warning if doubtful."""
    path = request.path
    phi, stored_size = arrays.read(request)
    size = request.size or stored_size
    if not size:
        raise ValueError(f"{path} does not say how large its box is; give --size, as in 128,64")
    # A single size or boundary applies to every axis.
    boundaries = boundary or ["periodic"]
    grid = Grid(
        phi.shape,
        size if len(size) > 1 else size[0],
        boundaries if len(boundaries) > 1 else boundaries[0],
    )

    if request.dtype is None and picture.is_picture(path):
        phi = _as_a_density(phi)
        _warn_of_oblong_pixels(path, grid)
        if not boundary:
            _warn_of_unjoined_edges(path, phi)
    else:
        _warn_of_unlikely_box(grid, phi)
    return grid, phi


def _as_a_density(brightness: FloatArray) -> FloatArray:
    """Return a picture with a mean of 0 and a crystal's amplitude, since its units mean nothing."""
    deviations = brightness - brightness.mean()
    return np.asarray(_PICTURE_DEVIATION * deviations / (brightness.std() or 1))


def _warn_of_oblong_pixels(path: Path, grid: Grid) -> None:
    """Warn if --size makes a picture's pixels far from square, which suggests that it is wrong."""
    if cell_aspect(grid.shape[:2], grid.size[:2]) > 1.1:
        _checks.warn(
            f"{path} has {grid.shape[0]} x {grid.shape[1]} pixels, which --size makes "
            f"{grid.spacing[0]:.3g} wide and {grid.spacing[1]:.3g} high; give the width and the "
            "height of the picture"
        )


def _warn_of_unjoined_edges(path: Path, phi: FloatArray) -> None:
    """Warn if a picture changes more across its edges than between any two rows inside it."""
    for axis in range(phi.ndim):
        jumps = np.moveaxis(np.abs(phi - np.roll(phi, 1, axis)), axis, 0)
        across_edge, *inside = jumps.reshape(len(jumps), -1).mean(axis=1)
        if across_edge > 1.3 * max(inside, default=np.inf):
            _checks.warn(
                f"{path} is taken for periodic, but its edges do not join up, which adds false "
                "dislocations there; give --boundary neumann"
            )
            return


def _warn_of_unlikely_box(grid: Grid, phi: FloatArray) -> None:
    """Warn if an array's cells or its wavelength suggest that its shape or its size is wrong.

    Nothing else checks the shape, and a wrong size would put every length in other units.
    """
    is_line_of_tiny_cells = phi.ndim == 1 and grid.spacing[0] < 0.025
    if cell_aspect(grid.shape, grid.size) > 5 or is_line_of_tiny_cells:
        _checks.warn(
            f"the field was read with shape {grid.shape}, which makes its cells "
            f"{' x '.join(f'{h:.3g}' for h in grid.spacing)}; if that is wrong, give --shape, "
            "or --frame for a time series"
        )
        return
    wavenumber = _scale.measured_wavenumber(grid, phi)
    likely_ranges = (_scale.USUAL_WAVENUMBERS, _XPFC_WAVENUMBERS)
    if wavenumber and not any(low < wavenumber < high for low, high in likely_ranges):
        size = ",".join(f"{wavenumber * length:.3g}" for length in grid.size)
        _checks.warn(
            f"the field's main wavelength is {2 * np.pi / wavenumber:.3g}, and all lengths are in "
            f"such units; for a wavelength of 2π, give --size {size}"
        )
