"""Solves the implicit problem by transforms. It converges at every step size.

On fields of zero mean the problem reads  P v + [G(v) - shift v] = source,  where
P = (-diffusion Δ)⁻¹ + Δ² + shift  is diagonal in transform space. The bracket is the
remainder, which a shift in the middle of the range of dG/dv makes least sensitive to v.

A first jump solves with the remainder held fixed. From there the residual is known cell
by cell, free of the round-off of high derivatives. Conjugate gradients (Polak-Ribière)
preconditioned by P then take one transform pair an iteration. Along a line the convex
functional is a quartic, so the line search is exact and convergence is assured.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mpfc._checks import Field
from mpfc._core.equations import Equations
from mpfc._implicit.problem import ConvergenceError, Problem
from mpfc._laplacian import Laplacian

# The error bound is proved in the mean square; this carries it over to the maximum norm.
_SAFETY = 3.0
_MOST_ITERATIONS = 20_000


def solve(
    laplacian: Laplacian, problem: Problem, v: Field, work: tuple[Field, Field], tol: float
) -> list[float]:
    """Improve `v` in place until its error is below `tol`. Returns the residuals."""
    residuals = []
    for size, error in _iterate(laplacian, problem, v, work, tol):
        residuals.append(size)
        if math.isnan(error):
            raise ConvergenceError("the step overflowed: phi, psi or a parameter is far too large")
        if len(residuals) > _MOST_ITERATIONS:
            raise ConvergenceError(
                f"the error is still about {error:.1e} after {_MOST_ITERATIONS} iterations; "
                "try a smaller dt, a smaller pinning weight or a larger tol"
            )
    return residuals


def _iterate(
    laplacian: Laplacian, problem: Problem, v: Field, work: tuple[Field, Field], tol: float
) -> Iterator[tuple[float, float]]:
    """Yield the size of each preconditioned residual, and the error that it implies."""
    residual = np.empty_like(v)
    equations = Equations(laplacian.mesh, problem, v)
    search = laplacian.kernels.conjugate.Search(equations, residual, *work)
    stiffness = laplacian.least_stiffness(problem.diffusion)
    flattest, steepest = search.slopes()
    while True:
        shift = (flattest + steepest) / 2
        search.write_remainder(shift)
        size, (flattest, steepest) = search.jump(_solve_linear(laplacian, problem, residual, shift))
        yield size, math.inf

        # With an infinite last product, the first direction remembers no earlier one.
        last_correction, last_product = residual, math.inf
        while True:
            correction = laplacian.inverse(
                laplacian.divided(residual, (0, problem.diffusion), problem.diffusion, shift)
            )
            product, overlap, size = search.compare(correction, last_correction)
            spread = max(steepest - shift, shift - flattest)
            error = _SAFETY * size * spread / (stiffness + flattest)
            yield size, error if math.isfinite(product) else math.nan
            if error <= tol:
                v += correction
                return
            memory = max(0.0, (product - overlap) / last_product)
            flattest, steepest = search.move(_distance(product, *search.turn(correction, memory)))
            last_correction, last_product = correction, product
            if not 1 / 4 < ((flattest + steepest) / 2 + stiffness) / (shift + stiffness) < 4:
                break  # the field has changed so much that a new shift pays


def _solve_linear(laplacian: Laplacian, problem: Problem, remainder: Field, shift: float) -> Any:
    c = problem.diffusion
    spectrum = laplacian.divided(remainder, (0, -c), c, shift)
    spectrum += laplacian.divided(problem.phi, (0, 0, 2 * c, -c), c, shift)
    if problem.momentum:
        spectrum += laplacian.divided(problem.psi, (problem.momentum,), c, shift)
    if problem.extrapolation:
        spectrum += laplacian.divided(
            problem.last_change, (0, 0, problem.extrapolation * c), c, shift
        )
    return laplacian.inverse(spectrum)


def _distance(descent: float, linear: float, square: float, cube: float) -> float:
    """The root of an increasing cubic, to which Newton's method converges from anywhere."""
    if not linear > 0:
        return 1.0  # round-off has hidden the curvature
    t = descent / linear
    for _ in range(200):
        change = (t * (linear + t * (square + t * cube)) - descent) / (
            linear + t * (2 * square + 3 * t * cube)
        )
        t -= change
        if not abs(change) > 1e-10 * abs(t):
            break
    return t
