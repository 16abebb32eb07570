"""Two pinned strips that slide, each with the density that it was given to hold.

Between whole cells the held density follows a quintic spline, so that it moves smoothly. Every
rank keeps the whole of it, since a strip may slide along x, but works on its own cells only.
"""

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from mpfc._checks import FloatArray
from mpfc._physics.energy import LocalQuadratic
from mpfc._physics.system import System
from mpfc._space import Space, geometry
from mpfc._space.pool import Pool
from mpfc._space.slabs import Array
from mpfc.loads import Grips

_EDGE = 1 / 3  # of the width: the weight fades over this, and is half at the edge itself
_MARGIN = 14  # cells beyond that, so that the spline does not feel where the held block ends
# A quintic B-spline's weights for six cells, as polynomials in the share of a cell.
_TAPS = np.array([
    [1, -5, 10, -10, 5, -1], [26, -50, 20, 20, -20, 5], [66, 0, -60, 0, 30, -10],
    [26, 50, 20, -20, -20, 10], [1, 5, 10, 10, 5, -5], [0, 0, 0, 0, 0, 1],
]) / 120  # fmt: skip
_POWERS = np.arange(6)


class Strip(NamedTuple):
    """This rank's part of one."""

    cells: tuple[slice, ...]
    weight: FloatArray  # varies along one axis, and broadcasts
    target: FloatArray


def held(
    space: Space, grips: Grips, centres: Sequence[float], phi: FloatArray
) -> tuple[FloatArray, ...]:
    """The block of φ around each strip."""
    axis, own, blocks = "xyz".index(grips.axis), space.slabs.own, []
    for centre in centres:
        cells = _inside(space, axis, np.array(_block(space, grips, centre)))
        planes, part = (
            (np.arange(space.grid.shape[0]), phi.take(cells, axis)) if axis else (cells, phi)
        )
        (mine,) = np.nonzero((own.start <= planes) & (planes < own.stop))
        blocks.append(np.empty((len(planes), *part.shape[1:])))
        for places, values in space.slabs.each((mine, part[planes[mine] - own.start])):
            blocks[-1][places] = values
    return tuple(blocks)


