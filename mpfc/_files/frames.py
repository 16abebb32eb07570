"""A time series of fields in one file that is both VTKHDF and netCDF-4. See docs/output.md."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._files import atomic, hdf5, transaction
from mpfc._files import parameters as model_parameters
from mpfc._space import geometry
from mpfc.grid import Grid
from mpfc.model import Model

NAME = "fields.vtkhdf"
_VERSION = 2
_SIDES = ("size_x", "size_y", "size_z")  # of each frame's box
# This dataset counts the frames from 0. VTK needs it to find each frame's sides.
_NUMBERS = "VTKHDF/Steps/FieldDataOffsets/size_x"
_CHUNK_CELLS = 1 << 18
# HDF5 1.10 indexes a growing array so that no entry ever moves, and gives the index checksums.
# Its older B-trees split, and a reader that has the file open then follows stale nodes.
_LAYOUT = {"libver": ("v110", "v110")}
Pieces = Iterator[tuple[slice, FloatArray]]  # a field, as ranges of one axis with their values
T = TypeVar("T")


class Frames:
    """This reads and writes the file at `path`, which is open only for the length of a call."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def create(
        self,
        grid: Grid,
        names: Sequence[str],
        dtype: str,
        compression: bool,
        parameters: Mapping[str, Any],
    ) -> None:
        """Start a file without frames for the fields of these `names`, in place of any other."""
        atomic.remove(transaction.journal(self.path))
        with transaction.creating(self.path, **_LAYOUT) as file:
            _lay_out(file, grid, names, dtype, compression, parameters)

    def append(
        self, step: int, time: float, size: Sequence[float], fields: Mapping[str, Pieces]
    ) -> None:
        """Add a frame in a box of this `size`. Each field comes in pieces along its last axis."""
        with transaction.changing(self.path) as file:
            count = len(file["time"])
            _resize(file, count + 1)
            numbers = {"time": time, "step": step, _NUMBERS: count}
            numbers |= dict(zip(_SIDES, size, strict=False))
            for name, number in numbers.items():
                file[name][count] = number
            for name, pieces in fields.items():
                for part, values in pieces:
                    file[name][count, part] = values.T

    def rewind(self, step: int) -> None:
        """Drop the frames after `step`, and bring the file to the format's latest version.

        A new file takes this one's place, so that a reader that has it open keeps its frames.
        """
        transaction.recover(self.path)
        steps = self.series("step")
        count = int((steps <= step).sum())
        is_current = self._read(lambda file: _NUMBERS in file)
        if count == len(steps) and is_current:
            return
        try:
            with (
                transaction.creating(self.path, **_LAYOUT) as file,
                self.path.open("rb") as raw,
                h5py.File(raw, "r") as old,
            ):
                _copy(old, file, count)
        except OSError as error:
            if not is_current or not atomic.is_full(error):
                raise
            with transaction.changing(self.path) as file:  # there is no room for two
                _resize(file, count)

    def grid(self, frame: int | None = None) -> Grid:
        """Return the grid of a frame or, without one, the grid with which the file began."""

        def found(file: h5py.File) -> Grid:
            first = _grid_of(file)
            if frame is None:
                return first
            index = checked_frame(self.path, frame, len(file["time"]))
            size = [float(file[name][index]) for name in _SIDES if name in file]
            return geometry.resized(first, tuple(size) or first.size)

        return self._read(found)

    def parameters(self) -> dict[str, Any]:
        """Return the file's attributes, which hold the settings of its run."""
        return self._read(lambda file: dict(file.attrs))

    def model(self) -> Model:
        """Return the run's first model. An array becomes the default, which for ε is 0."""
        return model_parameters.to_model(self.parameters())

    def series(self, name: str) -> FloatArray:
        """Return the "time" or the "step" of each frame."""
        return self._read(lambda file: np.asarray(file[name]))

    def read(self, name: str, frame: int, rows: slice = slice(None)) -> FloatArray:
        """Return these `rows` along x of a field in one frame, indexed [x, y, z]."""

        def values(file: h5py.File) -> FloatArray:
            series = file[_checks.choice("name", name, list(file["VTKHDF/CellData"]))]
            if not len(series):
                raise ValueError(f"{self.path} holds no frames yet")
            stored = series[checked_frame(self.path, frame, len(series)), ..., rows]
            if np.isnan(stored).any():
                raise OSError(f"part of frame {frame} is missing")
            return np.ascontiguousarray(stored.T, dtype=np.float64)

        return self._read(values)

    def _read(self, work: Callable[[h5py.File], T]) -> T:
        return hdf5.read(self.path, "fields", _VERSION, work)


def checked_frame(path: Path, frame: int, count: int) -> int:
    """Return the index of a frame among `count`. A negative number counts from the last."""
    if not -count <= frame < count:
        raise ValueError(f"frame must be from {-count} to {count - 1} for {path}, got {frame}")
    return frame % count


def chunk_length(shape: tuple[int, ...]) -> int:
    """Return how many cells along the first axis of `shape` to store, or to send, at a time."""
    return math.ceil(shape[0] / math.ceil(math.prod(shape) / _CHUNK_CELLS))


