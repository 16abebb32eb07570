"""Warns if a convex-splitting scheme holds a noisy sample at another temperature than the noise's.

The explicit concave term acts on each wave like a friction that has no noise of its own, and so it
cools the wave. A small wave in a liquid obeys a linear recurrence, whose stationary variance is
known in closed form. That variance over its value in equilibrium is the wave's effective
temperature over the noise's.
"""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from mpfc._checks import FloatArray
from mpfc._physics import System
from mpfc._stepping.accuracy_warnings import rounded_down
from mpfc._stepping.implicit import Problem
from mpfc._stepping.schemes.implicit_scheme import ImplicitScheme
from mpfc._stepping.schemes.protocol import StepOptions
from mpfc._stepping.state import State
from mpfc.model import Model

_MOST_ERROR = 0.03  # in the temperature, relative to itself
# A crystal's waves have about this stiffness K - ε + 3φ², so a softer one is counted as this.
_LEAST_STIFFNESS = 0.05


class Waves(NamedTuple):
    """Each of these small waves obeys  γ φ'' + β φ' = -restoring φ + noise."""

    restoring: FloatArray  # Mλ (P'' + L₊ - L₋)
    concave: FloatArray  # Mλ L₋, which the scheme takes explicitly


class ConvexSplitting(ImplicitScheme):
    """This is what the paper's two schemes share: an explicit concave term, and so this warning."""

    _checked: tuple[Model, float] | None = None  # the longest step checked, and for which model

    @abstractmethod
    def temperature_ratios(self, model: Model, waves: Waves, dt: float) -> FloatArray:
        """Return each wave's effective temperature over the noise's, at steps of `dt`."""

    def warn_if_misleading(
        self, system: System, state: State, problem: Problem, dt: float, options: StepOptions
    ) -> None:
        """Warn if noisy steps of this size hold some waves at the wrong temperature."""
        model = system.model
        is_start_up = options.parts > 1
        if is_start_up or not (model.beta and system.is_noisy(state.time, dt)):
            return
        was_checked = self._checked and self._checked[0] is model and dt <= 1.2 * self._checked[1]
        if was_checked or self.warnings.has_given("temperature"):
            return
        self._checked = model, dt

        waves = _waves(system, state.phi, mobility=problem.diffusion / self.response(model, dt))
        ratio = self._worst_ratio(model, waves, dt)
        if abs(ratio - 1) > _MOST_ERROR:
            self.warnings.warn(
                "temperature",
                f"with dt={dt:g}, scheme {self.name!r} holds some waves at {ratio:.2g} times the "
                "noise's temperature; use scheme 'midpoint', whose equilibrium is right, or "
                f"dt={rounded_down(self._short_enough(model, waves, dt))} or less",
            )

    def _worst_ratio(self, model: Model, waves: Waves, dt: float) -> float:
        ratios = self.temperature_ratios(model, waves, dt)
        return float(ratios[np.argmax(np.abs(ratios - 1))])

    def _short_enough(self, model: Model, waves: Waves, dt: float) -> float:
        """Return a step below `dt` that gives all the waves the right temperature."""
        for _ in range(60):
            dt /= 1.5
            if abs(self._worst_ratio(model, waves, dt) - 1) <= _MOST_ERROR:
                break
        return dt


def _waves(system: System, phi: FloatArray, mobility: float) -> Waves:
    """Return a sample of the waves that get noise, up to the first harmonics of a lattice."""
    assert system.noise is not None
    energy = system.energy
    lowest, highest = (math.sqrt(each) for each in system.space.eigenvalue_range)
    highest = min(highest, 2 * energy.interaction.minima[-1], system.noise.cutoff)
    eigenvalues = np.linspace(min(lowest, highest), highest, 24) ** 2
    mean_curvature = system.space.mean(energy.taylor_coefficients(phi)[0])
    stiffness = np.maximum(
        mean_curvature + energy.operator(eigenvalues),
        _LEAST_STIFFNESS * energy.interaction.stiffness,
    )
    rate = mobility * eigenvalues
    return Waves(rate * stiffness, rate * energy.split.concave(eigenvalues))
