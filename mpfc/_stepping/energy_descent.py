"""The descent of φ to the nearest minimum of the energy, in a fixed box.

The method is the preconditioned conjugate gradients of the transform solver. Along a line the
energy is a quartic, and each line search stops at its first minimum. A descent is one run of
conjugate gradients, and each descent starts from a freshly computed residual.

A periodic crystal can slide over the grid at almost no cost. Conjugate gradients gather speed in
that direction, and stir up a residual far above the tiny force that drives the slide. Once that is
seen near the tolerance, they are restarted every few iterations, which drops their direction. If
that gains too little, the sample really creeps, and the descents are made longer.
"""

import math

import numpy as np

from mpfc._checks import FloatArray
from mpfc._core.equations import Iterate
from mpfc._physics import System
from mpfc._space import LAMBDA
from mpfc._stepping.implicit import ConvergenceError
from mpfc._stepping.implicit.conjugate_gradients import (
    ConjugateGradients,
    SlopeAlongLine,
    Workspace,
)

_MOST_ITERATIONS = 100_000
_ROUND_OFF = 2.0**-50  # relative to φ
_LEAST_SHARE_LEFT = 1e-10  # of a descent's correction, before it needs a fresh residual
_MOST_FAILURES = 8  # descents that round-off may keep from gaining

# A slide shows as a correction that grows by _REBOUND, while the residual is below _NEAR * tol.
_REBOUND = 2
_NEAR = 300
_SHORT_DESCENT = 12  # the iterations of a slide between restarts, at first
_LONG_DESCENT = 1000  # If descents of this many iterations gain nothing, round-off is to blame.
_MOST_SETBACKS = 4  # descents in a row that gain under a tenth, before they are made longer


class EnergyDescent:
    """This relaxes φ, perhaps in several boxes, with one limit on all its iterations."""

    def __init__(self) -> None:
        self._iterations = 0
        self._has_slid = False

    def relaxed(self, system: System, phi: FloatArray, tol: float) -> FloatArray:
        """Return a φ near this one whose μ is uniform to `tol`, or to the round-off of μ."""
        space = system.space
        stiffest = abs(system.energy.operator(space.eigenvalue_range[1]))
        best_size = math.inf
        failures = 0  # descents that round-off has kept from gaining
        setbacks = 0  # descents in a row that have gained under a tenth
        slide_limit = _SHORT_DESCENT
        while True:
            residual, size = _residual(system, phi)
            round_off = _ROUND_OFF * space.largest(abs(phi))
            if size <= max(tol, round_off * stiffest) and tol >= round_off:
                return phi

            # Judge the last descent.
            was_cut_short = self._is_sliding(size, tol) and slide_limit < _LONG_DESCENT
            is_near_round_off = size < 1e3 * round_off * max(stiffest, 1)
            if size > best_size / 2 and is_near_round_off and not was_cut_short:
                failures += 1
            setbacks = setbacks + 1 if size > 0.9 * best_size else 0
            if setbacks == _MOST_SETBACKS:
                slide_limit *= 4
                setbacks = 0
            best_size = min(best_size, size)

            if failures > _MOST_FAILURES:
                raise self._failure(size, tol, "round-off allows no better")
            if self._iterations > _MOST_ITERATIONS:
                raise self._failure(size, tol, "the sample still creeps")
            phi = self._descend(system, phi, residual, size, tol, slide_limit)

    def _descend(
        self,
        system: System,
        phi: FloatArray,
        residual: FloatArray,
        size: float,
        tol: float,
        slide_limit: int,
    ) -> FloatArray:
        """Return φ after one descent from a `residual` of this `size`, which is overwritten.

        The descent spends at most `slide_limit` iterations on a slide.
        """
        space = system.space
        v = np.zeros_like(phi)
        search = _conjugate_gradients(system, phi, v, residual, size)
        largest_correction = search.correction.max_norm
        least_correction = search.correction.max_norm  # since the last rebound
        # Measuring the residual takes a pass, so that waits until the correction is below this.
        promising_correction = tol / size * search.correction.max_norm
        is_sliding = self._is_sliding(size, tol)
        slide_iterations = 0
        while True:
            correction = search.correction
            largest_correction = max(largest_correction, correction.max_norm)
            least_correction = min(least_correction, correction.max_norm)
            self._iterations += 1
            if self._iterations > _MOST_ITERATIONS or not correction.product > 0:
                break
            if correction.max_norm < _LEAST_SHARE_LEFT * largest_correction:
                break

            has_rebounded = correction.max_norm > _REBOUND * least_correction
            if is_sliding or has_rebounded or correction.max_norm < promising_correction:
                residual_size = space.largest(abs(residual - space.slabs.mean(residual)))
                if has_rebounded and residual_size < _NEAR * tol:
                    is_sliding = True
                    self._has_slid = True
                if is_sliding:
                    slide_iterations += 1
                if residual_size < 0.9 * tol or slide_iterations > slide_limit:
                    break
                promising_correction = correction.max_norm * max(0.8 * tol / residual_size, 0.1)
                if has_rebounded:
                    least_correction = correction.max_norm

            search.move(_first_minimum(search.new_direction()))
        return phi + (v - space.mean(v))

    def _is_sliding(self, size: float, tol: float) -> bool:
        """Return whether a residual of this size is put down to a slide that was seen earlier."""
        return self._has_slid and size < _NEAR * tol

    def _failure(self, size: float, tol: float, cause: str) -> ConvergenceError:
        return ConvergenceError(
            f"relax left mu {size:.1e} from uniform after {self._iterations:,} iterations, "
            f"with tol={tol:g}: {cause}; try a larger tol"
        )


def _residual(system: System, phi: FloatArray) -> tuple[FloatArray, float]:
    """Return the residual mean(μ) - μ, and its largest absolute value."""
    space = system.space
    with np.errstate(all="ignore"):
        residual = -system.mu(phi)
        residual -= space.mean(residual)
        size = space.largest(np.nan_to_num(abs(residual), nan=math.inf, posinf=math.inf))
    if not size < 1e30:
        raise ConvergenceError("relax overflowed: phi or a parameter is far too large")
    return residual, size


def _conjugate_gradients(
    system: System, phi: FloatArray, v: FloatArray, residual: FloatArray, size: float
) -> ConjugateGradients:
    """Return the iteration that lowers the energy of φ + v by changing v.

    It works in double precision, since in single precision a crystal would slide for ever.
    """
    space = system.space
    energy = system.energy
    # The preconditioner is the energy's curvature, with the pointwise part's replaced by the
    # constant `shift`. The preconditioner is positive for any shift above alpha + depth.
    mean_curvature = space.mean(energy.taylor_coefficients(phi)[0])
    margin = mean_curvature - energy.split.alpha + max(-energy.depth, 0)
    shift = energy.split.alpha + energy.depth + max(margin, 1e-6)
    # The factors λ cancel, except that with the tiny constant they remove the mean.
    inverse = space.filter([LAMBDA], 1e-100 + LAMBDA * (energy.operator + shift), float)
    workspace = Workspace(residual, np.empty_like(v), np.empty_like(v), np.empty_like(v))
    iterate = Iterate(space.mesh, energy, phi, v)
    return ConjugateGradients(space, iterate, shift, inverse, workspace, size)


def _first_minimum(slope: SlopeAlongLine) -> float:
    """Return the least positive distance at which the slope is 0."""
    descent, linear, square, cube = slope
    # The reversed cubic has the roots 1 / t, and its leading coefficient never vanishes.
    roots = np.roots([-descent, linear, square, cube])
    largest = float(roots.real[roots.imag == 0].max())
    return 1 / largest if largest else 0.0
