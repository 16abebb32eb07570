"""The nearest minimum of the energy, without the dynamics.

φ descends by preconditioned conjugate gradients, with the transform solver's kernels. Along a
line the energy is a quartic, and each search stops at its first minimum. Between descents the
sides move by a quasi-Newton method, which starts from their stiffness with φ frozen.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._core.equations import Equations
from mpfc._physics import System, undercooling
from mpfc._physics.stress import Tension
from mpfc._space import LAMBDA, Space, geometry, machine
from mpfc._stepping.accuracy_warnings import AccuracyWarnings
from mpfc._stepping.implicit import ConvergenceError, Problem
from mpfc._stepping.state import State
from mpfc.grid import Grid
from mpfc.model import Model

_MOST_ITERATIONS, _MOST_BOXES = 100_000, 200
_MOST_MOVE, _MOST_STRAIN = 0.01, 0.25  # of a side: at a time, and in all
_GAIN = 1e-10  # of one descent, after which it needs a fresh residual
# `_Descent` explains how a crystal slides over the grid. That shows as a correction that grows by
# the factor _REBOUND, while the residual is below _NEAR * tol.
_REBOUND = 2
_NEAR = 300
_SHORT_DESCENT = 12  # iterations between restarts, at first
_LONG_DESCENT = 1000  # iterations; if descents this long gain nothing, round-off is to blame
_MOST_SETBACKS = 4  # descents in a row that gain under a tenth, before they are made longer
_LOOSEST = 1e-6  # for μ before the sides first move, and for the stress at any `tol`
_ROUND_OFF = 2.0**-50


class Relaxed(NamedTuple):
    """What `relax` finds.

    Attributes
    ----------
    grid
        The box, whose sides have moved if a `stress` was given.
    phi
        The density, with the mean that it started with.
    """

    grid: Grid
    phi: FloatArray


def relax(
    grid: Grid,
    model: Model,
    phi: ArrayLike,
    *,
    stress: float | Sequence[float | None] | None = None,
    laplacian: str | None = None,
    tol: float = 1e-8,
) -> Relaxed:
    """The minimum of the free energy near `phi`, at the same mean density.

    Parameters
    ----------
    grid, model, phi, laplacian
        As for `Solver`. Of the model only the energy counts, with any pinning.
    stress
        Lets the sides relax too, until `Solver.stress` has this on its diagonal: one number, or
        one for each axis. A side whose entry is None stays as it is.
    tol
        How far μ may be from its mean in any cell. The stress is met to this or to 1e-6,
        whichever is less. On a very fine grid, μ is left with the round-off of its finest waves.

    Raises
    ------
    ConvergenceError
        If `tol` is not reached, or the sample cannot carry the stress.
    """
    machine.check_fits(_checks.instance("grid", grid, Grid))
    energy_only = replace(
        _checks.instance("model", model, Model), mobility=1.0, noise=None, source=None
    )
    undercooling.check_still(model, "relax")
    laplacian = geometry.laplacian_for(grid, laplacian)
    space = Space(geometry.as_used_with(grid, laplacian), laplacian)
    system = System.of(space, energy_only).at(0)
    tol = _checks.number("tol", tol, above=0)
    asked = _checks.per_axis("stress", stress, len(grid.shape))
    loads = {a: _checks.number("stress", each) for a, each in enumerate(asked) if each is not None}
    field, cautions = State.first(system.space, phi, None).phi, AccuracyWarnings(system.space)
    cautions.check_start(system)
    descent = _Descent()
    if loads:
        system, field = _with_sides(descent, system, field, loads, tol)
        cautions.check_resolution(system.energy, system.space.grid.size)
    else:
        field = descent.settled(system, field, tol)
    return Relaxed(system.space.grid, field.copy())


def _with_sides(
    descent: "_Descent", system: System, phi: FloatArray, loads: dict[int, float], tol: float
) -> tuple[System, FloatArray]:
    axes, size = list(loads), np.array(system.space.grid.size)
    target, logs = np.array([loads.get(a, 0.0) for a in range(len(size))]), np.zeros(len(size))
    goal, move, last = max(tol, _LOOSEST), np.zeros(len(size)), None
    for _ in range(_MOST_BOXES):
        phi = descent.settled(system, phi, goal)
        tension = Tension.of(system, phi)
        excess, stiffness = tension.stress - target, tension.stiffness
        miss = float(abs(excess[axes]).max())
        if goal <= tol and miss <= min(tol, _LOOSEST):
            return system, phi
        if last and (rise := (excess - last.stress) @ move) > 0:  # the BFGS update
            found, expected = excess - last.stress, last.stiffness @ move
            if (bend := expected @ move) > 0:
                stiffness = last.stiffness + np.outer(found, found) / rise
                stiffness -= np.outer(expected, expected) / bend
        last = Tension(excess, stiffness)
        goal = max(tol, min(goal, 1e-3 * miss))
        move = last.relief(axes, 1e-4 * system.energy.modulus)
        move *= _MOST_MOVE / max(abs(move).max(), _MOST_MOVE)
        logs += move
        if abs(np.expm1(logs)).max() > _MOST_STRAIN:
            break
        system = system.resized(tuple((size * np.exp(logs)).tolist()))
    raise ConvergenceError(
        f"relax has not found the stress: it is still off by {miss:.1e}, at a strain of "
        f"{np.expm1(max(logs, key=abs)):.2g}; the sample may yield or melt under it, "
        "or flow as stripes do"
    )


class _Descent:
    """It counts the iterations of all its descents.

    A periodic crystal can slide over the grid at almost no cost. Conjugate gradients gather speed
    in that direction, and stir up a residual far above the tiny force that drives the slide. Once
    that is seen near `tol`, they are restarted every few iterations, which drops their direction.
    If that gains too little, the sample really creeps, and the descents are made longer.
    """

    def __init__(self) -> None:
        self._iterations = 0
        self._has_slid = False

    def settled(self, system: System, phi: FloatArray, tol: float) -> FloatArray:
        space = system.space
        stiffest = abs(system.energy.operator(space.eigenvalue_range[1]))
        best = math.inf
        failures = 0  # descents that round-off has kept from gaining
        setbacks = 0  # descents in a row that have gained under a tenth
        length = _SHORT_DESCENT
        while True:
            with np.errstate(all="ignore"):
                residual = -system.mu(phi)
                residual -= space.mean(residual)
                size = space.largest(np.nan_to_num(abs(residual), nan=math.inf, posinf=math.inf))
            if not size < 1e30:
                raise ConvergenceError("relax overflowed: phi or a parameter is far too large")
            round_off = _ROUND_OFF * space.largest(abs(phi))
            if size <= max(tol, round_off * stiffest) and tol >= round_off:
                return phi
            was_cut_short = self._has_slid and size < _NEAR * tol and length < _LONG_DESCENT
            if best / 2 < size < 1e3 * round_off * max(stiffest, 1) and not was_cut_short:
                failures += 1
            setbacks = setbacks + 1 if size > 0.9 * best else 0
            if setbacks == _MOST_SETBACKS:
                length *= 4
                setbacks = 0
            best = min(best, size)
            if failures > 8 or self._iterations > _MOST_ITERATIONS:
                cause = "round-off allows no better" if failures > 8 else "the sample still creeps"
                raise ConvergenceError(
                    f"relax left mu {size:.1e} from uniform after {self._iterations:,} iterations, "
                    f"with tol={tol:g}: {cause}; try a larger tol"
                )
            phi = self._descended(system, phi, residual, size, tol, length)

    def _descended(
        self,
        system: System,
        phi: FloatArray,
        residual: FloatArray,
        size: float,
        tol: float,
        length: int,
    ) -> FloatArray:
        """Descend from a residual of that `size`, for at most `length` iterations of a slide.

        The work is in double precision, since in single precision a crystal would slide for ever.
        """
        space, energy = system.space, system.energy
        # The preconditioner is the energy's curvature, with the cubic's slope made a constant.
        slope = (
            space.mean(energy.taylor_coefficients(phi)[0])
            - energy.split.alpha
            + max(-energy.depth, 0)
        )
        shift = energy.split.alpha + energy.depth + max(slope, 1e-6)
        invert = space.filter([LAMBDA], 1e-100 + LAMBDA * (energy.operator + shift), float)

        v, arrays = np.zeros_like(phi), [np.empty_like(residual) for _ in range(3)]
        problem = Problem(
            energy, phi, phi, phi, math.inf, 0.0, 0.0, secant=0.0, implicit_concave=1.0
        )
        kernels = space.kernels.in_precision(residual.dtype)
        search = kernels.search.Search(Equations(space.mesh, problem, v), residual, shift)
        search.lend(*arrays)
        invert([residual], search.keep(1 / size))
        largest, overlap, last_product = search.size, 0.0, math.inf
        enough = tol / size * largest  # of the correction, before the residual is worth a look
        least = largest
        is_sliding = self._has_slid and size < _NEAR * tol
        slide_iterations = 0
        while True:
            product, largest = search.product, max(largest, search.size)
            self._iterations += 1
            if self._iterations > _MOST_ITERATIONS or not product > 0:
                break
            if search.size < _GAIN * largest:
                break
            least = min(least, search.size)
            has_rebounded = search.size > _REBOUND * least
            if is_sliding or has_rebounded or search.size < enough:
                # space.mean would clear the sums that `turn` reads.
                left = space.largest(abs(residual - space.slabs.mean(residual)))
                if is_sliding or (has_rebounded and left < _NEAR * tol):
                    is_sliding = self._has_slid = True
                    slide_iterations += 1
                if left < 0.9 * tol or slide_iterations > length:
                    break
                enough = search.size * max(0.8 * tol / left, 0.1)
                if has_rebounded:
                    least = search.size
            cubic = search.turn(max(0, (product - overlap) / last_product))
            invert([search.move(_first_minimum(product, *cubic))], search.keep(1 / size))
            overlap, last_product = search.overlap, product
        return phi + (v - space.mean(v))


def _first_minimum(descent: float, linear: float, square: float, cube: float) -> float:
    """The least positive t at which the slope, linear t + square t² + cube t³ - descent, is 0."""
    inverses = np.roots([-descent, linear, square, cube])
    return 1 / (float(inverses.real[inverses.imag == 0].max()) or math.inf)
