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
    def __init__(self, space: Space, problem: Problem, slopes: tuple[float, ...]) -> None:
        super().__init__(problem, _least_stiffness(space, problem), slopes)
        self._space, self.flow = space, Symbol(0.0, problem.diffusion)
        self.denominator = 1 + self.flow * (problem.stiffness + self.shift)  # flow P

    def filter(self, numerators: Sequence[Symbol], dtype: DTypeLike) -> Filter:
        """Multiplies each source by its numerator / (flow P), and adds them up."""
        return self._space.filter(numerators, self.denominator, dtype)


def _least_stiffness(space: Space, problem: Problem) -> float:
    """A lower bound on 1 / (diffusion λ) + stiffness."""
    c = problem.diffusion
    if c == 0 or space.eigenvalue_range[1] == 0:
        return math.inf
    with_concave = bool(problem.implicit_concave)
    return convexity.least_stiffness(problem.energy, space, c, with_concave) + problem.stabiliser
