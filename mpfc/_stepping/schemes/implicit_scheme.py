"""What the three built-in schemes share: each step is one implicit problem.

With a step s, the increment δ = φ - φᵏ, a weight θ and d = β + γ/(θs), each scheme solves

    θδ = (θs/d) ∇·(M∇μ) + (γ/d) ψᵏ

for v = θδ. The weight θ is 1 for the backward Euler rule, and ½ for the trapezoidal rule. The
schemes differ in θ, and in the time at which they take each part of μ.
"""

import sys
from abc import abstractmethod
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import Energy, System
from mpfc._physics.mobility import FaceMobility
from mpfc._stepping.accuracy_warnings import AccuracyWarnings
from mpfc._stepping.implicit import ConvergenceError, ImplicitSolver, Problem, Solution, StepRecord
from mpfc._stepping.schemes import predictor
from mpfc._stepping.schemes.forcing import Forcing, MeanMotion
from mpfc._stepping.schemes.history import History, Means
from mpfc._stepping.schemes.protocol import PLAIN_STEP, CompletedStep, CompleteScheme, StepOptions
from mpfc._stepping.state import State
from mpfc.model import Model

_LEAST_TOL = 1e-20
_MOST_EXTRAPOLATION = 4  # times the last increment, over a whole step


class _NewFields(NamedTuple):
    """These are the arrays at the end of a step, with their means."""

    phi: FloatArray
    psi: FloatArray
    increment: FloatArray
    means: Means


