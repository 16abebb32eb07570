"""Holes in any crystal. The model has no vacuum, so they are full of liquid."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._space.slabs import Slabs
from mpfc.grid import Grid
from mpfc.initial import _shapes

_EDGE = 2.5  # cells: about a third of a wavelength, at the usual resolution


def void(
    grid: Grid,
    phi: ArrayLike,
    radius: float,
    *,
    centre: Sequence[float] | None = None,
    liquid: float | None = None,
) -> FloatArray:
    """`phi` with a round hole.

    Parameters
    ----------
    grid, phi
        The box, and the crystal to cut.
    radius
        Of the hole.
    centre
        By default the middle of the box. In 3D, (x, y) alone makes a cylinder along z.
    liquid
        The density in the hole. By default it keeps the mean, and the hole may soon heal. It
        lasts if the new mean lies well inside the range of `coexistence`.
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
    """`phi` with a straight slot that has round ends. In 3D it runs through along z.

    Parameters
    ----------
    grid, phi, liquid
        As for `void`.
    start, end
        Points (x, y) in the box. From an edge it is a notch, and otherwise a crack.
    width
        Of the slot.
    """
    _shapes.several_axes(grid, "a notch")
    width, ends = _checks.number("width", width, above=0), []
    for name, point in (("start", start), ("end", end)):
        ends.append(given := _checks.field(name, point))
        if given.shape != (2,) or ((given < 0) | (given > grid.size[:2])).any():
            raise ValueError(
                f"{name} must be a point (x, y) in the box {grid.size[:2]}, got {given.tolist()}"
            )
    half, middle = (ends[1] - ends[0]) / 2, np.zeros(len(grid.shape))
    middle[:2] = ends[0] + half
    x, y, *_ = np.meshgrid(*_shapes.offsets(grid, middle), indexing="ij", sparse=True)
    along = np.clip((x * half[0] + y * half[1]) / (half @ half or 1), -1, 1)
    return _filled(
        grid, phi, width / 2 - np.hypot(x - along * half[0], y - along * half[1]), liquid
    )


def _filled(grid: Grid, phi: ArrayLike, depth: FloatArray, liquid: float | None) -> FloatArray:
    """With liquid where `depth` is positive."""
    crystal, slabs = _checks.field("phi", phi, grid.local_shape), Slabs.of(grid)
    edge = _EDGE * min(grid.spacing)
    share = np.broadcast_to(_shapes.share(depth * _shapes.EDGE / edge), crystal.shape)
    if liquid is None:
        liquid = slabs.mean(share * crystal) / slabs.mean(share)
    return np.asarray(crystal + share * (_checks.number("liquid", liquid) - crystal))
