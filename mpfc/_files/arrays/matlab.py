"""MATLAB's files before version 7.3, which is HDF5."""

import math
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
_COMPRESSED = 15


def is_matlab(path: Path, start: bytes) -> bool:
    """Version 4 has no mark. Octave and `save -ascii` write text under the same suffix."""
    by_suffix = path.suffix.lower() == ".mat" and b"\0\0" in start[:4]
    return by_suffix or (start.startswith(b"MATLAB") and (b"\0" in start or len(start) < 128))


def read(request: Request) -> Stored:
    path = request.path
    with _as_damage():
        listed = matlab.whosmat(path)
    shapes = {name: shape for name, shape, kind in listed if kind not in (*_NESTED, "char")}
    members: dict[str, Any] = {}
    # What a struct holds is known only once it is unpacked, so that waits until it is needed.
    if (request.name or "phi").lower() not in map(str.lower, shapes):
        for place, (name, _, kind) in enumerate(listed):
            if kind in _NESTED:
                size = _unpacked_size(path, place)
                if size <= request.limit(series=True):
                    members |= _members(name, _load(path, name))
                elif not any(min(shape) > 1 for shape in shapes.values()):
                    request.within(size, series=True)
    name, is_frame = pick(request, shapes | {name: m.shape for name, m in members.items()})
    if name in members:
        return Stored.of(members[name], time_last=True, is_frame=is_frame)
    request.within(8 * math.prod(shapes[name]), series=not is_frame)
    return Stored(
        shapes[name], lambda index: _load(path, name)[index], time_last=True, is_frame=is_frame
    )


def _load(path: Path, name: str) -> Any:
    with _as_damage():
        value = matlab.loadmat(path, variable_names=[name])[name]
    return value.toarray() if sparse.issparse(value) else value


def _members(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The arrays of numbers in structs and cells. Those of several elements count from 1."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.kind in "OV":
        for number, element in enumerate(value.ravel(order="F"), start=1):
            place = name if value.size == 1 else f"{name}/{number}"
            for key in value.dtype.names or ():
                yield from _members(f"{place}/{key}", element[key])
            yield from _members(place, element)


def _unpacked_size(path: Path, place: int) -> int:
    """Of the file's variable at that place, from the tag that starts it."""
    with path.open("rb") as file, _as_damage():
        tag = struct.Struct("<II" if file.read(128)[126:] == b"IM" else ">II")
        for _ in range(place):
            file.seek(tag.unpack(file.read(8))[1], 1)
        kind, size = tag.unpack(file.read(8))
        if kind == _COMPRESSED:
            size = tag.unpack(zlib.decompressobj().decompress(file.read(4096), 8))[1]
        return int(size)


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, IndexError, OSError, struct.error) as error:
        raise matlab.MatReadError(error) from None
