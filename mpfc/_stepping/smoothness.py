"""Tells whether φ has fine structure that a step of the trapezoidal rule would leave ringing.

A mode of eigenvalue λ is too fine for a step if c λ³ > 1, where c is `Problem.diffusion`.
That is in the one-mode energy's units, to which any other energy is scaled.
"""

import math

import numpy as np

from mpfc._checks import FloatArray
from mpfc._physics import System
from mpfc._space import ONE, Symbol
from mpfc._space.slabs import Array
from mpfc._stepping.state import State

# This c picks the waves beyond a lattice's first harmonics. No step counts longer waves as fine.
_BEYOND_HARMONICS = 1 / 64
# A field is noisy if its fine waves hold this much energy, relative to its variance.
# Once it is known not to be smooth, less will do.
_NOISY = 0.005
_STILL_NOISY = 0.0005
# It is sharp if their μ anywhere is this large, relative to the amplitude of φ. Seeds and
# slabs stay below; cut edges, dislocation cores and Voronoi boundaries are above.
_SHARP = 0.125
_NOISY_AND_SHARP = 0.01
_STILL_SHARP = 0.003
_SHARP_WAVENUMBER = 2.5  # times the crystal's: the waves that carry most of a sharp spot's μ


class SmoothnessTest:
    """This examines one state. If an earlier one `was_non_smooth`, the limits are stricter."""

    def __init__(self, system: System, state: State, was_non_smooth: bool) -> None:
        self._system = system
        self._space = system.space
        self._interaction = system.energy.interaction
        self._state = state
        self._mean = system.space.mean(state.phi)
        self._was_rough = was_non_smooth

    def is_smooth_for_any_step(self) -> bool:
        """Return whether φ is free of noise and sharp spots."""
        return not self._has_fine_structure(_BEYOND_HARMONICS)

    def is_smooth_for(self, diffusion: float) -> bool:
        """Return whether a step with this `diffusion` is short enough to follow what φ has."""
        c = diffusion * self._interaction.wavenumber**2 * self._interaction.stiffness
        return c < _BEYOND_HARMONICS and not self._has_fine_structure(c)

    def _has_fine_structure(self, c: float) -> bool:
        """Return whether the waves that are too fine for `c` make φ noisy or sharp."""
        space = self._space
        spectrum = space.forward(self._state.phi)
        variance = space.power(spectrum, ONE)
        variance += 1e-20 * self._mean**2 * math.prod(space.grid.size)  # allows for round-off
        variance *= self._interaction.stiffness
        fine_spectrum = self._high_pass(spectrum, c)
        fine_energy = space.power(fine_spectrum, self._interaction.symbol)

        # A start in equilibrium with the model's noise is left as it is.
        thermal_energy = self._thermal_energy(c)
        if thermal_energy and 0.5 < fine_energy / thermal_energy < 1.5:
            return False

        if fine_energy > variance * (_STILL_NOISY if self._was_rough else _NOISY):
            if self._interaction.is_one_mode:
                return True
            # The relaxed atoms of other energies can hold as much in their fine waves as noise.
            return self._is_sharp(fine_spectrum, c, _NOISY_AND_SHARP)
        share = _STILL_SHARP if self._was_rough else _SHARP * self._share_of_mu_seen()
        return self._is_sharp(fine_spectrum, c, share)

    def _is_sharp(self, fine_spectrum: Array, c: float, share: float) -> bool:
        """Return whether the fine waves' μ exceeds this `share` of φ's amplitude in any cell.

        One sharp spot in a large box holds little energy, so this goes by the worst cell.
        A relaxed crystal has fine waves, but they balance φ³, and μ has none. A one-mode crystal
        has them in μ, but from φ³ alone. A sharp field has them in μ, with or without φ³.
        """
        space = self._space
        energy = self._system.energy
        phi = self._state.phi

        def amplitude(array: FloatArray, about: float = 0.0) -> float:
            return space.slabs.largest(max(array.max() - about, about - array.min()))

        def fine_part(array: FloatArray) -> FloatArray:
            return space.inverse(self._high_pass(space.forward(array), c))

        round_off = 1e-14 * energy.split.convex(space.eigenvalue_range[1]) * abs(self._mean)
        limit = share * self._interaction.stiffness * amplitude(phi, self._mean) + round_off + 1e-12
        with np.errstate(all="ignore"):  # an overflow is reported by the step
            operator = energy.operator + energy.split.alpha
            linear_mu = space.inverse(space.multiplied(fine_spectrum, operator))
            if energy.local is not None:
                linear_mu += fine_part(energy.local.force(phi))
            if not amplitude(linear_mu) > limit:
                return False
            return bool(amplitude(linear_mu + fine_part(energy.nonlinear(phi))) > limit)

    def _share_of_mu_seen(self) -> float:
        """Return the share of a sharp spot's μ that the Laplacian shows, which is 1 if spectral.

        Finite differences give fine waves too small a λ, and μ goes as λ². Without this allowance,
        a polycrystal could pass as smooth with them.
        """
        if self._space.kind == "spectral":
            return 1.0
        wavenumber = _SHARP_WAVENUMBER * self._interaction.wavenumber
        # On very coarse cells, the cap keeps smooth fields from failing the test.
        half_phase = min(wavenumber * min(self._space.grid.spacing) / 2, 1.2)
        return (math.sin(half_phase) / half_phase) ** 4

    def _thermal_energy(self, c: float) -> float | None:
        """Return the energy of the fine waves in equilibrium, or None if noise misses them."""
        space = self._space
        noise = self._system.noise
        if noise is None or noise.cutoff**2 < space.eigenvalue_range[1]:
            return None
        # The power of filtered white noise counts the modes that the filter lets pass.
        power = space.power(self._high_pass(space.forward(noise.white(space)), c), ONE)
        return noise.temperature(self._state.time, 0) * power / space.cell_volume

    def _high_pass(self, spectrum: Array, c: float) -> Array:
        """Multiply a spectrum in place by (cλ³ / (1 + cλ³))², and return it."""
        cubic = Symbol(0, 0, 0, c / self._interaction.wavenumber**6)
        for _ in range(2):
            self._space.multiplied(spectrum, cubic, 1 + cubic)
        return spectrum
