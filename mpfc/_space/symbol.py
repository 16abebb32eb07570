"""Functions of the Laplacian, written as functions of λ, an eigenvalue of -Δ.

The symbol of an operator is the factor by which it multiplies a mode. For example, (1 + Δ)² has
the symbol `(ONE - LAMBDA) * (ONE - LAMBDA)`.
"""

from collections.abc import Callable
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

Polynomial = tuple[float, ...]  # the coefficients, with the constant first


class Clipped(NamedTuple):
    """A function of the wavenumber √λ, less an offset, and kept within limits."""

    function: Callable[[Any], Any]
    offset: float
    low: float
    high: float

    def __call__(self, eigenvalue: Any) -> Any:
        return np.clip(self.function(np.sqrt(eigenvalue)) - self.offset, self.low, self.high)


class Symbol:
    """The function polynomial(λ) + factor(λ) term(λ), where the `factor` is a polynomial too.

    The `term` holds what is no polynomial, such as a measured interaction. A space tabulates its
    function once, whatever its offset and limits. Symbols can be added and multiplied, as long as
    only one of the two has a term. The kernels take polynomials up to cubics.

    Plain tuples hold the coefficients, as NumPy's polynomials would slow a small grid's step.
    """

    __slots__ = ("coefficients", "factor", "term")
    __array_ufunc__ = None  # so that a NumPy number on the left leaves the work to us

    def __init__(
        self, *coefficients: float, factor: Polynomial = (), term: Clipped | None = None
    ) -> None:
        self.coefficients = coefficients
        self.factor = factor
        self.term = term

    @classmethod
    def of(cls, term: Clipped) -> "Symbol":
        """Return the symbol that is this term alone."""
        return cls(0.0, factor=(1.0,), term=term)

    def __call__(self, eigenvalue: Any) -> Any:
        value = _evaluate(self.coefficients, eigenvalue)
        if self.term is None:
            return value
        return value + _evaluate(self.factor, eigenvalue) * self.term(eigenvalue)

    def __add__(self, other: "Symbol | float") -> "Symbol":
        if not isinstance(other, Symbol):
            constant, *higher = self.coefficients
            return Symbol(constant + other, *higher, factor=self.factor, term=self.term)
        assert not (self.term and other.term)
        with_term = other if other.term else self
        pairs = zip_longest(self.coefficients, other.coefficients, fillvalue=0.0)
        return Symbol(*[a + b for a, b in pairs], factor=with_term.factor, term=with_term.term)

    def __mul__(self, other: "Symbol | float") -> "Symbol":
        if not isinstance(other, Symbol):
            multiplier: Polynomial = (other,)
        elif other.term is None:
            multiplier = other.coefficients
        else:
            assert self.term is None
            return other * self
        factor = _product(self.factor, multiplier) if self.factor else ()
        return Symbol(*_product(self.coefficients, multiplier), factor=factor, term=self.term)

    def __sub__(self, other: "Symbol | float") -> "Symbol":
        return self + other * -1

    __radd__ = __add__
    __rmul__ = __mul__


def _evaluate(polynomial: Polynomial, x: Any) -> Any:
    """Return the polynomial's value at x, by Horner's rule."""
    value = 0.0
    for coefficient in reversed(polynomial):
        value = value * x + coefficient
    return value


def _product(first: Polynomial, second: Polynomial) -> Polynomial:
    product = [0.0] * (len(first) + len(second) - 1)
    for first_power, a in enumerate(first):
        for power, b in enumerate(second, start=first_power):
            product[power] += a * b
    return tuple(product)


ONE = Symbol(1.0)
LAMBDA = Symbol(0.0, 1.0)
