"""Runs a user's own scheme, and checks all that it returns."""

import numbers
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import System
from mpfc._stepping.accuracy_warnings import AccuracyWarnings
from mpfc._stepping.implicit import ConvergenceError, StepRecord
from mpfc._stepping.schemes.protocol import (
    PLAIN_STEP,
    CompletedStep,
    CompleteScheme,
    Scheme,
    Step,
    StepOptions,
)
from mpfc._stepping.state import PastSteps, State

# A step that moves the mean of φ by more than this share of its largest value has lost mass.
_MOST_DRIFT = 1e-7


def name_of(scheme: Scheme) -> str:
    """Return the text by which a run's files know a user's scheme.

    It is the scheme's `name` if it has one, and otherwise that of its class. For a dataclass, the
    parameters follow, as far as they are plain values that another process would show alike.
    """
    name = str(getattr(scheme, "name", type(scheme).__name__))
    if not is_dataclass(scheme):
        return name
    texts = {field.name: _as_text(getattr(scheme, field.name, None)) for field in fields(scheme)}
    parameters = [f"{key}={text}" for key, text in texts.items() if text and key != "name"]
    return f"{name}({', '.join(parameters)})"


def _as_text(value: object) -> str | None:
    """Return a plain value as text, in which equal numbers look alike, or None for any other."""
    if value is None or isinstance(value, str | bool):
        return repr(value)
    if isinstance(value, numbers.Real):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, tuple | list):
        return f"({', '.join(_as_text(item) or '...' for item in value)})"
    return None


