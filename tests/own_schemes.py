"""Schemes as a user would write them, with public names only."""

from dataclasses import dataclass

import numpy as np

import mpfc


@dataclass(frozen=True)
class Euler(mpfc.Scheme):
    """Semi-implicit Euler, with a stabiliser S δ added to μ. It has no history."""

    stabiliser: float = 0.0
    order = 1
    takes_source = True

    def step(self, system, state, dt):
        phi = state.fields["phi"]
        inertia = system.model.inertia
        known = inertia / dt * state.rates["phi"] + system.source(state.time + dt)
        force = system.forward(known) - system.mobility_symbol * system.forward(system.mu(phi))
        stiffness = system.mobility_symbol * (system.linear_symbol + self.stabiliser)
        increment = system.inverse(force / (inertia / dt**2 + system.model.beta / dt + stiffness))
        return mpfc.Step({"phi": phi + increment}, {"phi": increment / dt})


class AdamsBashforth(mpfc.Scheme):
    """Crank-Nicolson with an extrapolated nonlinear term, for models without inertia.

    It keeps the last spectrum of that term. Its error estimate is the extrapolation's effect.
    """

    order = 2

    def start(self, system, state):
        return {"nonlinear": system.forward(system.nonlinear_mu(state.fields["phi"])), "dt": None}

    def step(self, system, state, dt):
        phi = state.fields["phi"]
        nonlinear = system.forward(system.nonlinear_mu(phi))
        last = state.history
        change = (nonlinear - last["nonlinear"]) * dt / (2 * (last["dt"] or dt))
        rate = dt * system.mobility_symbol / system.model.beta
        gain = -rate / (1 + rate * system.linear_symbol / 2)
        mu = system.linear_symbol * system.forward(phi) + nonlinear + change
        error = None
        if last["dt"]:
            error = system.largest(np.abs(system.inverse(gain * change)))
        return mpfc.Step(
            {"phi": phi + system.inverse(gain * mu)},
            history={"nonlinear": nonlinear, "dt": dt},
            error=error,
        )


class BDF2(mpfc.Scheme):
    """The semi-implicit backward differentiation formula, for equal steps and without inertia."""

    order = 2
    evaluates_at = 1

    def step(self, system, state, dt):
        phi = state.fields["phi"]
        if state.history is None:  # the first step is Euler's
            weight = 1
            known = phi
            extrapolated = phi
        else:
            weight = 3 / 2
            known = 2 * phi - state.history / 2
            extrapolated = 2 * phi - state.history
        rate = dt * system.mobility_symbol / system.model.beta
        right = system.forward(known) - rate * system.forward(system.nonlinear_mu(extrapolated))
        new = system.inverse(right / (weight + rate * system.linear_symbol))
        return mpfc.Step({"phi": new}, history=phi)
