"""A state from a file."""

import os
from pathlib import Path

from mpfc import _checks
from mpfc._checks import Field
from mpfc.grid import Grid


def file(
    grid: Grid,
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    frame: int | None = None,
    transpose: bool = False,
) -> Field:
    """An array from a file, as it stands. Nothing is ever unpickled.

    Parameters
    ----------
    grid
        The box and its cells. The array must have its shape.
    path
        A ``.npy``, ``.npz``, MATLAB or HDF5 file; a text table with one row for each x;
        or an earlier run's folder, fields file or checkpoint.
    name
        Which array, if the file has several. By default the one called phi.
    frame
        Which frame of an earlier run. By default -1, the last.
    transpose
        Whether the file has its axes in reverse order, with x last.
    """
    from mpfc._files import arrays  # loads h5py

    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, got {path!r}")
    if not isinstance(name, str | None):
        raise TypeError(f"name must be text, got {name!r}")
    if frame is not None:
        frame = _checks.integer("frame", frame, at_least=-(2**63))
    transpose = _checks.flag("transpose", transpose)
    with _checks.instance("grid", grid, Grid)._slabs.together():
        return arrays.read(Path(path), grid, name, frame, transpose).copy()
