"""The implicit problem with dG/dv replaced by a constant, which one filter solves."""

import math
from collections.abc import Sequence

from numpy.typing import DTypeLike

from mpfc._core.bounds import Bounds
from mpfc._physics import convexity
from mpfc._space import Space, Symbol
from mpfc._space.fourier import Filter
from mpfc._stepping.implicit.problem import Problem


class Preconditioner(Bounds):
    """The operator A = 1 / (diffusion λ) + stiffness + shift, with the bounds on its fit.

    The shift is chosen from `slopes`, the range of dG/dv. The attribute `diffusion_symbol` is
    diffusion λ. Filters divide by diffusion λ A, which unlike A is finite at λ = 0.
    """

    def __init__(self, space: Space, problem: Problem, slopes: tuple[float, ...]) -> None:
        super().__init__(problem, _least_stiffness(space, problem), slopes)
        self._space = space
        self.diffusion_symbol = Symbol(0.0, problem.diffusion)
        self._denominator = 1 + self.diffusion_symbol * (problem.stiffness + self.shift)
        self._inverses: dict[DTypeLike, Filter] = {}

    def filter(self, numerators: Sequence[Symbol], dtype: DTypeLike) -> Filter:
        """Return the filter that sums its sources, each times its numerator / (diffusion λ A)."""
        return self._space.filter(numerators, self._denominator, dtype)

    def inverse(self, dtype: DTypeLike) -> Filter:
        """Return the filter A⁻¹, which turns a residual into its correction."""
        if dtype not in self._inverses:
            self._inverses[dtype] = self.filter([self.diffusion_symbol], dtype)
        return self._inverses[dtype]


def _least_stiffness(space: Space, problem: Problem) -> float:
    """Return a lower bound on 1 / (diffusion λ) + stiffness, which is infinite if v cannot vary."""
    c = problem.diffusion
    if c == 0 or space.eigenvalue_range[1] == 0:
        return math.inf
    with_concave = bool(problem.implicit_concave)
    return convexity.least_stiffness(problem.energy, space, c, with_concave) + problem.stabiliser
