"""The time-stepping schemes. Each turns a state into one implicit problem."""

from dataclasses import dataclass

from mpfc._implicit import Problem
from mpfc._state import State
from mpfc.model import Model


@dataclass(frozen=True)
class Scheme:
    """A convex-splitting scheme of order p, with step s and d = β + pγ/s:

        δ = φ - φᵏ = (sM/d) Δμ + (pγ/d) ψᵏ

        p = 1:  μ = φ³ + αφ + 2Δφᵏ + Δ²φ                       ψ = δ/s
        p = 2:  μ = ½(φ² + (φᵏ)²) φ½ + αφ½ + 2Δφ̃ + Δ²φ½        ψ = 2δ/s - ψᵏ

    Here φ½ = (φ + φᵏ)/2 and φ̃ = φᵏ + ½(φᵏ - φᵏ⁻¹). Both are `Problem` in v = δ/p.
    Without inertia, ψ = δ/s in both.
    """

    order: int

    def problem(self, model: Model, state: State, dt: float) -> Problem:
        damping = model.beta + self.order * model.inertia / dt
        # Extrapolating no further than the last step keeps the energy law when dt changes.
        ratio = min(dt / state.last_dt, 1.0) if state.last_dt else 0.0
        return Problem(
            phi=state.phi,
            psi=state.psi,
            last_change=state.changes[0],
            diffusion=dt * model.mobility / (self.order * damping),
            momentum=model.inertia / damping,
            extrapolation=(self.order - 1) * ratio,
            secant=self.order - 1,
            alpha=1 - model.epsilon,
            pinning=model.pinning,
        )

    def recoil(self, model: Model) -> int:
        """The r in ψ = (1 + r) δ/s - r ψᵏ."""
        return self.order - 1 if model.inertia else 0


SCHEMES = {"first-order": Scheme(order=1), "second-order": Scheme(order=2)}
