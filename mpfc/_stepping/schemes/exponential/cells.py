"""The pass over the cells in an exponential step, and what it finds there."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mpfc import _checks
from mpfc._physics import Energy
from mpfc._space.passes import Passes
from mpfc._space.slabs import Array
from mpfc._stepping.schemes.exponential.history import Curvature


class Evaluated(NamedTuple):
    """This is the pointwise energy P, evaluated at one φ. Its sums cover all ranks."""

    phi: Array
    energy: Energy
    work: Array  # P'(φ), half-way through its forward transform
    total: float  # the sum of P over the cells
    size: float  # the sum of |P| + |φ P'|, which sets the round-off in the total
    slope: float  # the sum of |P'|
    curvature: Curvature
    miss: float  # the largest distance of φ from its prediction, if one was given

    @property
    def is_finite(self) -> bool:
        """Whether P and its derivatives are free of NaN and infinity."""
        return math.isfinite(self.total + self.size + self.curvature.mean)

    def is_for(self, phi: Array, energy: Energy) -> bool:
        """Return whether this is the evaluation at that very φ, of the same P."""
        own = self.energy
        has_same_terms = own.cubic == energy.cubic and own.quartic == energy.quartic
        return self.phi is phi and own.local is energy.local and has_same_terms


class Prediction(NamedTuple):
    """This predicts the new φ, as a weighted sum of the present and earlier ones."""

    fields: Sequence[Array]
    weights: Sequence[float]


def evaluate(passes: Passes, energy: Energy, phi: Array) -> Evaluated:
    """Evaluate P at a φ that is already known."""
    work = passes.new_work()
    kernel = _kernel(passes, energy, phi, None)
    passes.through_cells([work], kernel, inverse=False)
    return _collected(passes, energy, phi, work, kernel)


def evaluate_new(
    passes: Passes, energy: Energy, work: Array, mean: float, prediction: Prediction | None
) -> Evaluated:
    """Evaluate P at the new φ, which is its `mean` plus what the `work` array holds."""
    phi = passes.space.pool(passes.dtype).take()
    kernel = _kernel(passes, energy, phi, [mean])
    if prediction is not None:
        kernel.predict(0, prediction.fields, prediction.weights)
    passes.through_cells([work], kernel, inverse=True)
    return _collected(passes, energy, _checks.frozen(phi), work, kernel)


def _kernel(passes: Passes, energy: Energy, phi: Array, means: list[float] | None) -> Any:
    pointwise = passes.kernels.pointwise
    mesh = passes.space.mesh
    return pointwise.Evaluation(mesh, pointwise.Quartic(mesh, energy), [phi], means)


def _collected(passes: Passes, energy: Energy, phi: Array, work: Array, kernel: Any) -> Evaluated:
    """Return what the kernel has found, combined over the ranks."""
    space = passes.space
    totals = kernel.totals(0)
    if space.slabs.count > 1:
        *sums, leasts, greatests, misses = space.slabs.stacked(np.array(totals)).T.tolist()
        totals = (*map(sum, sums), min(leasts), max(greatests), max(misses))
    total, size, slope, sum_of_curvatures, least, greatest, miss = totals
    curvature = Curvature(least, sum_of_curvatures / space.mesh.all_cells, greatest)
    return Evaluated(phi, energy, work, total, size, slope, curvature, miss)
