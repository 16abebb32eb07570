"""The solvers of a step's implicit problem. They know nothing of schemes."""

import math
from functools import lru_cache

from mpfc._checks import FloatArray
from mpfc._core.equations import Equations
from mpfc._core.row_kernel import RowKernel
from mpfc._space import Space
from mpfc._stepping.implicit import flux, transform
from mpfc._stepping.implicit.multigrid import Cycles, Multigrid
from mpfc._stepping.implicit.problem import ConvergenceError, Problem, Solution, StepRecord
from mpfc.grid import Grid

__all__ = ["ConvergenceError", "ImplicitSolver", "Multigrid", "Problem", "Solution", "StepRecord"]

# The method "auto" follows a fixed rule, drawn from the measurements in docs/performance.md. It
# takes multigrid only within all these limits.
_FEWEST_CELLS = 500**2
_SPACINGS = (0.3, 0.6)
_DIFFUSIONS = (0.1, 1000)
_LARGEST_FAST_PRIME = 50  # A side with a larger prime factor makes transforms slow.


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
        if problem.mobility is not None:
            return flux.solve(space, equations, tol)
        work = (space.doubles.take(), space.doubles.take())
        if self._chooses_multigrid(space, problem):
            return self._solve_by_multigrid(space, equations, work, tol)
        return transform.solve(space, equations, work, tol)

    def _chooses_multigrid(self, space: Space, problem: Problem) -> bool:
        # The smoother knows only the one-mode stencil, with an explicit concave term.
        if self._method == "transform" or not space.has_stencil:
            return False
        if problem.implicit_concave or not problem.energy.interaction.is_one_mode:
            return False
        if self._method != "auto":
            return True
        low, high = _DIFFUSIONS
        return low <= problem.diffusion <= high and _favours_multigrid(space.grid)

    def _solve_by_multigrid(
        self, space: Space, equations: Equations, work: tuple[FloatArray, FloatArray], tol: float
    ) -> Solution:
        """Run V-cycles, and let transforms take over if those stall or cannot run."""
        hierarchy = self._cycles.hierarchy(space, equations.problem.diffusion)
        if hierarchy is None:
            return transform.solve(space, equations, work, tol)._replace(fallback=True)
        residuals, v_total = hierarchy.solve(equations, work, tol)
        if v_total is not None:
            return Solution(equations.v, "multigrid", tuple(residuals), total=v_total)
        solution = transform.solve(space, equations, work, tol)
        # Both lists begin with a starting residual, and only the first of those is kept.
        return solution._replace(residuals=(*residuals, *solution.residuals[1:]), fallback=True)


@lru_cache(8)
def _favours_multigrid(grid: Grid) -> bool:
    """Return whether V-cycles beat transforms on this grid, for steps of a moderate size."""
    finest, coarsest = _SPACINGS
    return (
        len(grid.shape) == 2
        and math.prod(grid.shape) >= _FEWEST_CELLS
        and finest <= min(grid.spacing)
        and max(grid.spacing) <= coarsest
        and any(_has_large_prime_factor(count) for count in grid.shape)
    )


def _has_large_prime_factor(count: int) -> bool:
    for factor in range(2, _LARGEST_FAST_PRIME + 1):
        while count % factor == 0:
            count //= factor
    return count > 1
