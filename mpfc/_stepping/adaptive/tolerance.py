"""Solves an adaptive step's equations only as exactly as its error in time warrants."""

import weakref

from mpfc._physics import System
from mpfc._stepping.adaptive.error_estimates import EstimatorForImplicitScheme, Trial
from mpfc._stepping.loading import LoadController
from mpfc._stepping.state import State

# The bound on the algebraic error may be this multiple of the expected error in time. The true
# algebraic error is far below its bound.
_MULTIPLE = 2
_ROUND_OFF = 1e-14  # of the energy, relative to itself


class LooseSolves:
    """This wraps an estimator, and tries each step with a loosened tolerance first."""

    def __init__(self, estimator: EstimatorForImplicitScheme) -> None:
        self._estimator = estimator
        self._scheme = estimator.scheme
        # The energy that was last found, with the system and the φ that it belongs to.
        self._known: tuple[weakref.ref[System], weakref.ref[object], float] | None = None

    def trial(self, controller: LoadController, start: State, dt: float, time_tol: float) -> Trial:
        """Take a step of `dt`, and solve it again exactly if the loose one raises the energy."""
        tol = self._loosened_tol(start, dt, time_tol)
        if tol is None:
            return self._estimator.trial(controller, start, dt, time_tol)
        if not self._scheme.has_energy_law(controller.base, start):
            return self._estimator.trial(controller, start, dt, time_tol, tol)

        # The energy law is proved for exact solutions, so a loose one has to show that it obeys.
        system = controller.system_during(start, dt)
        before = self._pseudo_energy(system, start)
        trial = self._estimator.trial(controller, start, dt, time_tol, tol)
        if trial.error > time_tol:
            return trial  # it will be rejected anyway
        if self._pseudo_energy(system, trial.end) <= before + _ROUND_OFF * abs(before):
            return trial
        return self._estimator.trial(controller, start, dt, time_tol)

    def _loosened_tol(self, start: State, dt: float, time_tol: float) -> float | None:
        """Return a tolerance that suits the step's expected error, if it is above the solver's."""
        if not start.past.error:
            return None
        expected = start.past.error * (dt / start.past.step_sizes[0]) ** (self._scheme.order + 1)
        tol = min(_MULTIPLE * expected, time_tol)
        return tol if tol > self._scheme.tol else None

    def _pseudo_energy(self, system: System, state: State) -> float:
        """Return the pseudo energy. The last is remembered, as the next step starts from it."""
        if self._known is not None:
            known_system, known_phi, energy = self._known
            if known_system() is system and known_phi() is state.phi:
                return energy
        energy = system.energies(state.phi, state.psi).pseudo
        self._known = weakref.ref(system), weakref.ref(state.phi), energy
        return energy
