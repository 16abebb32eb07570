"""The two strips that `Grips` hold, as pinning terms weight (φ - target)² that slide.

A strip's target is the density that lay there when the grips closed. It is interpolated by a
quintic spline, so that it moves smoothly between cells. Every rank keeps the whole of the held
density, since a strip may slide along x, but works on its own cells only.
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

# The weight fades over this fraction of a strip's width, and is at half strength on the edge.
_EDGE = 1 / 3
# So many more cells are held on each side, so that the spline does not feel where they end.
_MARGIN = 14

# At a point a fraction s of the way from cell i to cell i + 1, a quintic B-spline is a weighted sum
# of the coefficients i - 2 to i + 3. Each row here gives one weight, as a polynomial in s.
_DEGREE = 5
_SPLINE_WEIGHTS = np.array([
    [ 1,  -5,  10, -10,   5,  -1],
    [26, -50,  20,  20, -20,   5],
    [66,   0, -60,   0,  30, -10],
    [26,  50,  20, -20, -20,  10],
    [ 1,   5,  10,  10,   5,  -5],
    [ 0,   0,   0,   0,   0,   1],
]) / 120  # fmt: skip
_POWERS = np.arange(_DEGREE + 1)


class Strip(NamedTuple):
    """This rank's part of one strip, at one position."""

    cells: tuple[slice, ...]  # where it lies in the slab
    weight: FloatArray  # varies along the grips' axis only, and broadcasts
    target: FloatArray


def held_density(
    space: Space, grips: Grips, centres: Sequence[float], phi: FloatArray
) -> tuple[FloatArray, ...]:
    """Return the block of φ around each strip, with its margins. Every rank gets all of it."""
    axis = "xyz".index(grips.axis)
    blocks = []
    for centre in centres:
        cells = _into_box(space, axis, np.array(_cells_of_strip(space, grips, centre, _MARGIN)))
        if axis == 0:
            blocks.append(_collect_planes(space, phi, cells))
        else:
            every_plane = np.arange(space.grid.shape[0])
            blocks.append(_collect_planes(space, phi.take(cells, axis), every_plane))
    return tuple(blocks)


def _collect_planes(space: Space, slab: FloatArray, planes: Array) -> FloatArray:
    """Return the listed planes of a field, from whichever ranks have them."""
    own = space.slabs.own
    (own_places,) = np.nonzero((own.start <= planes) & (planes < own.stop))
    own_values = slab[planes[own_places] - own.start]
    block = np.empty((len(planes), *slab.shape[1:]))
    for places, values in space.slabs.allgather((own_places, own_values)):
        block[places] = values
    return block


