"""The scatter of a measured curve near its least value: how much it matters, and its removal.

A crystal's stiffness is in proportion to the curvature of K at its minimum. A spline through every
point of a measured table gets that curvature mostly from the scatter. Below, `values` are the
measured K at the rising wavenumbers `k`.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mpfc._checks import FloatArray

_ORDER = 6  # differences of this order are almost zero for a smooth curve
_POINTS_NEARBY = 20  # so many points on each side of the minimum are examined
# Scatter σ on points h apart changes the curvature of the spline through them by about this σ/h².
_SPLINE_GAIN = 7.0
_DEGREE = 5  # a smoothing spline of this degree has a curvature that is itself smooth
FEWEST_POINTS = 20


def error_in_curvature(k: FloatArray, values: FloatArray) -> float:
    """Return the relative error that scatter gives to the curvature at the minimum."""
    lowest, depth, half_width = _minimum(k, values)
    near = slice(max(lowest - _POINTS_NEARBY, 0), lowest + _POINTS_NEARBY + 1)
    if len(k[near]) < FEWEST_POINTS or not depth > 0:
        return 0.0

    # A divided difference gives point i the weight 1 / Π (k_i - k_j), over the other points j. The
    # identity matrix stands in for j = i. With weights scaled to a norm of 1, a difference has the
    # same variance as the scatter.
    step = float(np.median(np.diff(k[near])))
    windows = sliding_window_view(k[near] / step, _ORDER + 1)
    weights = 1 / np.prod(windows[:, :, None] - windows[:, None, :] + np.eye(_ORDER + 1), axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    differences = np.sum(weights * sliding_window_view(values[near], _ORDER + 1), axis=1)

    # The differences of scatter alternate in sign. Those of a coarsely sampled curve do not.
    if differences[1:] @ differences[:-1] >= -0.5 * differences @ differences:
        return 0.0

    # A standard deviation is 1.48 median absolute deviations, and a kink leaves the median alone.
    scatter = 1.48 * float(np.median(np.abs(differences)))
    curvature = depth / half_width**2
    return _SPLINE_GAIN * scatter / step**2 / curvature


def smoothed(k: FloatArray, values: FloatArray, spacing: float | None) -> FloatArray:
    """Return the values of a least-squares spline whose knots are about `spacing` apart.

    By default the spacing is the one that fits the points near the minimum best, by the Bayesian
    information criterion: closer knots must gain more than fitting the scatter would.
    """
    lowest, _, half_width = _minimum(k, values)
    if spacing is not None:
        curve, _ = _fitted(k, values, lowest, spacing)
        return curve
    is_near = np.abs(k - k[lowest]) < 3 * half_width
    count = np.count_nonzero(is_near)

    def information_criterion(fit: tuple[FloatArray, FloatArray]) -> float:
        curve, knots = fit
        misfit = np.mean(np.square(curve - values)[is_near]) + 1e-300
        parameters = np.count_nonzero(np.abs(knots - k[lowest]) < 3 * half_width)
        return float(count * math.log(misfit) + parameters * math.log(count))

    # The spacings that are tried run from the half width down to about a quarter of it.
    fits = (_fitted(k, values, lowest, half_width * 0.85**n) for n in range(10))
    curve, _ = min(fits, key=information_criterion)
    return curve


def _fitted(
    k: FloatArray, values: FloatArray, lowest: int, spacing: float
) -> tuple[FloatArray, FloatArray]:
    """Return the values and the inner knots of one least-squares spline.

    The knots are points of the table, about `spacing` apart, and counted from the point `lowest`.
    """
    from scipy.interpolate import make_lsq_spline  # slow to load

    spacing = max(spacing, (k[-1] - k[0]) / len(k))
    steps = np.arange(-((k[lowest] - k[0]) // spacing), (k[-1] - k[lowest]) / spacing)
    ideal_knots = k[lowest] + spacing * steps
    # The fit is unique if a point lies between any two knots, and three lie beyond the outer ones.
    chosen: list[int] = []
    for index in np.searchsorted(k, ideal_knots).tolist():
        earliest = chosen[-1] + 2 if chosen else 3
        if earliest <= index < len(k) - 3:
            chosen.append(index)
    knots = k[chosen]
    ends = np.ones(_DEGREE + 1)  # a B-spline repeats its two end knots
    spline = make_lsq_spline(k, values, np.concatenate([k[0] * ends, knots, k[-1] * ends]), _DEGREE)
    return np.asarray(spline(k)), knots


def _minimum(k: FloatArray, values: FloatArray) -> tuple[int, float, float]:
    """Return the index of the minimum, its depth below the lower end, and its half width."""
    lowest = int(values.argmin())
    depth = float(min(values[0], values[-1]) - values[lowest])
    above_half_depth = k[values > values[lowest] + depth / 2]
    half_width = float(np.abs(above_half_depth - k[lowest]).min(initial=k[-1] - k[0]))
    return lowest, depth, half_width
