"""Takes a step on trial, and estimates its error in time.

A `midpoint` step of size h errs by h³ φ'''/12. The parabola through the three states before
misses its end by a known multiple of that, which gives the estimate at no cost.

That needs earlier steps of about the same size and no ringing, and does not see the error of a
split. Otherwise the step is taken as two halves, and checked against the same step taken whole:
for a scheme of order p the halves' error is the gap over 2ᵖ - 1. Nothing is extrapolated, so the
energy law holds.
"""

import weakref
from dataclasses import replace

from mpfc._physics import System, energies
from mpfc._stepping import forcing
from mpfc._stepping.implicit import StepRecord
from mpfc._stepping.loading import Drive
from mpfc._stepping.state import State
from mpfc._stepping.stepper import Stepper

_ALIKE = (0.4, 4)  # the step, over the last one
_UNSEEN = 1.5  # allows for errors that φ''' does not show, such as fast waves set ringing
# The bound on the algebraic error, over the expected error in time. The true one is far below it.
_SHARE = 2
_ROUND_OFF = 1e-14  # of the energy


class Trials:
    """If `may_loosen`, steps are solved only as far as their own error warrants."""

    def __init__(self, stepper: Stepper, may_loosen: bool) -> None:
        self.stepper, self._may_loosen = stepper, may_loosen
        self._energies: weakref.WeakKeyDictionary[System, tuple[weakref.ref[object], float]]
        self._energies = weakref.WeakKeyDictionary()

    def attempt(
        self, drive: Drive, start: State, dt: float, allowed: float
    ) -> tuple[State, StepRecord]:
        """`allowed` is the error in time that will be accepted."""
        tight = self.stepper.tol
        if self._may_loosen and start.error:
            expected = start.error * (dt / start.last_dt) ** (self.stepper.scheme.order + 1)
            if (tol := min(_SHARE * expected, allowed)) > tight:
                if drive.base.model.source is not None or start.rate:  # no law holds
                    return self._estimated(drive, start, dt, allowed, tol)
                before = self._energy(system := drive.during(start, dt), start)
                state, record = self._estimated(drive, start, dt, allowed, tol)
                # The energy law is for exact solutions, so a loose one has to show that it obeys.
                limit = before + _ROUND_OFF * abs(before)
                if (record.error or 0) > allowed or self._energy(system, state) <= limit:
                    return state, record
        return self._estimated(drive, start, dt, allowed, tight)

    def whole_error(self, state: State, dt: float) -> float:
        """That of a step of `dt` like the one just tried, as the next will be taken."""
        parts = dt / state.last_dt
        return state.error * parts ** (3 if self._can_predict(state) else 1)

    def _can_predict(self, state: State) -> bool:
        return not self.stepper.scheme.split and state.is_smooth and len(state.sizes) > 1

    def _estimated(
        self, drive: Drive, start: State, dt: float, allowed: float, tol: float
    ) -> tuple[State, StepRecord]:
        stepper, (low, high) = self.stepper, _ALIKE
        least = forcing.sampling_error(drive.base, start.time, dt)
        if self._can_predict(start) and low <= dt / start.last_dt <= high:
            state, record = stepper.step(drive, start, dt, on_trial=True, tol=tol)
            share = dt * dt / (2 * (dt + start.last_dt) * (dt + sum(start.sizes[:2])))
            error = max(_UNSEEN * share * stepper.surprise(start, state), least)
            return replace(state, error=error), replace(record, error=error)
        state, divisor = start, 2**stepper.scheme.order - 1
        for _ in range(2):
            state, record = stepper.step(drive, state, dt, on_trial=True, parts=2, tol=tol)
        error = stepper.gap(drive, start, state, dt, tol=divisor * allowed / 2) / divisor
        error = max(error, least / 4)
        return replace(state, error=error / 2), replace(record, dt=dt, error=error)

    def _energy(self, system: System, state: State) -> float:
        """The pseudo energy. The last is remembered, as the next step starts from it."""
        known = self._energies.get(system)
        if known is None or known[0]() is not state.phi:
            known = weakref.ref(state.phi), energies.pseudo(system, state.phi, state.psi)
            self._energies[system] = known
        return known[1]
