"""Solves the implicit problem when the mobility varies.

The unknown is the flux j through the cell faces, with  v = momentum psi + ∇·j.  It minimises

    Σ j² / (2 diffusion mobility)  +  (the convex energy whose derivative is μ),

so no equation in ∇·(M∇) has to be solved along the way. Conjugate gradients are
preconditioned by the same problem with the mobility at its largest, which is 1, and a
constant dG/dv. That takes three transforms, and the iterations grow as the square
root of the contrast.
"""

import math

import numpy as np

from mpfc._checks import Field
from mpfc._core.descent import Descent
from mpfc._core.equations import Equations
from mpfc._space import ONE, Space, faces
from mpfc._stepping.implicit.preconditioner import Preconditioner
from mpfc._stepping.implicit.problem import Problem

_ROUND_OFF = 2.0**-48


def solve(space: Space, equations: Equations, tol: float) -> list[float]:
    """Improve v in place until its error is below `tol`. Returns the residuals."""
    with np.errstate(all="ignore"):  # an overflow is reported as a failed step
        _iterate(space, equations, tol, descent := Descent(tol, equations.problem.convex))
    return descent.residuals


def _iterate(space: Space, equations: Equations, tol: float, descent: Descent) -> None:
    problem, v = equations.problem, equations.v
    space.kernels.defect.slopes(equations)
    c, total = problem.diffusion, space.total
    drag = (1 / problem.mobility - 1) / c  # beyond the preconditioner's
    coasting = problem.momentum * problem.psi
    v -= space.mean(v - coasting)
    residual, inverse, first = _start(space, problem, v), None, 0.0
    noise = _ROUND_OFF * space.largest(np.abs(residual))
    while True:
        slopes = space.kernels.defect.slopes(equations)
        if inverse is not None:
            inverse.slopes = slopes
        if inverse is None or not inverse.still_fits():
            inverse, last_product = Preconditioner(space, problem, slopes), math.inf
            direction = image = last_correction = np.zeros_like(residual)
            change = np.zeros_like(v)

        # The correction to j, and its divergence.
        divergence = faces.divergence(space, residual)
        spread = inverse.filter([c * ONE], float)([divergence])
        spread -= space.mean(spread)  # round-off, but times c
        potential = inverse.filter([c * (problem.stiffness + inverse.shift)], float)([divergence])
        correction = c * (residual + faces.gradient(space, potential))

        # This bounds the error's Euclidean norm, and so its largest entry.
        product = total((residual * correction).sum(axis=0))
        error = math.sqrt(abs(product) * (1 + inverse.leftover(0)) / inverse.curvature())
        descent.note(error, error)
        first = first or error
        # ψ is v over the step, so even a tiny step has to get what the flux adds to v right.
        if error <= tol and error <= 1e-12 * first + 1e-4 * space.largest(np.abs(v - coasting)):
            if noise * math.sqrt(c / inverse.curvature()) <= tol:
                return
            # A rough start's residual was so large that its round-off matters.
            residual, inverse, before = _start(space, problem, v), None, noise
            noise = _ROUND_OFF * space.largest(np.abs(residual))
            noise *= noise < before / 10
            continue

        overlap = total((residual * last_correction).sum(axis=0))
        memory = max(0.0, (product - overlap) / last_product)
        direction, image = correction + memory * direction, residual + memory * image
        change, u = spread + memory * change, problem.phi + v
        resistance = image + drag * direction
        # The rise of G(v) - shift v at distance t, by powers of t.
        slope, bend, twist = problem.energy.rise(u, v, problem.secant)
        rise = [
            (slope - inverse.shift) * change,
            bend * change * change,
            twist * change * change * change,
        ]
        cubic = [total(change * term) for term in rise]
        cubic[0] += total((direction * resistance).sum(axis=0))
        t = descent.distance(product, *cubic)
        v += t * change
        pushed = faces.gradient(space, rise[0] + t * (rise[1] + t * rise[2]))
        residual = residual + t * (pushed - resistance)
        last_correction, last_product = correction, product


def _start(space: Space, problem: Problem, v: Field) -> Field:
    """The residual of a flux that gives `v`: a gradient, and the best share of a swirl.

    The swirl is what has no divergence in the flux that this v's μ would drive.
    """

    def gradient_part(divergence: Field) -> Field:
        return -faces.gradient(space, space.inverse_laplacian(divergence))

    assert problem.mobility is not None
    force = faces.gradient(space, _chemical_potential(space, problem, v))
    flux, swirl = gradient_part(v - problem.momentum * problem.psi), problem.mobility * force
    swirl -= gradient_part(faces.divergence(space, swirl))
    resisted = swirl / problem.mobility
    overlap, size = (space.total((resisted * each).sum(axis=0)) for each in (flux, swirl))
    if size > 1e-12 * space.total((problem.mobility * force * force).sum(axis=0)):
        flux -= overlap / size * swirl
    return np.asarray(force - flux / (problem.diffusion * problem.mobility))


def _chemical_potential(space: Space, problem: Problem, v: Field) -> Field:
    energy, u = problem.energy, problem.phi + v
    lag = problem.extrapolation * problem.last_change + (problem.backward - 1) * v
    mu = space.apply(energy.operator, u) - space.apply(energy.concave, lag)
    mu += energy.force(u, problem.secant * v) + problem.stabiliser * v
    return mu
