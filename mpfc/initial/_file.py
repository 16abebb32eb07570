"""A state from a file."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._space.slabs import Slabs
from mpfc._stepping import replay
from mpfc.grid import Grid

if TYPE_CHECKING:
    from mpfc._files.arrays import Request

# Two boxes count as the same if their sides agree to these relative tolerances.
_SAME_BOX = 1e-7  # A relaxed cell's last digits depend on the machine.
_SAME_PRINTED_BOX = 1e-3  # Other programs print their coordinates with few digits.


def file(
    grid: Grid,
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    frame: int | None = None,
    transpose: bool = False,
    dtype: DTypeLike | None = None,
) -> FloatArray:
    """Read an array from a file, as it stands. Nothing is ever unpickled.

    Parameters
    ----------
    grid
        The box and its cells. The array must have its shape. If the file tells of a box of another
        size, there is an `AccuracyWarning`. `Run.grid_of` gives the box of a run's frame.
    path
        A NumPy, MATLAB, Octave, HDF5, netCDF or VTK file; a TIFF or PNG picture; text with one row
        for each x, one line for each cell or one value a line; raw binary; or an earlier run's
        folder, fields file or checkpoint.
    name
        The array or column to read, if the file has several. By default the one called phi.
    frame
        The frame to read from a time series. By default the last, if the file names its time axis.
    transpose
        Whether the file has its axes in reverse order, with x last. Axes that the file
        names are put in order without it.
    dtype
        The type of the numbers in a raw binary file, such as "float32" or ">f8".

    Returns
    -------
    ndarray
        The file's value for each cell.
    """
    from mpfc._files import arrays, earlier  # loads h5py

    shape = _checks.instance("grid", grid, Grid).shape
    request = _request(path, name, frame, transpose, dtype, shape)
    slabs = Slabs.of(grid)
    with slabs.sharing_errors():
        values, size = arrays.read(request, grid.local_slice)
        run = earlier.of(request.path, request.frame)
    if slabs.is_root:
        _check_box(request, grid, _as_read(request, run.grid) if run else None, size)
    return replay.remember(values.copy(), run.seed if run else None)


def grid_arguments(path: str | os.PathLike[str], **reading: Any) -> dict[str, Any]:
    """Return the arguments of `Grid` that the file gives. `reading` is as for `file`."""
    from mpfc._files import arrays, earlier  # loads h5py

    request = _request(path, **reading, shape=None)
    if run := earlier.of(request.path, request.frame):
        grid = _as_read(request, run.grid)
        return {key: getattr(grid, key) for key in ("shape", "size", "boundary", "laplacian")}
    values, size = arrays.read(request)
    return {"shape": values.shape, "size": size} if size else {"shape": values.shape}


def _as_read(request: "Request", grid: Grid) -> Grid:
    """Return an earlier run's grid, with its axes reversed if the request transposes its field."""
    if not request.transpose:
        return grid
    return Grid(grid.shape[::-1], grid.size[::-1], grid.boundary[::-1], laplacian=grid.laplacian)


def _request(
    path: str | os.PathLike[str],
    name: str | None,
    frame: int | None,
    transpose: bool,
    dtype: DTypeLike | None,
    shape: tuple[int, ...] | None,
) -> "Request":
    """Check the arguments of `file`, and return them as a request to the readers."""
    from mpfc._files.arrays import Request  # loads h5py

    if not isinstance(name, str | None):
        raise TypeError(f"name must be text, got {name!r}")
    if frame is not None:
        frame = _checks.integer("frame", frame, at_least=-(2**63))
    transpose = _checks.flag("transpose", transpose)
    return Request(_checks.path("path", path), name, frame, transpose, dtype, shape)


def _check_box(
    request: "Request", grid: Grid, earlier: Grid | None, size: tuple[float, ...]
) -> None:
    """Warn if the box differs from an `earlier` run's, or from the `size` that the file gives."""
    # Axes that are one cell thick are left out of the comparison.
    counts = np.array(grid.shape)
    sides = np.array(grid.size)[counts > 1]
    if earlier is not None:
        size = tuple(np.array(earlier.size)[np.array(earlier.shape) > 1].tolist())
        is_same = np.allclose(size, sides, _SAME_BOX, 0)
    elif size:
        # Other programs may put their first and last points on the edges of the box.
        spans = np.multiply(size, 1 - 1 / counts[counts > 1])
        is_same = any(np.allclose(each, sides, _SAME_PRINTED_BOX, 0) for each in (size, spans))
    else:
        return
    advice = "leave shape and size out of a case's [grid], or use Run.grid_of in a script"
    if not is_same:
        strain = max(sides / size - 1, key=abs)
        _checks.warn(
            f"{request.path} holds a field in a box of size {_listed(size)}, so the grid's size "
            f"{_listed(sides)} strains it by {100 * strain:.3g}%; to keep the file's box, {advice}"
        )
    elif earlier is not None and earlier.shape == grid.shape and earlier.boundary != grid.boundary:
        _checks.warn(
            f"{request.path} holds a field in a box with boundary={list(earlier.boundary)}, but "
            f"the grid has {list(grid.boundary)}, so the field may not fit at the edges"
        )


def _listed(sides: Any) -> str:
    """Return the sides of a box as they would be written in a case file."""
    return f"[{', '.join(f'{side:.8g}' for side in sides)}]"
