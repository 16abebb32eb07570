"""Takes a step of the exponential scheme in shorter parts, whenever it cannot be taken whole.

There are three reasons to split a step:

- The step is longer than the scheme's stability allows.
- The step has raised the energy. It is then taken again in halves, and the parts grow back slowly.
- The scheme has too few earlier values to extrapolate, as at the start of a run. Its first parts
  are then very short, and each is a little longer than the last. This is called a graded start.

A part is a substep. Loads and ε move on with each part, but the count of steps rises by one only.
"""

import math
from dataclasses import dataclass, replace

from mpfc._stepping.accuracy_warnings import AccuracyWarnings, rounded_down
from mpfc._stepping.implicit import StepRecord
from mpfc._stepping.loading import LoadController
from mpfc._stepping.schemes.exponential import Exponential, UnstableStepError
from mpfc._stepping.schemes.exponential.history import History
from mpfc._stepping.schemes.protocol import PLAIN_STEP, StepOptions
from mpfc._stepping.state import Clock, State, stored_as
from mpfc._stepping.stepper import take_step
from mpfc.loads import Grips
from mpfc.temperature import Front

# Stability never splits a step into more parts than this. Parts that are still too long are taken
# at first order, with a shift that makes them safe.
_MOST_PARTS = 256
_MOST_DOUBLINGS = 40  # of that shift
_GROWTH_AFTER_FAILURE = 1.1
_LARGEST_RATIO = 3  # of a part to the longest of the last three; a larger jump is graded
_GROWTH_AFTER_JUMP = 1.5
_SHARE_OF_FIRST_PART = 0.4  # of the limit, since a part without earlier values is of first order
# These two were fitted to the error of growing grains. At ε = 0.25, a step of 1 begins with a limit
# of about 0.06, which grows by a seventh with each part.
_FIRST_LIMIT = 1 / 11  # of the step, if its stability number is 2 or more
_GROWTH_AT_START = (0.04, 0.28)  # the least, for very accurate steps, and the most

# A split step adds 1 to a score, and a whole step takes off a quarter. This score gets a warning.
_SCORE_TO_WARN = 3


@stored_as("part limit")
@dataclass(frozen=True)
class PartLimit:
    """This keeps the parts short for a while. It is the state's `start_up` memory."""

    longest: float
    growth: float  # the factor by which `longest` grows after each part


@dataclass
class StepUnderWay:
    """This is a step of `dt`, of which some parts have been taken. They have led to the `state`."""

    controller: LoadController
    start: Clock
    dt: float
    options: StepOptions
    state: State
    remaining: float
    parts: int = 0
    error: float = 0.0  # the sum of the parts' estimates
    longest_that_works: float = math.inf  # the length above which parts were unstable
    is_slowed: bool = False  # whether a part was too long to be stable without a large shift


