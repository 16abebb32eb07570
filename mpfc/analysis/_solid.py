"""Where a field is solid, and which of its peaks are atoms. Its wavenumber is near 1.

A warm liquid has waves of the lattice's length too, and at times as strong. So a place must also
pass one of three tests: it is near ordered peaks; its waves are evenly strong, as those of stripes
and rods are; or they stand far out from the liquid's, as those of a small seed do.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mpfc._checks import FloatArray
from mpfc.analysis import _filters, _order
from mpfc.analysis._box import Indices, Mask
from mpfc.analysis._filters import Image
from mpfc.analysis._peaks import Peaks

_COARSE = 3.0  # smoothing over this length leaves 1% of the lattice
_REACH = 13.0  # from an ordered peak, across a grain boundary or to a surface
# By the number of axes: a window, the spread of an even power within it, and an atom's room.
_EVEN = {1: (30.0, 0.2), 2: (8.0, 0.2), 3: (8.0, 0.1)}
_ROOM = {1: 2 * math.pi, 2: 46.0, 3: 350.0}
_ROUND = 0.6  # the peaks along a stripe are less so
_CONTRAST = 15  # in power, which a liquid's fluctuations do not reach


class Solid(NamedTuple):
    fraction: float
    atoms: Mask  # of the peaks


def survey(image: Image, floor: float, peaks: Peaks) -> Solid:
    """Waves weaker than the `floor` are a liquid's."""
    grid, axes = image.grid, sum(count > 1 for count in image.grid.shape) or 1
    ripple = image.values - _filters.smoothed(grid, image.values, _COARSE)
    power = _filters.smoothed(grid, ripple * ripple, _COARSE)
    cells = np.minimum(peaks.positions // grid.spacing, np.subtract(grid.shape, 1)).astype(int)
    marks = np.zeros(grid.shape)
    marks[*cells[_order.ordered(grid, peaks.positions)].T] = 1
    near = _within(image, marks, _REACH)

    strong = power > floor**2
    others = strong & _even(image, power, strong, axes)
    if not (explained := near | others).all():
        others |= strong & (power > _CONTRAST * np.median(power[~explained]))
    solid = strong & (near | others)
    if solid.any():
        values = power[solid]
        solid &= power > np.percentile(values[:: values.size // 100_000 + 1], 90) / 4
    counted = solid[*cells.T] & (peaks.roundness > _ROUND)
    dense = _are_dense(image, others & ~near, solid, cells, counted * _ROOM[axes])
    return Solid(float(solid.mean()), near[*cells.T] | dense)


def _within(image: Image, marks: FloatArray, reach: float) -> Mask:
    """About that far from a mark."""
    if not marks.any():
        return marks > 0
    grid, width = image.grid, reach / 2.5
    own = math.prod(
        max(h / (width * math.sqrt(2 * math.pi)), 1 / count)
        for h, count in zip(grid.spacing, grid.shape, strict=True)
    )
    return _filters.smoothed(grid, marks, width) > own * math.exp(-(2.5**2) / 2)


def _even(image: Image, power: FloatArray, strong: Mask, axes: int) -> Mask:
    """A liquid is even here and there by chance, so this asks for a wide core, and adds margins."""
    grid, (window, spread) = image.grid, _EVEN[axes]
    mean, square = (_filters.smoothed(grid, each, window) for each in (power, power**2))
    even = strong & (square < (1 + spread**2) * mean**2)
    for share, width in ((0.95, window), (0.02, 2 * window)):
        if even.any() and not even.all():
            even = _filters.smoothed(grid, even.astype(float), width) > share
    return even


def _are_dense(image: Image, places: Mask, solid: Mask, cells: Indices, rooms: FloatArray) -> Mask:
    """Whether each peak lies in a patch that their `rooms` fill. Stripes have them at flaws."""
    patches, count = ndimage.label(places)
    volumes = np.bincount(patches[solid], minlength=count + 1) * math.prod(
        h for h, n in zip(image.grid.spacing, image.grid.shape, strict=True) if n > 1
    )
    own = patches[*cells.T]
    return np.asarray((own > 0) & (np.bincount(own, rooms, count + 1) > 0.5 * volumes)[own])
