"""Transforms by our compiled filter, for 2D and 3D grids whose sides are products of small primes.

A spectrum is real, and indexed [column, plane, lane] as `_core/filter.pyx` describes. The lanes
are neighbouring modes of the last axis, which the processor handles together as one vector.
Under MPI each rank transforms its own planes, and then takes a share of the columns.
"""

import copy
import math
from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from mpfc import _core
from mpfc._checks import FloatArray
from mpfc._core.mesh import Mesh, three_axes
from mpfc._space import fourier, geometry
from mpfc._space.fourier import Filter, Layout, Source
from mpfc._space.pool import Pool
from mpfc._space.slabs import Array, Slabs
from mpfc._space.symbol import Symbol
from mpfc._space.tables import Tables
from mpfc.grid import Grid

_FEWEST_LINES = 8  # with fewer lines to transform together, most lanes would be idle


def suits(shape: Sequence[int]) -> bool:
    """Return whether the compiled filter can transform a grid of this shape efficiently."""
    is_wide = min(shape[-1], math.prod(shape[:-1])) >= _FEWEST_LINES
    return is_wide and all(math.prod(_radices(count)) == count for count in shape)


class FusedTransforms:
    """A grid's transforms and filters, in the precision of `pool`.

    The public methods do the same as those of `general.ScipyTransforms`.
    """

    def __init__(self, grid: Grid, kind: str, slabs: Slabs, mesh: Mesh, pool: Pool) -> None:
        self._slabs = slabs
        self._pool = pool
        self._kernels = _core.kernels().in_precision(pool.dtype).filter
        counts = three_axes(grid.shape, 1)
        periodic = three_axes(geometry.periodic(grid), True)
        plans = [_plan(*axis, pool.dtype) for axis in zip(counts, periodic, strict=True)]
        self.new_filter = partial(self._kernels.Filter, mesh, plans)  # each has its own scratch
        self._filter = self.new_filter()

        # A rank holds a spectrum in two shapes by turns: all columns of its own planes, which is
        # the filter's `shape`, and all planes of its own columns.
        lanes = self._kernels.BUNDLE
        self.column_shares = slabs.columns(self._filter.shape[0])
        own = self.column_shares[slabs.rank]
        self._shape_by_columns = (own.stop - own.start, grid.shape[0], lanes)
        pool.reserve(self._filter.shape)
        pool.reserve(self._shape_by_columns)

        # A column holds one mode of the middle axis, and one block of modes of the last axis.
        # Spare lanes in the last block repeat the last mode.
        _, rows, width = counts
        padded_width = math.ceil(width / lanes) * lanes
        blocks = np.minimum(np.arange(padded_width), width - 1).reshape(-1, lanes)
        columns = np.arange(own.start, own.stop)
        self._last_modes = blocks[columns // rows]
        self._middle_modes = columns % rows
        self._set_eigenvalues(fourier.eigenvalues_by_axis(grid, kind))

    def resized(self, by_axis: list[FloatArray], mesh: Mesh) -> "FusedTransforms":
        """Return the transforms of the same cells in a box whose axes have these eigenvalues."""
        transforms: FusedTransforms = copy.copy(self)
        transforms._set_eigenvalues(by_axis)
        return transforms

    def _set_eigenvalues(self, by_axis: list[FloatArray]) -> None:
        """Lay out each axis's eigenvalues as its modes lie in this rank's columns."""
        dtype = self._pool.dtype
        by_plane, middle, last = three_axes(by_axis, np.zeros(1))
        by_column = middle[self._middle_modes]
        by_lane = last[self._last_modes]
        across = by_lane + by_column[:, None]
        self._eigenvalue_parts = (by_plane, by_column, by_lane)
        self.kernel_eigenvalues = (across.astype(dtype), by_plane.astype(dtype))
        self.tables = Tables(by_plane[:, None], across[:, None], dtype)

    def laid_out(self, array: Array) -> tuple[Array, Layout]:
        """Return the array's spectrum, and the `Layout` of the modes in it."""
        by_plane, by_column, by_lane = self._eigenvalue_parts
        if array.ndim == 3:
            eigenvalues = [by_plane, by_column.repeat(by_lane.shape[1]), by_lane.ravel()]
        else:
            eigenvalues = [by_plane, by_lane.ravel()]
        return self.forward(array), Layout(eigenvalues, np.ones_like(by_plane), 1.0, self.tables)

    def forward(self, array: Source) -> Array:
        """Return the spectrum of a real array, which is left as it is."""
        spectrum = self._transform_rows(array)
        self._filter.columns(spectrum, None, forward=True, inverse=False)
        return spectrum

    def inverse(self, spectrum: Array) -> Array:
        """Return the array that has this spectrum. The spectrum is destroyed."""
        self._filter.columns(spectrum, None, forward=False, inverse=True)
        field: Array = self._invert_rows(spectrum, None)
        return field

    def multiply(self, spectrum: Array, numerator: Symbol, denominator: Symbol) -> None:
        """Multiply each mode by numerator(λ) / denominator(λ), in place."""
        gain = self._gain(numerator, denominator)
        self._filter.columns(spectrum, gain, forward=False, inverse=False)

    def power(self, spectrum: Array, numerator: Symbol, denominator: Symbol) -> float:
        """Return this rank's sum of |value|² numerator / denominator, without the constant mode."""
        return float(self._filter.power(spectrum, self._gain(numerator, denominator)))

    def filter(self, numerators: Sequence[Symbol], denominator: Symbol, dtype: DTypeLike) -> Filter:
        """Return the `Filter` that gives each source the gain of its numerator / denominator."""
        gains = [self._gain(numerator, denominator) for numerator in numerators]
        transform_columns = self._filter.columns

        def apply(sources: Sequence[Source], sink: Source | None = None) -> Any:
            # Each pass adds the total so far. The last also starts the way back.
            total = None
            for source, gain in zip(sources, gains, strict=True):
                spectrum = self._transform_rows(source)
                transform_columns(spectrum, gain, total, forward=True, inverse=gain is gains[-1])
                total = spectrum
            return self._invert_rows(spectrum, sink)

        return apply

    def _gain(self, numerator: Symbol, denominator: Symbol) -> Any:
        table = self.tables.of(numerator, denominator)
        return self._kernels.Gain(numerator, denominator, *self.kernel_eigenvalues, table)

    def _transform_rows(self, source: Source) -> Array:
        """Transform along every axis but the first, and return this rank's columns."""
        by_planes = self._pool.take(self._filter.shape)
        self._filter.rows_in(source, by_planes)
        return self.by_columns(by_planes)

    def _invert_rows(self, by_columns: Array, sink: Any) -> Any:
        """Undo `_transform_rows` into `sink`, or else into a new array, and return that."""
        by_planes = self.by_planes(by_columns)
        if sink is None:
            sink = self._pool.take()
        self._filter.rows_out(by_planes, sink)
        return sink

    def by_columns(self, by_planes: Array) -> Array:
        """Return all planes of this rank's columns, given all columns of its planes."""
        if self._slabs.count == 1:
            return by_planes
        by_columns = self._pool.take(self._shape_by_columns)
        self._slabs.all_to_all(self._split_columns(by_planes), self._split_planes(by_columns))
        return by_columns

    def by_planes(self, by_columns: Array) -> Array:
        """Return all columns of this rank's planes, given all planes of its columns."""
        if self._slabs.count == 1:
            return by_columns
        by_planes = self._pool.take(self._filter.shape)
        self._slabs.all_to_all(self._split_planes(by_columns), self._split_columns(by_planes))
        return by_planes

    def _split_columns(self, by_planes: Array) -> list[Array]:
        """Return views of each rank's columns, in this rank's planes."""
        return [by_planes[share, : self._slabs.planes] for share in self.column_shares]

    def _split_planes(self, by_columns: Array) -> list[Array]:
        """Return views of each rank's planes, in this rank's columns."""
        return [by_columns[:, start:stop] for start, stop in pairwise(self._slabs.cuts)]


class _Plan(NamedTuple):
    """The tables with which `_core/line.pxd` transforms one axis by a mixed-radix FFT.

    Complex numbers are stored as pairs of real ones.
    """

    radices: Array  # one for each pass, and then a 1 that ends the list
    twiddles: Array  # exp(-2πi j / length)
    weights: Array  # the factors that make real, orthonormal modes of the FFT's
    place: Array  # where the FFT leaves each mode
    periodic: bool


@lru_cache(64)
def _plan(count: int, periodic: bool, dtype: np.dtype[Any]) -> _Plan:
    radices = _radices(count)
    return _Plan(
        radices=np.array([*radices, 1], np.intc),
        twiddles=_twiddles(count).view(float).astype(dtype),
        weights=_weights(count, periodic).view(float).astype(dtype),
        place=_digit_reversal(count, radices),
        periodic=periodic,
    )


def _radices(count: int) -> list[int]:
    """Return the factors of `count` that the FFT has passes for, smallest first.

    The last pass needs no twiddle factors, so the largest radix goes there.
    """
    found = []
    for radix in (7, 5, 4, 3, 2):
        while count % radix == 0:
            found.append(radix)
            count //= radix
    return found[::-1]


def _twiddles(count: int) -> Array:
    """Return exp(-2πi j / count) for each j.

    Each angle is split into the nearest number of quarter turns, which are exact, and a small
    remainder, which has little round-off.
    """
    modes = np.arange(count)
    quarter_turns = (8 * modes + count) // (2 * count)  # 4 j / count, rounded
    twiddles: Array = np.exp(-0.5j * np.pi * (4 * modes - quarter_turns * count) / count)
    twiddles *= np.array([1, -1j, -1, 1j])[quarter_turns % 4]
    return twiddles


def _weights(count: int, periodic: bool) -> Array:
    """Return the complex factors that turn the FFT's modes into real, orthonormal ones."""
    if periodic:
        phases = np.ones(count, complex)
    else:
        # A cosine series is a Fourier series shifted by half a cell.
        phases = np.exp(-0.5j * np.pi * np.arange(count) / count)
    weights = phases / math.sqrt(2 * count)
    weights[0] *= math.sqrt(2)
    return weights


def _digit_reversal(count: int, radices: list[int]) -> Array:
    """Return where the FFT leaves each mode. Each pass sorts the modes by one more digit."""
    place = np.zeros(count, np.intc)
    span = count
    higher_digits = np.arange(count)
    for radix in radices:
        span //= radix
        higher_digits, digit = np.divmod(higher_digits, radix)
        place += span * digit
    return place