class Splitter:
    """This takes the steps of an exponential `scheme`, at any size."""

    def __init__(self, scheme: Exponential, warnings: AccuracyWarnings) -> None:
        self._scheme = scheme
        self._warnings = warnings
        self._score = 0.0

    def longest_whole_step(self, controller: LoadController, state: State) -> float:
        """Return the longest step from this state that is expected to need no splitting."""
        stable = self._stable_step(controller, state, 0.0)
        return stable if state.start_up is None else min(stable, state.start_up.longest)

    def begin(
        self, controller: LoadController, start: State, dt: float, options: StepOptions = PLAIN_STEP
    ) -> StepUnderWay:
        """Take the first part of a step of `dt`, which as a rule is all of it."""
        if controller.base.is_noisy(start.time, dt):
            self._warn_of_temperature(controller, start.history, dt)
        step = StepUnderWay(controller, start.clock, dt, options, start, remaining=dt)
        while not step.parts:
            self._try_next_part(step)
        return step

    def finish(self, step: StepUnderWay) -> tuple[State, StepRecord]:
        """Take any other parts of a step, and return the state and the record of the whole."""
        while step.remaining:
            self._try_next_part(step)
        if not step.options.on_trial:
            self._warn_if_mostly_split(step)
        end = step.state
        if step.parts > 1:
            past = replace(end.past, error=step.error) if step.options.with_error else end.past
            end = replace(end, clock=step.start.advanced(step.dt), past=past)
        return end, StepRecord(step.dt, self._scheme.name, (), parts=step.parts)

    def _try_next_part(self, step: StepUnderWay) -> None:
        """Take the next part or, if that fails, lower the limit on its length."""
        controller = step.controller
        state = step.state

        # Choose the length.
        stable = self._stable_step(controller, state, step.remaining)
        shortest = step.dt / _MOST_PARTS
        longest = max(stable, shortest)
        limit = state.start_up
        if limit is None:
            limit = self._grading(controller, state, min(step.dt, longest), step.options)
        if limit is not None:
            share = 1.0 if state.history.gaps else _SHARE_OF_FIRST_PART
            longest = min(longest, share * limit.longest)
        part = _equal_part(step.remaining, longest)
        step.longest_that_works = min(step.longest_that_works, stable)
        is_stable = part <= 1.001 * stable
        step.is_slowed |= not is_stable

        # Take the part.
        try:
            state = self._part(controller, state, part, step.options, is_stable)
        except UnstableStepError:
            step.longest_that_works = min(step.longest_that_works, part / 2)
            if part > shortest:
                step.state = replace(state, start_up=PartLimit(part / 2, _GROWTH_AFTER_FAILURE))
                return
            state = self._part(controller, state, part, step.options, is_stable=False)

        step.state = state if limit is None else replace(state, start_up=_grown(limit, step.dt))
        step.remaining -= part
        step.parts += 1
        step.error += state.past.error or 0.0

    def _stable_step(self, controller: LoadController, state: State, dt: float) -> float:
        """Return the longest part that the scheme's stability allows, within the next `dt`."""
        system = controller.base
        history: History = state.history
        stability = self._scheme.stability(system)
        is_noisy = system.is_noisy(state.time, dt)
        shift = stability.shift(history.curvature, history.shift, is_noisy)
        return stability.longest_step(history.curvature, shift, is_noisy)

    def _grading(
        self, controller: LoadController, state: State, dt: float, options: StepOptions
    ) -> PartLimit | None:
        """Return the limit with which to work up to parts of `dt`, if the history needs that."""
        history: History = state.history
        if history.gaps:
            longest_gap = max(history.gaps)
            if dt <= _LARGEST_RATIO * longest_gap:
                return None
            return PartLimit(_GROWTH_AFTER_JUMP * longest_gap, _GROWTH_AFTER_JUMP)
        if options.on_trial:  # Adaptive steps find their own way up.
            return None

        # The fast waves of a start decay during its first parts, and those must follow them.
        # So the more accurate the steps of `dt` will be, the finer the grading must be.
        stability = self._scheme.stability(controller.base)
        extrapolation = stability.extrapolation(history.curvature, history.shift, dt, False)
        coarseness = min(max(math.sqrt(extrapolation.stability_number / 2), 1 / 64), 1.0)
        least, most = _GROWTH_AT_START
        return PartLimit(dt * coarseness * _FIRST_LIMIT, 1 + max(most * coarseness**1.5, least))

    def _part(
        self,
        controller: LoadController,
        state: State,
        dt: float,
        options: StepOptions,
        is_stable: bool,
    ) -> State:
        """Take one part. Unless it `is_stable`, it is of first order, with a shift that is safe."""
        if _may_move_pinning(controller):
            options = replace(options, system_at_start=controller.system_at(state))
        if is_stable:
            return take_step(self._scheme, controller, state, dt, options)[0]

        # P'' may grow within the step, so the shift that is safe at its start may not suffice.
        shift = self._scheme.stability(controller.base).safe_shift(state.history.curvature)
        for doublings in range(_MOST_DOUBLINGS):
            first_order = replace(options, first_order_shift=shift * 2**doublings)
            try:
                return take_step(self._scheme, controller, state, dt, first_order)[0]
            except UnstableStepError as error:
                message = str(error)
        raise UnstableStepError(message)

    def _warn_if_mostly_split(self, step: StepUnderWay) -> None:
        """Warn if a fixed step is too long for the scheme. A graded start does not count."""
        dt = step.dt
        if step.longest_that_works >= dt:
            if step.parts == 1:
                self._score = max(self._score - 0.25, 0.0)
            return
        self._score += 1
        advice = f"use dt={rounded_down(step.longest_that_works)} or less, or scheme 'midpoint'"
        if step.is_slowed:
            self._warnings.warn(
                "split",
                f"dt={dt:g} is too long for scheme 'exponential' even in {_MOST_PARTS} parts, so "
                f"these are stabilised, and the dynamics run slower than the clock; {advice}",
            )
        elif self._score >= _SCORE_TO_WARN:
            self._warnings.warn(
                "split",
                f"scheme 'exponential' has to split most steps of dt={dt:g} to keep them stable, "
                f"so they are no cheaper than shorter ones; {advice}",
            )

    def _warn_of_temperature(self, controller: LoadController, history: History, dt: float) -> None:
        """Warn if steps of `dt` under noise miss equipartition by more than 3%."""
        if self._warnings.has_given("temperature"):
            return
        stability = self._scheme.stability(controller.base)
        shift = stability.shift(history.curvature, history.shift, True)
        longest = stability.longest_for_equipartition(history.curvature, shift)
        if dt > longest:
            self._warnings.warn(
                "temperature",
                f"with dt={dt:g}, scheme 'exponential' may hold a crystal's waves more than 3% off "
                f"the noise's temperature; use dt={rounded_down(longest)} or less, or scheme "
                "'midpoint'",
            )


def _equal_part(time: float, longest: float) -> float:
    """Return the length of the fewest equal parts of a time, none of them above the `longest`."""
    return time / max(math.ceil(time / longest - 1e-9), 1)


def _grown(limit: PartLimit, dt: float) -> PartLimit | None:
    """Return the limit for the next part, or None once it is well above the whole step `dt`."""
    longest = limit.longest * limit.growth
    return PartLimit(longest, limit.growth) if longest < 2 * dt else None


def _may_move_pinning(controller: LoadController) -> bool:
    """Return whether the pointwise energy may change within a step, as grips or a front move."""
    return isinstance(controller.load, Grips) or isinstance(controller.base.model.epsilon, Front)
