"""A function's values at a rank's modes."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from mpfc._checks import FloatArray
from mpfc._space.symbol import Clipped, Symbol

_LARGEST_SINGLE = 1e18  # beyond this, a gain does not depend on the value, but could overflow


class Tables:
    """The modes' eigenvalues are `first + others`, which broadcast to the spectrum's shape.

    Mirror images share an eigenvalue, so the work is done on the distinct ones alone.
    """

    def __init__(
        self, first: FloatArray, others: FloatArray, dtype: DTypeLike = np.float64
    ) -> None:
        self._parts, self._dtype = (first, others), np.dtype(dtype)
        self._kept: dict[int, list[Any]] = {}  # distinct values, a table, and their function

    def of(self, *symbols: Symbol) -> Any:
        """The function of the symbols' term at every mode, or None if they have none."""
        term = next((symbol.term for symbol in symbols if symbol.term), None)
        if term is None:
            return None
        values, table, _ = kept = self._entry(term)
        if table is None:
            if self._dtype == np.float32:
                values = np.clip(values, -_LARGEST_SINGLE, _LARGEST_SINGLE)
            # One axis at a time is far faster than both at once. Rows may lie between columns.
            rows, columns = self.places()
            lines = values.astype(self._dtype).take(
                columns.reshape(len(columns), math.prod(columns.shape[1:])), axis=1
            )
            shape = np.broadcast_shapes(rows.shape, columns.shape)
            kept[1] = lines.swapaxes(0, 1).take(rows.ravel(), axis=1).reshape(shape)
        return kept[1]

    def places(self) -> tuple[Any, ...]:
        """Of each mode among the distinct eigenvalues, as a row and a column."""
        return tuple(np.searchsorted(*pair) for pair in zip(self._sets, self._parts, strict=True))

    def distinct(self, functions: Callable[[FloatArray], Sequence[FloatArray]]) -> FloatArray:
        """Several functions of the wavenumber, at the distinct eigenvalues."""
        blocks = [np.array(functions(np.sqrt(x))) for _, x in self._blocks()]
        return np.concatenate(blocks, axis=1)

    def least(
        self, symbol: Symbol, measure: Callable[[FloatArray, FloatArray], FloatArray]
    ) -> float:
        """The least measure(λ, symbol(λ)), without the constant mode, for a multiple of a term."""
        assert symbol.term is not None
        values, least, (_, offset, low, high) = self._entry(symbol.term)[0], math.inf, symbol.term
        for block, x in self._blocks():
            y = symbol.factor[0] * np.clip(values[block] - offset, low, high)
            least = min(least, measure(x[x > 0], y[x > 0]).min(initial=math.inf))
        return float(least)

    def _entry(self, term: Clipped) -> list[Any]:
        """The last two functions asked for are kept: an interaction, and perhaps that of noise."""
        entry = self._kept.pop(id(term.function), None)
        self._kept = dict(list(self._kept.items())[-1:])
        if entry is None:
            entry = [self.distinct(lambda k: [term.function(k)])[0], None, term.function]
        self._kept[id(term.function)] = entry
        return entry

    @cached_property
    def _sets(self) -> list[FloatArray]:
        return [np.unique(part) for part in self._parts]

    def _blocks(self) -> Any:
        """Of eigenvalues, few enough for their temporary arrays to stay in the cache."""
        first, others = self._sets
        step = 1 + 2**15 // max(len(others), 1)
        for start in range(0, len(first), step):
            yield slice(start, start + step), first[start : start + step, None] + others
