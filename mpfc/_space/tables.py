"""Tables of a function of the wavenumber, such as the interaction, at this rank's modes."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from mpfc._checks import FloatArray
from mpfc._space.symbol import Clipped, Symbol

# A tabulated value is capped at this. A larger one gives the same filter, but could overflow.
_LARGEST_SINGLE = 1e18
_BLOCK_SIZE = 2**15  # eigenvalues; so few keep their temporary arrays in the cache


@dataclass
class _Cached:
    """What has been computed of one function."""

    function: Callable[[Any], Any]  # holding it keeps its id from being used again
    at_distinct_eigenvalues: FloatArray
    at_every_mode: Any = None  # filled in when it is first needed


class Tables:
    """The values of functions at the eigenvalues `first + others`.

    `first` is the first axis's part of each eigenvalue, and `others` is the rest. The two broadcast
    to the shape of the spectrum. Modes that are mirror images share an eigenvalue, so a function is
    evaluated on a smaller matrix, with a row for each distinct value of `first` and a column for
    each distinct value of `others`.
    """

    def __init__(
        self, first: FloatArray, others: FloatArray, dtype: DTypeLike = np.float64
    ) -> None:
        self._first = first
        self._others = others
        self._dtype = np.dtype(dtype)
        self._cache: dict[int, _Cached] = {}  # by the function's id, with the latest used last

    def of(self, *symbols: Symbol) -> Any:
        """Return the function in the symbols' term at every mode, or None if they have no term."""
        for symbol in symbols:
            if symbol.term:
                cached = self._cached(symbol.term)
                if cached.at_every_mode is None:
                    cached.at_every_mode = self._spread_over_modes(cached.at_distinct_eigenvalues)
                return cached.at_every_mode
        return None

    def places(self) -> tuple[Any, Any]:
        """Return the row and the column of each mode in the matrix of distinct eigenvalues."""
        first, others = self._distinct_parts
        return np.searchsorted(first, self._first), np.searchsorted(others, self._others)

    def at_distinct_eigenvalues(
        self, functions: Callable[[FloatArray], Sequence[FloatArray]]
    ) -> FloatArray:
        """Return several functions of the wavenumber, indexed [function, row, column]."""
        blocks = [np.array(functions(np.sqrt(eigenvalues))) for _, eigenvalues in self._blocks()]
        return np.concatenate(blocks, axis=1)

    def least(
        self, symbol: Symbol, measure: Callable[[FloatArray, FloatArray], FloatArray]
    ) -> float:
        """Return the least value of measure(λ, symbol(λ)) over this rank's modes with λ > 0.

        The symbol must be a number times its `term`.
        """
        term = symbol.term
        assert term is not None
        table = self._cached(term).at_distinct_eigenvalues
        least = math.inf
        for rows, eigenvalues in self._blocks():
            values = symbol.factor[0] * np.clip(table[rows] - term.offset, term.low, term.high)
            is_wave = eigenvalues > 0
            least = min(least, measure(eigenvalues[is_wave], values[is_wave]).min(initial=math.inf))
        return float(least)

    def _cached(self, term: Clipped) -> _Cached:
        """Return the tables of the term's function, and compute them if need be.

        The last two functions are kept: an interaction, and perhaps the cutoff of the noise.
        """
        key = id(term.function)
        cached = self._cache.pop(key, None)
        self._cache = dict(list(self._cache.items())[-1:])
        if cached is None:
            (values,) = self.at_distinct_eigenvalues(lambda k: [term.function(k)])
            cached = _Cached(term.function, values)
        self._cache[key] = cached
        return cached

    def _spread_over_modes(self, values: FloatArray) -> Any:
        """Return a matrix of values at the distinct eigenvalues in the shape of the spectrum."""
        if self._dtype == np.float32:
            values = np.clip(values, -_LARGEST_SINGLE, _LARGEST_SINGLE)
        rows, columns = self.places()
        # Taking along one axis at a time is far faster than indexing both at once. The rows go to
        # the middle, because a spectrum is indexed [column, plane, lane].
        by_column_and_lane = columns.reshape(len(columns), math.prod(columns.shape[1:]))
        by_row = values.astype(self._dtype).take(by_column_and_lane, axis=1)
        table = by_row.swapaxes(0, 1).take(rows.ravel(), axis=1)
        return table.reshape(np.broadcast_shapes(rows.shape, columns.shape))

    @cached_property
    def _distinct_parts(self) -> tuple[FloatArray, FloatArray]:
        return np.unique(self._first), np.unique(self._others)

    def _blocks(self) -> Iterator[tuple[slice, FloatArray]]:
        """Yield the matrix of distinct eigenvalues a few rows at a time, as (rows, eigenvalues)."""
        first, others = self._distinct_parts
        step = 1 + _BLOCK_SIZE // max(len(others), 1)
        for start in range(0, len(first), step):
            rows = slice(start, start + step)
            yield rows, first[rows, None] + others
