"""Regions of one orientation, which are the pieces from which grains are put together.

A crystal is first cut into regions, so finely that none spans two grains. That is done by
`_clustering.py` in 2D, and by OVITO in 3D. `_merging.py` then merges the regions into grains.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mpfc._checks import FloatArray
from mpfc.analysis import _box
from mpfc.analysis._box import Indices
from mpfc.analysis._filters import DEVIATION_PER_MEDIAN
from mpfc.analysis._symmetry import Symmetry


class Regions(NamedTuple):
    """A crystal cut into regions. Angles are in degrees."""

    labels: Indices  # each atom's region, or -1 if it is in none
    volumes: FloatArray  # the volume of each region, or in 2D its area
    orientations: FloatArray  # the mean orientation of each region
    weights: FloatArray  # the number of atoms that gave each mean
    variances: FloatArray  # the variance of their orientations
    pairs: Indices  # the regions that touch, with shape (pairs, 2)
    symmetry: Symmetry
    axes: int


def touching(labels: Indices, origins: Indices, ends: Indices) -> Indices:
    """Return each pair of different labels that a bond joins, once, with shape (pairs, 2).

    Bond i runs from ``origins[i]`` to ``ends[i]``. The label -1 is left out.
    """
    low, high = np.sort([labels[origins], labels[ends]], axis=0)
    # Coding each pair as one integer lets `unique` drop the repeats.
    count = labels.max(initial=0) + 1
    codes = np.unique((low * count + high)[(low >= 0) & (low < high)])
    return np.stack(np.divmod(codes, count), axis=1)


def mean_orientations(
    labels: Indices, orientations: FloatArray, symmetry: Symmetry
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the mean orientation, the number and the variance of the atoms with each label.

    The labels must count from 0 without a gap. Atoms along a boundary are swayed by the other side,
    so the estimates are robust: the variance comes from the median deviation, and the mean leaves
    out the atoms that deviate far more than the median.
    """
    present, first_atoms, counts = np.unique(labels, return_index=True, return_counts=True)
    means = orientations[first_atoms]
    if not len(present):
        return means, np.zeros(0), np.zeros(0)

    def improved(means: FloatArray, deviations: FloatArray, weights: FloatArray) -> FloatArray:
        """Return the means, each rotated by the weighted mean of its atoms' deviations."""
        # Transposing lets one weight multiply either an angle or a whole rotation vector.
        totals = _box.sum_by_label(labels, (deviations.T * weights).T, len(present))
        return np.asarray(symmetry.rotated(means, (totals.T / np.bincount(labels, weights)).T))

    # Start from the plain mean, which is taken relative to each label's first atom.
    deviations = symmetry.misorientation(means[labels], orientations)
    means = improved(means, deviations, np.ones(len(labels)))

    # Then reweight twice. An atom counts fully up to 3 median deviations, and not at all beyond 4.
    for _ in range(2):
        deviations = symmetry.misorientation(means[labels], orientations)
        angles = symmetry.angle(deviations)
        medians = np.array(ndimage.median(angles, labels + 1, present + 1))
        means = improved(means, deviations, np.clip(4 - angles / (medians[labels] + 1e-9), 0, 1))
    return means, counts.astype(float), (DEVIATION_PER_MEDIAN * medians) ** 2
