"""Functions of the Laplacian, written as functions of λ, an eigenvalue of -Δ."""

from itertools import zip_longest
from typing import Any


class Symbol:
    """A polynomial in λ, with the constant first. The kernels take up to a cubic.

    NumPy's own polynomials would add much to a small grid's step.
    """

    __slots__ = ("coefficients",)
    __array_ufunc__ = None  # so that a NumPy number on the left leaves the work to us

    def __init__(self, *coefficients: float) -> None:
        self.coefficients = coefficients

    def __call__(self, eigenvalue: Any) -> Any:
        value = 0.0
        for coefficient in reversed(self.coefficients):
            value = value * eigenvalue + coefficient
        return value

    def derivative(self) -> "Symbol":
        return Symbol(*[power * c for power, c in enumerate(self.coefficients)][1:])

    def __add__(self, other: "Symbol | float") -> "Symbol":
        if not isinstance(other, Symbol):
            return Symbol(self.coefficients[0] + other, *self.coefficients[1:])
        pairs = zip_longest(self.coefficients, other.coefficients, fillvalue=0.0)
        return Symbol(*[mine + theirs for mine, theirs in pairs])

    def __mul__(self, other: "Symbol | float") -> "Symbol":
        if not isinstance(other, Symbol):
            return Symbol(*[other * c for c in self.coefficients])
        product = [0.0] * (len(self.coefficients) + len(other.coefficients) - 1)
        for i, mine in enumerate(self.coefficients):
            for j, theirs in enumerate(other.coefficients):
                product[i + j] += mine * theirs
        return Symbol(*product)

    def __sub__(self, other: "Symbol | float") -> "Symbol":
        return self + other * -1

    def __bool__(self) -> bool:
        return any(self.coefficients)

    __radd__, __rmul__ = __add__, __mul__


ONE, LAMBDA = Symbol(1.0), Symbol(0.0, 1.0)
