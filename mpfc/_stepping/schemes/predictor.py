"""Guesses a step's increment as a weighted sum of the increments before it.

The weights are those that would best have predicted a recent increment, by least squares.
Unlike a polynomial's, they learn the fast modes that a large step leaves ringing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpfc._checks import FloatArray
from mpfc._core.row_kernel import RowKernel
from mpfc._space import Space
from mpfc._space.slabs import Array
from mpfc._stepping.schemes.history import History

_MOST_INCREMENTS = 8
# Weights whose absolute values add up to more than this have fitted a one-off event, like a quench.
_MOST_GAIN = 100
# A full set of weights serves for this many steps. On a small grid a fit costs a tenth of a step.
_STEPS_BETWEEN_FITS = 4
_IDENTITY = np.eye(_MOST_INCREMENTS)


class Guess(NamedTuple):
    """This is a guess that the implicit solver works out during its first pass over memory."""

    values: FloatArray | RowKernel
    # That pass also copies the newest increment to this array, in single precision.
    single_increment: Array | None


def guess(space: Space, history: History, dt: float, share: float) -> Guess:
    """Return a guess at this `share` of the increment in the next step."""
    if not history.step_sizes:
        zeros = space.doubles.take()
        zeros.fill(0)
        return Guess(zeros, None)
    single_increment = space.singles.take()
    weights = [share * weight for weight in _extrapolation_weights(history, dt)]
    prediction = space.kernels.history.Prediction(
        space.mesh, single_increment, weights, history.increments
    )
    return Guess(prediction.source(), single_increment)


def _extrapolation_weights(history: History, dt: float) -> tuple[float, ...]:
    """Return the fitted weights if they suit the step, and else those of a line or a parabola."""
    if dt == history.step_sizes[0] and history.weights:
        return history.weights
    if len(history.step_sizes) == 1 or dt > 3 * min(history.step_sizes[:2]):
        return (min(dt / history.step_sizes[0], 3.0),)
    return parabola_weights(history, dt)


def parabola_weights(history: History, dt: float) -> tuple[float, float]:
    """Return the weights that follow the parabola through the last three states."""
    last, before = history.step_sizes[:2]
    curvature_weight = (dt + last) / (last + before)
    return dt / last * (1 + curvature_weight), -dt / before * curvature_weight


def weighted_sum(space: Space, weights: Sequence[float], increments: Sequence[Array]) -> FloatArray:
    """Return the weighted sum of increments, of which all but the first are in single precision."""
    prediction = space.kernels.history.Prediction(
        space.mesh, space.singles.take(), weights, increments
    )
    total: FloatArray = prediction.source().apply_to(space.mesh, space.doubles.take())
    return total


def updated(
    space: Space, history: History, used: Guess, increment: FloatArray, dt: float, steps: int
) -> tuple[tuple[float, ...], tuple[Array, ...], tuple[float, ...] | None]:
    """Return the history's sizes, increments and weights after one more step.

    The step had this `increment` and `dt`, started from the guess `used`, and followed that many
    `steps`.
    """
    sizes = (dt, *history.step_sizes)
    increments: tuple[Array, ...] = (increment,)
    if used.single_increment is not None:
        increments += (used.single_increment, *history.increments[1:])

    # Only steps of the present size can be fitted. Two are always kept, for the parabola.
    equal_steps = next((age for age, size in enumerate(sizes) if size != dt), len(sizes))
    kept = min(max(equal_steps, 2), _MOST_INCREMENTS)
    weights = history.weights
    if equal_steps < 3:
        weights = None
    elif not weights or len(weights) != equal_steps - 1 or steps % _STEPS_BETWEEN_FITS == 0:
        products = space.kernels.history.sampled_products(space.mesh, increments[:equal_steps])
        weights = fitted(products)
    return sizes[:kept], increments[:kept], weights


def fitted(products: FloatArray) -> tuple[float, ...] | None:
    """Return the weights that best give the first increment from the others, or None if none do.

    The argument holds the inner products of all the increments. The method is ridge regression,
    with the least ridge that keeps the weights small.
    """
    size = sum(products.diagonal().tolist())
    if not 1e-280 < size < 1e280:
        return None
    older = products[1:, 1:]
    identity = _IDENTITY[: len(older), : len(older)]
    for ridge in (1e-15, 1e-11, 1e-7, 1e-3):
        weights = np.linalg.solve(older + ridge * size * identity, products[0, 1:]).tolist()
        if sum(map(abs, weights)) < _MOST_GAIN:
            return tuple(weights)
    return None
