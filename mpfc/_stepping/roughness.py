"""Tells whether a field has fine structure that a step would leave ringing for ever.

A mode of eigenvalue λ is too fine for a step if c λ³ > 1, where c is the step's `diffusion`.
That is in the one-mode energy's units, to which any other is scaled.
"""

import math

import numpy as np

from mpfc._checks import FloatArray
from mpfc._physics import System
from mpfc._space import ONE, Symbol
from mpfc._space.slabs import Array
from mpfc._stepping.state import State

FINE = 1 / 64  # the c that picks the waves beyond a lattice's first harmonics
# A field is noisy if its fine waves hold this much energy, relative to its variance.
# Once it is known to be rough, less will do.
_NOISY, _STILL_NOISY = 0.005, 0.0005
# It is sharp if their μ anywhere is this large, relative to the amplitude of φ. Seeds and
# slabs stay below; cut edges, dislocation cores and Voronoi boundaries are above.
_SHARP, _NOISY_AND_SHARP, _STILL_SHARP = 0.125, 0.01, 0.003
_SHARP_WAVENUMBER = 2.5  # times the crystal's: the waves that carry most of a sharp spot's μ


def is_rough(system: System, state: State, c: float) -> bool:
    space = system.space
    spectrum = space.forward(state.phi)
    variance = space.power(spectrum, ONE)
    variance += 1e-20 * state.mean**2 * math.prod(space.grid.size)  # for round-off
    variance *= system.energy.interaction.stiffness
    energy = space.power(fine := _fine_part(system, spectrum, c), system.energy.interaction.symbol)
    if 0.5 < energy / (_thermal_energy(system, state, c) or math.inf) < 1.5:
        return False
    if energy > variance * (_STILL_NOISY if state.inspected_dt else _NOISY):
        # Relaxed atoms of the other energies can be as sharp as noise.
        return system.energy.interaction.is_one_mode or _is_sharp(
            system, state, c, fine, _NOISY_AND_SHARP
        )
    share = _STILL_SHARP if state.inspected_dt else _SHARP * _share_seen(system)
    return _is_sharp(system, state, c, fine, share)


def _share_seen(system: System) -> float:
    """Return the share of a sharp spot's μ that the Laplacian shows, which is 1 if it is spectral.

    Finite differences give fine waves too small a λ, and μ goes as λ². Without this allowance, a
    polycrystal could pass as smooth with them.
    """
    space = system.space
    if space.kind == "spectral":
        return 1.0
    wavenumber = _SHARP_WAVENUMBER * system.energy.interaction.wavenumber
    # On very coarse cells, the cap keeps smooth starts from counting as rough.
    half_phase = min(wavenumber * min(space.grid.spacing) / 2, 1.2)
    return (math.sin(half_phase) / half_phase) ** 4


def scaled(system: System, diffusion: float) -> float:
    spectrum = system.energy.interaction
    return diffusion * spectrum.wavenumber**2 * spectrum.stiffness


def _thermal_energy(system: System, state: State, c: float) -> float:
    """What the fine waves would hold in equilibrium. A start that has it is left as it is."""
    space, thermal = system.space, system.noise
    if thermal is None or thermal.cutoff**2 < space.eigenvalue_range[1]:
        return 0.0
    modes = space.power(_fine_part(system, space.forward(thermal.white(space)), c), ONE)
    return thermal.temperature(state.time, 0) * modes / space.cell_volume


def _is_sharp(system: System, state: State, c: float, fine: Array, share: float) -> bool:
    """One sharp spot in a large box holds little energy, so this goes by the worst cell.

    A relaxed crystal has fine waves, but they balance φ³, and μ has none. A one-mode crystal
    has them in μ, but from φ³ alone. A sharp field has them in μ, with or without φ³.
    """

    def size(field: FloatArray, level: float = 0.0) -> float:
        return space.slabs.largest(max(field.max() - level, level - field.min()))

    def fine_part(field: FloatArray) -> FloatArray:
        return space.inverse(_fine_part(system, space.forward(field), c))

    space, energy, phi = system.space, system.energy, state.phi
    round_off = 1e-14 * energy.split.convex(space.eigenvalue_range[1]) * abs(state.mean)
    limit: float = share * energy.interaction.stiffness * size(phi, state.mean) + round_off + 1e-12
    with np.errstate(all="ignore"):  # an overflow is reported by the step
        linear = space.inverse(space.multiplied(fine, energy.operator + energy.split.alpha))
        if energy.local is not None:
            linear += fine_part(energy.local.force(phi))
        return size(linear) > limit and size(linear + fine_part(energy.nonlinear(phi))) > limit


def _fine_part(system: System, spectrum: Array, c: float) -> Array:
    fine = Symbol(0, 0, 0, c / system.energy.interaction.wavenumber**6)
    for _ in range(2):
        system.space.multiplied(spectrum, fine, 1 + fine)
    return spectrum
