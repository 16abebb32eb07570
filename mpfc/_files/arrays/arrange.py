"""The step from an array as it is stored to one frame of a field, indexed [x, y, z]."""

import math
from typing import Any, NamedTuple

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._files.arrays.stored import Request, Shape, Stored, squeezed
from mpfc._files.frames import checked_frame
from mpfc._text.table import is_even


class Found(NamedTuple):
    """A field that has been read from a file."""

    values: FloatArray
    size: tuple[float, ...]  # the sides of the box, or none if no coordinates give them


def arranged(request: Request, stored: Stored, rows: slice) -> Found:
    """Return the cells `rows` along x of the requested frame, with the axes in order and rising."""
    # Choose the frame and the order of the axes, and check the shape before reading any values.
    index: list[Any] = [slice(None)] * len(stored.shape)
    time_axis = _time_axis(request, stored)
    if time_axis is not None:
        frame = -1 if request.frame is None else request.frame
        index[time_axis] = checked_frame(request.path, frame, stored.shape[time_axis])
    axes = _spatial_axes(request, stored, time_axis)
    shape = tuple(stored.shape[axis] for axis in axes)
    wanted = request.shape or squeezed(shape)
    if request.shape is None:
        _check_number_of_axes(request, shape)
    else:
        _check_shape(request, stored, shape, wanted)
    request.check_size(8 * math.prod(shape))

    # An axis whose coordinates fall is flipped.
    spacings = [_spacing(request, stored, axis) for axis in axes]
    falling = tuple(axis for axis, step in enumerate(spacings) if step is not None and step < 0)

    # Read only the rows that are wanted, unless a flip or a new shape would move them.
    reads_only_rows = shape == wanted and 0 not in falling
    if reads_only_rows:
        index[axes[0]] = rows
    permutation = [sorted(axes).index(axis) for axis in axes]
    array = np.flip(np.transpose(stored.read(tuple(index)), permutation), falling)
    if not reads_only_rows:
        array = array.reshape(wanted)[rows]
    try:
        values = _checks.field(str(request.path), array)
    except TypeError as error:  # the file is at fault, and not the type of an argument
        raise ValueError(str(error)) from None
    return Found(values, _box_size(shape, spacings))


def _box_size(shape: Shape, spacings: list[float | None]) -> tuple[float, ...]:
    """Return the sides of the box, or no sides if any axis lacks coordinates."""
    steps = []
    for step, count in zip(spacings, shape, strict=True):
        if count > 1:
            if step is None:
                return ()
            steps.append(abs(step))
    if all(step == 1 for step in steps):
        return ()  # the coordinates are only indices
    return tuple(step * count for step, count in zip(steps, squeezed(shape), strict=True))


def _time_axis(request: Request, stored: Stored) -> int | None:
    """Return the stored axis that is time, or None.

    It is the axis that the file names so. Failing that, if a frame is asked for, it is the first or
    the last axis, whichever leaves a field that suits the request better.
    """
    named = stored.named_axes()
    if "t" in named:
        return named["t"]
    if request.frame is None or stored.is_frame:
        return None

    def field_shape(time_axis: int) -> Shape:
        axes = _spatial_axes(request, stored, time_axis)
        return squeezed(tuple(stored.shape[axis] for axis in axes))

    # The format's usual place for time comes first, and wins any tie in the sorts below.
    last = len(stored.shape) - 1
    ends = [last, 0] if stored.time_last else [0, last]
    ends = [end for end in ends if last > 0 and end not in named.values()]
    if request.shape is not None:
        lengths = sorted(squeezed(request.shape))
        ends = [end for end in ends if sorted(field_shape(end)) == lengths]
        ends.sort(key=lambda end: field_shape(end) != request.shape)
    elif request.size:
        # Prefer the end that leaves the cells most nearly square.
        ends = [end for end in ends if len(request.size) in (1, len(field_shape(end)))]
        ends.sort(key=lambda end: round(math.log(cell_aspect(field_shape(end), request.size), 3)))
    if not ends:
        message = (
            f"frame picks from a time series of fields, but {request.path} holds an array "
            f"of shape {stored.shape}"
        )
        if request.shape:
            message += f", and the grid has {request.shape}"
        raise ValueError(message)
    return ends[0]


def cell_aspect(shape: Shape, size: tuple[float, ...]) -> float:
    """Return the ratio of a cell's longest side to its shortest."""
    sides = np.divide(size, shape)
    return float(sides.max() / sides.min()) if shape else 1.0


def _spatial_axes(request: Request, stored: Stored, time_axis: int | None) -> list[int]:
    """Return the stored axes in the order x, y, z. A request to transpose overrules their names."""
    axes = [axis for axis in range(len(stored.shape)) if axis != time_axis]
    if request.transpose:
        return axes[::-1]
    named = {name: axis for name, axis in stored.named_axes().items() if axis != time_axis}
    unnamed = [axis for axis in axes if axis not in named.values()]
    order = []
    for name in "xyz":
        if name in named:
            order.append(named[name])
        elif unnamed:  # an axis without a name takes the first place that is free
            order.append(unnamed.pop(0))
    return order + unnamed


def _check_number_of_axes(request: Request, shape: Shape) -> None:
    """Refuse an array that cannot be a field in the requested box, whatever the grid."""
    axes = len(squeezed(shape))
    box_axes = len(request.size) if len(request.size) > 1 else 3  # one number suits any box
    if axes > box_axes and request.frame is None:
        raise ValueError(
            f"{request.path} has shape {shape}, with more axes than the box; if it is a time "
            "series, set frame"
        )
    if not 1 <= axes <= 3 or 0 in shape:
        raise ValueError(f"{request.path} has shape {shape}, but a field has one to three axes")


def _check_shape(request: Request, stored: Stored, shape: Shape, wanted: Shape) -> None:
    """Refuse an array that lacks the grid's shape, and say what may be the reason."""
    lengths = squeezed(shape)
    wanted_lengths = squeezed(wanted)
    # MATLAB and text tables have no arrays of one axis, and NumPy users leave spare axes.
    differs_by_spare_axes = len(shape) != len(wanted) and lengths == wanted_lengths
    if shape == wanted or differs_by_spare_axes:
        return
    hint = stored.hint
    if lengths[::-1] == wanted_lengths:
        hint = f"; it looks transposed, so set transpose = {str(not request.transpose).lower()}"
    elif sorted(wanted_lengths) in (sorted(lengths[1:]), sorted(lengths[:-1])):
        hint += "; if it is a time series, set frame"
    raise ValueError(f"{request.path} has shape {shape}, but the grid has shape {wanted}{hint}")


def _spacing(request: Request, stored: Stored, axis: int) -> float | None:
    """Return the step between an axis's coordinates, or None if it has no evenly spaced ones.

    The step is negative if the coordinates fall.
    """
    points = stored.coordinates.get(axis)
    if points is None or len(points) < 2 or not np.ptp(points) > 0:
        return None
    if not is_even(points):
        _checks.warn(
            f"{request.path} has unevenly spaced coordinates, from {points[0]:g}, {points[1]:g} to "
            f"{points[-1]:g}, which are read as even; interpolate it to equal cells first"
        )
        return None
    return float(points[-1] - points[0]) / (len(points) - 1)
