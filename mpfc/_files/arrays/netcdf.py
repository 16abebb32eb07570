"""HDF5, and netCDF in both its HDF5 and its classic form."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np
from scipy.io import netcdf_file

from mpfc._checks import FloatArray
from mpfc._files.arrays.stored import Request, Stored, pick, role

_UNWRITTEN = 9.969209968386869e36  # what netCDF leaves in a float that was never set
_NO_VARIABLE = "This is a netCDF dimension but not"


@contextmanager
def from_hdf5(request: Request, by_matlab: bool) -> Iterator[Stored]:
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
    """Links into other files are not followed, and MATLAB's own groups are left out."""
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
    request.within(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize, series=True)
    if by_matlab or "OCTAVE_NEW_FORMAT" in dataset.parent.attrs:  # both store the transpose
        return Stored(
            dataset.shape[::-1],
            lambda index: dataset[index[::-1]].T,
            time_last=True,
            is_frame=is_frame,
        )
    axes, coordinates = [], dict[int, FloatArray]()
    labels = np.ravel(dataset.attrs.get("DIMENSION_LABELS", []))  # HDF5's own call can crash
    for axis, dimension in enumerate(dataset.dims):
        scale = dimension[0] if len(dimension) else None
        names = [_text(label) for label in labels[axis : axis + 1]]
        if scale is not None:
            names += [_text(scale.attrs.get("axis", "")), scale.name.rpartition("/")[2]]
            given = not _text(scale.attrs.get("NAME", "")).startswith(_NO_VARIABLE)
            if given and scale.shape == (dataset.shape[axis],):
                coordinates |= _coordinates(request, axis, scale, scale.attrs)
        axes.append(next(filter(None, map(role, names)), ""))
    if dataset.name.startswith("/VTKHDF/"):
        axes = list("tzyx"[-dataset.ndim :])
    read = _unpacking(request, dataset.__getitem__, dataset.attrs)
    return Stored(
        dataset.shape, read, tuple(axes), _as_stored(axes, coordinates), is_frame=is_frame
    )


@contextmanager
def classic(request: Request, start: bytes) -> Iterator[Stored]:
    path = request.path
    if start[3] == 5:
        raise ValueError(f"{path} is in netCDF's CDF-5 form; convert it with nccopy -k nc4")
    try:
        file = netcdf_file(path, "r", mmap=True)
    except (ValueError, TypeError, IndexError, KeyError, OverflowError, MemoryError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    with file:  # no array may outlive its map, so each is looked up when needed, and copied
        shapes = {name: variable.shape for name, variable in file.variables.items()}
        name, is_frame = pick(request, {n: shapes[n] for n in shapes.keys() - file.dimensions})
        axes, coordinates = [], dict[int, FloatArray]()
        for axis, dimension in enumerate(file.variables[name].dimensions):
            attributes = _attributes(file, dimension) if dimension in shapes else {}
            axes.append(role(_text(attributes.get("axis", ""))) or role(dimension))
            if shapes.get(dimension) == (shapes[name][axis],):
                points = file.variables[dimension][:].copy()
                coordinates |= _coordinates(request, axis, points, attributes)
        read = _unpacking(
            request, lambda index: file.variables[name][index].copy(), _attributes(file, name)
        )
        yield Stored(
            shapes[name], read, tuple(axes), _as_stored(axes, coordinates), is_frame=is_frame
        )


def _attributes(file: netcdf_file, name: str) -> dict[str, Any]:
    return {key: value for key, value in vars(file.variables[name]).items() if key != "data"}


def _coordinates(
    request: Request, axis: int, values: Any, attributes: Mapping[str, Any]
) -> dict[int, FloatArray]:
    if values.dtype.kind not in "fiu" or values.nbytes > request.limit():
        return {}
    return {axis: np.asarray(values[()] * np.float64(attributes.get("scale_factor", 1)))}


def _as_stored(axes: list[str], coordinates: dict[int, FloatArray]) -> dict[int, FloatArray]:
    """An axis that is not called x, y or z keeps its direction."""
    named = [name and axes.count(name) == 1 for name in axes]
    return {axis: at if named[axis] else np.sort(at) for axis, at in coordinates.items()}


def _unpacking(
    request: Request, read: Callable[[Any], Any], attributes: Mapping[str, Any]
) -> Callable[[Any], Any]:
    """By netCDF's conventions for missing values and for numbers packed into integers."""

    def unpacked(index: tuple[Any, ...]) -> Any:
        values = np.asarray(read(index))
        if values.dtype.kind not in "fiu":
            return values
        marks = [np.ravel(attributes.get(key, [])) for key in ("_FillValue", "missing_value")]
        if values.dtype.kind != "f" and values.itemsize > 1 and "scale_factor" in attributes:
            # Real cells can have the value of those never set, but not in whole lines.
            limits = np.iinfo(values.dtype)
            unset = limits.min + 1 if limits.min else limits.max
            if any((values == unset).all(axis).any() for axis in range(values.ndim)):
                marks.append(np.array([unset]))
        if missing := np.count_nonzero(np.isin(values, np.concatenate([[_UNWRITTEN], *marks]))):
            raise ValueError(f"{request.path} marks {missing} cells as missing; fill them first")
        if _text(attributes.get("_Unsigned", "")).lower() == "true":
            values = values.view(values.dtype.str.replace("i", "u"))
        if "scale_factor" in attributes or "add_offset" in attributes:
            values = values.astype(np.float64) * attributes.get("scale_factor", 1)
            values += attributes.get("add_offset", 0)
        return values

    return unpacked


def _text(attribute: Any) -> str:
    return attribute.decode("latin-1") if isinstance(attribute, bytes) else str(attribute)
