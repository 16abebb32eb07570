"""Steps that choose their own size.

`trial.py` takes a step and estimates its error. Here it is accepted or not, and the next is sized.
"""

import math
from dataclasses import dataclass, replace

from mpfc import _checks
from mpfc._stepping.implicit import ConvergenceError, StepRecord
from mpfc._stepping.landing import even_step, slack
from mpfc._stepping.loading import Drive
from mpfc._stepping.state import State
from mpfc._stepping.stepper import Stepper, naming_the_step
from mpfc._stepping.trial import Trials

_MARGIN, _MOST_GROWTH, _MOST_CUT = 0.75, 2.0, 0.2
# A size is kept while the ideal one is within these factors: equal steps are predicted best.
_HELD = (0.9, 1.25)
_NEAR = 8  # steps from a landing, from where they are made equal
_DAMPING_ALLOWANCE = 5  # times `tol`: the ringing that the error check lets pass is a few `tol`


@dataclass(frozen=True)
class Adaptive:
    """A `dt` that follows the dynamics, for the "midpoint" and "first-order" schemes.

    Parameters
    ----------
    tol
        The error in time that one step may add to φ, in the maximum norm.
    initial
        The first size to try. By default ``3 √tol / k²``, for the crystal's wavenumber k.
        From a rough start, "midpoint" takes this step to damp it, without a check of
        its error.
    smallest
        If a step this short is not accurate enough, it raises `ConvergenceError`.
    largest
        No step is longer.
    """

    tol: float = 1e-3
    initial: float | None = None
    smallest: float = 1e-8
    largest: float = 1e3

    def __post_init__(self) -> None:
        for name in ("tol", "smallest", "largest", "initial")[: 3 + (self.initial is not None)]:
            object.__setattr__(self, name, _checks.number(name, getattr(self, name), above=0))
        if self.largest < self.smallest:
            raise ValueError(
                f"largest must be at least {self.smallest:g}, as smallest is, got {self.largest}"
            )
        if self.initial is not None:
            _checks.number("initial", self.initial, at_least=self.smallest, at_most=self.largest)


def step(
    trials: Trials, settings: Adaptive, drive: Drive, start: State, to: float
) -> tuple[State, StepRecord]:
    """One accepted step, which does not pass `to`."""
    longest, corner = drive.limits(start)
    to = corner if corner < to - slack(min(to, corner)) else to
    stepper, remaining = trials.stepper, to - start.time
    usual = 3 * math.sqrt(settings.tol) / drive.base.energy.interaction.wavenumber**2
    wish = start.next_dt or settings.initial or usual
    wish, rejected = min(max(min(wish, longest), settings.smallest), settings.largest), 0
    if not start.steps:
        with naming_the_step(start, dt := min(wish, remaining)):
            start, rough = stepper.inspected(drive, start, dt)
            if rough:
                return stepper.damped(drive, replace(start, next_dt=wish), dt)
    while True:
        dt = wish if remaining > _NEAR * wish else even_step(start.time, to, wish, start.last_dt)
        with naming_the_step(start, dt):
            try:
                state, record = trials.attempt(drive, start, dt, settings.tol)
            except ConvergenceError:
                if dt <= settings.smallest:
                    raise
                factor = _MOST_CUT
            else:
                assert record.error is not None
                share = max(trials.whole_error(state, dt) / settings.tol, 1e-9)
                factor = _MARGIN * share ** (-1 / (stepper.scheme.order + 1))
                if record.error <= settings.tol:
                    break
                if dt <= settings.smallest:
                    raise ConvergenceError(
                        f"the error {record.error:.1e} is above {settings}; lower smallest"
                    )
        wish, rejected = max(_rung(dt * max(factor, _MOST_CUT)), settings.smallest), rejected + 1

    if start.steps and dt >= 2 * start.inspected_dt:
        with naming_the_step(start, dt):
            state, record = _calmed(stepper, settings, drive, start, state, record)
    ideal = min(dt * factor, wish * (1 if rejected else _MOST_GROWTH))
    if not _HELD[0] < ideal / wish < _HELD[1] and (dt == wish or factor < 1 or ideal > wish):
        wish = _rung(ideal)
    return replace(state, steps=start.steps + 1, next_dt=wish), replace(record, rejected=rejected)


def _calmed(
    stepper: Stepper,
    settings: Adaptive,
    drive: Drive,
    start: State,
    end: State,
    record: StepRecord,
) -> tuple[State, StepRecord]:
    """The accepted step or, if a rough start still rings, a damped one that ends close to it.

    With inertia a short first step damps little. Steps then outgrow the ringing as soon as it
    is below `tol`, and would keep it for ever. So it is looked for each time they have doubled.
    """
    start, rough = stepper.inspected(drive, start, record.dt)
    if rough:
        calm, damped = stepper.damped(drive, start, record.dt)
        if stepper.distance(calm, end) <= _DAMPING_ALLOWANCE * settings.tol:
            return calm, damped
    return replace(end, inspected_dt=start.inspected_dt), record


def _rung(size: float) -> float:
    """Round down to one of 16 sizes an octave, so that round-off does not change a run's steps."""
    fraction, exponent = math.frexp(size)
    return math.ldexp(math.floor(32 * fraction) / 32, exponent)
