"""The time-stepping schemes. Each turns a state into one implicit problem."""

import math
from dataclasses import dataclass

from mpfc._checks import Field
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

    Here φ½ = (φ + φᵏ)/2 and φ̃ is φ extrapolated to the middle of the step, which for equal
    steps is φᵏ + ½(φᵏ - φᵏ⁻¹). Each is a `Problem` in v = δ/p.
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
        change, ratio = state.changes[0], 0.0
        if self.order == 2 and (self.split or callable(model.mobility)):
            change, ratio = state.trend(dt)
        mobility, largest = None, model.mobility
        if not isinstance(largest, float):
            # At order 2 a function sees φ extrapolated to the middle of the step.
            with laplacian.slabs.together():
                mobility = model._mobility_at(state.phi + min(ratio, 4) / 2 * change)
            largest = laplacian.largest(mobility)
            mobility = mobility / largest
        diffusion = dt * largest / (self.order * damping)
        stabiliser = 0.0 if self.split else _stabiliser(model.epsilon, 2 * diffusion)
        convex = not (on_trial and stabiliser)
        return Problem(
            phi=state.phi,
            psi=state.psi,
            last_change=change,
            diffusion=diffusion,
            momentum=model.inertia / damping,
            extrapolation=ratio if self.split else 0.0,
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


def may_gain_energy(
    laplacian: Laplacian, state: State, problem: Problem, v: Field, dt: float
) -> bool:
    """Whether this solution of a `second-order` step could raise the modified energy.

    With e = 2(φ̃ - φᵏ) and δ' = φᵏ - φᵏ⁻¹, that energy changes by

        ½‖∇e‖² - ½‖∇δ'‖² - ½‖∇(δ - e)‖² - (β/s) ‖δ‖²₋₁

    which can be positive only if the step is longer than the last.
    """
    if not problem.extrapolation or dt <= state.last_dt:
        return False
    lead, change = problem.extrapolation * problem.last_change, 2 * v
    ahead, behind, bend = (
        laplacian.power(laplacian.forward(array), (0, 0.5))
        for array in (lead, state.changes[0], change - lead)
    )
    # With the largest mobility this is a lower bound on the dissipation, times 2 diffusion.
    loss = (1 - 2 * problem.momentum / dt) * laplacian.power(
        laplacian.forward(change), (1,), (0, 1)
    )
    return 2 * problem.diffusion * (ahead - behind - bend) > loss


def added_friction(model: Model, problem: Problem, dt: float) -> tuple[float, float]:
    """What S adds to β at the lattice's wavelength, which is SsM, and the longest step without."""
    mobility = 2 * problem.diffusion * (model.beta + 2 * model.inertia / dt) / dt
    c = 1.8 / (model.epsilon * (1 + math.sqrt(model.epsilon)))  # where S sets in
    half = c * model.beta / (2 * mobility)
    longest = half + math.sqrt(half * half + 2 * c * model.inertia / mobility)
    return problem.stabiliser / 2 * dt * mobility, longest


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
