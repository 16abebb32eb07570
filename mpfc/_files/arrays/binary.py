"""NumPy's .npy and .npz files, and files of raw bytes."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from mpfc._files.arrays.stored import Request, Shape, Stored, pick

# Fortran's unformatted files have a marker before and after each record, which gives its length.
_MARKER_BYTES = 4
# Bytes that are read with the wrong dtype nearly always give a largest value outside these limits.
_LARGEST_PLAUSIBLE = 1e15
_SMALLEST_PLAUSIBLE = 1e-30


def npy(request: Request) -> Stored:
    """Return the array in a .npy file, mapped into memory."""
    request.refuse_name()
    with _naming_the_file(request):
        return Stored.of(np.load(request.path, mmap_mode="r", allow_pickle=False))


def npz(request: Request) -> Stored:
    """Return the requested array in a .npz archive. Only the headers of the others are read."""
    with zipfile.ZipFile(request.path) as archive, _naming_the_file(request):
        members = {
            member.filename.removesuffix(".npy"): member
            for member in archive.infolist()
            if member.filename.endswith(".npy")
        }
        shapes = {name: _shape(archive.open(member)) for name, member in members.items()}
    if not members:
        raise ValueError(f"{request.path} is not a NumPy archive; save a spreadsheet as CSV")
    if not any(shapes.values()):
        raise ValueError(f"{request.path} holds only single numbers or Python objects")
    name, is_frame = pick(request, shapes)
    request.check_size(members[name].file_size, series=not is_frame)

    def values(index: tuple[Any, ...]) -> Any:
        with zipfile.ZipFile(request.path) as archive, _naming_the_file(request):
            return npy_format.read_array(archive.open(members[name]), allow_pickle=False)[index]

    return Stored(shapes[name], values, is_frame=is_frame)


def _shape(file: IO[bytes]) -> Shape:
    """Return the shape in a .npy file's header. Python objects get that of a single number."""
    if npy_format.read_magic(file) == (1, 0):
        shape, _, dtype = npy_format.read_array_header_1_0(file)
    else:
        shape, _, dtype = npy_format.read_array_header_2_0(file)
    return () if dtype.hasobject else shape


@contextmanager
def _naming_the_file(request: Request) -> Iterator[None]:
    """Replace NumPy's errors with one that names the file."""
    try:
        yield
    except (ValueError, MemoryError) as error:
        raise ValueError(f"{request.path} is damaged or holds Python objects: {error}") from None


def raw(request: Request) -> Stored:
    """Return the fields that follow each other in a file of raw bytes, as a time series.

    Each may be a record of a Fortran unformatted file.
    """
    request.refuse_name()
    path = request.path
    dtype = _dtype(request.dtype)
    shape = request.stored_shape()
    field_bytes = math.prod(shape) * dtype.itemsize
    file_bytes = path.stat().st_size

    marker_bytes = _MARKER_BYTES if _has_record_markers(path, field_bytes, file_bytes) else 0
    record = np.dtype(
        {
            "names": ["field"],
            "formats": [(dtype, shape)],
            "offsets": [marker_bytes],
            "itemsize": field_bytes + 2 * marker_bytes,
        }
    )
    frames, left_over = divmod(file_bytes, record.itemsize)
    problem = (
        f"{path} has {file_bytes:,} bytes, but {math.prod(shape):,} cells of {dtype} take "
        f"{field_bytes:,}; check dtype"
    )
    if left_over or frames == 0:
        raise ValueError(problem)
    if frames > 1 and request.frame is None:
        raise ValueError(f"{problem}, or set frame if it is a time series")
    series = np.memmap(path, record, "r")["field"]

    def values(index: tuple[Any, ...]) -> Any:
        with np.errstate(invalid="ignore"):
            found = np.array(series[index], np.float64)
        peak = np.abs(found).max()
        if np.isnan(peak) or peak >= _LARGEST_PLAUSIBLE or 0 < peak < _SMALLEST_PLAUSIBLE:
            raise ValueError(
                f"{path} holds NaN or absurd numbers if read as {dtype}; check dtype, and whether "
                f"its bytes are the other way round, as in {dtype.newbyteorder().str!r}"
            )
        return found

    return Stored(series.shape, values, axes=("t", *[""] * len(shape)))


def _has_record_markers(path: Path, field_bytes: int, file_bytes: int) -> bool:
    """Return whether the file is made of Fortran records, each of which holds one field."""
    with path.open("rb") as file:
        marker = file.read(_MARKER_BYTES)
    gives_length = field_bytes in (int.from_bytes(marker, "little"), int.from_bytes(marker, "big"))
    return gives_length and file_bytes % (field_bytes + 2 * _MARKER_BYTES) == 0


def _dtype(given: Any) -> np.dtype[Any]:
    """Return the dtype that the user gave, if it is one of real numbers."""
    try:
        dtype: np.dtype[Any] = np.dtype(given)
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)  # which is refused below
    if dtype.kind not in "fiu":
        raise ValueError(f"dtype must be like 'float64', 'float32' or '>f8', got {given!r}")
    return dtype
