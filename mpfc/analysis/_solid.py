"""Deciding where a field is solid, and which of its peaks are atoms.

A warm liquid has density waves of the lattice's wavelength too, and at times they are as strong as
a crystal's. So a place with strong waves is solid only if it also passes one of three tests:

1. It is near ordered peaks, as the inside of a crystal is.
2. Its waves have a uniform strength, as those of stripes and rods do.
3. Its waves are far stronger than the liquid's, as those of a small seed are.

Lengths here are for a lattice whose wavenumber is near 1. The "power" of the waves is the local
mean of their square.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mpfc._checks import FloatArray
from mpfc.analysis import _filters, _order
from mpfc.analysis._box import Indices, Mask
from mpfc.analysis._filters import Image
from mpfc.analysis._peaks import Peaks
from mpfc.grid import Grid

_COARSE_WIDTH = 3.0  # Smoothing over this length leaves 1% of the lattice.
_NEAR = 13.0  # This distance from an ordered peak reaches across a grain boundary, or to a surface.
_SEED_CONTRAST = 15  # A liquid's fluctuations do not reach this many times its median power.
_LEAST_ROUNDNESS = 0.6  # The peaks along a stripe are less round than this.
_MOST_SAMPLES = 100_000  # This many cells are enough to find a percentile.

# These depend on the number of axes. The power is uniform if, within the window, its standard
# deviation is less than the given fraction of its mean.
_UNIFORM_WINDOW = {1: 30.0, 2: 8.0, 3: 8.0}
_UNIFORM_SPREAD = {1: 0.2, 2: 0.2, 3: 0.1}
_ATOMIC_VOLUME = {1: 2 * math.pi, 2: 46.0, 3: 350.0}


class Solid(NamedTuple):
    """How much of the box is solid, and which of the peaks are atoms."""

    fraction: float
    is_atom: Mask


def find(image: Image, least_amplitude: float, peaks: Peaks) -> Solid:
    """Return the solid fraction of the image, and which of its peaks are atoms.

    Waves whose root mean square is below `least_amplitude` always count as liquid.
    """
    grid = image.grid
    axes = max(sum(count > 1 for count in grid.shape), 1)
    waves = image.values - _filters.smoothed(grid, image.values, _COARSE_WIDTH)
    power = _filters.smoothed(grid, waves * waves, _COARSE_WIDTH)
    is_strong = power > least_amplitude**2
    last_cell = np.subtract(grid.shape, 1)
    peak_cells = np.minimum(peaks.positions // grid.spacing, last_cell).astype(int)

    # The first test looks for ordered peaks.
    is_crystal = _is_near(grid, peak_cells[_order.is_ordered(grid, peaks.positions)])

    # The second test looks for stripes and rods. What is left is mostly liquid, and the third test
    # looks for seeds that stand out from it.
    is_other_solid = is_strong & _is_uniform(grid, power, is_strong, axes)
    is_left = ~(is_crystal | is_other_solid)
    if is_left.any():
        is_other_solid |= is_strong & (power > _SEED_CONTRAST * np.median(power[is_left]))

    # The solid ends where the amplitude has fallen to half the bulk's, and the power to a quarter.
    is_solid = is_strong & (is_crystal | is_other_solid)
    if is_solid.any():
        solid_power = power[is_solid]
        bulk_power = np.percentile(solid_power[:: solid_power.size // _MOST_SAMPLES + 1], 90)
        is_solid &= power > bulk_power / 4

    # Away from a crystal, peaks are atoms only where round ones fill the solid, as in a seed.
    looks_like_atom = is_solid[*peak_cells.T] & (peaks.roundness > _LEAST_ROUNDNESS)
    peak_volumes = np.where(looks_like_atom, _ATOMIC_VOLUME[axes], 0.0)
    is_in_seed = _fills_patch(
        grid, is_other_solid & ~is_crystal, is_solid, peak_cells, peak_volumes
    )
    return Solid(float(is_solid.mean()), is_crystal[*peak_cells.T] | is_in_seed)


def _is_near(grid: Grid, cells: Indices) -> Mask:
    """Return which cells of the grid lie within about `_NEAR` of one of the listed cells."""
    if not len(cells):
        return np.zeros(grid.shape, bool)
    marks = np.zeros(grid.shape)
    marks[*cells.T] = 1
    # Blur the marks, and compare with the height that a single blurred mark has at that distance.
    widths_away = 2.5
    width = _NEAR / widths_away
    central_height = math.prod(
        max(h / (width * math.sqrt(2 * math.pi)), 1 / count)
        for h, count in zip(grid.spacing, grid.shape, strict=True)
    )
    return _filters.smoothed(grid, marks, width) > central_height * math.exp(-(widths_away**2) / 2)


def _is_uniform(grid: Grid, power: FloatArray, is_strong: Mask, axes: int) -> Mask:
    """Return which cells lie in or beside a wide region whose power is strong and uniform."""
    window = _UNIFORM_WINDOW[axes]
    mean = _filters.smoothed(grid, power, window)
    mean_square = _filters.smoothed(grid, power**2, window)
    is_uniform = is_strong & (mean_square < (1 + _UNIFORM_SPREAD[axes] ** 2) * mean**2)
    # A liquid is uniform here and there by chance. Erosion removes such small regions, and dilation
    # then extends the wide ones out to their surfaces.
    eroded = _blurred_mask(grid, is_uniform, window, threshold=0.95)
    return _blurred_mask(grid, eroded, 2 * window, threshold=0.02)


def _blurred_mask(grid: Grid, mask: Mask, width: float, threshold: float) -> Mask:
    """Return where the mask, smoothed over `width`, exceeds the threshold."""
    if not mask.any() or mask.all():
        return mask
    return _filters.smoothed(grid, mask.astype(float), width) > threshold


def _fills_patch(
    grid: Grid, region: Mask, is_solid: Mask, peak_cells: Indices, peak_volumes: FloatArray
) -> Mask:
    """Return which peaks lie in a connected patch of `region` whose solid is half filled by peaks.

    This leaves out the peaks of stripes, which occur only here and there, at their defects.
    """
    patches, count = ndimage.label(region)  # Label 0 is for the cells outside the region.
    cell_volume = math.prod(h for h, n in zip(grid.spacing, grid.shape, strict=True) if n > 1)
    solid_volumes = np.bincount(patches[is_solid], minlength=count + 1) * cell_volume
    patch_of_peak = patches[*peak_cells.T]
    filled_volumes = np.bincount(patch_of_peak, peak_volumes, minlength=count + 1)
    is_filled = filled_volumes > 0.5 * solid_volumes
    return np.asarray((patch_of_peak > 0) & is_filled[patch_of_peak])
