"""MATLAB's .mat files up to version 7. Version 7.3 is HDF5, which `netcdf.py` reads."""

import math
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import matlab

from mpfc._files.arrays.stored import Request, Stored, pick

_NESTED = ("struct", "cell")
# From version 5, a file has a header and then its variables. Each variable starts with a tag of two
# integers: its type, and its length in bytes.
_HEADER_BYTES = 128
_TAG_BYTES = 8
_COMPRESSED = 15  # the type of a variable that zlib has packed, with its own tag inside


def is_matlab(path: Path, start: bytes) -> bool:
    """Return whether a file that begins with these bytes is one of MATLAB's binary files."""
    # Version 4 has no signature, but starts with a small integer. The suffix is not enough, as
    # Octave and `save -ascii` write text under it too.
    if path.suffix.lower() == ".mat" and b"\0\0" in start[:4]:
        return True
    # A text that starts with the same word has no zero byte. A file that ends within the header has
    # none either, but is accepted here so that it is reported as damaged.
    return start.startswith(b"MATLAB") and (b"\0" in start or len(start) < _HEADER_BYTES)


def read(request: Request) -> Stored:
    """Return the requested array, which may be a variable or lie inside one."""
    path = request.path
    with _as_damage():
        variables = matlab.whosmat(path)
    shapes = {name: shape for name, shape, kind in variables if kind not in (*_NESTED, "char")}

    # What a struct holds is known only once it is unpacked, so that waits until it is needed.
    members: dict[str, Any] = {}
    if (request.name or "phi").lower() not in map(str.lower, shapes):
        for position, (name, _, kind) in enumerate(variables):
            if kind not in _NESTED:
                continue
            size = _unpacked_size(path, position)
            if size <= request.byte_limit(series=True):
                members |= _members(name, _load(path, name))
            elif not any(min(shape) > 1 for shape in shapes.values()):
                request.check_size(size, series=True)  # fails, as no matrix could be read instead

    member_shapes = {name: member.shape for name, member in members.items()}
    name, is_frame = pick(request, shapes | member_shapes)
    if name in members:
        return Stored.of(members[name], time_last=True, is_frame=is_frame)
    request.check_size(8 * math.prod(shapes[name]), series=not is_frame)
    return Stored(
        shapes[name], lambda index: _load(path, name)[index], time_last=True, is_frame=is_frame
    )


def _load(path: Path, name: str) -> Any:
    """Return one variable of the file, with a sparse matrix made dense."""
    with _as_damage():
        value = matlab.loadmat(path, variable_names=[name])[name]
    return value.toarray() if sparse.issparse(value) else value


def _members(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the arrays of numbers in a struct or a cell array, with names such as runs/2/phi.

    The elements of an array of structs or cells are numbered from 1, as in MATLAB.
    """
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "biufc":  # numbers
        yield name, value
    elif value.dtype.kind in "OV":  # cells and structs
        for number, element in enumerate(value.ravel(order="F"), start=1):
            element_name = name if value.size == 1 else f"{name}/{number}"
            for key in value.dtype.names or ():
                yield from _members(f"{element_name}/{key}", element[key])
            yield from _members(element_name, element)


def _unpacked_size(path: Path, position: int) -> int:
    """Return how many bytes the variable at this position in the file has when it is unpacked."""
    with path.open("rb") as file, _as_damage():
        is_little_endian = file.read(_HEADER_BYTES)[_HEADER_BYTES - 2 :] == b"IM"
        tag = struct.Struct("<II" if is_little_endian else ">II")
        for _ in range(position):
            _, size = tag.unpack(file.read(_TAG_BYTES))
            file.seek(size, os.SEEK_CUR)
        kind, size = tag.unpack(file.read(_TAG_BYTES))
        if kind == _COMPRESSED:
            inner_tag = zlib.decompressobj().decompress(file.read(4096), _TAG_BYTES)
            _, size = tag.unpack(inner_tag)
        return int(size)


@contextmanager
def _as_damage() -> Iterator[None]:
    """Turn the many errors that a damaged file can cause into SciPy's one error for damage."""
    try:
        yield
    except (ValueError, TypeError, IndexError, OSError, struct.error) as error:
        raise matlab.MatReadError(error) from None
