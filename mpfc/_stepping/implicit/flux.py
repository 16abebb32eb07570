"""Solves the implicit problem when the mobility varies.

The unknown is the flux j through the cell faces, with  v = momentum psi + ∇·j.  It minimises

    Σ j² / (2 diffusion mobility)  +  (the convex energy whose derivative is μ),

so no equation in ∇·(M∇) has to be solved along the way. Conjugate gradients are
preconditioned by the same problem with the mobility at its largest, which is 1, and a
constant dG/dv. That takes two filters, and the iterations grow as the square
root of the contrast.
"""

import math

import numpy as np

from mpfc._checks import FloatArray
from mpfc._core.descent import Descent
from mpfc._core.equations import Equations
from mpfc._space import ONE, Space, faces
from mpfc._stepping.implicit.preconditioner import Preconditioner
from mpfc._stepping.implicit.problem import Problem

_ROUND_OFF = 2.0**-48


def solve(space: Space, equations: Equations, tol: float) -> list[float]:
    """Improve v in place until its error is below `tol`. Returns the residuals."""
    problem, v = equations.problem, equations.v
    descent, slopes = Descent(tol, problem.is_convex), space.kernels.defect.slopes(equations)
    with np.errstate(all="ignore"):  # an overflow is reported as a failed step
        v -= space.mean(v) - problem.rhs_weight * space.mean(problem.rhs)
        noise = math.inf
        while True:
            residual, before = _start(space, problem, v), noise
            noise = _ROUND_OFF * space.largest(np.abs(residual))
            inverse = Preconditioner(space, problem, slopes)
            while not _descend(space, equations, inverse, residual, descent, tol):
                inverse = Preconditioner(space, problem, inverse.slopes)
            # A rough start's residual can be so large that its round-off calls for a fresh one.
            slopes, gain = inverse.slopes, math.sqrt(problem.diffusion / inverse.curvature())
            if noise * gain <= tol or noise > before / 10:
                return descent.residuals


def _descend(
    space: Space,
    equations: Equations,
    inverse: Preconditioner,
    residual: FloatArray,
    descent: Descent,
    tol: float,
) -> bool:
    """Whether v is solved. If not, the preconditioner has ceased to fit."""
    problem, v, c = equations.problem, equations.v, equations.problem.diffusion
    gradient, last_product = np.empty_like(residual), math.inf
    arrays = np.zeros((3, *residual.shape)), np.zeros_like(v)
    search = space.kernels.flux.Search(equations, inverse.shift, residual, *arrays)
    # From the residual's divergence: the correction's, and the potential whose gradient it holds.
    spread_of, potential_of = (
        inverse.filter([c * symbol], float) for symbol in (ONE, problem.stiffness + inverse.shift)
    )
    while True:
        divergence = faces.divergence(space, residual)
        potential = potential_of([divergence])
        product, overlap = search.correct(faces.gradient(space, potential, gradient))

        # This bounds the error's Euclidean norm, and so its largest entry.
        error = math.sqrt(abs(product) * (1 + inverse.leftover(0)) / inverse.curvature())
        descent.note(error, error)
        if error <= tol:  # ψ is v over the step, so a tiny one must get the flux's share right too
            share = space.largest(np.abs(v - problem.rhs_weight * problem.rhs))
            if error <= 1e-4 * share + 1e-12 * descent.residuals[0]:
                return True

        spread = spread_of([divergence], divergence)  # its mean is round-off, but times c
        cubic = search.turn(spread, space.mean(spread), max(0, (product - overlap) / last_product))
        inverse.slopes = search.move(descent.distance(product, *cubic), potential)
        search.settle(faces.gradient(space, potential, gradient))
        last_product = product
        if not inverse.still_fits():
            return False


def _start(space: Space, problem: Problem, v: FloatArray) -> FloatArray:
    """The residual of a flux that gives `v`: a gradient, and the best share of a swirl.

    The swirl is what has no divergence in the flux that this v's μ would drive.
    """

    def gradient_part(divergence: FloatArray) -> FloatArray:
        return -faces.gradient(space, space.inverse_laplacian(divergence))

    assert problem.mobility is not None
    force = faces.gradient(space, _chemical_potential(space, problem, v))
    flux, swirl = gradient_part(v - problem.rhs_weight * problem.rhs), problem.mobility * force
    swirl -= gradient_part(faces.divergence(space, swirl))
    resisted = swirl / problem.mobility
    overlap, size = (space.total((resisted * each).sum(axis=0)) for each in (flux, swirl))
    if size > 1e-12 * space.total((problem.mobility * force * force).sum(axis=0)):
        flux -= overlap / size * swirl
    return np.asarray(force - flux / (problem.diffusion * problem.mobility))


def _chemical_potential(space: Space, problem: Problem, v: FloatArray) -> FloatArray:
    energy, u = problem.energy, problem.phi + v
    lag = problem.extrapolation * problem.last_increment + (problem.implicit_concave - 1) * v
    mu = space.apply(energy.operator, u) - space.apply(energy.split.concave, lag)
    mu += energy.force(u, problem.secant * v) + problem.stabiliser * v
    return mu