class CheckedScheme(CompleteScheme):
    """This wraps a user's scheme, so that no mistake in it can spoil a state or a checkpoint."""

    def __init__(self, scheme: Scheme, warnings: AccuracyWarnings) -> None:
        self._scheme = scheme
        self._warnings = warnings
        self.name = name_of(scheme)
        self.order = scheme.order
        self.evaluates_at = scheme.evaluates_at

    def start(self, system: System, state: State) -> Any:
        """Return the user's first history, once it has been checked."""
        history = self._scheme.start(system, _with_own_dicts(state))
        with system.space.slabs.sharing_errors():
            history = self._checked_history("history", history, system.space.shape)
        self._check_ranks_agree(system, history)
        return history

    def step(
        self, system: System, state: State, dt: float, options: StepOptions = PLAIN_STEP
    ) -> CompletedStep:
        """Return the user's step, as read-only copies. No option applies to it."""
        step = self._scheme.step(system, _with_own_dicts(state), dt)

        # If the result is wrong on any rank, all of them raise the error.
        with system.space.slabs.sharing_errors():
            if not isinstance(step, Step):
                raise TypeError(
                    f"{self.name}.step must return an mpfc.Step, such as "
                    f"mpfc.Step({{'phi': phi}}), got {type(step).__name__}"
                )
            phi = self._checked_field("fields", step.fields, system.space.shape)
            increment = phi - state.phi
            psi = self._checked_rate(system, step, increment / dt)
            history = self._checked_history("history", step.history, system.space.shape)
            error = self._checked_error(step.error)
        self._check_ranks_agree(system, history)
        if error is not None:
            error = system.space.slabs.largest(error)
        self._check_mass(system, phi, increment)

        sizes = (dt, *state.past.step_sizes[:1])
        increments = (increment, *state.past.increments[:1])
        return CompletedStep(
            fields={"phi": phi},
            rates={"phi": psi},
            history=history,
            error=error,
            past=PastSteps(sizes, increments, error),
            record=StepRecord(dt, "own", ()),
        )

    def _checked_field(self, name: str, given: Any, shape: tuple[int, ...]) -> FloatArray:
        """Return the one array in a step's `fields` or `rates`."""
        if not (isinstance(given, Mapping) and given.keys() == {"phi"}):
            got = f"the keys {list(given)}" if isinstance(given, Mapping) else type(given).__name__
            raise TypeError(f"{self.name}'s {name} must be a dict {{'phi': array}}, got {got}")
        return self._checked_array(f"{name}['phi']", given["phi"], shape)

    def _checked_rate(self, system: System, step: Step, mean_rate: FloatArray) -> FloatArray:
        """Return the step's ψ or, if it gives none, the `mean_rate` of φ over the step."""
        if step.rates is not None:
            return self._checked_field("rates", step.rates, system.space.shape)
        if system.model.inertia:
            raise ValueError(
                f"{self.name} returns no rates, but the model has inertia="
                f"{system.model.inertia:g}; return the new psi in rates, or use inertia=0"
            )
        return _checks.frozen(mean_rate)

    def _checked_array(self, name: str, given: Any, shape: tuple[int, ...]) -> FloatArray:
        values = np.asarray(given)
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            # This kind of error makes an adaptive step try again with a shorter one.
            raise ConvergenceError(
                f"{self.name} gave NaN or infinity in {name}; it may be unstable at this dt, or "
                "may divide by an eigenvalue or a symbol that is 0"
            )
        return _checks.field(f"{self.name}'s {name}", values, shape)

    def _checked_history(self, name: str, given: Any, shape: tuple[int, ...]) -> Any:
        """Return a copy of the history, exactly as it would come back from a checkpoint."""
        if isinstance(given, np.generic) or (isinstance(given, np.ndarray) and not given.ndim):
            given = given.item()
        if given is None or isinstance(given, str | int | float):
            return given
        if isinstance(given, np.ndarray):
            if given.shape != shape:
                raise ValueError(
                    f"{self.name}'s {name} has shape {given.shape}, but an array in a history must "
                    f"have the fields' shape {shape}; keep a few numbers in a tuple"
                )
            checked = self._checked_array(name, given, shape)
            return _checks.frozen(checked.astype(given.dtype, copy=False))
        if type(given) in (tuple, list):
            return tuple(
                self._checked_history(f"{name}[{index}]", item, shape)
                for index, item in enumerate(given)
            )
        if type(given) is dict and all(isinstance(k, str) and k.isidentifier() for k in given):
            return {
                key: self._checked_history(f"{name}[{key!r}]", item, shape)
                for key, item in given.items()
            }
        raise TypeError(
            f"{self.name}'s {name} is {reprlib.repr(given)}, which a checkpoint cannot hold; use "
            "real numbers, text, None and arrays, in plain tuples or in dicts whose keys are words"
        )

    def _check_ranks_agree(self, system: System, history: Any) -> None:
        """Refuse numbers that differ from rank to rank, as a checkpoint holds only rank 0's."""
        if system.space.slabs.count == 1:
            return
        on_each_rank = system.space.slabs.allgather(repr(_without_arrays(history)))
        if len(set(on_each_rank)) > 1:
            raise ValueError(
                f"{self.name}'s history differs between the MPI ranks outside its arrays; take "
                "sums and maxima with system.integral and system.largest"
            )

    def _checked_error(self, error: object) -> float | None:
        if error is None:
            return None
        if isinstance(error, numbers.Real) and not np.isfinite(float(error)):
            raise ConvergenceError(f"{self.name} gave {error} as its error")
        return _checks.number(f"{self.name}'s error", error, at_least=0)

    def _check_mass(self, system: System, phi: FloatArray, increment: FloatArray) -> None:
        if system.model.source is not None or self._warnings.has_given("mass"):
            return
        drift = system.space.mean(increment)
        if abs(drift) > _MOST_DRIFT * system.space.largest(np.abs(phi)):
            self._warnings.warn(
                "mass",
                f"scheme {self.name} has changed the mean of phi by {drift:.2g} in one step, "
                "though the equation conserves it; leave the mode of eigenvalue 0 as it is",
            )


def _with_own_dicts(state: State) -> State:
    """Return the state with new dicts, so that a scheme that writes to them cannot change it."""
    history = _rebuilt(state.history, lambda item: item)
    return replace(state, fields=dict(state.fields), rates=dict(state.rates), history=history)


def _without_arrays(history: Any) -> Any:
    return _rebuilt(history, lambda item: "array" if isinstance(item, np.ndarray) else item)


def _rebuilt(history: Any, change: Callable[[Any], Any]) -> Any:
    """Return a history in new tuples and dicts, with the `change` applied to each item in them."""
    if isinstance(history, dict):
        return {key: _rebuilt(item, change) for key, item in history.items()}
    if isinstance(history, tuple):
        return tuple(_rebuilt(item, change) for item in history)
    return change(history)
