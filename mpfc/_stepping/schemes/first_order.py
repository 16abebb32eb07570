"""The paper's first-order scheme."""

from mpfc._checks import FloatArray
from mpfc._physics import Energy, System
from mpfc._stepping.implicit import Problem
from mpfc._stepping.schemes.convex_splitting import ConvexSplitting, Waves
from mpfc._stepping.state import State
from mpfc.model import Model


class FirstOrder(ConvexSplitting):
    """This is the backward Euler rule, with the concave part of the energy taken explicitly:

        μ = P'(φ) + L₊φ - L₋φᵏ.

    It never raises the pseudo energy.
    """

    name = "first-order"
    order = 1
    theta = 1.0

    def problem(self, system: System, state: State, dt: float, on_trial: bool = False) -> Problem:
        mobility = system.mobility.at(state.phi)
        return self.equation_of_motion(system, state, dt, mobility, secant=0.0)

    def damps_fine_waves(self, energy: Energy) -> bool:
        return True

    def temperature_ratios(self, model: Model, waves: Waves, dt: float) -> FloatArray:
        # In central differences, a wave obeys  mass Δ²φ + friction Δφ + restoring φ = noise.
        true_friction = model.beta / dt
        friction = true_friction + waves.restoring + waves.concave
        mass = model.inertia / dt**2 + friction / 2
        return true_friction / friction / (1 - waves.restoring / (4 * mass))
