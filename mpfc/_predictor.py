"""Guesses a step's change from those before it. Each order gained saves about one V-cycle."""

import math

import numpy as np

from mpfc._checks import Field
from mpfc._state import State

MOST_CHANGES = 4
_SAMPLES = 2000


def weights(state: State, dt: float, alternates: bool) -> list[float]:
    """The weights of the state's changes in the guess, the newest first.

    Under a scheme that `alternates`, fast modes flip their sign at every step, and
    extrapolation would magnify them. They cancel in the sum of two changes, so that
    sum is extrapolated instead.
    """
    if not state.last_dt:
        return []
    if dt != state.last_dt or len(state.changes) == 1:
        return [min(dt / state.last_dt, 1.0)]
    stride = state.phi.size // _SAMPLES | 1
    history = np.array([change.ravel()[::stride] for change in state.changes])
    order = _useful_order(history[:-1] + history[1:] if alternates else history)
    # The guess makes this backward difference vanish.
    difference = [(-1) ** age * math.comb(order, age) for age in range(order + 1)]
    if alternates:
        difference = [a + b for a, b in zip([*difference, 0], [0, *difference], strict=True)]
    return [-weight for weight in difference[1:]]


def remembered(state: State, change: Field, dt: float) -> tuple[Field, ...]:
    """The changes to keep once a step of `dt` has made `change`."""
    return (change, *state.changes[: MOST_CHANGES - 1]) if dt == state.last_dt else (change,)


def _useful_order(history: Field) -> int:
    """How many backward differences to trust. In a smooth history they shrink."""
    last_size = math.inf
    for order in range(len(history)):
        size = np.abs(history[0]).max()
        if size > last_size / 2:
            return order if size < last_size else order - 1
        history, last_size = history[:-1] - history[1:], size
    return order + 1
