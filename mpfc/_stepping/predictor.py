"""Guesses a step's change as a weighted sum of those before it.

The weights are those that would best have predicted a recent change, by least squares.
Unlike a polynomial's, they learn the fast modes that a large step leaves ringing.
"""

from collections.abc import Sequence

import numpy as np

from mpfc._checks import FloatArray
from mpfc._space import Space
from mpfc._space.slabs import Array
from mpfc._stepping.state import State

_MOST_CHANGES = 8
# Larger weights than this have fitted a one-off event, such as a quench.
_MOST_GAIN = 100
# The steps for which a full set of weights serves. On a small grid a fit costs a tenth of a step.
_REFIT = 4
_UNIT = np.eye(_MOST_CHANGES)


def weights(state: State, dt: float) -> tuple[float, ...]:
    """The weights of the state's changes in the guess, the newest first."""
    if dt == state.last_dt and state.forecast:
        return state.forecast
    if not state.last_dt:
        return (0.0,)
    if len(state.sizes) == 1 or dt > 3 * min(state.sizes[:2]):
        return (min(dt / state.last_dt, 3.0),)
    return parabola(state, dt)


def parabola(state: State, dt: float) -> tuple[float, float]:
    """The weights that follow the parabola through the last three states."""
    last, before = state.sizes[:2]
    bend = (dt + last) / (last + before)
    return dt / last * (1 + bend), -dt / before * bend


def lengths(sizes: tuple[float, ...]) -> tuple[int, int]:
    """How many of the newest steps are of one size, and how many changes are worth keeping."""
    alike = next((age for age, size in enumerate(sizes) if size != sizes[0]), len(sizes))
    return alike, min(max(alike, 2), _MOST_CHANGES)


def forecast(space: Space, before: State, changes: Sequence[Array]) -> tuple[float, ...]:
    """The weights for another step like the one from `before`. The `changes` are of that size."""
    if len(changes) < 3:
        return ()
    if len(before.forecast) == len(changes) - 1 and before.steps % _REFIT:
        return before.forecast
    return fitted(space.kernels.history.sampled_products(space.mesh, changes))


def fitted(products: FloatArray) -> tuple[float, ...]:
    """The weights that give the first change from the others, given all their inner products."""
    size = sum(products.diagonal().tolist())
    if not 1e-280 < size < 1e280:
        return ()
    older, unit = products[1:, 1:], _UNIT[: len(products) - 1, : len(products) - 1]
    for ridge in (1e-15, 1e-11, 1e-7, 1e-3):
        fit = np.linalg.solve(older + ridge * size * unit, products[0, 1:]).tolist()
        if sum(map(abs, fit)) < _MOST_GAIN:
            return tuple(fit)
    return ()
