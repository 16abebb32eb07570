"""One array from a file in any of the formats that users bring. Nothing is ever unpickled."""

import math
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import matlab

from mpfc import _checks
from mpfc._checks import Field
from mpfc._files import frames, table
from mpfc.grid import Grid

# The size limit: a file or an unpacked array may take this much for each cell, plus a megabyte.
_BYTES_A_CELL = 100
_BYTES_WITHOUT_GRID = 2 * 10**9
_DAMAGE = (EOFError, zipfile.BadZipFile, zlib.error, matlab.MatReadError)


def read(path: Path, grid: Grid, name: str | None, frame: int | None, transpose: bool) -> Field:
    """This rank's slab of the array in `path`. The format is told by the content."""
    if path.is_dir():
        path = path / frames.NAME
    shape, limit = grid.shape, _BYTES_A_CELL * math.prod(grid.shape) + 2**20
    if grid.local_shape != shape and not transpose:
        slab = _slab_of_hdf5(path, grid, name, frame)
        if slab is not None:
            return _numbers(path, slab)
    array, remark = _load(path, name, frame, limit)
    if transpose:
        array = array.T
    # MATLAB and text tables have no arrays of one axis, and NumPy users leave spare ones.
    if array.ndim != len(shape) and np.squeeze(array).shape == tuple(n for n in shape if n > 1):
        array = array.reshape(shape)
    if array.shape != shape:
        if array.shape[::-1] == shape:
            remark = f"; it looks transposed, so set transpose = {str(not transpose).lower()}"
        raise ValueError(f"{path} has shape {array.shape}, but the grid has shape {shape}{remark}")
    return _numbers(path, array[grid.local_slice])


def _slab_of_hdf5(path: Path, grid: Grid, name: str | None, frame: int | None) -> Any:
    """Read no more than the slab, if the file is HDF5 and fits the grid."""
    with path.open("rb") as file:
        if file.read(4) != b"\x89HDF":
            return None
    if _is_series(path):
        series = frames.Frames(path)
        fits = series.grid().shape == grid.shape
        return (
            series.read(name or "phi", -1 if frame is None else frame, grid.local_slice)
            if fits
            else None
        )
    with _hdf5(path) as file:
        dataset = _dataset(file, path, name)
        return dataset[grid.local_slice] if dataset.shape == grid.shape and frame is None else None


def read_any(path: Path, name: str | None) -> Field:
    """The array in `path`, in whatever shape it has."""
    array = _numbers(path, np.squeeze(_load(path, name, None, _BYTES_WITHOUT_GRID)[0]))
    if not 1 <= array.ndim <= 3 or not array.size:
        raise ValueError(f"{path} has shape {array.shape}, but a field has one to three axes")
    return array


def _numbers(path: Path, array: Any) -> Field:
    try:
        return _checks.field(str(path), array)
    except TypeError as error:
        raise ValueError(str(error)) from None


def _load(path: Path, name: str | None, frame: int | None, limit: int) -> tuple[Any, str]:
    """The array, and a remark that may explain a wrong shape."""
    try:
        return _by_format(path, name, frame, limit)
    except _DAMAGE as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _by_format(path: Path, name: str | None, frame: int | None, limit: int) -> tuple[Any, str]:
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(b"\x89HDF") and _is_series(path):
        return frames.Frames(path).read(name or "phi", -1 if frame is None else frame), ""
    if frame is not None:
        raise ValueError(f"frame is for a run's {frames.NAME}, but {path} is something else")
    if h5py.is_hdf5(path):
        array = _from_hdf5(path, name, limit)
        return array.T if start.startswith(b"MATLAB") else array, ""
    if start.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
        return _from_matlab(path, name, limit), ""
    if start.startswith(b"PK"):
        return _from_npz(path, name, limit), ""
    if name is not None:
        raise ValueError(f"name picks among several arrays, but {path} can hold only one")
    if start.startswith(b"\x93NUMPY"):
        _within(path, path.stat().st_size, max(limit, _BYTES_WITHOUT_GRID))  # it is only mapped
        return _from_npy(path), ""
    found = table.read(path, limit)
    remark = "; a table has one row for each x, and no numbered heading or index column"
    if found.heading:
        remark += f"; {found.heading[:60]!r} is not all numbers, and was taken for a title"
    return found.values, remark


def _from_npy(path: Path) -> Any:
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        raise ValueError(f"{path} is damaged or holds Python objects: {error}") from None


def _from_npz(path: Path, name: str | None, limit: int) -> Any:
    with zipfile.ZipFile(path) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        if not members:
            raise ValueError(f"{path} is not a NumPy archive; save a spreadsheet as CSV")
        member = members[_pick(path, members, name)]
        _within(path, member.file_size, limit)
        try:
            with archive.open(member) as file:
                return np.lib.format.read_array(file, allow_pickle=False)
        except (ValueError, MemoryError) as error:
            raise ValueError(f"{path} is damaged or holds Python objects: {error}") from None


def _from_matlab(path: Path, name: str | None, limit: int) -> Any:
    try:
        shapes = {found: shape for found, shape, _ in matlab.whosmat(path)}
    except (ValueError, TypeError, IndexError, OSError) as error:
        raise matlab.MatReadError(error) from None
    name = _pick(path, [n for n in shapes if name or math.prod(shapes[n]) > 1], name)
    _within(path, 8 * math.prod(shapes[name]), limit)
    try:
        return np.asarray(matlab.loadmat(path, variable_names=[name])[name])
    except (ValueError, TypeError, OSError) as error:
        raise matlab.MatReadError(error) from None


def _from_hdf5(path: Path, name: str | None, limit: int) -> Any:
    """From a MATLAB file of version 7.3, a checkpoint, or any other HDF5 file."""
    with _hdf5(path) as file:
        dataset = _dataset(file, path, name)
        _within(path, dataset.nbytes, limit)
        return dataset[()]


def _dataset(file: h5py.File, path: Path, name: str | None) -> h5py.Dataset:
    names = [n for n, item in file.items() if isinstance(item, h5py.Dataset) and item.size > 1]
    return file[_pick(path, names, name)]


def _is_series(path: Path) -> bool:
    with _hdf5(path) as file:
        return "VTKHDF" in file


@contextmanager
def _hdf5(path: Path) -> Iterator[h5py.File]:
    try:
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            yield file
    except OSError as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _pick(path: Path, names: Collection[str], name: str | None) -> str:
    """The array asked for, or else the only one, or else the one called phi."""
    if not names:
        raise ValueError(f"{path} holds no array")
    if name is None and len(names) == 1:
        return next(iter(names))
    alike = [found for found in names if found.lower() == (name or "phi").lower()]
    if name is not None and name in names:
        return name
    if len(alike) == 1:
        return alike[0]
    if name is None:
        raise ValueError(f"{path} holds several arrays; set name to one of {sorted(names)}")
    raise ValueError(f"{path} has no array called {name!r}; {_checks.suggest(name, names)}")


def _within(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(
            f"{path} holds an array of {size:,} bytes, too large: the limit is {limit:,}"
        )
