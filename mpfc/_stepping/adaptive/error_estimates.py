"""Takes a step on trial, and estimates its error in time.

`time_tol` is the limit on that error, which is `Adaptive.tol`. A plain `tol` is the limit on the
error left in solving a step's equations.

The scheme's own estimate is used if it has one. Otherwise the method is step doubling: the step is
taken as two halves, and checked against the same step taken whole. For a scheme of order p, the
halves' error is the difference over 2ᵖ - 1. The halves are kept as they are, without Richardson
extrapolation, so the scheme's energy law still holds.
"""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from mpfc._stepping import start_up
from mpfc._stepping.implicit import StepRecord
from mpfc._stepping.loading import LoadController
from mpfc._stepping.schemes import ImplicitScheme, forcing
from mpfc._stepping.schemes.protocol import CompleteScheme, StepOptions
from mpfc._stepping.splitting import Splitter
from mpfc._stepping.state import State
from mpfc._stepping.stepper import take_step, take_step_in_parts

# A built-in scheme's own estimate holds if the step is within these multiples of the last one.
_LEAST_RATIO = 0.4
_MOST_RATIO = 4
_WITH_OWN_ESTIMATE = StepOptions(on_trial=True, with_error=True)


class Trial(NamedTuple):
    """This is a step that has yet to be accepted."""

    end: State
    record: StepRecord
    error: float
    # The error of another step of this size. It is larger if this one was taken as two halves, and
    # the next will be taken whole.
    next_error: float


class ErrorEstimator(Protocol):
    """This is what the step control asks of any of the estimators."""

    def trial(self, controller: LoadController, start: State, dt: float, time_tol: float) -> Trial:
        """Take a step of `dt`, which will be accepted if its error is within `time_tol`."""


class EstimatorForOwnScheme:
    """This takes the whole step first, to see whether a user's scheme gives an estimate."""

    def __init__(self, scheme: CompleteScheme) -> None:
        self._scheme = scheme

    def trial(self, controller: LoadController, start: State, dt: float, time_tol: float) -> Trial:
        """Take a step of `dt`, whole if the scheme estimates its error, and else in halves."""
        whole, record = take_step(self._scheme, controller, start, dt)
        if whole.past.error is not None:
            return Trial(whole, record, whole.past.error, whole.past.error)
        halves, record = take_step_in_parts(
            self._scheme, controller, start, dt, StepOptions(parts=2)
        )
        difference = controller.base.space.largest(np.abs(whole.phi - halves.phi))
        error = difference / (2**self._scheme.order - 1)
        return Trial(halves, record, error, error)


class EstimatorForImplicitScheme:
    """This asks a built-in scheme beforehand whether it can estimate its error."""

    def __init__(self, scheme: ImplicitScheme) -> None:
        self.scheme = scheme

    def trial(
        self,
        controller: LoadController,
        start: State,
        dt: float,
        time_tol: float,
        tol: float | None = None,
    ) -> Trial:
        """Take a step of `dt`, whose equations are solved to `tol` or else to the solver's."""
        # Neither estimate sees all that a source function does between its samples.
        of_source = forcing.sampling_error(controller.base, start.time, dt)

        if self._has_own_estimate(start) and (
            _LEAST_RATIO <= dt / start.past.step_sizes[0] <= _MOST_RATIO
        ):
            options = StepOptions(tol=tol, on_trial=True, with_error=True)
            end, record = take_step(self.scheme, controller, start, dt, options)
            assert end.past.error is not None
            error = max(end.past.error, of_source)
            return Trial(_with_last_error(end, error), record, error, error)

        options = StepOptions(parts=2, tol=tol, on_trial=True)
        halves, record = take_step_in_parts(self.scheme, controller, start, dt, options)
        order = self.scheme.order
        divisor = 2**order - 1
        # The whole step need only be solved well enough to tell the error to half of `time_tol`.
        difference = self.scheme.step_doubling_difference(
            controller.system_during(start, dt), start, halves, dt, tol=divisor * time_tol / 2
        )
        # The midpoint rule for the source is of second order, so the halves have a quarter of its
        # error. The state's last step is the second half, which has half of the total.
        error = max(difference / divisor, of_source / 4)
        next_error = error * 2**order if self._has_own_estimate(halves) else error
        return Trial(_with_last_error(halves, error / 2), record, error, next_error)

    def _has_own_estimate(self, state: State) -> bool:
        """Return whether the scheme's estimate can be trusted. Ringing waves would swamp it."""
        return self.scheme.can_estimate_error(state) and start_up.is_known_to_be_smooth(state)


class EstimatorForExponential:
    """This asks the exponential scheme for its own estimate, which it can always give."""

    def __init__(self, splitter: Splitter) -> None:
        self._splitter = splitter

    def trial(self, controller: LoadController, start: State, dt: float, time_tol: float) -> Trial:
        """Take a step of `dt`. If it has to be split, the errors of its parts are added up."""
        step = self._splitter.begin(controller, start, dt, _WITH_OWN_ESTIMATE)
        end, record = self._splitter.finish(step)
        assert end.past.error is not None
        error = max(end.past.error, forcing.sampling_error(controller.base, start.time, dt))
        return Trial(end, record, error, error)


def _with_last_error(state: State, error: float) -> State:
    return replace(state, past=replace(state.past, error=error))
