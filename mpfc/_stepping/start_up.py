"""Rannacher start-up: first-order steps that damp non-smooth data.

The trapezoidal rule does not damp waves that are too fine for the step, so they would ring for
ever. A few backward Euler steps remove them, and do not lower the order of the whole run
(Rannacher, Numer. Math. 43, 1984). Smooth data are left alone, as those steps would cost accuracy.
"""

from dataclasses import dataclass, replace

import numpy as np

from mpfc._stepping import smoothness
from mpfc._stepping.implicit import StepRecord
from mpfc._stepping.loading import LoadController
from mpfc._stepping.schemes import FirstOrder, ImplicitScheme
from mpfc._stepping.schemes.protocol import StepOptions
from mpfc._stepping.state import State, stored_as
from mpfc._stepping.stepper import take_step, take_step_in_parts

_IN_EIGHT_PARTS = StepOptions(parts=8)
# A damped step may replace an adaptive one if it ends within this many `tol` of it. The ringing
# that the error check lets pass is a few `tol`.
_ALLOWANCE = 5


@stored_as("inspection")
@dataclass(frozen=True)
class Inspection:
    """This is the result of the latest look at φ: the state's `start_up` memory."""

    is_smooth: bool  # whether φ is smooth enough for a step of any size
    dt: float  # the step for which φ was inspected


def is_known_to_be_smooth(state: State) -> bool:
    """Return whether an inspection has found that no step can leave φ ringing."""
    return state.start_up is not None and bool(state.start_up.is_smooth)


class RannacherStartUp:
    """This watches over a built-in `scheme`, and takes a damped step in its place when needed."""

    def __init__(self, scheme: ImplicitScheme) -> None:
        self._scheme = scheme
        self._damping_scheme = FirstOrder(scheme.solver, scheme.tol, scheme.warnings)

    def inspected(self, controller: LoadController, state: State, dt: float) -> tuple[State, bool]:
        """Return the state with its inspection noted, and whether a step of `dt` needs damping.

        Until φ has once been found smooth, it is inspected for each step much longer than all
        before. Under noise it is never smooth, so only a run's first step is inspected then.
        """
        earlier: Inspection | None = state.start_up
        if earlier is not None and (earlier.is_smooth or dt <= 1.5 * earlier.dt):
            return state, False
        if self._scheme.damps_fine_waves(controller.base.energy):
            return state, False
        if state.steps and controller.base.is_noisy(state.time, dt):
            return state, False

        system = controller.system_at(state)
        test = smoothness.SmoothnessTest(system, state, was_non_smooth=earlier is not None)
        if test.is_smooth_for_any_step():
            return replace(state, start_up=Inspection(is_smooth=True, dt=dt)), False
        diffusion = self._scheme.problem(system, state, dt).diffusion
        needs_damping = not test.is_smooth_for(diffusion)
        return replace(state, start_up=Inspection(is_smooth=False, dt=dt)), needs_damping

    def damped_step(
        self, controller: LoadController, start: State, dt: float
    ) -> tuple[State, StepRecord]:
        """Take a step of `dt` as several first-order ones."""
        end, record = take_step_in_parts(
            self._damping_scheme, controller, start, dt, _IN_EIGHT_PARTS
        )
        return self._scheme.restarted(start, end, dt), replace(record, damped=True)

    def fixed_step(
        self, controller: LoadController, start: State, dt: float
    ) -> tuple[State, StepRecord]:
        """Take a step of `dt`, which is damped if φ is not smooth enough for it."""
        start, needs_damping = self.inspected(controller, start, dt)
        if needs_damping:
            end, record = self.damped_step(controller, start, dt)
        else:
            end, record = take_step(self._scheme, controller, start, dt)
        if end.start_up is not None and controller.base.is_noisy(start.time, dt):
            end = replace(end, start_up=None)  # φ must be inspected again once the noise has ended
        return end, record

    def damped_if_ringing(
        self, controller: LoadController, start: State, end: State, record: StepRecord, tol: float
    ) -> tuple[State, StepRecord]:
        """Return an accepted adaptive step or, if φ rings, a damped one that ends close to it.

        With inertia, a short first step damps little. Steps then outgrow the ringing as soon as it
        is below `tol`, and would keep it for ever. So it is looked for each time they have doubled.
        """
        earlier: Inspection | None = start.start_up
        if earlier is not None and (earlier.is_smooth or record.dt < 2 * earlier.dt):
            return end, record
        start, needs_damping = self.inspected(controller, start, record.dt)
        if needs_damping:
            damped, damped_record = self.damped_step(controller, start, record.dt)
            distance = controller.base.space.largest(np.abs(damped.phi - end.phi))
            if distance <= _ALLOWANCE * tol:
                return damped, replace(damped_record, rejected=record.rejected)
        return replace(end, start_up=start.start_up), record
