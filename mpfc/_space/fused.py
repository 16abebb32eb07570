"""A grid's modes by the compiled filter, for two or three sides made of small primes.

Spectra are real, and laid out as `_core/filter.pyx` says. Under MPI each rank transforms its own
planes, and then takes a share of the columns.
"""

import copy
import math
from collections.abc import Sequence
from functools import lru_cache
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

_FEWEST_LINES = 8  # with fewer, most of a bundle's lanes would be idle


def suits(shape: Sequence[int]) -> bool:
    wide = min(shape[-1], math.prod(shape[:-1])) >= _FEWEST_LINES
    return wide and all(math.prod(_radices(count)) == count for count in shape)


class FusedTransforms:
    """In the precision of `pool`. The methods are those of `general.ScipyTransforms`."""

    def __init__(self, grid: Grid, kind: str, slabs: Slabs, mesh: Mesh, pool: Pool) -> None:
        self._slabs, self._pool, dtype = slabs, pool, pool.dtype
        self._kernels = kernels = _core.kernels().in_precision(dtype).filter
        counts, periodic = three_axes(grid.shape, 1), three_axes(geometry.periodic(grid), True)
        lines = [_line(*axis, dtype) for axis in zip(counts, periodic, strict=True)]
        self._filter, lanes = kernels.Filter(mesh, lines), kernels.BUNDLE
        self._shares = slabs.columns(self._filter.shape[0])
        own = self._shares[slabs.rank]
        self._whole = (own.stop - own.start, grid.shape[0], lanes)
        pool.reserve(self._filter.shape)
        pool.reserve(self._whole)
        # Which mode of the last axis each lane of a column has, and which of the middle one.
        blocks = np.minimum(np.arange(-(-counts[2] // lanes) * lanes), counts[2] - 1)
        columns = np.arange(own.start, own.stop)
        self._numbers = blocks.reshape(-1, lanes)[columns // counts[1]], columns % counts[1]
        self._tabulate(fourier.by_axis(grid, kind))

    def resized(self, by_axis: list[FloatArray], mesh: Mesh) -> "FusedTransforms":
        modes: FusedTransforms = copy.copy(self)
        modes._tabulate(by_axis)
        return modes

    def _tabulate(self, by_axis: list[FloatArray]) -> None:
        first, middle, last = three_axes(by_axis, np.zeros(1))
        last, middle, dtype = last[self._numbers[0]], middle[self._numbers[1]], self._pool.dtype
        across, self._parts = last + middle[:, None], (first, last, middle)
        self.tables = Tables(first[:, None], across[:, None], dtype)
        self._eigenvalues = across.astype(dtype), first.astype(dtype)

    def laid_out(self, array: Array) -> tuple[Array, Layout]:
        first, last, middle = self._parts
        parts = [first, *[middle.repeat(last.shape[1])] * (array.ndim - 2), last.ravel()]
        return self.forward(array), Layout(parts, (np.ones_like(first), 1.0), self.tables)

    def forward(self, array: Array) -> Array:
        spectrum = self._from_rows(array)
        self._filter.columns(spectrum, None, forward=True, inverse=False)
        return spectrum

    def inverse(self, spectrum: Array) -> Array:
        self._filter.columns(spectrum, None, forward=False, inverse=True)
        field: Array = self._to_rows(spectrum, None)
        return field

    def multiply(self, spectrum: Array, numerator: Symbol, denominator: Symbol) -> None:
        gain = self._gain(numerator, denominator)
        self._filter.columns(spectrum, gain, forward=False, inverse=False)

    def power(self, spectrum: Array, numerator: Symbol, denominator: Symbol) -> float:
        return float(self._filter.power(spectrum, self._gain(numerator, denominator)))

    def filter(self, numerators: Sequence[Symbol], denominator: Symbol, dtype: DTypeLike) -> Filter:
        gains = [self._gain(each, denominator) for each in numerators]
        columns = self._filter.columns

        def apply(sources: Sequence[Source], sink: Source | None = None) -> Any:
            total = None
            for source, gain in zip(sources, gains, strict=True):
                spectrum = self._from_rows(source)
                columns(spectrum, gain, total, forward=True, inverse=gain is gains[-1])
                total = spectrum
            return self._to_rows(spectrum, sink)

        return apply

    def _gain(self, numerator: Symbol, denominator: Symbol) -> Any:
        table = self.tables.of(numerator, denominator)
        return self._kernels.Gain(numerator, denominator, *self._eigenvalues, table)

    def _from_rows(self, source: Source) -> Array:
        local = self._pool.take(self._filter.shape)
        self._filter.rows_in(source, local)
        if self._slabs.count == 1:
            return local
        whole = self._pool.take(self._whole)
        self._slabs.swap(*self._pieces(local, whole))
        return whole

    def _to_rows(self, whole: Array, sink: Any) -> Any:
        local = whole
        if self._slabs.count > 1:
            local = self._pool.take(self._filter.shape)
            self._slabs.swap(*reversed(self._pieces(local, whole)))
        sink = self._pool.take() if sink is None else sink
        self._filter.rows_out(local, sink)
        return sink

    def _pieces(self, local: Array, whole: Array) -> tuple[list[Array], list[Array]]:
        """Each rank's columns of our planes, and our columns of each rank's planes."""
        return (
            [local[share, : self._slabs.planes] for share in self._shares],
            [whole[:, start:stop] for start, stop in pairwise(self._slabs.cuts)],
        )


class _Line(NamedTuple):
    """The tables of `_core/line.pxd`."""

    radices: Array
    twiddles: Array
    weights: Array
    place: Array
    periodic: bool


@lru_cache(64)
def _line(count: int, periodic: bool, dtype: np.dtype[Any]) -> _Line:
    radices, modes = _radices(count), np.arange(count)
    place, span, rest = np.zeros(count, np.intc), count, modes
    for radix in radices:  # each pass sorts the modes by one more digit
        span //= radix
        rest, digit = np.divmod(rest, radix)
        place += span * digit
    # A cosine series is a Fourier series shifted by half a cell.
    weights = np.exp(-0.5j * np.pi * modes / count * (not periodic)) / math.sqrt(2 * count)
    weights[0] *= math.sqrt(2)
    # Whole quarter turns are exact, and the small angle that is left has little round-off.
    quarters = (8 * modes + count) // (2 * count)
    twiddles = np.exp(-0.5j * np.pi * (4 * modes - quarters * count) / count)
    twiddles *= np.array([1, -1j, -1, 1j])[quarters % 4]
    twiddles, weights = (each.view(float).astype(dtype) for each in (twiddles, weights))
    return _Line(np.array([*radices, 1], np.intc), twiddles, weights, place, periodic)


def _radices(count: int) -> list[int]:
    """The last pass needs no twiddles, so the largest radix goes there."""
    found = []
    for radix in (7, 5, 4, 3, 2):
        while count % radix == 0:
            found.append(radix)
            count //= radix
    return found[::-1]
