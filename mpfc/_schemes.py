"""The time-stepping schemes. Each turns a state into one implicit problem."""

import math
from dataclasses import dataclass

from mpfc._implicit import Problem
from mpfc._laplacian import Laplacian
from mpfc._state import State
from mpfc.model import Model


@dataclass(frozen=True)
class Scheme:
    """A scheme of order p, with step s and d = β + pγ/s:

        δ = φ - φᵏ = (s/d) ∇·(M∇μ) + (pγ/d) ψᵏ

        first-order:   μ = φ³ + αφ + 2Δφᵏ + Δ²φ                          ψ = δ/s
        second-order:  μ = ½(φ² + (φᵏ)²) φ½ + αφ½ + 2Δφ̃ + Δ²φ½           ψ = 2δ/s - ψᵏ
        midpoint:      μ = ½(φ² + (φᵏ)²) φ½ + αφ½ + 2Δφ½ + Δ²φ½ + Sδ     ψ = 2δ/s - ψᵏ

    Here φ½ = (φ + φᵏ)/2 and φ̃ = φᵏ + ½(φᵏ - φᵏ⁻¹). Each is a `Problem` in v = δ/p.
    Without inertia, ψ = δ/s in all.
    """

    order: int
    split: bool  # whether 2Δφ, the concave part of the energy, is explicit

    @property
    def one_step(self) -> bool:
        return self.order == 1 or not self.split

    def problem(
        self, laplacian: Laplacian, model: Model, state: State, dt: float, on_trial: bool = False
    ) -> Problem:
        """A step `on_trial` goes without S. It is judged by its error, and may be rejected."""
        damping = model.beta + self.order * model.inertia / dt
        ratio = (self.order - 1) * dt / state.last_dt if state.last_dt else 0.0
        mobility, largest = None, model.mobility
        if not isinstance(largest, float):
            # At order 2 a function sees φ extrapolated to the middle of the step.
            with laplacian.slabs.together():
                mobility = model._mobility_at(state.phi + min(ratio, 4) / 2 * state.changes[0])
            largest = laplacian.largest(mobility)
            mobility = mobility / largest
        diffusion = dt * largest / (self.order * damping)
        stabiliser = 0.0 if self.split else _stabiliser(model.epsilon, 2 * diffusion)
        convex = not (on_trial and stabiliser)
        return Problem(
            phi=state.phi,
            psi=state.psi,
            last_change=state.changes[0],
            diffusion=diffusion,
            momentum=model.inertia / damping,
            # Extrapolating no further than the last step keeps the energy law when dt changes.
            extrapolation=min(ratio, 1.0) if self.split else 0.0,
            secant=self.order - 1,
            alpha=1 - model.epsilon,
            pinning=model.pinning,
            backward=0.0 if self.split else 2.0,
            stabiliser=2 * stabiliser * convex,
            mobility=mobility,
            convex=convex,
        )

    def recoil(self, model: Model) -> int:
        """The r in ψ = (1 + r) δ/s - r ψᵏ."""
        return self.order - 1 if model.inertia else 0


def _stabiliser(epsilon: float, c: float) -> float:
    """An S that leaves the step one solution, with c = sM/d. docs/model.md has the proof."""
    if epsilon <= 0 or c == 0:
        return 0.0
    return max(0.0, epsilon / 2 - 0.9 / (c * (1 + math.sqrt(epsilon))))


SCHEMES = {
    "first-order": Scheme(order=1, split=True),
    "second-order": Scheme(order=2, split=True),
    "midpoint": Scheme(order=2, split=False),
}
