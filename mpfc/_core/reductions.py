"""The sums and maxima that the passes of `search.pyx` return.

A size is the largest absolute value in any cell, and is infinite if any cell holds NaN.
"""

from typing import NamedTuple


class FixedPointStep(NamedTuple):
    """What a fixed-point step has measured."""

    correction_size: float  # the size of the change that it has made to v
    residual_size: float  # the size of the residual that it has left
    slopes: tuple[float, float]  # the least and the greatest dG/dv at the new v
    v_total: float  # the sum of the new v over all cells


class Correction(NamedTuple):
    """What preconditioning has measured of a residual r and its correction z = A⁻¹ r."""

    max_norm: float  # the size of z
    product: float  # the scaled inner product r·z
    residual_mean: float
