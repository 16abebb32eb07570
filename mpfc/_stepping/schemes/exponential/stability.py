"""Chooses the shift of an exponential step, how far it trusts its extrapolation, and its limit.

The shift S is the part of the curvature P'' that is solved for, together with the linear operator.
What is left, P'' - S, differs from cell to cell and is extrapolated. Its largest size is called the
spread here. A mode's response is how far a unit change in N moves it within a step of length s:

    response = cλ / (1 + cλ (K - least K)),        c = M / (γ/s² + β/s).

The stability number of a step is the spread times the greatest response. It plays the role of a
Courant number. At ε = 0.25, M = β = 1 and γ = 0, it is roughly equal to s. Like any Adams-Bashforth
formula, the extrapolation is stable only up to some such number, which is lower the more terms it
has. So its higher terms are faded out as the number grows.

Fine waves need a condition of their own. They are stiff, which means that they follow N at once,
and they are short enough to feel the extremes of P'' within one atom. With L = K - ε, such a wave
obeys v(new) = -x v(extrapolated), where x = (P'' - S) / (L + S). If it gets the share q of the
polynomial's quadratic term and the share u of its cubic term, that recurrence is stable for

    -1 / (2q) < x < 1 / (3 + 4q + 8u).

That matters where K is bounded, as in XPFC, and at a strong pin. The limits on x below are these
bounds with a margin. The limits on the stability number were found by trial, on crystals that grow
and coarsen under several interactions.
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
_SHIFT_SHARE = 0.5
# It is raised so that fine waves have x below these bounds, but to no more than the last share.
_MOST_X = 0.12  # 1/7 for a parabola
_MOST_X_UNDER_NOISE = 0.28  # 1/3 for a straight line
_MOST_SHIFT_SHARE = 0.85
# A new shift costs about a step. So the old one is kept while it is off by less than this share.
_SHIFT_MARGIN = 0.12

# Each pair below has the value at which a term is still whole, and that at which it has faded.
_CUBIC_FADES = (2.5, 3.5)  # in the stability number
_CUBIC_FADES_IN_INVERSE_X = (11.0, 7.5)
_CUBIC_FADES_IN_MINUS_X = (0.3, 0.4)
_LASTING_FADES_IN_INVERSE_X = (7.5, 6.0)
_LASTING_FADES_IN_MINUS_X = (0.55, 0.7)
_QUADRATIC_HALVES = (5.0, 9.0)  # in the stability number; with q = 1/2, any x above -1 is stable
_QUADRATIC_HALVES_IN_MINUS_X = (0.45, 0.8)
_QUADRATIC_FADES_IN_INVERSE_X = (7.5, 3.5)
_CUBIC_AT_END = 0.25  # Stiff modes never get more than this share u.
_LASTING_CUBIC = 0.7  # the share of the term's mean that stays when fine waves get none of it

# These are the largest stability numbers.
_MOST_NUMBER = 12.0
_MOST_NUMBER_UNDER_NOISE = 1.5
# With inertia, errors in the phase of the extrapolation feed a crystal's fast waves. The damping
# makes up for that if the stability number is below the first of these, plus the second times βs/γ.
_UNDAMPED_NUMBER = 0.08
_NUMBER_FOR_DAMPING = 1.5
_LADDER = np.geomspace(2**-10, 1, 81)

# Up to these stability numbers, noise gives a crystal's waves their temperature to within 3%.
_THERMAL_WITHOUT_INERTIA = 0.7
_THERMAL_WITH_INERTIA = 0.6
_THERMAL_IF_SHIFTED = 0.03  # With inertia, a shift above the mean of P'' damps fast, fine waves.
_CRYSTAL_SPREAD = 3  # under noise, as a multiple of the depth of K - ε


class Extrapolation(NamedTuple):
    """This is how a step extrapolates N."""

    shares: tuple[Share, ...]  # of the linear, the quadratic and the cubic term
    stability_number: float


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

        # Fine waves begin at twice the crystal's highest wavenumber.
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

        x = _MOST_X_UNDER_NOISE if is_noisy else _MOST_X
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
        number = _spread(curvature, shift) * float(self._greatest_response(dt))
        linear = Share(1.0, 1.0)
        if is_noisy:  # Higher terms would magnify the noise in N.
            return Extrapolation((linear,), number)

        # These are 1/x of a fine wave where P'' is greatest, and its -x where P'' is least.
        total = self._linear_of_fine_waves + shift
        inverse_x = total / max(curvature.greatest - shift, 1e-30)
        minus_x = (shift - curvature.least) / max(total, 1e-30)
        cubic = _fading(number, *_CUBIC_FADES)
        for_fine_waves = min(
            _fading(inverse_x, *_CUBIC_FADES_IN_INVERSE_X),
            _fading(minus_x, *_CUBIC_FADES_IN_MINUS_X),
        )
        # Fine waves hardly feel the term's mean over the step, so part of that can stay for longer.
        lasting = _LASTING_CUBIC * min(
            _fading(inverse_x, *_LASTING_FADES_IN_INVERSE_X),
            _fading(minus_x, *_LASTING_FADES_IN_MINUS_X),
        )
        cubic_mean = min(cubic, max(for_fine_waves, lasting))
        cubic_at_end = _CUBIC_AT_END * min(cubic, for_fine_waves)
        quadratic_at_end = min(
            (1 + _fading(number, *_QUADRATIC_HALVES)) / 2,
            (1 + _fading(minus_x, *_QUADRATIC_HALVES_IN_MINUS_X)) / 2,
            _fading(inverse_x, *_QUADRATIC_FADES_IN_INVERSE_X),
        )

        shares = [linear, Share(1.0, quadratic_at_end)]
        if cubic_mean:
            shares.append(Share(cubic_mean, cubic_at_end))
        return Extrapolation(tuple(shares), number)

    def _longest_step(self, curvature: Curvature, shift: float, is_noisy: bool) -> float:
        """Return the longest step that is stable, and that does not slow the dynamics down."""
        spread = _spread(curvature, shift)
        most = _MOST_NUMBER_UNDER_NOISE if is_noisy else _MOST_NUMBER
        # The Padé approximant damps a mode that grows much more than e-fold within a step.
        growth = -(self._least_linear + shift)
        longest = self._step_for(max(spread / most, growth))
        if not self.model.inertia or longest == math.inf:
            return longest

        # Find the first of a ladder of steps whose waves outgrow the damping.
        steps = longest * _LADDER
        damping = steps * self.model.beta / self.model.inertia
        allowed = _UNDAMPED_NUMBER + _NUMBER_FOR_DAMPING * damping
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
