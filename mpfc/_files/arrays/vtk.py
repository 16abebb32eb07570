"""Images and even structured grids in VTK's XML and legacy formats, read by VTK itself."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mpfc import _text
from mpfc._checks import FloatArray
from mpfc._files.arrays.stored import Request, Shape, Stored, pick

_LEGACY = re.compile(r"(?i)#\s*vtk\s+DataFile")
_ASCII = re.compile(r"(?im)^\s*ASCII\s")
# A structured grid lists the position of every point. An image gives only those along its axes.
_STRUCTURED_GRID = re.compile(r"(?i)\bSTRUCTURED_GRID|type\s*=\s*.StructuredGrid")
_IMAGE = re.compile(r"(?i)STRUCTURED_POINTS|RECTILINEAR_GRID|type\s*=\s*.ImageData")
_EXTENT = re.compile(r"""Extent\s*=\s*["']([-\d\s]+)["']""")
_DIMENSIONS = re.compile(r"(?i)DIMENSIONS\s+(\d+)\s+(\d+)\s+(\d+)")
_POINT_COLUMNS = 4  # a structured grid has three coordinates beside each value


def is_vtk(start: bytes) -> bool:
    """Return whether a file that begins with these bytes is in one of VTK's formats."""
    heading = _text.decode(start)
    return bool(_LEGACY.search(heading)) or "<VTKFile" in heading


def read(request: Request) -> Stored:
    """Return the requested array of a VTK file, which may lie on its points or in its cells."""
    path = request.path
    with path.open("rb") as file:
        heading = _text.decode(file.read(2**16))
    has_points = bool(_STRUCTURED_GRID.search(heading))
    if not has_points and not _IMAGE.search(heading):
        raise ValueError(f"{path} is a VTK file, but not an image; resample it, and save as .vti")
    _check_size(request, heading, has_points)
    dataset = _load(request, heading, has_points)

    extent = dataset.GetExtent()
    points = tuple(high - low + 1 for low, high in zip(extent[::2], extent[1::2], strict=True))
    cells = tuple(max(count - 1, 1) for count in points)
    arrays = _scalars(dataset.GetPointData(), points) | _scalars(dataset.GetCellData(), cells)
    name, is_frame = pick(request, {name: array.shape for name, array in arrays.items()})

    if has_points:
        places = _as_numpy(dataset.GetPoints().GetData()).reshape(*points[::-1], 3).T
        axes, lines = _lines_of(request, places)
        return Stored.of(arrays[name], axes=axes, coordinates=lines, is_frame=is_frame)
    coordinates = _coordinates_of_image(request, dataset, points)
    return Stored.of(arrays[name], coordinates=dict(enumerate(coordinates)), is_frame=is_frame)


def _load(request: Request, heading: str, has_points: bool) -> Any:
    """Return the file's contents as a VTK dataset. The `heading` is the start of its text."""
    path = request.path
    try:
        from vtkmodules import vtkIOLegacy, vtkIOXML
    except ImportError:
        raise ValueError(f"{path} is a VTK file; install mpfc with the extra 'vtk'") from None
    legacy = _LEGACY.search(heading)
    reader: Any
    if legacy:
        reader = vtkIOLegacy.vtkDataSetReader()
        reader.ReadAllScalarsOn()
    elif has_points:
        reader = vtkIOXML.vtkXMLStructuredGridReader()
    else:
        reader = vtkIOXML.vtkXMLImageDataReader()
    if legacy and _ASCII.search(heading):
        # VTK pads a file that is cut short with zeros, unless its last line has an end.
        reader.ReadFromInputStringOn()
        source = _text.read(path, _POINT_COLUMNS * request.byte_limit(series=True))
        reader.SetInputString(source[legacy.start() :].replace("\xa0", " ") + "\n")
    else:
        reader.SetFileName(str(path))
    with _raising_complaints(request):
        reader.Update()
    return reader.GetOutput()


def _as_numpy(array: Any) -> Any:
    """Return a NumPy view of a VTK array."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    return vtk_to_numpy(array)


def _scalars(data: Any, shape: Shape) -> dict[str, Any]:
    """Return the arrays of point or cell data that have one number at each place, by name."""
    arrays = {}
    for number in range(data.GetNumberOfArrays()):
        array = data.GetArray(number)  # this is None for an array of strings
        is_scalar = array and array.GetNumberOfComponents() == 1
        if is_scalar and array.GetNumberOfTuples() == math.prod(shape):
            arrays[array.GetName()] = _as_numpy(array).reshape(shape, order="F").copy()
    return arrays


def _coordinates_of_image(request: Request, image: Any, points: Shape) -> list[FloatArray]:
    """Return the coordinates along each axis of an image or a rectilinear grid."""
    if not hasattr(image, "GetSpacing"):
        along_axes = (image.GetXCoordinates(), image.GetYCoordinates(), image.GetZCoordinates())
        return [_as_numpy(coordinates).copy() for coordinates in along_axes]
    if not image.GetDirectionMatrix().IsIdentity():
        raise ValueError(f"{request.path} has turned axes; resample it along x, y and z first")
    return [step * np.arange(count) for step, count in zip(image.GetSpacing(), points, strict=True)]


def _lines_of(
    request: Request, places: FloatArray
) -> tuple[tuple[str, ...], dict[int, FloatArray]]:
    """Return the direction of each axis of a structured grid, and the coordinates along it.

    `places` has the shape (3, *points). Every line of points must be straight, and like the first.
    """
    axes = []
    lines = {}
    for axis, count in enumerate(places.shape[1:]):
        # This is indexed [coordinate, line, point along the line].
        every_line = np.moveaxis(places, axis + 1, -1).reshape(3, -1, count).astype(float)
        first = every_line[:, 0]
        direction = int(np.ptp(first, axis=1).argmax())
        offsets = every_line - every_line[..., :1]
        straight = np.zeros((3, 1, count))
        straight[direction] = first[direction] - first[direction, 0]
        step = np.ptp(first[direction]) / max(count - 1, 1)
        if np.abs(offsets - straight).max() > 0.01 * step:
            raise ValueError(
                f"{request.path} has a curved or turned grid; resample it along x, y and z first"
            )
        axes.append("xyz"[direction] if count > 1 else "")
        lines[axis] = first[direction]
    return tuple(axes), lines


def _check_size(request: Request, heading: str, has_points: bool) -> None:
    """Refuse a file that is too large, or claims to be. VTK allocates whatever it claims."""
    columns = _POINT_COLUMNS if has_points else 1
    request.check_size(request.path.stat().st_size // columns, series=True)
    is_legacy = bool(_LEGACY.search(heading))
    for claim in (_DIMENSIONS if is_legacy else _EXTENT).finditer(heading):
        numbers = [int(number) for number in re.findall(r"-?\d+", claim[0])]
        if is_legacy:
            shape = numbers
        else:  # an extent is the first and the last index along each axis
            ends = zip(numbers[::2], numbers[1::2], strict=False)
            shape = [last - first + 1 for first, last in ends]
        request.check_size(8 * math.prod(shape))


@contextmanager
def _raising_complaints(request: Request) -> Iterator[None]:
    """Raise VTK's first complaint as an error. VTK would only print it, and return what it has."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    window = vtkStringOutputWindow()
    usual_window = vtkOutputWindow.GetInstance()
    verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    vtkOutputWindow.SetInstance(window)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield
    finally:
        vtkOutputWindow.SetInstance(usual_window)
        vtkLogger.SetStderrVerbosity(verbosity)
    lines = str(window.GetOutput()).strip().splitlines()
    if lines:
        # The first line names VTK's source file, and the second starts with an object's address.
        complaint = re.sub(r"^\w+ \(\w+\): ", "", lines[min(1, len(lines) - 1)])
        raise ValueError(f"{request.path} is damaged: {complaint}")
