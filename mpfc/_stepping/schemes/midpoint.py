"""The midpoint scheme, which takes the whole energy at the middle of the step."""

import math
from dataclasses import replace

import numpy as np

from mpfc._physics import Energy, System, convexity
from mpfc._space import Space
from mpfc._stepping.accuracy_warnings import rounded_down
from mpfc._stepping.implicit import Problem
from mpfc._stepping.schemes import predictor
from mpfc._stepping.schemes.history import History
from mpfc._stepping.schemes.implicit_scheme import ImplicitScheme
from mpfc._stepping.schemes.protocol import PLAIN_STEP, CompletedStep, StepOptions
from mpfc._stepping.state import State

_MOST_FRICTION = 0.05  # that the stabiliser may add without a warning, relative to β
_ERROR_MARGIN = 1.5  # allows for errors that φ''' does not show, such as fast waves set ringing


class Midpoint(ImplicitScheme):
    """This is the trapezoidal rule with a discrete gradient of the whole energy:

        μ = (P(φ) - P(φᵏ))/δ + (L₊ - L₋)φ½ + Sδ,      φ½ = (φ + φᵏ)/2.

    It never raises the pseudo energy. The stabiliser S is 0 unless the step is so long that the
    problem would otherwise not be convex.
    """

    name = "midpoint"
    order = 2
    theta = 0.5

    def problem(self, system: System, state: State, dt: float, on_trial: bool = False) -> Problem:
        """Return the problem. A step `on_trial` has no S, as a long one is rejected anyway."""
        mobility = system.mobility.at(self.phi_at_middle(system, state, dt))
        diffusion = self.diffusion(system.model, dt, mobility.largest)
        c = diffusion / self.theta  # sM/d, as in docs/model.md
        stabiliser = convexity.stabiliser(system.energy, system.space, c)
        return self.equation_of_motion(
            system,
            state,
            dt,
            mobility,
            secant=1.0,
            implicit_concave=1.0,
            stabiliser=0.0 if on_trial else stabiliser / self.theta,  # since Sδ = (S/θ) v
            is_convex=not (on_trial and stabiliser),
        )

    def step(
        self, system: System, state: State, dt: float, options: StepOptions = PLAIN_STEP
    ) -> CompletedStep:
        """Return the step, with an estimate of its error if the `options` ask for one."""
        step = super().step(system, state, dt, options)
        if not options.with_error:
            return step
        return replace(step, error=_error(system.space, state.history, step.history, dt))

    def can_estimate_error(self, state: State) -> bool:
        return len(state.history.step_sizes) > 1

    def damps_fine_waves(self, energy: Energy) -> bool:
        return False

    def warn_if_misleading(
        self, system: System, state: State, problem: Problem, dt: float, options: StepOptions
    ) -> None:
        """Warn if the stabiliser slows a crystal down. For its waves, S adds SsMλ to β."""
        if not problem.stabiliser or self.warnings.has_given("clock"):
            return
        model = system.model
        mobility = problem.diffusion / self.response(model, dt)
        eigenvalue = system.energy.interaction.wavenumber**2
        stabiliser = self.theta * problem.stabiliser  # S
        friction = stabiliser * dt * mobility * eigenvalue
        if not friction > _MOST_FRICTION * model.beta:
            return

        # The longest step without S solves the quadratic  sM / (β + 2γ/s) = c.
        c = convexity.stabiliser_onset(system.energy, system.space)
        half = c * model.beta / (2 * mobility)
        longest = half + math.sqrt(half * half + 2 * c * model.inertia / mobility)
        if model.noise:
            advice = f", though at the right temperature; use dt={rounded_down(longest)} or less"
        else:
            advice = f"; use dt={rounded_down(longest)} or less, or adaptive steps"
        self.warnings.warn(
            "clock",
            f"with dt={dt:g} the stabiliser of scheme 'midpoint' acts as if beta were "
            f"{model.beta + friction:.3g}, not {model.beta:g}, so the dynamics run slower "
            f"than the clock{advice}",
        )


def _error(space: Space, before: History, after: History, dt: float) -> float:
    """Estimate a step's error from the predictor-corrector difference (Milne's device).

    A step of size s errs by s³ φ'''/12. The parabola through the three states before it misses the
    step's end by a known multiple of that.
    """
    last_weight, earlier_weight = predictor.parabola_weights(before, dt)
    difference = predictor.weighted_sum(
        space, [1, -last_weight, -earlier_weight], (*after.increments[:2], before.increments[1])
    )
    share = dt * dt / (2 * (dt + before.step_sizes[0]) * (dt + sum(before.step_sizes[:2])))
    return _ERROR_MARGIN * share * space.largest(np.abs(difference, out=difference))