def _grid_of(file: h5py.File) -> Grid:
    size = np.ravel(file.attrs["size"])
    boundary = file.attrs["boundary"].split()
    shape = [len(file[axis]) for axis in "xyz"[: len(size)]]
    grid = Grid(shape, size.tolist(), boundary, laplacian=file.attrs.get("laplacian"))
    return geometry.marked_as_made_for(grid, lattice=file.attrs.get("lattice"))


def _lay_out(
    file: h5py.File,
    grid: Grid,
    names: Sequence[str],
    dtype: str,
    compression: bool,
    parameters: Mapping[str, Any],
) -> None:
    """Create all the datasets and attributes of a file without frames."""
    # The growing datasets come first, so that their lengths all lie in `transaction.HEAD`.
    # Whatever has not been written reads as NaN, and not as a plausible zero.
    steps = file.create_group("VTKHDF/Steps")
    steps.attrs["NSteps"] = 0
    shape = grid.shape[::-1]  # x varies fastest in the file
    axes = "xyz"[: len(grid.shape)]
    sides = _SIDES[: len(axes)]
    for name in ("time", "step", _NUMBERS, *sides):
        is_count = name in ("step", _NUMBERS)
        kind = "i8" if is_count else "f8"
        fill = -1 if is_count else np.nan
        file.create_dataset(name, (0,), kind, maxshape=(None,), chunks=(256,), fillvalue=fill)
    packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True} if compression else {}
    for name in names:
        file.create_dataset(
            name, (0, *shape), dtype, maxshape=(None, *shape), fillvalue=np.nan,
            chunks=(1, chunk_length(shape), *shape[1:]), **packing,
        )  # fmt: skip

    # Dimension scales make the file a netCDF-4 one.
    for axis, centres in zip(axes, geometry.centres(grid), strict=True):
        file.create_dataset(axis, data=centres).make_scale(axis)
    file["time"].make_scale("time")
    for name in ("step", *sides):
        file[name].dims[0].attach_scale(file["time"])
    for name in names:
        for dimension, scale in zip(file[name].dims, ("time", *axes[::-1]), strict=True):
            dimension.attach_scale(file[scale])
    _describe_for_vtk(file, grid, names)
    file.attrs.update(parameters, size=grid.size, boundary=" ".join(grid.boundary))
    if lattice := geometry.made_for(grid).lattice:
        file.attrs["lattice"] = lattice
    hdf5.stamp(file, "fields", _VERSION)


def _describe_for_vtk(file: h5py.File, grid: Grid, names: Sequence[str]) -> None:
    """Fill the group that makes the file a VTKHDF image, with links to the same datasets."""
    missing = 3 - len(grid.shape)  # VTK always has three axes
    group = file["VTKHDF"]
    group.attrs.update(
        Version=(2, 0),
        Type=np.bytes_("ImageData"),
        WholeExtent=[end for count in (*grid.shape, *[0] * missing) for end in (0, count)],
        Origin=np.zeros(3),
        Spacing=(*grid.spacing, *[1.0] * missing),
        Direction=np.eye(3).ravel(),
    )
    for name in names:
        group[f"CellData/{name}"] = file[name]
    group["Steps/Values"] = file["time"]
    for name in _SIDES[: len(grid.shape)]:
        group[f"FieldData/{name}"] = file[name]
    for name in _SIDES[1 : len(grid.shape)]:
        group[f"Steps/FieldDataOffsets/{name}"] = file[_NUMBERS]


def _copy(old: h5py.File, new: h5py.File, count: int) -> None:
    """Copy the first `count` frames, and whatever the user has added to the file."""
    names = list(old["VTKHDF/CellData"])
    phi = old["phi"]
    _lay_out(new, _grid_of(old), names, phi.dtype, bool(phi.compression), dict(old.attrs))
    _resize(new, count)
    for name in ("time", "step"):
        new[name][:] = old[name][:count]
    new[_NUMBERS][:] = np.arange(count)
    for name, first in zip(_SIDES, _grid_of(old).size, strict=False):
        new[name][:] = old[name][:count] if name in old else first
    for name in names:
        source = old[name]
        target = new[name]
        length = target.chunks[1]
        for frame in range(count):
            for start in range(0, phi.shape[1], length):
                target[frame, start : start + length] = source[frame, start : start + length]
    for name in old.keys() - new.keys():
        old.copy(name, new)


def _resize(file: h5py.File, count: int) -> None:
    """Make every dataset that grows with time hold `count` frames."""
    for name in ("time", "step", _NUMBERS, *file["VTKHDF/FieldData"], *file["VTKHDF/CellData"]):
        file[name].resize(count, axis=0)
    file["VTKHDF/Steps"].attrs.modify("NSteps", count)
    _link_cell_data(file, count)


def _link_cell_data(file: h5py.File, count: int) -> None:
    """Show VTK the series of each field or, while there is only one frame, that frame alone.

    VTK takes a series of one step for no series, and would read its time axis as an axis of space.
    The lone frame is a virtual dataset, which takes no room.
    """
    group = file["VTKHDF/CellData"]
    for name in list(group):
        series = file[name]
        is_linked_to_series = group[name].id == series.id
        if count == 1 and is_linked_to_series:
            frame = h5py.VirtualLayout(series.shape[1:], series.dtype)
            frame[...] = h5py.VirtualSource(".", series.name, series.shape)[0]
            del group[name]
            group.create_virtual_dataset(name, frame, fillvalue=np.nan)
        elif count != 1 and not is_linked_to_series:
            del group[name]
            group[name] = series
