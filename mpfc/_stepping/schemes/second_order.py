"""The paper's second-order scheme."""

from dataclasses import replace

from mpfc._checks import FloatArray
from mpfc._physics import Energy, System
from mpfc._physics.energies import increment_energy
from mpfc._space import LAMBDA, ONE
from mpfc._stepping.implicit import Problem, Solution
from mpfc._stepping.schemes.convex_splitting import ConvexSplitting, Waves
from mpfc._stepping.schemes.history import History
from mpfc._stepping.state import State
from mpfc.model import Model


class SecondOrder(ConvexSplitting):
    """This is the trapezoidal rule, with the concave part of the energy extrapolated:

        μ = (P(φ) - P(φᵏ))/δ + L₊φ½ - L₋φ̃,      φ½ = (φ + φᵏ)/2.

    Here φ̃ is φ extrapolated to the middle of the step, which for equal steps is φᵏ + ½(φᵏ - φᵏ⁻¹).
    The scheme never raises the modified energy.
    """

    name = "second-order"
    order = 2
    theta = 0.5

    def problem(self, system: System, state: State, dt: float, on_trial: bool = False) -> Problem:
        mobility = system.mobility.at(self.phi_at_middle(system, state, dt))
        trend = state.history.trend(dt)
        if trend is None:  # the first step has nothing to extrapolate
            return self.equation_of_motion(system, state, dt, mobility, secant=1.0)
        increment, multiple = trend
        return self.equation_of_motion(
            system,
            state,
            dt,
            mobility,
            secant=1.0,
            last_increment=increment,
            extrapolation=multiple / 2,
        )

    def made_energy_stable(
        self,
        system: System,
        state: State,
        problem: Problem,
        solution: Solution,
        dt: float,
        tol: float,
    ) -> Solution:
        """Return the solution or, if it could raise the modified energy, one that cannot.

        With e = 2(φ̃ - φᵏ), δ' = φᵏ - φᵏ⁻¹ and E(δ) = ¼ ∫ δ L₋ δ, that energy changes by

            E(e) - E(δ') - E(δ - e) - (β/s) ‖δ‖²₋₁.

        This can be positive only if the step is longer than the last, and never if e = δ'. So the
        step is then solved again with e = δ', which is only of first order.
        """
        history: History = state.history
        if not problem.extrapolation or dt <= history.step_sizes[0]:
            return solution

        def energy_of(increment: FloatArray) -> float:
            return increment_energy(space, system.energy, increment)

        space = system.space
        last = history.increments[0]
        extrapolated = 2 * problem.extrapolation * problem.last_increment
        increment = 2 * solution.v
        gain = energy_of(extrapolated) - energy_of(last) - energy_of(increment - extrapolated)
        # With the largest mobility this is a lower bound on the dissipation, times 2 diffusion.
        loss = space.power(space.forward(increment), ONE, LAMBDA)
        loss *= system.model.beta / self.damping(system.model, dt)
        if not 2 * problem.diffusion * gain > loss:
            return solution

        self._count_first_order_step(system.model, state.steps)
        stable_problem = replace(problem, last_increment=last, extrapolation=0.5)
        return self.solver.solve(space, stable_problem, solution.v, tol)

    def _count_first_order_step(self, model: Model, steps: int) -> None:
        """Warn once such steps are a fair share of all. Now and then, one costs no accuracy."""
        if self.warnings.tally("first-order steps", 1) >= max(10, steps / 20):
            self.warnings.warn(
                "order",
                f"scheme 'second-order' is only of first order here: the step keeps changing, and "
                f"with beta={model.beta:g} its energy law leaves no room to follow; use a constant "
                "dt that divides every output interval, or scheme 'midpoint'",
            )

    def damps_fine_waves(self, energy: Energy) -> bool:
        """Return whether the extrapolated L₋, which alone damps fine waves, acts on them."""
        return energy.interaction.is_one_mode

    def restarted(self, start: State, end: State, dt: float) -> State:
        """Begin without past steps, since extrapolating one could raise the modified energy."""
        history = replace(end.history, step_sizes=(), increments=(), weights=None)
        return replace(end, history=history, past=history.last_two_steps())

    def temperature_ratios(self, model: Model, waves: Waves, dt: float) -> FloatArray:
        # The bilinear transform turns a wave's recurrence into a third-order linear oscillator,
        # whose variance under white noise is a standard integral.
        friction = model.beta / dt
        total = 2 * model.inertia / dt**2 + friction + waves.concave + waves.restoring / 2
        return 1 / (1 + waves.restoring * waves.concave / (2 * friction * total))
