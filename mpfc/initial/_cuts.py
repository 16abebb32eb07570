"""Holes in any crystal. The model has no vacuum, so they are full of liquid."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._space.slabs import Slabs
from mpfc.grid import Grid
from mpfc.initial import _shapes

# A hole's edge is this many cells wide, about a third of a wavelength at the usual resolution.
_EDGE_CELLS = 2.5


def void(
    grid: Grid,
    phi: ArrayLike,
    radius: float,
    *,
    centre: Sequence[float] | None = None,
    liquid: float | None = None,
) -> FloatArray:
    """Return a copy of `phi` with a round hole.

    Parameters
    ----------
    grid, phi
        The box, and the crystal to cut.
    radius
        The radius of the hole.
    centre
        By default the middle of the box. In 3D, (x, y) alone makes a cylinder along z.
    liquid
        The density in the hole. By default the mean stays as it is, and the hole may soon heal.
        The hole lasts if the new mean lies well inside the range of `coexistence`.

    Returns
    -------
    ndarray
        The density φ in each cell.
    """
    _shapes.axes_of(grid)
    _, distance, radius = _shapes.ball(grid, centre, _checks.number("radius", radius))
    return _filled(grid, phi, radius - distance, liquid)


def notch(
    grid: Grid,
    phi: ArrayLike,
    start: Sequence[float],
    end: Sequence[float],
    width: float,
    *,
    liquid: float | None = None,
) -> FloatArray:
    """Return a copy of `phi` with a straight slot that has round ends.

    In 3D, the slot runs through the box along z.

    Parameters
    ----------
    grid, phi, liquid
        As for `void`.
    start, end
        The slot's ends, as points (x, y) in the box. A slot that starts from an edge is a notch,
        and any other is a crack.
    width
        The width of the slot.

    Returns
    -------
    ndarray
        The density φ in each cell.
    """
    axes = _shapes.at_least_two_axes(grid, "a notch")
    width = _checks.number("width", width, above=0)
    first = _point_in_plane(grid, "start", start)
    last = _point_in_plane(grid, "end", end)

    # Measure x and y from the middle of the slot, so that its ends are at ±half.
    half = (last - first) / 2
    middle = np.zeros(axes)
    middle[:2] = first + half
    x, y, *_ = np.meshgrid(*_shapes.offsets(grid, middle), indexing="ij", sparse=True)

    # The point of the slot's centre line that is nearest to a cell is  along × half.
    squared_length = float(half @ half)
    if squared_length == 0:  # The ends coincide, and any divisor will do.
        squared_length = 1
    along = np.clip((x * half[0] + y * half[1]) / squared_length, -1, 1)
    distance = np.hypot(x - along * half[0], y - along * half[1])
    return _filled(grid, phi, width / 2 - distance, liquid)


def _point_in_plane(grid: Grid, name: str, point: Sequence[float]) -> FloatArray:
    """Check that the argument `name` is a point (x, y) in the box, and return it as an array."""
    given = _checks.field(name, point)
    if given.shape != (2,) or ((given < 0) | (given > grid.size[:2])).any():
        raise ValueError(
            f"{name} must be a point (x, y) in the box {grid.size[:2]}, got {given.tolist()}"
        )
    return given


def _filled(grid: Grid, phi: ArrayLike, depth: FloatArray, liquid: float | None) -> FloatArray:
    """Return a copy of `phi` that has the density `liquid` wherever `depth` is positive."""
    crystal = _checks.field("phi", phi, grid.local_shape)
    slabs = Slabs.of(grid)
    edge = _EDGE_CELLS * min(grid.spacing)
    in_hole = np.broadcast_to(_shapes.smooth_step(depth * _shapes.EDGE / edge), crystal.shape)
    if liquid is None:
        liquid = slabs.mean(in_hole * crystal) / slabs.mean(in_hole)
    return np.asarray(crystal + in_hole * (_checks.number("liquid", liquid) - crystal))
