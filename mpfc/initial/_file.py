"""A state from a file."""

import os

from numpy.typing import DTypeLike

from mpfc import _checks
from mpfc._checks import Field
from mpfc._space.slabs import Slabs
from mpfc.grid import Grid


def file(
    grid: Grid,
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    frame: int | None = None,
    transpose: bool = False,
    dtype: DTypeLike | None = None,
) -> Field:
    """An array from a file, as it stands. Nothing is ever unpickled.

    Parameters
    ----------
    grid
        The box and its cells. The array must have its shape.
    path
        A NumPy, MATLAB, Octave, HDF5, netCDF or VTK file; text with one row for each x,
        one line for each cell or one value a line; raw binary; or an earlier run's
        folder, fields file or checkpoint.
    name
        Which array or column, if the file has several. By default the one called phi.
    frame
        Which frame of a time series. By default -1, the last, if the file names its time axis.
    transpose
        Whether the file has its axes in reverse order, with x last. Axes that the file
        names are put in order without it.
    dtype
        For raw binary: the type of its numbers, such as "float32" or ">f8".
    """
    from mpfc._files import arrays  # loads h5py

    path = _checks.path("path", path)
    if not isinstance(name, str | None):
        raise TypeError(f"name must be text, got {name!r}")
    if frame is not None:
        frame = _checks.integer("frame", frame, at_least=-(2**63))
    transpose = _checks.flag("transpose", transpose)
    with Slabs.of(_checks.instance("grid", grid, Grid)).together():
        request = arrays.Request(path, name, frame, transpose, dtype, grid.shape)
        return arrays.read(request, grid.local_slice).values.copy()