class Strips:
    """The lower and the upper strip, which can slide along the axes that are `moving`.

    They start at the `centres`, and hold the `blocks` from `held_density`. A `travel` is the
    displacement of the upper strip relative to the lower, with an entry for each axis.
    """

    def __init__(
        self,
        system: System,
        grips: Grips,
        centres: Sequence[float],
        blocks: Sequence[FloatArray],
        moving: Collection[int],
    ) -> None:
        space = system.space
        self._space = space
        self._grips = grips
        self._axis = "xyz".index(grips.axis)
        self._centres = centres
        self._moving = moving
        self._model_term = system.energy.local
        # A Gaussian of this standard deviation keeps only exp(-25/2) of the lattice's waves.
        self._narrowest_window = 5 / system.energy.interaction.wavenumber
        self._weight_pool = Pool(space.shape)
        self._target_pool = Pool(space.shape)
        # These are the cells that strips have covered in each pooled array, by its address.
        self._covered: dict[int, list[Any]] = {}

        # Turn the values into B-spline coefficients along each axis that needs interpolation.
        self._splines = list(blocks)
        for axis in moving:
            mode = "grid-wrap" if space.periodic[axis] and axis != self._axis else "reflect"
            self._splines = [
                ndimage.spline_filter1d(block, _DEGREE, axis, mode=mode) for block in self._splines
            ]

    def at(self, travel: Sequence[float]) -> list[Strip]:
        """Return the two strips after this travel, of which each makes half."""
        return [
            self._displaced(centre, spline, [share * distance for distance in travel])
            for centre, spline, share in zip(self._centres, self._splines, (-0.5, 0.5), strict=True)
        ]

    def energy(self, strips: Sequence[Strip], phi: FloatArray) -> float:
        """Return the integral of weight (φ - target)² over the strips."""
        axes = "xyz"[: phi.ndim]
        own_sum = 0.0
        for cells, weight, target in strips:
            deviation = phi[cells] - target
            squares_by_layer = np.einsum(f"{axes},{axes}->{self._grips.axis}", deviation, deviation)
            own_sum += float((squares_by_layer * weight.ravel()).sum())
        return float(self._space.slabs.stacked(np.array([own_sum])).sum()) * self._space.cell_volume

    def pins(self, strips: Sequence[Strip]) -> LocalQuadratic:
        """Return the strips and the model's own local term as one term on the whole slab.

        Two terms on one cell act as one with their total weight, and their weighted mean target.
        """
        model = self._model_term
        weight = self._background(self._weight_pool, model.weight if model else None, strips)
        target = self._background(self._target_pool, model.target if model else None, strips)
        for strip in strips:
            weight_here = weight[strip.cells]
            target_here = target[strip.cells]
            if weight_here.any():
                share = strip.weight / np.maximum(weight_here + strip.weight, 1e-300)
                target_here += share * (strip.target - target_here)
            else:
                target_here[...] = strip.target
            weight_here += strip.weight
        return LocalQuadratic(weight, target)

    def _background(
        self, pool: Pool, values: FloatArray | None, strips: Sequence[Strip]
    ) -> FloatArray:
        """Return a pooled copy of the values, or zeros for None, for these strips to be added to.

        If the array has been used before, only the cells that strips covered then are reset.
        """
        array = pool.take()
        address = array.ctypes.data
        everywhere = [...]
        for cells in self._covered.get(address, everywhere):
            array[cells] = 0 if values is None else values[cells]
        self._covered[address] = [strip.cells for strip in strips]
        return array

    def window_between(self, travel: Sequence[float]) -> FloatArray:
        """Return a Gaussian window on the sample between the strips, for averages over it.

        The window has a mean of 1 over the box, and is too smooth to see the lattice.
        """
        axis = self._axis
        lower, upper = self._centres
        gap = upper - lower - self._grips.width + travel[axis]
        # The strips lie 3.5 standard deviations from the middle, unless the gap is too narrow.
        standard_deviation = max(gap / 7, self._narrowest_window)
        from_middle = geometry.centres(self._space.grid)[axis] - (lower + upper) / 2
        window = np.exp(-np.minimum((from_middle / standard_deviation) ** 2 / 2, 100))
        window /= window.mean()
        return self._along_axis(window[self._space.slabs.own] if axis == 0 else window)

    def _displaced(self, centre: float, spline: FloatArray, shifts: list[float]) -> Strip:
        """Return the strip that started at `centre`, after it has been shifted along each axis."""
        space = self._space
        axis = self._axis

        # Find the cells of this rank that the strip now covers, numbered as in the whole box.
        own = space.slabs.own
        cells = [range(own.start, own.stop), *map(range, space.shape[1:])]
        covered = _cells_of_strip(space, self._grips, centre + shifts[axis], margin=0)
        start = max(covered.start, cells[axis].start)
        stop = max(start, min(covered.stop, cells[axis].stop))
        cells[axis] = range(start, stop)

        # The weight fades at the edges as 10 s³ - 15 s⁴ + 6 s⁵, which has two smooth derivatives.
        width = self._grips.width
        x = (np.array(cells[axis]) + 0.5) * space.grid.spacing[axis] - centre - shifts[axis]
        s = np.clip((width / 2 - np.abs(x)) / (_EDGE * width) + 0.5, 0, 1)
        weight = self._grips.weight * s**3 * (10 + s * (6 * s - 15))

        planes, *others = cells
        in_slab = (
            slice(planes.start - own.start, planes.stop - own.start),
            *(slice(other.start, other.stop) for other in others),
        )
        return Strip(in_slab, self._along_axis(weight), self._target(centre, spline, cells, shifts))

    def _target(
        self, centre: float, spline: FloatArray, cells: list[range], shifts: list[float]
    ) -> FloatArray:
        """Return the shifted held density in these cells, by interpolating one axis at a time."""
        space = self._space
        # The held block spans the box, except along the grips' axis.
        block_starts = [0] * len(cells)
        block_starts[self._axis] = _cells_of_strip(space, self._grips, centre, _MARGIN).start
        values = spline
        # Cutting along the still axes first leaves less to interpolate.
        for axis in sorted(range(len(cells)), key=lambda axis: axis in self._moving):
            start = cells[axis].start - block_starts[axis]
            count = len(cells[axis])
            if axis not in self._moving or count == 0:
                start = max(start, 0)
                values = values[(slice(None),) * axis + (slice(start, start + count),)]
                continue
            whole_cells, fraction = divmod(-shifts[axis] / space.grid.spacing[axis], 1)
            sources = np.arange(start - 2, start + count + 3) + int(whole_cells)
            if axis != self._axis:
                sources = _into_box(space, axis, sources)
            weights = (_SPLINE_WEIGHTS * fraction**_POWERS).sum(axis=1)
            windows = sliding_window_view(values.take(sources, axis), len(weights), axis)
            values = np.einsum("...t,t", windows, weights)
        return values

    def _along_axis(self, profile: FloatArray) -> FloatArray:
        """Return a profile along the grips' axis in a shape that broadcasts over the others."""
        later_axes = len(self._space.shape) - 1 - self._axis
        return profile.reshape(-1, *[1] * later_axes)


def _cells_of_strip(space: Space, grips: Grips, centre: float, margin: int) -> range:
    """Return a strip's cells along the grips' axis, and a margin. They may run past the box."""
    spacing = space.grid.spacing["xyz".index(grips.axis)]
    half_width = (1 + _EDGE) * grips.width / 2
    return range(
        math.floor((centre - half_width) / spacing) - margin,
        math.ceil((centre + half_width) / spacing) + margin,
    )


def _into_box(space: Space, axis: int, cells: Array) -> Array:
    """Return the cells' numbers, with those beyond the box wrapped round or mirrored in a wall."""
    count = space.grid.shape[axis]
    if space.periodic[axis]:
        return cells % count
    folded = cells % (2 * count)
    return np.asarray(np.minimum(folded, 2 * count - 1 - folded))
