"""What the descent methods share: the exact line search, and when to give up."""

import math
from collections.abc import Iterable

from mpfc._stepping.implicit.problem import ConvergenceError, Problem

_MOST_ITERATIONS = 20_000
_MOST_ON_TRIAL = 5_000


def residuals(iteration: Iterable[tuple[float, float]], problem: Problem) -> list[float]:
    """Run an iteration that yields (residual, error) to its end."""
    sizes = []
    for size, error in iteration:
        sizes.append(size)
        if not math.isfinite(size) or math.isnan(error):
            raise ConvergenceError("the step overflowed: phi, psi or a parameter is far too large")
        if len(sizes) > (_MOST_ITERATIONS if problem.convex else _MOST_ON_TRIAL):
            raise ConvergenceError(
                f"the error is still about {error:.1e} after {len(sizes) - 1} iterations; "
                "try a smaller dt, a smaller pinning weight or a larger tol"
            )
    return sizes


def distance(problem: Problem, descent: float, linear: float, square: float, cube: float) -> float:
    """The root of an increasing cubic, to which Newton's method converges from anywhere."""
    if not problem.convex and linear < 0:
        raise ConvergenceError("the step is too long to have only one solution")
    if not linear > 0:
        return 1.0  # round-off has hidden the curvature
    t = descent / linear
    for _ in range(200):
        slope = linear + t * (2 * square + 3 * t * cube)
        change = (t * (linear + t * (square + t * cube)) - descent) / slope if slope > 0 else 0
        t -= change
        if not abs(change) > 1e-10 * abs(t):
            break
    return t
