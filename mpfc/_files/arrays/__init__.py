"""Reading one field from a file, in any of the formats that users bring. Nothing is unpickled.

Each format's module finds the array and says what the file tells about it, as a `Stored`.
`arrange.py` then turns the array into a field that is indexed [x, y, z].
"""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import h5py
from scipy.io.matlab import MatReadError

from mpfc import _text
from mpfc._files import frames, hdf5
from mpfc._files.arrays import binary, columns, matlab, netcdf, octave, picture, vtk
from mpfc._files.arrays.arrange import Found, arranged
from mpfc._files.arrays.stored import Request, Stored

__all__ = ["Request", "read"]

# The libraries raise these errors for a damaged file.
_DAMAGE = (EOFError, zipfile.BadZipFile, zlib.error, MatReadError)


def read(request: Request, rows: slice = slice(None)) -> Found:
    """Return the cells `rows` along x of the requested field. A folder is taken for a run's."""
    if request.path.is_dir():
        request = replace(request, path=request.path / frames.NAME)
    try:
        with _opened(request) as stored:
            return arranged(request, stored, rows)
    except _DAMAGE as error:
        raise ValueError(f"{request.path} is damaged: {error}") from None


@contextmanager
def _opened(request: Request) -> Iterator[Stored]:
    """Yield the requested array, and keep its file open meanwhile.

    The format is told by the file's first bytes, and not by its name.
    """
    path = request.path
    with path.open("rb") as file:
        start = file.read(1024)
    if request.dtype is not None:
        yield binary.raw(request)
    elif start.startswith(b"\x89HDF") and hdf5.kind_of(path) == "fields":
        yield _frame_of_a_run(request)
    elif h5py.is_hdf5(path):
        with netcdf.from_hdf5(request, by_matlab=start.startswith(b"MATLAB")) as stored:
            yield stored
    elif start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        with netcdf.classic(request, start) as stored:
            yield stored
    elif picture.is_picture(path):
        with picture.read(request) as stored:
            yield stored
    elif start.startswith(b"\xff\xd8\xff"):
        raise ValueError(f"{path} is a JPEG picture; save it as TIFF or PNG")
    elif start.startswith(b"\x93NUMPY"):
        yield binary.npy(request)
    elif start.startswith(b"PK\x03\x04"):  # a zip archive
        yield binary.npz(request)
    elif start.startswith((b"\x1f\x8b", b"Octave-1-")):  # the first is gzip
        raise ValueError(f"{path} is compressed, or Octave's binary; unpack it, or use save -v7")
    elif matlab.is_matlab(path, start):
        yield matlab.read(request)
    elif vtk.is_vtk(start):
        yield vtk.read(request)
    else:
        source = _text.read(path, request.byte_limit(series=True), "; for raw binary, set dtype")
        if octave.is_octave(source):
            yield octave.read(request, source)
        else:
            yield columns.read(request, source)


def _frame_of_a_run(request: Request) -> Stored:
    """Return a frame from mpfc's own file of fields. By default it is the last φ."""
    series = frames.Frames(request.path)
    frame = -1 if request.frame is None else request.frame

    def values(index: tuple[slice, ...]) -> object:
        return series.read(request.name or "phi", frame, index[0])

    return Stored(series.grid().shape, values, is_frame=True)
