"""HDF5 files, and netCDF files in both their HDF5 and their classic form."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np
from scipy.io import netcdf_file

from mpfc._checks import FloatArray
from mpfc._files.arrays.stored import Request, Shape, Stored, pick, role

_UNWRITTEN = 9.969209968386869e36  # what netCDF leaves in a float that was never set
# netCDF begins the NAME of a dimension with these words if it has no coordinates.
_NO_COORDINATES = "This is a netCDF dimension but not"


@contextmanager
def from_hdf5(request: Request, by_matlab: bool) -> Iterator[Stored]:
    """Yield the requested dataset of an HDF5 file, and keep the file open meanwhile."""
    try:
        with request.path.open("rb") as raw, h5py.File(raw, "r") as file:
            shapes = {
                name: dataset.shape
                for name, dataset in _datasets(file, "", {file.id})
                if dataset.shape
                and dataset.dtype.kind in "biufcV"
                and "REFERENCE_LIST" not in dataset.attrs  # which makes it another array's axis
            }
            name, is_frame = pick(request, shapes)
            yield _dataset(request, file[name], by_matlab, is_frame)
    except (OSError, KeyError, RuntimeError) as error:
        raise ValueError(f"{request.path} is damaged: {error}") from None


def _datasets(group: h5py.Group, prefix: str, seen: set[Any]) -> Iterator[tuple[str, h5py.Dataset]]:
    """Yield every dataset in and below a group, with its path. Groups already `seen` are skipped.

    Links into other files are not followed. MATLAB's own groups, such as #refs#, are left out.
    """
    for name in group:
        if isinstance(group.get(name, getlink=True), h5py.ExternalLink) or name[0] == "#":
            continue
        item = group.get(name)
        if isinstance(item, h5py.Dataset):
            yield prefix + name, item
        elif isinstance(item, h5py.Group) and item.id not in seen:
            seen.add(item.id)
            yield from _datasets(item, f"{prefix}{name}/", seen)


def _dataset(request: Request, dataset: h5py.Dataset, by_matlab: bool, is_frame: bool) -> Stored:
    """Return the description of a dataset."""
    # HDF5 unpacks a whole chunk to read any part of it.
    request.check_size(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize, series=True)
    if by_matlab or "OCTAVE_NEW_FORMAT" in dataset.parent.attrs:  # both store the transpose
        return Stored(
            dataset.shape[::-1],
            lambda index: dataset[index[::-1]].T,
            time_last=True,
            is_frame=is_frame,
        )
    axes, coordinates = _dimension_scales(request, dataset)
    if dataset.name.startswith("/VTKHDF/"):  # VTK lets x change fastest
        axes = list("tzyx"[-dataset.ndim :])
    read = _unpacking(request, dataset.__getitem__, dataset.attrs)
    return _described(dataset.shape, read, axes, coordinates, is_frame)


def _dimension_scales(
    request: Request, dataset: h5py.Dataset
) -> tuple[list[str], dict[int, FloatArray]]:
    """Return each axis's role, and the coordinates by axis, from a dataset's labels and scales."""
    axes = []
    coordinates: dict[int, FloatArray] = {}
    # The labels are read as an attribute, since HDF5's own call for them can crash.
    labels = np.ravel(dataset.attrs.get("DIMENSION_LABELS", []))
    for axis, dimension in enumerate(dataset.dims):
        names = [_text(labels[axis])] if axis < len(labels) else []
        if len(dimension):
            scale = dimension[0]
            names += [_text(scale.attrs.get("axis", "")), scale.name.rpartition("/")[2]]
            has_coordinates = not _text(scale.attrs.get("NAME", "")).startswith(_NO_COORDINATES)
            if has_coordinates and scale.shape == (dataset.shape[axis],):
                points = _coordinates(request, scale, scale.attrs)
                if points is not None:
                    coordinates[axis] = points
        axes.append(next((role(name) for name in names if role(name)), ""))
    return axes, coordinates


@contextmanager
def classic(request: Request, start: bytes) -> Iterator[Stored]:
    """Yield the requested variable of a classic netCDF file, which begins with these bytes."""
    path = request.path
    if start.startswith(b"CDF\x05"):
        raise ValueError(f"{path} is in netCDF's CDF-5 form; convert it with nccopy -k nc4")
    try:
        file = netcdf_file(path, "r", mmap=True)
    except (ValueError, TypeError, IndexError, KeyError, OverflowError, MemoryError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    # No array may outlive the file's memory map, so each is looked up when needed, and copied.
    with file:
        shapes = {name: variable.shape for name, variable in file.variables.items()}
        # A variable that has the name of a dimension holds that dimension's coordinates.
        fields = {name: shapes[name] for name in shapes.keys() - file.dimensions}
        name, is_frame = pick(request, fields)
        axes = []
        coordinates: dict[int, FloatArray] = {}
        for axis, dimension in enumerate(file.variables[name].dimensions):
            attributes = _attributes(file, dimension) if dimension in shapes else {}
            axes.append(role(_text(attributes.get("axis", ""))) or role(dimension))
            if shapes.get(dimension) == (shapes[name][axis],):
                points = _coordinates(request, file.variables[dimension][:].copy(), attributes)
                if points is not None:
                    coordinates[axis] = points
        read = _unpacking(
            request, lambda index: file.variables[name][index].copy(), _attributes(file, name)
        )
        yield _described(shapes[name], read, axes, coordinates, is_frame)


def _attributes(file: netcdf_file, name: str) -> dict[str, Any]:
    """Return a variable's attributes, without a reference to its mapped data."""
    return {key: value for key, value in vars(file.variables[name]).items() if key != "data"}


