"""The record of a solver's iterations, which also decides when to give up."""

import math

from mpfc._stepping.implicit.problem import ConvergenceError

_MOST_ITERATIONS = 20_000
_MOST_ITERATIONS_IF_NOT_CONVEX = 5_000  # Such a step is only a trial, and can be shortened.


class Monitor:
    """This counts the iterations on one problem. `residuals` is as in `StepRecord`."""

    def __init__(self, is_convex: bool) -> None:
        self.residuals: list[float] = []
        self._limit = _MOST_ITERATIONS if is_convex else _MOST_ITERATIONS_IF_NOT_CONVEX

    def record(self, residual: float, error: float) -> None:
        """Record an iteration, and raise ConvergenceError if there is no hope for the next."""
        self.residuals.append(residual)
        if not math.isfinite(residual) or math.isnan(error):
            raise ConvergenceError("the step overflowed: phi, psi or a parameter is far too large")
        if len(self.residuals) > self._limit:
            raise ConvergenceError(
                f"the error is still about {error:.1e} after {len(self.residuals) - 1} iterations; "
                "try a smaller dt, a smaller pinning weight or a larger tol"
            )
