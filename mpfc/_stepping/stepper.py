"""Leads from one state to the next, by one step of a given size."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from mpfc._stepping.implicit import ConvergenceError, StepRecord
from mpfc._stepping.loading import LoadController
from mpfc._stepping.schemes.protocol import PLAIN_STEP, CompleteScheme, StepOptions
from mpfc._stepping.state import Clock, State


def take_step(
    scheme: CompleteScheme,
    controller: LoadController,
    start: State,
    dt: float,
    options: StepOptions = PLAIN_STEP,
) -> tuple[State, StepRecord]:
    """Return the state a time `dt` after `start`, and the record of how it was found."""
    # During the step, the box, any grips and ε are held fixed, as a rule at their mid-step values.
    system = controller.system_during(start, dt, scheme.evaluates_at)
    step = scheme.step(system, start, dt, options)
    end = State(
        fields=step.fields,
        rates=step.rates,
        clock=start.clock.advanced(dt),
        box=start.box,
        past=step.past if step.error == step.past.error else replace(step.past, error=step.error),
        history=step.history,
        start_up=start.start_up,
        step_control=start.step_control,
        loading=start.loading,
    )
    return controller.after_step(start, end, dt), step.record


def take_step_in_parts(
    scheme: CompleteScheme,
    controller: LoadController,
    start: State,
    dt: float,
    options: StepOptions,
) -> tuple[State, StepRecord]:
    """Take a step of `dt` as `options.parts` equal ones, which the clock counts as one."""
    state = start
    for _ in range(options.parts):
        state, record = take_step(scheme, controller, state, dt / options.parts, options)
    clock = replace(state.clock, steps=start.steps + 1)
    return replace(state, clock=clock), replace(record, dt=dt)


@contextmanager
def naming_the_step(start: State | Clock, dt: float) -> Iterator[None]:
    """Add the step's number, time and size to the message of any `ConvergenceError`."""
    try:
        yield
    except ConvergenceError as error:
        raise ConvergenceError(
            f"step {start.steps + 1}, from time {start.time:g} with dt={dt:g}: {error}"
        ) from None
