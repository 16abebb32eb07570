"""From an array as it is stored to one frame, indexed [x, y, z]."""

import math
from typing import Any, NamedTuple

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._files.arrays.stored import Request, Shape, Stored
from mpfc._files.frames import checked_frame
from mpfc._text.table import is_even


class Found(NamedTuple):
    values: FloatArray
    size: tuple[float, ...]  # of the box, if the file's coordinates give it


def arranged(request: Request, stored: Stored, rows: slice) -> Found:
    path = request.path
    index: list[Any] = [slice(None)] * len(stored.shape)
    if (time := _time_axis(request, stored)) is not None:
        frame = -1 if request.frame is None else request.frame
        index[time] = checked_frame(path, frame, stored.shape[time])
    order = _spatial_axes(request, stored, time)
    shape = tuple(stored.shape[axis] for axis in order)
    wanted = request.shape or _squeezed(shape)
    _check_shape(request, stored, shape, wanted)
    request.within(8 * math.prod(shape))

    spacings = [_spacing(request, stored, axis) for axis in order]
    if partial := shape == wanted and spacings[0] >= 0:
        index[order[0]] = rows
    turn = [sorted(order).index(axis) for axis in order]
    array = np.transpose(stored.read(tuple(index)), turn)
    array = np.flip(array, tuple(axis for axis, step in enumerate(spacings) if step < 0))
    try:
        values = _checks.field(str(path), array if partial else array.reshape(wanted)[rows])
    except TypeError as error:
        raise ValueError(str(error)) from None

    steps = [abs(step) for step, count in zip(spacings, shape, strict=True) if count > 1]
    has_lengths = all(steps) and any(step != 1 for step in steps)  # and not just indices
    size = tuple(step * count for step, count in zip(steps, _squeezed(shape), strict=True))
    return Found(values, size if has_lengths else ())


def _time_axis(request: Request, stored: Stored) -> int | None:
    """The one that is named so or, if a frame is asked for, the first or the last."""
    if "t" in (named := stored.named()):
        return named["t"]
    if request.frame is None or stored.is_frame:
        return None
    ends = [0, len(stored.shape) - 1][:: -1 if stored.time_last else 1]
    ends = [end for end in ends if len(stored.shape) > 1 and end not in named.values()]

    def rest(end: int) -> Shape:
        return _squeezed(tuple(stored.shape[a] for a in _spatial_axes(request, stored, end)))

    if request.shape is not None:
        ends = [end for end in ends if sorted(rest(end)) == sorted(_squeezed(request.shape))]
        ends.sort(key=lambda end: rest(end) != request.shape)
    elif request.size:
        ends = [end for end in ends if len(request.size) in (1, len(rest(end)))]
        ends.sort(key=lambda end: round(math.log(cell_aspect(rest(end), request.size), 3)))
    if not ends:
        raise ValueError(
            f"frame picks from a time series of fields, but {request.path} holds an array "
            f"of shape {stored.shape}" + f", and the grid has {request.shape}" * bool(request.shape)
        )
    return ends[0]


def cell_aspect(shape: Shape, size: tuple[float, ...]) -> float:
    """The longest side of a cell over its shortest."""
    sides = np.divide(size, shape)
    return float(sides.max() / sides.min()) if shape else 1.0


def _spatial_axes(request: Request, stored: Stored, time: int | None) -> list[int]:
    """The stored axes in the order x, y, z. `transpose` overrules their names."""
    axes = [axis for axis in range(len(stored.shape)) if axis != time]
    if request.transpose:
        return axes[::-1]
    named = {name: axis for name, axis in stored.named().items() if axis != time}
    others = [axis for axis in axes if axis not in named.values()]
    # An axis without a name takes the first place that is free.
    order = [named[n] if n in named else others.pop(0) for n in "xyz" if n in named or others]
    return order + others


def _check_shape(request: Request, stored: Stored, shape: Shape, wanted: Shape) -> None:
    path, cut = request.path, _squeezed(shape)
    if request.shape is None:
        if len(cut) > (len(request.size) if len(request.size) > 1 else 3) and request.frame is None:
            raise ValueError(
                f"{path} has shape {shape}, with more axes than the box; if it is a time series, "
                "set frame"
            )
        if not 1 <= len(cut) <= 3 or not math.prod(shape):
            raise ValueError(f"{path} has shape {shape}, but a field has one to three axes")
    # MATLAB and text tables have no arrays of one axis, and NumPy users leave spare ones.
    elif shape != wanted and (len(shape) == len(wanted) or cut != _squeezed(wanted)):
        remark = stored.remark
        if cut[::-1] == _squeezed(wanted):
            remark = (
                f"; it looks transposed, so set transpose = {str(not request.transpose).lower()}"
            )
        elif sorted(_squeezed(wanted)) in (sorted(cut[1:]), sorted(cut[:-1])):
            remark += "; if it is a time series, set frame"
        raise ValueError(f"{path} has shape {shape}, but the grid has shape {wanted}{remark}")


def _spacing(request: Request, stored: Stored, axis: int) -> float:
    """Negative if the coordinates fall, and 0 if there are none."""
    points = stored.coordinates.get(axis, np.zeros(0))
    if len(points) < 2 or not np.ptp(points) > 0:
        return 0.0
    if not is_even(points):
        _checks.warn(
            f"{request.path} has unevenly spaced coordinates, from {points[0]:g}, {points[1]:g} to "
            f"{points[-1]:g}, which are read as even; interpolate it to equal cells first"
        )
        return 0.0
    return float(points[-1] - points[0]) / (len(points) - 1)


def _squeezed(shape: Shape) -> Shape:
    return tuple(count for count in shape if count != 1)
