"""The solver for a mobility that varies.

The unknown is the flux j through the cell faces, with  v = rhs_weight rhs + ∇·j.  It minimises

    Σ j² / (2 diffusion mobility)  +  (the convex energy whose derivative is μ),

so no equation in ∇·(M∇) has to be solved along the way. The method is that of
`conjugate_gradients.py`, on face fields. It is preconditioned by the same problem with the mobility
at its largest, which is 1, and a constant dG/dv. That takes two filters, and the iterations grow as
the square root of the mobility's contrast.
"""

import math

import numpy as np

from mpfc._checks import FloatArray
from mpfc._core.equations import Equations
from mpfc._space import ONE, Space, faces
from mpfc._stepping.implicit.conjugate_gradients import exact_line_search, polak_ribiere
from mpfc._stepping.implicit.monitor import Monitor
from mpfc._stepping.implicit.preconditioner import Preconditioner
from mpfc._stepping.implicit.problem import Problem, Solution

_ROUND_OFF = 2.0**-48  # of an updated residual, relative to the size at which it started


def solve(space: Space, equations: Equations, tol: float) -> Solution:
    """Improve `equations.v` in place until its error is below `tol`, and return the solution."""
    problem = equations.problem
    v = equations.v
    monitor = Monitor(problem.is_convex)
    slopes = space.kernels.defect.slopes(equations)
    with np.errstate(all="ignore"):  # An overflow is reported as a failed step.
        # A flux cannot change the mean of v, so the guess must start with the right one.
        v -= space.mean(v) - problem.rhs_weight * space.mean(problem.rhs)
        last_round_off = math.inf
        while True:
            residual = _first_residual(space, problem, v)
            round_off = _ROUND_OFF * space.largest(np.abs(residual))
            converged = False
            while not converged:
                preconditioner = Preconditioner(space, problem, slopes)
                converged = _iterate(space, equations, preconditioner, residual, monitor, tol)
                slopes = preconditioner.slopes

            # A non-smooth start's residual can be so large that its round-off calls for a fresh
            # one. That is repeated for as long as it gains a factor of ten.
            error_per_residual = math.sqrt(problem.diffusion / preconditioner.curvature())
            if round_off * error_per_residual <= tol or round_off > last_round_off / 10:
                return Solution(v, "transform", tuple(monitor.residuals))
            last_round_off = round_off


def _iterate(
    space: Space,
    equations: Equations,
    preconditioner: Preconditioner,
    residual: FloatArray,
    monitor: Monitor,
    tol: float,
) -> bool:
    """Run conjugate gradients. Return True if v is solved, or False for a new preconditioner."""
    problem = equations.problem
    passes = space.kernels.flux.FluxPasses(equations, preconditioner.shift, residual)
    gradient = np.empty_like(residual)
    # Both filters act on the residual's divergence. The first gives the potential for which the
    # correction is diffusion (residual + ∇ potential), and the second that correction's divergence.
    stiffness = problem.stiffness + preconditioner.shift
    to_potential = preconditioner.filter([problem.diffusion * stiffness], float)
    to_divergence = preconditioner.filter([problem.diffusion * ONE], float)
    old_product = None
    while True:
        # Precondition the residual.
        divergence = faces.divergence(space, residual)
        potential = to_potential([divergence])
        product, overlap = passes.set_correction(faces.gradient(space, potential, gradient))

        # This bounds the error's Euclidean norm, and so its largest entry.
        error_ratio = preconditioner.error_ratio(0)  # as for a vanishing correction
        error = math.sqrt(abs(product) * (1 + error_ratio) / preconditioner.curvature())
        monitor.record(error, error)
        if error <= tol:
            # ψ is v divided by dt, so a tiny step must also get the flux's part of v right.
            flux_part = space.largest(np.abs(equations.v - problem.rhs_weight * problem.rhs))
            if error <= 1e-4 * flux_part + 1e-12 * monitor.residuals[0]:
                return True

        # Choose the direction and the distance. The mean of the correction's divergence is only
        # round-off, but `diffusion` has magnified it.
        correction_divergence = to_divergence([divergence], divergence)  # in place
        beta = polak_ribiere(product, overlap, old_product)
        mean = space.mean(correction_divergence)
        linear, square, cube = passes.update_direction(beta, correction_divergence, mean)
        distance = exact_line_search((product, linear, square, cube), problem.is_convex)
        old_product = product

        # Move v, and update the residual from the change in the remainder G(v) - shift v.
        remainder_change = potential  # The potential is spent, so its array is used again.
        preconditioner.slopes = passes.move(distance, remainder_change)
        passes.update_residual(distance, faces.gradient(space, remainder_change, gradient))
        if not preconditioner.still_fits():
            return False


def _first_residual(space: Space, problem: Problem, v: FloatArray) -> FloatArray:
    """Return the residual ∇μ - j / (diffusion mobility), for a flux j that gives this v.

    That fixes only the divergence of j. So j is taken as a gradient, plus the best multiple of the
    solenoidal (divergence-free) part of the flux that this v's μ would drive.
    """

    def gradient_with(divergence: FloatArray) -> FloatArray:
        return -faces.gradient(space, space.inverse_laplacian(divergence))

    def inner_product(first: FloatArray, second: FloatArray) -> float:
        return space.total((first * second).sum(axis=0))

    mobility = problem.mobility
    assert mobility is not None
    force = faces.gradient(space, _chemical_potential(space, problem, v))
    flux = gradient_with(v - problem.rhs_weight * problem.rhs)
    solenoidal = mobility * force
    solenoidal -= gradient_with(faces.divergence(space, solenoidal))

    # Minimise Σ j² / mobility over the multiple, unless the solenoidal part is only round-off.
    weighted = solenoidal / mobility
    overlap = inner_product(weighted, flux)
    squared_norm = inner_product(weighted, solenoidal)
    if squared_norm > 1e-12 * inner_product(mobility * force, force):
        flux -= overlap / squared_norm * solenoidal
    return np.asarray(force - flux / (problem.diffusion * mobility))


def _chemical_potential(space: Space, problem: Problem, v: FloatArray) -> FloatArray:
    """Return the μ that `Problem` defines for this v."""
    energy = problem.energy
    u = problem.phi + v
    # The concave term acts on u plus this lag.
    lag = problem.extrapolation * problem.last_increment + (problem.implicit_concave - 1) * v
    mu = space.apply(energy.operator, u) - space.apply(energy.split.concave, lag)
    mu += energy.force(u, problem.secant * v) + problem.stabiliser * v
    return mu
