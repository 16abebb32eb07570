"""Accepts or rejects an adaptive step, and proposes the size of the next.

This is the elementary controller of the textbooks: a scheme of order p has an error in proportion
to dtᵖ⁺¹, so the size is multiplied by (tol / error)^(1/(p+1)), with a safety factor and limits.
"""

import math
from dataclasses import dataclass, replace

from mpfc._stepping.adaptive import Adaptive
from mpfc._stepping.adaptive.error_estimates import ErrorEstimator, Trial
from mpfc._stepping.implicit import ConvergenceError, StepRecord
from mpfc._stepping.loading import LoadController
from mpfc._stepping.state import State, stored_as
from mpfc._stepping.stepper import naming_the_step
from mpfc._stepping.stop_times import even_step

_SAFETY_FACTOR = 0.75
_LARGEST_FACTOR = 2.0
_SMALLEST_FACTOR = 0.2
# A size is kept while the ideal one is within these factors, since equal steps are predicted best.
_DEAD_ZONE = (0.9, 1.25)
_NEAR_A_STOP = 8  # steps; from there on, the steps to a stop time are made equal


@stored_as("step control")
@dataclass(frozen=True)
class Proposal:
    """This is the state's `step_control` memory."""

    dt: float  # the size with which the next adaptive step is first tried


class StepControl:
    """This sizes the steps of a scheme of some `order`, whose errors an `estimator` finds."""

    def __init__(self, estimator: ErrorEstimator, order: int) -> None:
        self._estimator = estimator
        self._order = order

    def proposed_dt(
        self, settings: Adaptive, state: State, wavenumber: float, longest: float
    ) -> float:
        """Return the size to try first, given the crystal's `wavenumber` and the `longest` step."""
        if state.step_control is not None:
            dt = state.step_control.dt
        else:
            dt = settings.initial or 3 * math.sqrt(settings.tol) / wavenumber**2
        return float(min(max(min(dt, longest), settings.smallest), settings.largest))

    def accepted_step(
        self,
        settings: Adaptive,
        controller: LoadController,
        start: State,
        stop: float,
        proposed: float,
    ) -> tuple[State, StepRecord, Proposal]:
        """Try steps from the `proposed` size down, until one is accurate enough.

        Returns that step, which does not pass the time `stop`, and the proposal for the next.
        """
        rejected = 0
        while True:
            dt = proposed
            if stop - start.time <= _NEAR_A_STOP * proposed:
                dt = even_step(start.time, stop, proposed, start.past.last_dt)
            with naming_the_step(start, dt):
                trial, factor = self._tried(settings, controller, start, dt)
            if trial is not None:
                break
            rejected += 1
            proposed = max(_quantised(dt * max(factor, _SMALLEST_FACTOR)), settings.smallest)

        record = replace(trial.record, error=trial.error, rejected=rejected)
        return trial.end, record, Proposal(_next_dt(proposed, dt, factor, rejected))

    def _tried(
        self, settings: Adaptive, controller: LoadController, start: State, dt: float
    ) -> tuple[Trial | None, float]:
        """Return the step of `dt`, or None if it is rejected, and the ideal size over `dt`."""
        try:
            trial = self._estimator.trial(controller, start, dt, settings.tol)
        except ConvergenceError:
            if dt <= settings.smallest:
                raise
            return None, _SMALLEST_FACTOR
        relative_error = max(trial.next_error / settings.tol, 1e-9)
        factor = _SAFETY_FACTOR * relative_error ** (-1 / (self._order + 1))
        if trial.error <= settings.tol:
            return trial, factor
        if dt <= settings.smallest:
            raise ConvergenceError(
                f"the error {trial.error:.1e} is above {settings}; lower smallest"
            )
        return None, factor


def _next_dt(proposed: float, dt: float, factor: float, rejected: int) -> float:
    """Return the next proposal, after a step of `dt` whose ideal size was `factor` times that."""
    ideal = min(dt * factor, proposed * (1 if rejected else _LARGEST_FACTOR))
    low, high = _DEAD_ZONE
    if low < ideal / proposed < high:
        return proposed
    # A step that a stop time has cut short, and that was accurate, says nothing against the size.
    was_cut_short = dt != proposed
    if was_cut_short and factor >= 1 and ideal <= proposed:
        return proposed
    return _quantised(ideal)


def _quantised(dt: float) -> float:
    """Round down to one of 16 sizes an octave, so that round-off does not change a run's steps."""
    fraction, exponent = math.frexp(dt)
    return math.ldexp(math.floor(32 * fraction) / 32, exponent)