class ImplicitScheme(CompleteScheme):
    """This takes the step. A subclass supplies `theta` and the `problem`."""

    takes_source = True
    theta: float

    def __init__(self, solver: ImplicitSolver, tol: float, warnings: AccuracyWarnings) -> None:
        self.solver = solver
        self.tol = tol
        self.warnings = warnings

    @abstractmethod
    def problem(self, system: System, state: State, dt: float, on_trial: bool = False) -> Problem:
        """Return the implicit problem of a step of `dt`, without its noise and source."""

    @abstractmethod
    def damps_fine_waves(self, energy: Energy) -> bool:
        """Return whether waves that are too fine for the step die away, rather than ring."""

    @abstractmethod
    def warn_if_misleading(
        self, system: System, state: State, problem: Problem, dt: float, options: StepOptions
    ) -> None:
        """Warn if the step, though stable, is too long to give the physics that was asked for."""

    def start(self, system: System, state: State) -> History:
        """Return a history that holds only the means to be kept."""
        mean_of_psi = system.space.mean(state.psi)
        mean_rate = 0.0 if system.model.source is None else mean_of_psi
        return History(Means(system.space.mean(state.phi), mean_rate, 0.0, mean_of_psi))

    def step(
        self, system: System, state: State, dt: float, options: StepOptions = PLAIN_STEP
    ) -> CompletedStep:
        """Return the step that leads from the `state` to a time `dt` later."""
        history: History = state.history
        tol_of_v = self.theta * max((options.tol or self.tol) / options.parts, _LEAST_TOL)

        # 1. Write the step as an implicit problem for v = θδ.
        forcing = Forcing(system, state, dt, history.means.psi)
        problem = forcing.added_to(
            self.problem(system, state, dt, options.on_trial),
            theta=self.theta,
            response=self.response(system.model, dt),
            parts=options.parts,
            tol=tol_of_v,
        )
        self.warn_if_misleading(system, state, problem, dt, options)

        # 2. Solve it, from a guess that extrapolates the past steps.
        guess = predictor.guess(system.space, history, dt, self.theta)
        solution = self.solver.solve(system.space, problem, guess.values, tol_of_v)
        solution = self.made_energy_stable(system, state, problem, solution, dt, tol_of_v)

        # 3. Make the new φ and ψ from v.
        new = self._new_fields(system, state, solution, dt, forcing.mean_motion)

        # 4. Remember the step, for the next guess.
        sizes, increments, weights = predictor.updated(
            system.space, history, guess, new.increment, dt, state.steps
        )
        new_history = History(new.means, sizes, increments, weights, solution.slopes)
        return CompletedStep(
            fields={"phi": new.phi},
            rates={"phi": new.psi},
            history=new_history,
            past=new_history.last_two_steps(),
            record=StepRecord(dt, solution.method, solution.residuals, solution.fallback),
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
        """Return a solution that obeys the scheme's energy law. As a rule, the given one does."""
        return solution

    def _new_fields(
        self, system: System, state: State, solution: Solution, dt: float, motion: MeanMotion
    ) -> _NewFields:
        """Return φ = φᵏ + δ and the new ψ, with exactly the means that they should have."""
        space = system.space
        means: Means = state.history.means
        # The trapezoidal rule has ψ = 2δ/s - ψᵏ. Otherwise, and without inertia, ψ = δ/s.
        old_psi_weight = 1 / self.theta - 1 if system.model.inertia else 0.0
        # The kernel takes out φ's excess mean, and the whole mean of ψ.
        phi = space.doubles.take()
        psi = space.doubles.take()
        largest_phi, mean_of_phi, mean_of_psi = space.kernels.fields.advance(
            space.mesh,
            solution.v,
            state.phi,
            state.psi,
            phi,
            psi,
            scale=1 / self.theta,
            increment_weight=(1 + old_psi_weight) / dt,
            old_psi_weight=old_psi_weight,
            drift=(means.excess_of_phi, means.actual_psi),
            v_total=solution.total,
        )
        increment = solution.v  # which the kernel has scaled to δ in place, to spare memory traffic

        round_off = sys.float_info.epsilon * largest_phi
        if self.tol < round_off:
            raise ConvergenceError(
                f"tol={self.tol:g} is below the round-off of phi, which is {round_off:.1e}"
            )

        # So φ has its old mean, and ψ has none. What a source does to the two is added here.
        if any(motion):
            increment += motion.change
            phi += motion.change
            psi += motion.final_rate
        new_means = Means(
            phi=means.phi + motion.change,
            psi=motion.final_rate,
            excess_of_phi=mean_of_phi - means.phi,
            actual_psi=mean_of_psi + motion.final_rate,
        )
        return _NewFields(_checks.frozen(phi), _checks.frozen(psi), increment, new_means)

    def damping(self, model: Model, dt: float) -> float:
        """Return d = β + γ/(θs), which is the friction with the step's share of the inertia."""
        return model.beta + model.inertia / (self.theta * dt)

    def response(self, model: Model, dt: float) -> float:
        """Return θs/d, the v that a unit force on the right of the equation of motion makes."""
        return self.theta * dt / self.damping(model, dt)

    def diffusion(self, model: Model, dt: float, mobility: float) -> float:
        """Return θsM/d, the coefficient of Δμ in the equation for v."""
        return self.theta * dt * mobility / self.damping(model, dt)

    def equation_of_motion(
        self, system: System, state: State, dt: float, mobility: FaceMobility, **terms_of_mu: Any
    ) -> Problem:
        """Return the problem for v with this mobility, and with a subclass's terms of μ."""
        # Unless the scheme extrapolates, any array will do for the increment, which is times 0.
        terms_of_mu.setdefault("extrapolation", 0.0)
        terms_of_mu.setdefault("last_increment", state.phi)
        return Problem(
            system.energy,
            phi=state.phi,
            rhs=state.psi,
            rhs_weight=system.model.inertia / self.damping(system.model, dt),
            diffusion=self.diffusion(system.model, dt, mobility.largest),
            mobility=mobility.shares,
            expected_slopes=state.history.slopes,
            **terms_of_mu,
        )

    def phi_at_middle(self, system: System, state: State, dt: float) -> FloatArray:
        """Return the φ at which a second-order step takes a mobility that depends on φ."""
        trend = state.history.trend(dt) if system.mobility.depends_on_phi else None
        if trend is None:
            return state.phi
        increment, multiple = trend
        return np.asarray(state.phi + min(multiple, _MOST_EXTRAPOLATION) / 2 * increment)

    # The methods below serve start-up smoothing and adaptive steps, which do not read the history.

    def restarted(self, start: State, end: State, dt: float) -> State:
        """Return the `end` of a step of `dt` that another scheme took, with this one's history."""
        history = replace(
            end.history, step_sizes=(dt,), increments=(end.phi - start.phi,), weights=None
        )
        return replace(end, history=history, past=history.last_two_steps())

    def has_energy_law(self, system: System, state: State) -> bool:
        """Return whether the next step must lower the energy. A source may raise it."""
        return system.model.source is None and not state.history.means.psi

    def can_estimate_error(self, state: State) -> bool:
        """Return whether the next step can be taken `with_error`, if it is of a similar size."""
        return False

    def step_doubling_difference(
        self, system: System, start: State, halves: State, dt: float, tol: float
    ) -> float:
        """Return how far one step of `dt` ends from where two `halves` did, to within `tol`.

        The distance is in the maximum norm. The halves are a good guess at the whole step, and only
        its v is needed, so this costs much less than a step.
        """
        space = system.space
        of_halves = predictor.weighted_sum(space, [self.theta] * 2, halves.history.increments)
        problem = Forcing(system, start, dt, start.history.means.psi).added_to(
            self.problem(system, start, dt, on_trial=True),
            theta=self.theta,
            response=self.response(system.model, dt),
            parts=1,
            tol=tol,
        )
        difference = self.solver.solve(space, problem, of_halves.copy(), self.theta * tol).v
        difference -= of_halves
        return space.largest(np.abs(difference, out=difference)) / self.theta
