"""Solves the implicit problem of a step. Knows nothing of schemes."""

import math
from functools import lru_cache

from mpfc._checks import FloatArray
from mpfc._core.descent import Unsolved
from mpfc._core.equations import Equations
from mpfc._space import Space
from mpfc._stepping.implicit import flux, transform
from mpfc._stepping.implicit.multigrid import Cycles, Multigrid
from mpfc._stepping.implicit.problem import ConvergenceError, Problem, StepRecord
from mpfc.grid import Grid

__all__ = ["ConvergenceError", "Method", "Multigrid", "Problem", "StepRecord"]
_NEVER = (math.inf, 0.0)


class Method:
    """V-cycles with transforms as their safety net, or transforms alone."""

    def __init__(self, method: str | Multigrid) -> None:
        self._method = method
        self._cycles = Cycles(method if isinstance(method, Multigrid) else Multigrid())

    def solve(
        self,
        space: Space,
        equations: Equations,
        work: tuple[FloatArray, FloatArray],
        tol: float,
        dt: float,
    ) -> StepRecord:
        """Improve v in place until its error is below `tol`, overwriting `work`."""
        try:
            return self._solve(space, equations, work, tol, dt)
        except Unsolved as error:
            raise ConvergenceError(str(error)) from None

    def _solve(
        self,
        space: Space,
        equations: Equations,
        work: tuple[FloatArray, FloatArray],
        tol: float,
        dt: float,
    ) -> StepRecord:
        problem = equations.problem
        if problem.mobility is not None:
            return StepRecord(dt, "transform", tuple(flux.solve(space, equations, tol)))
        can_cycle = problem.energy.has_stencil and not problem.backward
        low, high = self._multigrid_range(space) if can_cycle else _NEVER
        if not low <= problem.diffusion <= high:
            return StepRecord(dt, "transform", tuple(transform.solve(space, equations, work, tol)))
        hierarchy = self._cycles.hierarchy(space, problem.diffusion)
        residuals, converged = hierarchy.solve(equations, work, tol) if hierarchy else ([], False)
        if converged:
            return StepRecord(dt, "multigrid", tuple(residuals))
        residuals += transform.solve(space, equations, work, tol)[bool(residuals) :]
        return StepRecord(dt, "transform", tuple(residuals), fallback=True)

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
