"""Tells whether a field has fine structure that a step would leave ringing for ever.

A mode of eigenvalue λ is too fine for a step if c λ³ > 1, where c is the step's `diffusion`.
That is in the one-mode energy's units, to which any other is scaled.
"""

import math

import numpy as np

from mpfc._checks import Field
from mpfc._physics import System
from mpfc._space import ONE, Symbol
from mpfc._space.slabs import Array
from mpfc._stepping.state import State

FINE = 1 / 64  # the c that picks the waves beyond a lattice's first harmonics
# A field is noisy if its fine waves hold this much energy, relative to its variance.
# Once it is known to be rough, less will do.
_NOISY, _STILL_NOISY = 0.005, 0.0005
# It is sharp if their μ anywhere is this large, relative to the amplitude of φ. Seeds and
# slabs stay below; cut edges, dislocation cores and Voronoi boundaries are far above.
_SHARP, _NOISY_AND_SHARP, _STILL_SHARP = 0.125, 0.01, 0.003


def is_rough(system: System, state: State, c: float) -> bool:
    noisy = _is_noisy(system, state, c)
    if noisy and not system.energy.is_one_mode:  # whose relaxed atoms can be as sharp as noise
        return _is_sharp(system, state, c, _NOISY_AND_SHARP)
    return noisy or _is_sharp(system, state, c, _STILL_SHARP if state.inspected_dt else _SHARP)


def scaled(system: System, diffusion: float) -> float:
    spectrum = system.energy.spectrum
    return diffusion * spectrum.wavenumber**2 * spectrum.stiffness


def _is_noisy(system: System, state: State, c: float) -> bool:
    space = system.space
    spectrum = space.forward(state.phi)
    variance = space.power(spectrum, ONE)
    variance += 1e-20 * state.mean**2 * math.prod(space.grid.size)  # for round-off
    energy = space.power(_fine_part(system, spectrum, c), system.energy.interaction)
    variance *= system.energy.spectrum.stiffness
    return energy > variance * (_STILL_NOISY if state.inspected_dt else _NOISY)


def _is_sharp(system: System, state: State, c: float, share: float) -> bool:
    """One sharp spot in a large box holds little energy, so this goes by the worst cell.

    A relaxed crystal has fine waves, but they balance φ³, and μ has none. A one-mode crystal
    has them in μ, but from φ³ alone. A sharp field has them in μ, with or without φ³.
    """

    def is_large(mu: Field) -> bool:
        fine = space.inverse(_fine_part(system, space.forward(mu), c))
        return bool(space.largest(np.abs(fine, out=fine)) > limit)

    space = system.space
    round_off = 1e-14 * system.energy.convex(space.eigenvalue_range[1]) * abs(state.mean)
    share *= system.energy.spectrum.stiffness
    limit = share * space.largest(np.abs(state.phi - state.mean)) + round_off + 1e-12
    with np.errstate(all="ignore"):  # an overflow is reported by the step
        mu = system.mu(state.phi)
        return is_large(mu) and is_large(mu - system.energy.nonlinear(state.phi))


def _fine_part(system: System, spectrum: Array, c: float) -> Array:
    fine = Symbol(0, 0, 0, c / system.energy.spectrum.wavenumber**6)
    for _ in range(2):
        system.space.multiplied(spectrum, fine, 1 + fine)
    return spectrum
