"""An interaction's values at a rank's modes."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from mpfc._checks import Field
from mpfc._space.symbol import Clipped, Symbol

_LARGEST_SINGLE = 1e18  # beyond this, a gain does not depend on the value, but could overflow


class Tables:
    """The modes' eigenvalues are `first + others`, which broadcast to the spectrum's shape.

    Mirror images share an eigenvalue, so the work is done on the distinct ones alone.
    """

    def __init__(self, first: Field, others: Field, dtype: DTypeLike = np.float64) -> None:
        self._parts, self._dtype = (first, others), np.dtype(dtype)
        self._function: Any = None
        self._spread: Any = None

    def of(self, *symbols: Symbol) -> Any:
        """The function of the symbols' term at every mode, or None if they have none."""
        term = next((symbol.term for symbol in symbols if symbol.term), None)
        if term is None:
            return None
        values = self._values(term)
        if self._spread is None:
            if self._dtype == np.float32:
                values = np.clip(values, -_LARGEST_SINGLE, _LARGEST_SINGLE)
            places = (np.searchsorted(*pair) for pair in zip(self._sets, self._parts, strict=True))
            self._spread = np.ascontiguousarray(values.astype(self._dtype)[tuple(places)])
        return self._spread

    def least(self, symbol: Symbol, measure: Callable[[Field, Field], Field]) -> float:
        """The least measure(λ, symbol(λ)), without the constant mode, for a multiple of a term."""
        assert symbol.term is not None
        values, least, (_, offset, low, high) = self._values(symbol.term), math.inf, symbol.term
        for block, x in self._blocks():
            y = symbol.factor[0] * np.clip(values[block] - offset, low, high)
            least = min(least, measure(x[x > 0], y[x > 0]).min(initial=math.inf))
        return float(least)

    def _values(self, term: Clipped) -> Field:
        """At the distinct eigenvalues. The last function asked for is kept."""
        if term.function is not self._function:
            values = np.empty([len(each) for each in self._sets])
            for block, x in self._blocks():
                values[block] = term.function(np.sqrt(x))
            self._function, self._distinct, self._spread = term.function, values, None
        return self._distinct

    @cached_property
    def _sets(self) -> list[Field]:
        return [np.unique(part) for part in self._parts]

    def _blocks(self) -> Any:
        """Of eigenvalues, few enough for their temporary arrays to stay in the cache."""
        first, others = self._sets
        step = 1 + 2**15 // max(len(others), 1)
        for start in range(0, len(first), step):
            yield slice(start, start + step), first[start : start + step, None] + others
