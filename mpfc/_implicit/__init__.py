"""Solves the implicit problem of a step. Knows nothing of schemes."""

from mpfc import _checks
from mpfc._checks import Field
from mpfc._implicit import transform
from mpfc._implicit.multigrid import Hierarchy, Multigrid
from mpfc._implicit.problem import ConvergenceError, Problem, StepRecord
from mpfc._laplacian import Laplacian
from mpfc.grid import Grid

__all__ = ["ConvergenceError", "Method", "Multigrid", "Problem", "StepRecord"]


class Method:
    """V-cycles with transforms as their safety net, or transforms alone."""

    def __init__(self, laplacian: Laplacian, method: str | Multigrid) -> None:
        settings = multigrid_settings(laplacian.grid, method)
        self._laplacian = laplacian
        self._hierarchy = None if settings is None else Hierarchy(laplacian, settings)

    def solve(
        self, problem: Problem, v: Field, work: tuple[Field, Field], tol: float, dt: float
    ) -> StepRecord:
        """Improve `v` in place until its error is below `tol`, overwriting `work`."""
        if self._hierarchy is None:
            residuals = transform.solve(self._laplacian, problem, v, work, tol)
            return StepRecord(dt, "transform", tuple(residuals))
        residuals, converged = self._hierarchy.solve(problem, v, work, tol)
        if converged:
            return StepRecord(dt, "multigrid", tuple(residuals))
        residuals += transform.solve(self._laplacian, problem, v, work, tol)[1:]
        return StepRecord(dt, "transform", tuple(residuals), fallback=True)


def multigrid_settings(grid: Grid, method: str | Multigrid) -> Multigrid | None:
    """The V-cycle that `method` stands for on this grid, or None for transforms."""
    if not isinstance(method, Multigrid):
        _checks.choice("method", method, ("auto", "multigrid", "transform"))
    if method == "transform" or (method == "auto" and not _multigrid_is_faster(grid)):
        return None
    if len(grid.shape) == 1:
        raise ValueError("method 'multigrid' needs two or three axes; use 'transform' in 1D")
    return method if isinstance(method, Multigrid) else Multigrid()


def _multigrid_is_faster(grid: Grid) -> bool:
    return len(grid.shape) > 1
