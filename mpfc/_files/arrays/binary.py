"""NumPy's files, and bare bytes."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from mpfc._files.arrays.stored import Request, Shape, Stored, pick


def npy(request: Request) -> Stored:
    request.refuse_name()
    with _blaming(request):
        return Stored.of(np.load(request.path, mmap_mode="r", allow_pickle=False))


def npz(request: Request) -> Stored:
    with zipfile.ZipFile(request.path) as archive, _blaming(request):
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        shapes = {name: _shape(archive.open(member)) for name, member in members.items()}
    if not members:
        raise ValueError(f"{request.path} is not a NumPy archive; save a spreadsheet as CSV")
    if not any(shapes.values()):
        raise ValueError(f"{request.path} holds only single numbers or Python objects")
    name, is_frame = pick(request, shapes)
    request.within(members[name].file_size, series=not is_frame)

    def values(index: tuple[Any, ...]) -> Any:
        with zipfile.ZipFile(request.path) as archive, _blaming(request):
            return npy_format.read_array(archive.open(members[name]), allow_pickle=False)[index]

    return Stored(shapes[name], values, is_frame=is_frame)


def _shape(file: IO[bytes]) -> Shape:
    first = npy_format.read_magic(file) == (1, 0)
    header = npy_format.read_array_header_1_0 if first else npy_format.read_array_header_2_0
    shape, _, dtype = header(file)
    return () if dtype.hasobject else shape


@contextmanager
def _blaming(request: Request) -> Iterator[None]:
    try:
        yield
    except (ValueError, MemoryError) as error:
        raise ValueError(f"{request.path} is damaged or holds Python objects: {error}") from None


def raw(request: Request) -> Stored:
    """One field after another, each perhaps in the record marks of Fortran's unformatted files."""
    request.refuse_name()
    path, dtype, shape = request.path, _dtype(request.dtype), request.stored_shape()
    length, size = math.prod(shape) * dtype.itemsize, path.stat().st_size
    with path.open("rb") as file:
        start = file.read(4)
    marks = int.from_bytes(start, "little"), int.from_bytes(start, "big")
    marked = length in marks and size % (length + 8) == 0
    record = np.dtype({
        "names": ["field"], "formats": [(dtype, shape)],
        "offsets": [4 * marked], "itemsize": length + 8 * marked,
    })  # fmt: skip
    count, rest = divmod(size, record.itemsize)
    if rest or not count or (count > 1 and request.frame is None):
        raise ValueError(
            f"{path} has {size:,} bytes, but {math.prod(shape):,} cells of {dtype} take "
            f"{length:,}; check dtype"
            + ", or set frame if it is a time series"
            * (count > rest == 0)
        )
    series = np.memmap(path, record, "r")["field"]

    def values(index: tuple[Any, ...]) -> Any:
        with np.errstate(invalid="ignore"):
            found = np.array(series[index], np.float64)
        if not (peak := np.abs(found).max()) < 1e15 or 0 < peak < 1e-30:
            raise ValueError(
                f"{path} holds NaN or absurd numbers if read as {dtype}; check dtype, and whether "
                f"its bytes are the other way round, as in {dtype.newbyteorder().str!r}"
            )
        return found

    return Stored(series.shape, values, axes=("t", *[""] * len(shape)))


def _dtype(given: Any) -> np.dtype[Any]:
    try:
        dtype: np.dtype[Any] = np.dtype(given)
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)
    if dtype.kind not in "fiu":
        raise ValueError(f"dtype must be like 'float64', 'float32' or '>f8', got {given!r}")
    return dtype
