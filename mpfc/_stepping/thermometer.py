"""The temperature at which a scheme holds a liquid's waves, over that of its noise.

A small wave obeys a linear recurrence in φ, ψ and the last change, whose stationary covariance
solves a Lyapunov equation. For `midpoint` the ratio is exactly 1.
"""

import math

import numpy as np

from mpfc._physics import System
from mpfc._stepping.implicit import Problem
from mpfc._stepping.schemes import Scheme
from mpfc._stepping.state import State

MOST_ERROR = 0.03
_SOFTEST = (
    0.05  # of K - ε + 3φ²: a crystal's waves are about this stiff, and a liquid's may be less
)


class Thermometer:
    """For a split scheme, and waves up to the first harmonics of a lattice."""

    def __init__(
        self, scheme: Scheme, system: System, state: State, problem: Problem, dt: float
    ) -> None:
        space, energy, self._model = system.space, system.energy, system.model
        assert system.noise is not None
        lowest, highest = (math.sqrt(each) for each in space.eigenvalue_range)
        highest = min(highest, 2 * energy.interaction.minima[-1], system.noise.cutoff)
        self._eigenvalues = x = np.linspace(min(lowest, highest), highest, 24) ** 2
        slope = space.mean(energy.taylor_coefficients(state.phi)[0])
        self._concave = energy.split.concave(x)
        self._stiffness = np.maximum(
            slope + energy.operator(x), _SOFTEST * energy.interaction.stiffness
        )
        self._order, self._recoil = scheme.order, scheme.recoil(system.model)
        self._mobility = problem.diffusion / scheme.response(system.model, dt)
        self._scheme = scheme

    def worst(self, dt: float) -> float:
        """The ratio that is furthest from 1."""
        model, order, concave = self._model, self._order, self._concave
        response = self._scheme.response(model, dt)
        flow = response * self._mobility * self._eigenvalues
        gain = order / (1 + flow * (self._stiffness + concave))
        # The change δ, from φ, ψ and the last change; then the new values of the three.
        ones = np.ones_like(flow)
        terms = -flow * self._stiffness, order * response * model.inertia / dt * ones
        change = gain[:, None] * np.transpose([*terms, flow * concave * (order - 1) / 2])
        spread = np.array([1, (1 + self._recoil) / dt, 1])
        matrix = np.diag([1.0, -self._recoil, 0]) + spread[:, None] * change[:, None]
        variance = gain**2 * response * flow * 2 * model.beta / dt
        twice = np.einsum("nij,nkl->nikjl", matrix, matrix).reshape(-1, 9, 9)
        unit = np.linalg.solve(np.eye(9) - twice, np.outer(spread, spread).reshape(1, 9, 1))
        ratios = unit[:, 0, 0] * variance * self._stiffness
        return float(ratios[np.argmax(np.abs(ratios - 1))])

    def longest(self, dt: float) -> float:
        """A step below `dt` that is right."""
        for _ in range(60):
            if abs(self.worst(dt := dt / 1.5) - 1) <= MOST_ERROR:
                break
        return dt
