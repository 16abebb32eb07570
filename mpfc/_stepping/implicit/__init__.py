"""Solves the implicit problem of a step. Knows nothing of schemes."""

import math
from functools import lru_cache

from mpfc._checks import FloatArray
from mpfc._core.descent import Unsolved
from mpfc._core.equations import Equations
from mpfc._core.row_kernel import RowKernel
from mpfc._space import Space
from mpfc._stepping.implicit import flux, transform
from mpfc._stepping.implicit.multigrid import Cycles, Multigrid
from mpfc._stepping.implicit.problem import ConvergenceError, Problem, Solution, StepRecord
from mpfc.grid import Grid

__all__ = ["ConvergenceError", "ImplicitSolver", "Multigrid", "Problem", "Solution", "StepRecord"]
_NEVER = (math.inf, 0.0)


class ImplicitSolver:
    """This solves by V-cycles with transforms as their safety net, or by transforms alone."""

    def __init__(self, method: str | Multigrid) -> None:
        self._method = method
        self._cycles = Cycles(method if isinstance(method, Multigrid) else Multigrid())

    def solve(
        self, space: Space, problem: Problem, guess: FloatArray | RowKernel, tol: float
    ) -> Solution:
        """Return the solution, with an error below `tol`.

        The `guess` at v is an array, which is then improved in place, or a row kernel that writes
        one during the solver's first pass.
        """
        if isinstance(guess, RowKernel):
            equations = Equations(space.mesh, problem, space.doubles.take(), guess)
        else:
            equations = Equations(space.mesh, problem, guess)
        try:
            return self._solve(space, equations, tol)
        except Unsolved as error:
            raise ConvergenceError(str(error)) from None

    def _solve(self, space: Space, equations: Equations, tol: float) -> Solution:
        problem = equations.problem
        v = equations.v
        if problem.mobility is not None:
            return Solution(v, "transform", tuple(flux.solve(space, equations, tol)))
        work = space.doubles.take(), space.doubles.take()
        can_cycle = problem.energy.interaction.is_one_mode and not problem.implicit_concave
        low, high = self._multigrid_range(space) if can_cycle else _NEVER
        residuals: list[float] = []
        fallback = low <= problem.diffusion <= high
        if fallback and (hierarchy := self._cycles.hierarchy(space, problem.diffusion)):
            residuals, converged = hierarchy.solve(equations, work, tol)
            if converged:
                return Solution(v, "multigrid", tuple(residuals))
        residuals += transform.solve(space, equations, work, tol)[bool(residuals) :]
        return Solution(
            v, "transform", tuple(residuals), fallback, equations.total, equations.final_slopes
        )

    def _multigrid_range(self, space: Space) -> tuple[float, float]:
        """The values of `Problem.diffusion` for which to run V-cycles."""
        if self._method == "transform" or not space.has_stencil:
            return _NEVER
        return _where_multigrid_is_faster(space.grid) if self._method == "auto" else (0, math.inf)


@lru_cache(8)
def _where_multigrid_is_faster(grid: Grid) -> tuple[float, float]:
    """A fixed rule, drawn from measurements. See docs/performance.md."""
    large = len(grid.shape) == 2 and math.prod(grid.shape) >= 500**2
    # Only a side with a large prime factor makes transforms slow enough.
    awkward = any(pow(math.factorial(50), 32, count) for count in grid.shape)
    if not (large and awkward) or min(grid.spacing) < 0.3 or max(grid.spacing) > 0.6:
        return _NEVER
    return 0.1, 1000
