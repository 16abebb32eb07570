"""Chooses the shift of an exponential step, how far it trusts its extrapolation, and its limit.

The shift S is the part of the curvature P'' that is solved for exactly, with the linear operator.
What is left, P'' - S, differs from cell to cell and is extrapolated. Its largest size is called the
spread here. The explicit stiffness of a step is the spread times the greatest response of any mode,

    spread × max cλ / (1 + cλ (K - least K)),        c = M / (γ/s² + β/s).

At ε = 0.25 and without inertia it is about the step s. Like any Adams-Bashforth formula, the
extrapolation is stable only up to some stiffness, and the less so the more terms it has. So its
higher terms are faded out as the stiffness grows.

The limits on the stiffness were found by trial, on crystals that grow and coarsen under several
interactions. The conditions for fine waves follow from the recurrence of a single stiff mode.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mpfc._physics import System
from mpfc._stepping.schemes.exponential.history import Curvature
from mpfc._stepping.schemes.exponential.rule import Share, scale_of
from mpfc.ramp import Ramp

# The shift lies this share of the way from the mean of P'' to its greatest value. At 0.3 the steps
# are unstable, and above 0.6 they are less accurate.
_SHIFT_SHARE = 0.47
_MOST_SHIFT_SHARE = 0.85  # that fine waves may ask for
_SHIFT_MARGIN = 0.1  # of that way; a new shift costs about a step, so the old one is kept within it

# Each of these terms fades over this range of the explicit stiffness. The cubic one goes to 0.
# Stiff modes keep half of the quadratic one, and are then as stable as under a straight line.
_CUBIC_FADES = (2.5, 3.5)
_QUADRATIC_FADES = (5.0, 9.0)
_CUBIC_AT_END = 0.25  # Stiff modes get only this share of the cubic term.

# These are the largest explicit stiffnesses.
_MOST_STIFFNESS = 12.0
_MOST_STIFFNESS_UNDER_NOISE = 1.5
# With inertia, errors in the phase of the extrapolation feed a crystal's fast waves. The damping
# makes up for that if the stiffness is below the first number, plus the second times βs/γ.
_UNDAMPED_STIFFNESS = 0.08
_STIFFNESS_FOR_DAMPING = 1.5
_LADDER = np.geomspace(2**-10, 1, 81)

# Up to these stiffnesses, noise gives a crystal's waves their temperature to within 3%.
_THERMAL_WITHOUT_INERTIA = 0.7
_THERMAL_WITH_INERTIA = 0.6
_THERMAL_IF_SHIFTED = 0.03  # With inertia, a shift above the mean of P'' damps fast, fine waves.
_CRYSTAL_SPREAD = 3  # under noise, as a multiple of the depth of K - ε


class Extrapolation(NamedTuple):
    """This is how a step extrapolates N."""

    shares: tuple[Share, ...]  # of the linear, the quadratic and the cubic term
    stiffness: float  # the step's explicit stiffness


class Stability:
    """This makes those choices for one model. They depend on neither the box nor the time."""

    def __init__(self, system: System) -> None:
        self.model = system.model
        assert isinstance(self.model.mobility, float)
        self.mobility = self.model.mobility
        interaction = system.energy.interaction
        epsilon = system.energy.epsilon
        if isinstance(self.model.epsilon, Ramp):
            epsilon = max(self.model.epsilon.values)
        self._least_linear = interaction.least - epsilon  # the least value of L = K - ε
        self._depth = system.energy.depth + epsilon - system.energy.epsilon

        # The modes that respond most lie within three times the crystal's wavenumbers.
        last = interaction.minima[-1]
        k = np.union1d(np.linspace(0, 3 * last, 97)[1:], interaction.minima)
        k = np.minimum(k, interaction.largest_wavenumber)
        self._eigenvalues = k * k
        self._costs = np.maximum(interaction.function(k) - interaction.least, 0)

        # Fine waves fit within one atom, so they feel the extremes of P'' in full.
        fine = np.minimum(np.linspace(2, 4, 9) * last, interaction.largest_wavenumber)
        self._linear_of_fine_waves = max(float(interaction.function(fine).min()) - epsilon, 0.0)

        # A run asks the same few questions at every step.
        self.shift = lru_cache(8)(self._shift)
        self.extrapolation = lru_cache(8)(self._extrapolation)
        self.longest_step = lru_cache(8)(self._longest_step)

    def rounded(self, curvature: Curvature) -> Curvature:
        """Return the curvature rounded to 1 or 2% of its range, so that it seldom changes.

        Round-off, such as that of another number of ranks, then leaves all choices as they are.
        """
        span = curvature.greatest - curvature.least + self._negligible(curvature)
        unit = _power_of_two_below(span / 48)
        return Curvature(
            unit * round(curvature.least / unit),
            unit * round(curvature.mean / unit),
            unit * round(curvature.greatest / unit),
        )

    def _negligible(self, curvature: Curvature) -> float:
        """Return a difference in P'' that does not matter even in a uniform liquid."""
        return 0.01 * max(abs(curvature.mean), abs(self._least_linear), 1e-3)

    def _shift(self, curvature: Curvature, last: float | None, is_noisy: bool) -> float:
        """Return the shift for a step, which is the `last` one if that is still good.

        Under noise it is the mean of P'', which gives stiff modes the right variance.
        """
        excess = curvature.greatest - curvature.mean
        ideal = curvature.mean if is_noisy else curvature.mean + _SHIFT_SHARE * excess

        # A stiff mode with x = (P'' - S) / (L + S) is stable under a parabola for x < 1/7, and
        # under a straight line for x < 1/3. That matters if K is bounded, as in XPFC, or at a pin.
        x = 0.28 if is_noisy else 0.12
        for_fine_waves = (curvature.greatest - x * self._linear_of_fine_waves) / (1 + x)
        for_fine_waves = min(for_fine_waves, curvature.mean + _MOST_SHIFT_SHARE * excess)
        if for_fine_waves > ideal:
            ideal = for_fine_waves
            excess = curvature.greatest - ideal

        margin = _SHIFT_MARGIN * excess + self._negligible(curvature)
        if last is not None and abs(last - ideal) <= margin:
            return last
        unit = _power_of_two_below(margin / 4)  # so that single precision holds it exactly
        return unit * round(ideal / unit)

    def safe_shift(self, curvature: Curvature) -> float:
        """Return a shift with which a first-order step of any length lowers the energy.

        That is proved if P'' stays below the shift, and L + S is nowhere negative.
        """
        return max(curvature.greatest, -self._least_linear, 0.0) + self._negligible(curvature)

    def _extrapolation(
        self, curvature: Curvature, shift: float, dt: float, is_noisy: bool
    ) -> Extrapolation:
        """Return the extrapolation for a step of `dt`."""
        stiffness = _spread(curvature, shift) * float(self._greatest_response(dt))
        linear = Share(1.0, 1.0)
        if is_noisy:  # Higher terms would magnify the noise in N.
            return Extrapolation((linear,), stiffness)

        cubic = _fading(stiffness, *_CUBIC_FADES)
        quadratic_at_end = (1 + _fading(stiffness, *_QUADRATIC_FADES)) / 2

        # With the shares q and c at the end of the step, a stiff fine wave is stable if
        # 1/x > 3 + 4q + 8c where P'' is greatest, and if -x < 1 / (2q) where it is least.
        total = self._linear_of_fine_waves + shift
        inverse_x = total / max(curvature.greatest - shift, 1e-30)
        minus_x = (shift - curvature.least) / max(total, 1e-30)
        cubic = min(cubic, _fading(inverse_x, 11, 7.5), _fading(minus_x, 0.3, 0.4))
        quadratic_at_end = min(
            quadratic_at_end, _fading(inverse_x, 7.5, 3.5), (1 + _fading(minus_x, 0.45, 0.8)) / 2
        )

        shares = [linear, Share(1.0, quadratic_at_end)]
        if cubic:
            shares.append(Share(cubic, _CUBIC_AT_END * cubic))
        return Extrapolation(tuple(shares), stiffness)

    def _longest_step(self, curvature: Curvature, shift: float, is_noisy: bool) -> float:
        """Return the longest step that is stable, and that does not slow the dynamics down."""
        spread = _spread(curvature, shift)
        most = _MOST_STIFFNESS_UNDER_NOISE if is_noisy else _MOST_STIFFNESS
        # The Padé approximant damps a mode that grows much more than e-fold within a step.
        growth = -(self._least_linear + shift)
        longest = self._step_for(max(spread / most, growth))
        if not self.model.inertia or longest == math.inf:
            return longest

        # Find the first of a ladder of steps whose waves outgrow the damping.
        steps = longest * _LADDER
        damping = steps * self.model.beta / self.model.inertia
        allowed = _UNDAMPED_STIFFNESS + _STIFFNESS_FOR_DAMPING * damping
        is_unstable = spread * self._greatest_response(steps[:, None]) > allowed
        return float(steps[max(is_unstable.argmax() - 1, 0)]) if is_unstable.any() else longest

    def longest_for_equipartition(self, curvature: Curvature, shift: float) -> float:
        """Return the longest step at which noise gives this φ, or a crystal, its temperature."""
        spread = max(_spread(curvature, shift), _CRYSTAL_SPREAD * self._depth)
        if not self.model.inertia:
            return self._step_for(spread / _THERMAL_WITHOUT_INERTIA)
        if shift - curvature.mean > 0.05 * (self._linear_of_fine_waves + abs(shift)):
            return self._step_for(spread / _THERMAL_IF_SHIFTED)
        return self._step_for(spread / _THERMAL_WITH_INERTIA)

    def _greatest_response(self, dt: Any) -> Any:
        """Return the greatest response of any mode to a step, or to each of a column of steps."""
        c = self.mobility * scale_of(dt, self.model.beta, self.model.inertia)
        flows = c * self._eigenvalues
        return (flows / (1 + flows * self._costs)).max(axis=-1)

    def _step_for(self, inverse_response: float) -> float:
        """Return the step in which the greatest response of any mode is the inverse of this."""
        inverse_c = float((self._eigenvalues * (inverse_response - self._costs)).max())
        if inverse_c <= 0:
            return math.inf
        # Solve  M / c = γ/s² + β/s  for s.
        half = self.model.beta / (2 * self.mobility * inverse_c)
        return half + math.sqrt(half * half + self.model.inertia / (self.mobility * inverse_c))


def _spread(curvature: Curvature, shift: float) -> float:
    """Return the largest size of P'' - S."""
    return max(curvature.greatest - shift, shift - curvature.least)


def _fading(value: float, whole: float, gone: float) -> float:
    """Return 1 at the value `whole`, 0 at `gone`, and one of 16 equal levels between the two."""
    share = min(max((value - gone) / (whole - gone), 0.0), 1.0)
    return round(16 * share) / 16


def _power_of_two_below(number: float) -> float:
    return math.ldexp(0.5, math.frexp(number)[1])
