"""Guesses a step's change as a weighted sum of those before it.

The weights are those that would best have predicted the last change, by least squares.
Unlike a polynomial's, they learn the fast modes that a large step leaves ringing.
"""

import numpy as np

from mpfc._checks import Field
from mpfc._state import State

MOST_CHANGES = 8
# Larger weights than this have fitted a one-off event, such as a quench.
_MOST_GAIN = 100


def weights(state: State, dt: float) -> tuple[float, ...]:
    """The weights of the state's changes in the guess, the newest first."""
    if dt == state.last_dt and state.forecast:
        return state.forecast
    return (min(dt / state.last_dt, 1.0) if state.last_dt else 0.0,)


def fitted(products: Field) -> tuple[float, ...]:
    """The weights that give the first change from the others, given all their inner products."""
    older, size = products[1:, 1:], float(products.trace())
    if not len(older) or not 1e-280 < size < 1e280:
        return ()
    for ridge in (1e-15, 1e-11, 1e-7, 1e-3):
        fit = np.linalg.solve(older + ridge * size * np.eye(len(older)), products[0, 1:]).tolist()
        if sum(map(abs, fit)) < _MOST_GAIN:
            return tuple(fit)
    return ()
