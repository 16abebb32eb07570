"""A grid made discrete: slabs and ranks, the Laplacian, gradients, filters and work arrays."""

from mpfc._space.space import Space
from mpfc._space.symbol import LAMBDA, ONE, Symbol

__all__ = ["LAMBDA", "ONE", "Space", "Symbol"]
