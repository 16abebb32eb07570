"""Images and even structured grids in VTK's XML and legacy formats, read by VTK itself."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mpfc import _text
from mpfc._checks import FloatArray
from mpfc._files.arrays.stored import Request, Stored, pick

_LEGACY = re.compile(r"(?i)#\s*vtk\s+DataFile")
_EXTENT = re.compile(r"""Extent\s*=\s*["']([-\d\s]+)["']""")
_DIMENSIONS = re.compile(r"(?i)DIMENSIONS\s+(\d+)\s+(\d+)\s+(\d+)")
_POINT_COLUMNS = 4  # a structured grid has three coordinates beside each value


def is_vtk(start: bytes) -> bool:
    return bool(_LEGACY.search(heading := _text.decode(start))) or "<VTKFile" in heading


def read(request: Request) -> Stored:
    path = request.path
    with path.open("rb") as file:
        heading = _text.decode(file.read(1 << 16))
    legacy = _LEGACY.search(heading)
    has_points = bool(re.search(r"(?i)\bSTRUCTURED_GRID|type\s*=\s*.StructuredGrid", heading))
    if not has_points and not re.search(
        r"(?i)STRUCTURED_POINTS|RECTILINEAR_GRID|type\s*=\s*.ImageData", heading
    ):
        raise ValueError(f"{path} is a VTK file, but not an image; resample it, and save as .vti")
    _check_size(request, heading, bool(legacy), has_points)
    try:
        from vtkmodules import vtkIOLegacy, vtkIOXML
        from vtkmodules.util.numpy_support import vtk_to_numpy
    except ImportError:
        raise ValueError(f"{path} is a VTK file; install mpfc with the extra 'vtk'") from None
    reader: Any
    if legacy:
        reader = vtkIOLegacy.vtkDataSetReader()
        reader.ReadAllScalarsOn()
    elif has_points:
        reader = vtkIOXML.vtkXMLStructuredGridReader()
    else:
        reader = vtkIOXML.vtkXMLImageDataReader()
    if legacy and re.search(r"(?im)^\s*ASCII\s", heading):
        # VTK pads a file that is cut short with zeros, unless its last line has an end.
        reader.ReadFromInputStringOn()
        source = _text.read(path, _POINT_COLUMNS * request.limit(series=True))[legacy.start() :]
        reader.SetInputString(source.replace("\xa0", " ") + "\n")
    else:
        reader.SetFileName(str(path))
    with _raising_complaints(request):
        reader.Update()
    image = reader.GetOutput()
    extent = image.GetExtent()
    points = tuple(high - low + 1 for low, high in zip(extent[::2], extent[1::2], strict=True))
    arrays = {}
    for data, shape in (
        (image.GetPointData(), points),
        (image.GetCellData(), tuple(max(count - 1, 1) for count in points)),
    ):
        for array in filter(None, map(data.GetArray, range(data.GetNumberOfArrays()))):
            if (array.GetNumberOfComponents(), array.GetNumberOfTuples()) == (1, math.prod(shape)):
                arrays[array.GetName()] = vtk_to_numpy(array).reshape(shape, order="F").copy()
    name, is_frame = pick(request, {name: array.shape for name, array in arrays.items()})
    if has_points:
        places = vtk_to_numpy(image.GetPoints().GetData()).reshape(*points[::-1], 3).T
        axes, lines = _lines_of(request, places)
        return Stored.of(arrays[name], axes=axes, coordinates=lines, is_frame=is_frame)
    if hasattr(image, "GetSpacing"):
        if not image.GetDirectionMatrix().IsIdentity():
            raise ValueError(f"{path} has turned axes; resample it along x, y and z first")
        along = [h * np.arange(n) for h, n in zip(image.GetSpacing(), points, strict=True)]
    else:
        along = [vtk_to_numpy(getattr(image, f"Get{axis}Coordinates")()).copy() for axis in "XYZ"]
    return Stored.of(arrays[name], coordinates=dict(enumerate(along)), is_frame=is_frame)


def _lines_of(
    request: Request, places: FloatArray
) -> tuple[tuple[str, ...], dict[int, FloatArray]]:
    """Return the direction of each axis of a structured grid, and the coordinates along it.

    `places` has the shape (3, *points). Every line of points must be straight, and like the first.
    """
    axes = []
    lines = {}
    for axis, count in enumerate(places.shape[1:]):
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


def _check_size(request: Request, heading: str, legacy: bool, has_points: bool) -> None:
    """VTK sets memory aside for whatever the heading claims."""
    request.within(
        request.path.stat().st_size // (_POINT_COLUMNS if has_points else 1), series=True
    )
    for found in (_DIMENSIONS if legacy else _EXTENT).finditer(heading):
        numbers = [int(n) for n in re.findall(r"-?\d+", found[0])]
        ends = zip(numbers[::2], numbers[1::2], strict=False)
        request.within(8 * math.prod(numbers if legacy else (b - a + 1 for a, b in ends)))


@contextmanager
def _raising_complaints(request: Request) -> Iterator[None]:
    """VTK only prints what is wrong with a file, and then returns what it has."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    window, usual = vtkStringOutputWindow(), vtkOutputWindow.GetInstance()
    verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    vtkOutputWindow.SetInstance(window)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield
    finally:
        vtkOutputWindow.SetInstance(usual)
        vtkLogger.SetStderrVerbosity(verbosity)
    if lines := str(window.GetOutput()).strip().splitlines():
        complaint = re.sub(r"^\w+ \(\w+\): ", "", lines[min(1, len(lines) - 1)])
        raise ValueError(f"{request.path} is damaged: {complaint}")
