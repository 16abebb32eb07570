"""What every time-stepping scheme does, whether it is built in or a user's own."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from mpfc._checks import FloatArray
from mpfc._physics import System
from mpfc._stepping.implicit import StepRecord
from mpfc._stepping.state import PastSteps, State


@dataclass(frozen=True)
class Step:
    """What a `Scheme` returns: the state at the end of its step.

    Parameters
    ----------
    fields
        The new fields by name, as in ``{"phi": phi}``.
    rates
        Their derivatives in time, under the same names. Without inertia they may be left out, and
        are then the change in the step over its size.
    history
        Whatever the scheme wants to have back, as ``state.history``, in its next step. It may hold
        numbers, text, None, and real arrays of the fields' shape, in tuples and dicts.
    error
        An estimate of the error that this step has added to the fields, in the maximum norm.
        Without one, an adaptive step is checked by taking it again as two halves.
    """

    fields: Mapping[str, FloatArray]
    rates: Mapping[str, FloatArray] | None = None
    history: Any = None
    error: float | None = None


class Scheme(ABC):
    """A way to take one step in time. To use your own, give a `Solver` an instance of a subclass.

    A subclass sets `order`, and defines `step`. It must keep all that it remembers in its history
    and nothing in itself, because a step may be rejected and a run may be resumed.

    Its methods get a `state` with the attributes ``fields``, ``rates``, ``history``, ``time`` and
    ``steps``. They also get a `system`, which has the ``model`` and the ``grid``, the transforms
    ``forward(array)`` and ``inverse(spectrum)``, the arrays ``eigenvalues``, ``linear_symbol`` and
    ``mobility_symbol``, and the functions ``nonlinear_mu(phi)``, ``mu(phi)``, ``free_energy(phi)``,
    ``source(time)``, ``integral(array)`` and ``largest(array)``. The manual's page on schemes
    explains each. Any other attribute of the two may change in a later release.

    Attributes
    ----------
    order
        The order of accuracy p. Adaptive steps assume that a step's error goes as dtᵖ⁺¹.
    takes_source
        Set this to True if `step` adds ``system.source``. Otherwise a source is refused.
    evaluates_at
        The share of the step at which the `system` has its box, grips and ε. The default of 0.5
        suits schemes that are centred in time. A backward differentiation formula needs 1.
    """

    order: int
    takes_source: bool = False
    evaluates_at: float = 0.5

    def start(self, system: System, state: State) -> Any:
        """Return the history for the first step, which by default is None."""
        return None

    @abstractmethod
    def step(self, system: System, state: State, dt: float) -> Step:
        """Return the `Step` that leads from the `state` to a time `dt` later."""


@dataclass(frozen=True)
class StepOptions:
    """These are what start-up smoothing and step control may ask of a built-in scheme."""

    parts: int = 1  # the step is one of this many equal parts, which share the tolerance
    tol: float | None = None  # replaces the solver's tolerance
    on_trial: bool = False  # the step will be judged by its error, and may be rejected
    with_error: bool = False  # the scheme is to estimate that error itself
    # The rest are for the exponential scheme.
    system_at_start: System | None = None  # as the step begins, if grips or a front may be moving
    first_order_shift: float | None = None  # asks for a step of first order, with this shift


PLAIN_STEP = StepOptions()


@dataclass(frozen=True, kw_only=True)
class CompletedStep(Step):
    """This is a `Step` with all that the rest of the solver wants to know about it."""

    rates: Mapping[str, Any]  # arrays, which may be `Deferred`
    past: PastSteps
    record: StepRecord


class CompleteScheme(Scheme):
    """This is a scheme as the solver holds it: a built-in one, or a user's inside its checks.

    It differs from any `Scheme` only in that its step takes options, and reports more.
    """

    name: str

    def first_state(self, system: System, state: State) -> State:
        """Return the state at time 0, made ready for the first step."""
        return replace(state, history=self.start(system, state))

    @abstractmethod
    def step(
        self, system: System, state: State, dt: float, options: StepOptions = PLAIN_STEP
    ) -> CompletedStep:
        """Return the step that leads from the `state` to a time `dt` later."""

    def after_jump(self, system: System, state: State) -> State:
        """Return the state to go on from, after a sudden change of the model, box or load."""
        return state
