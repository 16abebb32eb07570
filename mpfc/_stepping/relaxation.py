"""The nearest minimum of the energy, without the dynamics.

`energy_descent.py` relaxes φ in a fixed box. Between its descents, this module moves the sides of
the box by the quasi-Newton method BFGS, which starts from their stiffness with φ frozen.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import System, undercooling
from mpfc._physics.stress import Tension
from mpfc._space import Space, geometry, machine
from mpfc._stepping.accuracy_warnings import AccuracyWarnings
from mpfc._stepping.energy_descent import EnergyDescent
from mpfc._stepping.implicit import ConvergenceError
from mpfc._stepping.state import State
from mpfc.grid import Grid
from mpfc.model import Model

_MOST_BOXES = 200
_MOST_STRAIN_AT_ONCE = 0.01
_MOST_STRAIN = 0.25
_LOOSEST_TOL = 1e-6  # for μ before the sides first move, and for the stress at any `tol`
_MU_TOL_PER_STRESS = 1e-3  # φ need only be relaxed to this share of the error in the stress.
_SOFTEST_MODULUS = 1e-4  # A side is taken to be at least this stiff, relative to a crystal.


class Relaxed(NamedTuple):
    """The box and the density that `relax` finds.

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
    """Return the minimum of the free energy near `phi`, at the same mean density.

    Parameters
    ----------
    grid, model, phi, laplacian
        These are as for `Solver`. Of the model only the energy counts, with any pinning.
    stress
        If this is given, the sides relax too, until `Solver.stress` has it on its diagonal. Give
        one number, or one for each axis. A side whose entry is None stays as it is.
    tol
        How far μ may be from its mean in any cell. The stress is met to this or to 1e-6,
        whichever is less. On a very fine grid, μ is left with the round-off of its finest waves.

    Returns
    -------
    Relaxed
        The relaxed grid and density.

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
    stresses = {
        axis: _checks.number("stress", each) for axis, each in enumerate(asked) if each is not None
    }
    field = State.first(system.space, phi, None).phi
    warnings = AccuracyWarnings(system.space)
    warnings.check_start(system)

    if stresses:
        system, field = _relax_with_sides(system, field, stresses, tol)
        warnings.check_resolution(system.energy, system.space.grid.size)
    else:
        field = EnergyDescent().relaxed(system, field, tol)
    return Relaxed(system.space.grid, field.copy())


def _relax_with_sides(
    system: System, phi: FloatArray, stresses: dict[int, float], tol: float
) -> tuple[System, FloatArray]:
    """Return the system and the relaxed φ in the box that has these `stresses`, by axis."""
    axes = list(stresses)
    first_size = np.array(system.space.grid.size)
    target = np.array([stresses.get(axis, 0.0) for axis in range(len(first_size))])
    descent = EnergyDescent()
    mu_tol = max(tol, _LOOSEST_TOL)
    # The strain and its last step are changes in the logarithms of the sides.
    strain = np.zeros(len(first_size))
    step = np.zeros(len(first_size))
    last: Tension | None = None  # the excess stress and the stiffness before that step
    for _ in range(_MOST_BOXES):
        # Relax φ in this box, and see how far the stress is from its target.
        phi = descent.relaxed(system, phi, mu_tol)
        tension = Tension.of(system, phi)
        excess = tension.stress - target
        error = float(abs(excess[axes]).max())
        if mu_tol <= tol and error <= min(tol, _LOOSEST_TOL):
            return system, phi
        mu_tol = max(tol, min(mu_tol, _MU_TOL_PER_STRESS * error))

        # Learn the stiffness from the last step if possible, and else take it with φ frozen.
        learnt = None
        if last is not None:
            learnt = _bfgs_update(last.stiffness, step, excess - last.stress)
        last = Tension(excess, tension.stiffness if learnt is None else learnt)

        # Take a Newton step of limited length.
        step = last.relief(axes, _SOFTEST_MODULUS * system.energy.modulus)
        step *= _MOST_STRAIN_AT_ONCE / max(abs(step).max(), _MOST_STRAIN_AT_ONCE)
        strain += step
        if abs(np.expm1(strain)).max() > _MOST_STRAIN:
            break
        system = system.resized(tuple((first_size * np.exp(strain)).tolist()))
    raise ConvergenceError(
        f"relax has not found the stress: it is still off by {error:.1e}, at a strain of "
        f"{np.expm1(max(strain, key=abs)):.2g}; the sample may yield or melt under it, "
        "or flow as stripes do"
    )


def _bfgs_update(
    stiffness: FloatArray, step: FloatArray, stress_change: FloatArray
) -> FloatArray | None:
    """Return the stiffness updated by a step's change in stress, or None if that is unstable."""
    expected_change = stiffness @ step
    curvature = stress_change @ step
    expected_curvature = expected_change @ step
    if not (curvature > 0 and expected_curvature > 0):
        return None
    updated: FloatArray = stiffness + np.outer(stress_change, stress_change) / curvature
    updated -= np.outer(expected_change, expected_change) / expected_curvature
    return updated
