"""A time series of fields in one file that is both VTKHDF and netCDF-4. See docs/output.md."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpfc import _checks
from mpfc._checks import Field
from mpfc._files import hdf5, transaction
from mpfc.grid import Grid

NAME = "fields.vtkhdf"
_VERSION = 1
_CHUNK_CELLS = 1 << 18
Pieces = Iterator[tuple[slice, Field]]


class Frames:
    """The file at `path`. It is open only for the length of a call."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def create(
        self,
        grid: Grid,
        names: tuple[str, ...],
        dtype: str,
        compression: bool,
        parameters: Mapping[str, Any],
    ) -> None:
        transaction.journal(self.path).unlink(missing_ok=True)
        with transaction.creating(self.path) as file:
            # Headers come before any data, so that one page holds all the lengths.
            for name, kind in (("time", "f8"), ("step", "i8")):
                file.create_dataset(name, (0,), kind, maxshape=(None,), chunks=(256,))
            axes = "xyz"[: len(grid.shape)]
            for axis, count in zip(axes, grid.shape, strict=True):
                file.create_dataset(axis, (count,), "f8").make_scale(axis)
            file["time"].make_scale("time")
            file["step"].dims[0].attach_scale(file["time"])
            for name in names:
                series = _create_series(file, name, grid.shape[::-1], dtype, compression)
                for dimension, scale in zip(series.dims, ("time", *axes[::-1]), strict=True):
                    dimension.attach_scale(file[scale])
            _describe_for_vtk(file, grid, names)
            hdf5.stamp(file, "fields", _VERSION)
            file.attrs.update(parameters, size=grid.size, boundary=" ".join(grid.boundary))
            for axis, centres in zip(axes, grid._centres, strict=True):
                file[axis][:] = centres

    def append(self, step: int, time: float, fields: Mapping[str, Pieces]) -> None:
        """Each field comes in pieces along its last axis."""
        with transaction.changing(self.path) as file:
            count = len(file["time"])
            _resize(file, count + 1)
            file["time"][count], file["step"][count] = time, step
            for name, pieces in fields.items():
                for part, values in pieces:
                    file[name][count, part] = values.T

    def rewind(self, step: int) -> None:
        """Drop the frames after `step`."""
        transaction.recover(self.path)
        steps = self.series("step")
        if (steps > step).any():
            with transaction.changing(self.path) as file:
                _resize(file, int((steps <= step).sum()))

    def grid(self) -> Grid:
        with hdf5.reading(self.path, "fields", _VERSION) as file:
            size, boundary = np.ravel(file.attrs["size"]), file.attrs["boundary"].split()
            return Grid([len(file[axis]) for axis in "xyz"[: len(size)]], size.tolist(), boundary)

    def series(self, name: str) -> Field:
        """The "time" or the "step" of each frame."""
        with hdf5.reading(self.path, "fields", _VERSION) as file:
            return np.asarray(file[name])

    def read(self, name: str, frame: int, rows: slice = slice(None)) -> Field:
        """One frame, indexed [x, y, z]. Negative numbers count from the last."""
        with hdf5.reading(self.path, "fields", _VERSION) as file:
            series = file[_checks.choice("name", name, list(file["VTKHDF/CellData"]))]
            count = len(series)
            if not count:
                raise ValueError(f"{self.path} holds no frames yet")
            if not -count <= frame < count:
                raise ValueError(
                    f"frame must be from {-count} to {count - 1} for {self.path}, got {frame}"
                )
            return np.ascontiguousarray(series[frame % count, ..., rows].T, dtype=np.float64)


def chunk_length(shape: tuple[int, ...]) -> int:
    """How many cells along the first axis of `shape` to store, or to send, at a time."""
    return math.ceil(shape[0] / math.ceil(math.prod(shape) / _CHUNK_CELLS))


def _create_series(
    file: h5py.File, name: str, shape: tuple[int, ...], dtype: str, compression: bool
) -> h5py.Dataset:
    return file.create_dataset(
        name,
        (0, *shape),
        dtype,
        maxshape=(None, *shape),
        chunks=(1, chunk_length(shape), *shape[1:]),
        **({"compression": "gzip", "compression_opts": 1, "shuffle": True} if compression else {}),
    )


def _describe_for_vtk(file: h5py.File, grid: Grid, names: tuple[str, ...]) -> None:
    missing = 3 - len(grid.shape)
    group = file.create_group("VTKHDF")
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
    group["Steps"].attrs["NSteps"] = 0


def _resize(file: h5py.File, count: int) -> None:
    for name in ("time", "step", *file["VTKHDF/CellData"]):
        file[name].resize(count, axis=0)
    file["VTKHDF/Steps"].attrs.modify("NSteps", count)
