"""The time-stepping schemes. Each turns a state into one implicit problem."""

import math
from dataclasses import dataclass, replace

from mpfc._checks import FloatArray
from mpfc._physics import Energy, System, convexity
from mpfc._physics.energies import increment_energy
from mpfc._space import LAMBDA, ONE
from mpfc._stepping.implicit import Problem
from mpfc._stepping.state import State
from mpfc.model import Model


@dataclass(frozen=True)
class Scheme:
    """A scheme of order p, with step s and d = β + pγ/s, for an energy split as P + L₊ - L₋:

        δ = φ - φᵏ = (s/d) ∇·(M∇μ) + (pγ/d) ψᵏ

        first-order:   μ = P'(φ) + L₊φ - L₋φᵏ           ψ = δ/s
        second-order:  μ = g + L₊φ½ - L₋φ̃               ψ = 2δ/s - ψᵏ
        midpoint:      μ = g + L₊φ½ - L₋φ½ + Sδ         ψ = 2δ/s - ψᵏ

    Here g = (P(φ) - P(φᵏ))/δ and φ½ = (φ + φᵏ)/2. φ̃ is φ extrapolated to the middle of the
    step, which for equal steps is φᵏ + ½(φᵏ - φᵏ⁻¹). Each is a `Problem` in v = δ/p.
    Without inertia, ψ = δ/s in all.
    """

    name: str
    order: int
    split: bool  # whether L₋, the concave part of the energy, is explicit

    @property
    def one_step(self) -> bool:
        return self.order == 1 or not self.split

    def damps(self, energy: Energy) -> bool:
        """Whether waves too fine for the step die away. The one-mode energy's L₋ reaches them."""
        return self.order == 1 or (self.split and energy.interaction.is_one_mode)

    def problem(self, system: System, state: State, dt: float, on_trial: bool = False) -> Problem:
        """A step `on_trial` goes without S. It is judged by its error, and may be rejected."""
        model, middle = system.model, state.phi
        damping = self.damping(model, dt)
        change, ratio = state.changes[0], 0.0
        if self.order == 2 and (self.split or system.mobility.depends_on_phi):
            change, ratio = state.trend(dt)
        if ratio and system.mobility.depends_on_phi:
            middle = middle + min(ratio, 4) / 2 * change
        largest, shares = system.mobility.at(middle)
        diffusion = dt * largest / (self.order * damping)
        stabiliser = (
            0.0 if self.split else convexity.stabiliser(system.energy, system.space, 2 * diffusion)
        )
        convex = not (on_trial and stabiliser)
        return Problem(
            system.energy,
            phi=state.phi,
            rhs=state.psi,
            last_increment=change,
            diffusion=diffusion,
            rhs_weight=model.inertia / damping,
            extrapolation=ratio / 2 if self.split else 0.0,
            secant=self.order - 1,
            implicit_concave=0.0 if self.split else 1.0,
            stabiliser=2 * stabiliser * convex,
            mobility=shares,
            is_convex=convex,
            expected_slopes=state.slopes or None,
        )

    def damping(self, model: Model, dt: float) -> float:
        """d."""
        return model.beta + self.order * model.inertia / dt

    def response(self, model: Model, dt: float) -> float:
        """How much v a unit of the equation's right side makes."""
        return dt / (self.order * self.damping(model, dt))

    def recoil(self, model: Model) -> int:
        """The r in ψ = (1 + r) δ/s - r ψᵏ."""
        return self.order - 1 if model.inertia else 0


def safer(
    system: System, state: State, problem: Problem, v: FloatArray, dt: float
) -> Problem | None:
    """If this solution of a `second-order` step could raise the modified energy, one that cannot.

    With e = 2(φ̃ - φᵏ) and δ' = φᵏ - φᵏ⁻¹, that energy changes by

        lag(e) - lag(δ') - lag(δ - e) - (β/s) ‖δ‖²₋₁

    which can be positive only if the step is longer than the last, and not if e = δ'.
    """
    if not problem.extrapolation or dt <= state.last_dt:
        return None
    space, lead, change = system.space, 2 * problem.extrapolation * problem.last_increment, 2 * v
    gain = (
        increment_energy(system, lead)
        - increment_energy(system, state.changes[0])
        - increment_energy(system, change - lead)
    )
    # With the largest mobility this is a lower bound on the dissipation, times 2 diffusion.
    loss = space.power(space.forward(change), ONE, LAMBDA)
    loss *= system.model.beta / SCHEMES["second-order"].damping(system.model, dt)
    if not 2 * problem.diffusion * gain > loss:
        return None
    return replace(problem, last_increment=state.changes[0], extrapolation=0.5)


def added_friction(system: System, problem: Problem, dt: float) -> tuple[float, float]:
    """What S adds to β for a crystal's waves, SsMλ, and the longest step that needs no S."""
    model, eigenvalue = system.model, system.energy.interaction.wavenumber**2
    mobility = problem.diffusion / SCHEMES["midpoint"].response(model, dt)
    c = convexity.stabiliser_onset(system.energy, system.space)
    half = c * model.beta / (2 * mobility)
    longest = half + math.sqrt(half * half + 2 * c * model.inertia / mobility)
    return problem.stabiliser / 2 * dt * mobility * eigenvalue, longest


SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("first-order", order=1, split=True),
        Scheme("second-order", order=2, split=True),
        Scheme("midpoint", order=2, split=False),
    )
}