class Strips:
    """They can slide along the axes that are `moving`."""

    def __init__(
        self,
        system: System,
        grips: Grips,
        centres: Sequence[float],
        blocks: Sequence[FloatArray],
        moving: Collection[int],
    ) -> None:
        space, self._others = system.space, system.energy.local
        self._space, self._grips, self._centres, self._moving = space, grips, centres, moving
        self._blur = 5 / system.energy.interaction.wavenumber
        self._pools = Pool(space.shape), Pool(space.shape)
        self._written: dict[int, list[Any]] = {}  # by the array's address
        self._axis, self._splines = "xyz".index(grips.axis), list(blocks)
        for axis in moving:
            mode = "grid-wrap" if space.periodic[axis] and axis != self._axis else "reflect"
            self._splines = [ndimage.spline_filter1d(x, 5, axis, mode=mode) for x in self._splines]

    def at(self, travel: Sequence[float]) -> list[Strip]:
        """When the upper has moved so far relative to the lower."""
        return [
            self._moved(centre, spline, [side * distance for distance in travel])
            for centre, spline, side in zip(self._centres, self._splines, (-0.5, 0.5), strict=True)
        ]

    def energy(self, strips: Sequence[Strip], phi: FloatArray) -> float:
        own, axes = 0.0, "xyz"[: phi.ndim]
        for cells, weight, target in strips:
            miss = phi[cells] - target
            by_layer = np.einsum(f"{axes},{axes}->{self._grips.axis}", miss, miss)
            own += float((by_layer * weight.ravel()).sum())
        return float(self._space.slabs.stacked(np.array([own])).sum()) * self._space.cell_volume

    def pins(self, strips: Sequence[Strip]) -> LocalQuadratic:
        """On the whole slab. Two pins on a cell act as one, at their weighted mean."""
        weight, target = (self._blank(index, strips) for index in range(2))
        for strip in strips:
            old_weight, old_target = weight[strip.cells], target[strip.cells]
            if old_weight.any():
                share = strip.weight / np.maximum(old_weight + strip.weight, 1e-300)
                old_target += share * (strip.target - old_target)
            else:
                old_target[...] = strip.target
            old_weight += strip.weight
        return LocalQuadratic(weight, target)

    def _blank(self, index: int, strips: Sequence[Strip]) -> FloatArray:
        """The model's own weight or target. Of an array used before, only the strips are reset."""
        array, others = self._pools[index].take(), self._others
        for cells in self._written.get(array.ctypes.data, [...]):
            array[cells] = (others.weight, others.target)[index][cells] if others else 0
        self._written[array.ctypes.data] = [strip.cells for strip in strips]
        return array

    def between(self, travel: Sequence[float]) -> FloatArray:
        """A window on the sample between them, with a mean of 1, too smooth to see the lattice."""
        axis, grid, (low, high) = self._axis, self._space.grid, self._centres
        gap = high - low - self._grips.width + travel[axis]
        x = geometry.centres(grid)[axis] - (low + high) / 2
        window = np.exp(-np.minimum((x / max(gap / 7, self._blur)) ** 2 / 2, 100))
        window /= window.mean()
        return self._lying(window if axis else window[self._space.slabs.own])

    def _moved(self, centre: float, values: FloatArray, shifts: list[float]) -> Strip:
        space, width, along = self._space, self._grips.width, self._axis
        spacing, own = space.grid.spacing, space.slabs.own
        ranges = [range(own.start, own.stop), *map(range, space.shape[1:])]
        covered = _block(space, self._grips, centre + shifts[along], margin=0)
        start = max(covered.start, ranges[along].start)
        ranges[along] = range(start, max(start, min(covered.stop, ranges[along].stop)))
        first = _block(space, self._grips, centre).start  # of the held block
        # Cutting along the still axes first leaves less to interpolate.
        for axis in sorted(range(len(ranges)), key=lambda axis: axis in self._moving):
            cells, offset = ranges[axis], first * (axis == along)
            if axis not in self._moving or not cells:
                start = max(cells.start - offset, 0)
                values = values[(slice(None),) * axis + (slice(start, start + len(cells)),)]
                continue
            whole, share = divmod(-shifts[axis] / spacing[axis], 1)
            sources = np.arange(cells.start - 2, cells.stop + 3) + int(whole) - offset
            values = values.take(sources if axis == along else _inside(space, axis, sources), axis)
            taps = (_TAPS * share**_POWERS).sum(axis=1)
            values = np.einsum("...t,t", sliding_window_view(values, len(taps), axis), taps)

        x = (np.array(ranges[along]) + 0.5) * spacing[along] - centre - shifts[along]
        rise = np.clip((width / 2 - np.abs(x)) / (_EDGE * width) + 0.5, 0, 1)
        weight = self._grips.weight * rise**3 * (10 + rise * (6 * rise - 15))
        firsts = (own.start, 0, 0)
        local = (slice(r.start - n, r.stop - n) for r, n in zip(ranges, firsts, strict=False))
        return Strip(tuple(local), self._lying(weight), values)

    def _lying(self, profile: FloatArray) -> FloatArray:
        return profile.reshape(-1, *[1] * (len(self._space.shape) - 1 - self._axis))


def _block(space: Space, grips: Grips, centre: float, margin: int = _MARGIN) -> range:
    """The cells of a strip along its axis, which may run past the box."""
    spacing, half = space.grid.spacing["xyz".index(grips.axis)], (1 + _EDGE) * grips.width / 2
    return range(
        math.floor((centre - half) / spacing) - margin,
        math.ceil((centre + half) / spacing) + margin,
    )


def _inside(space: Space, axis: int, cells: Array) -> Array:
    """The cells of the box for which those beyond it stand."""
    count = space.grid.shape[axis]
    if space.periodic[axis]:
        return cells % count
    folded = cells % (2 * count)
    return np.asarray(np.minimum(folded, 2 * count - 1 - folded))