def _coordinates(request: Request, values: Any, attributes: Mapping[str, Any]) -> FloatArray | None:
    """Return an axis's scaled coordinates, or None if they are no numbers or are too many."""
    if values.dtype.kind not in "fiu" or values.nbytes > request.byte_limit():
        return None
    return np.asarray(values[()] * np.float64(attributes.get("scale_factor", 1)))


def _described(
    shape: Shape,
    read: Callable[[Any], Any],
    axes: list[str],
    coordinates: dict[int, FloatArray],
    is_frame: bool,
) -> Stored:
    """Return a `Stored` in which only the axes that have a clear role can be flipped.

    The coordinates of the others are sorted, so that their cells stay in the stored order.
    """
    kept = {}
    for axis, points in coordinates.items():
        has_clear_role = axes[axis] != "" and axes.count(axes[axis]) == 1
        kept[axis] = points if has_clear_role else np.sort(points)
    return Stored(shape, read, tuple(axes), kept, is_frame=is_frame)


def _unpacking(
    request: Request, read: Callable[[Any], Any], attributes: Mapping[str, Any]
) -> Callable[[Any], Any]:
    """Return `read` with netCDF's conventions for missing values and packed integers applied."""

    def unpacked(index: tuple[Any, ...]) -> Any:
        values = np.asarray(read(index))
        if values.dtype.kind not in "fiu":
            return values
        missing = _count_missing(values, attributes)
        if missing:
            raise ValueError(f"{request.path} marks {missing} cells as missing; fill them first")
        if _text(attributes.get("_Unsigned", "")).lower() == "true":
            values = values.view(values.dtype.str.replace("i", "u"))
        if "scale_factor" in attributes or "add_offset" in attributes:
            values = values.astype(np.float64) * attributes.get("scale_factor", 1)
            values += attributes.get("add_offset", 0)
        return values

    return unpacked


def _count_missing(values: np.ndarray, attributes: Mapping[str, Any]) -> int:
    """Return how many cells hold a fill value: one that the file names, or netCDF's default."""
    fill_values = [np.ravel(attributes.get(key, [])) for key in ("_FillValue", "missing_value")]
    is_packed = values.dtype.kind != "f" and values.itemsize > 1 and "scale_factor" in attributes
    if is_packed:
        # A real cell can have an integer's default fill value by chance, but a whole line cannot.
        limits = np.iinfo(values.dtype)
        default = limits.min + 1 if values.dtype.kind == "i" else limits.max
        if any((values == default).all(axis).any() for axis in range(values.ndim)):
            fill_values.append(np.array([default]))
    return int(np.count_nonzero(np.isin(values, np.concatenate([[_UNWRITTEN], *fill_values]))))


def _text(attribute: Any) -> str:
    """Return an attribute as a string, whether it is stored as one or as bytes."""
    return attribute.decode("latin-1") if isinstance(attribute, bytes) else str(attribute)
