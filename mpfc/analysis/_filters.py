"""Gaussian smoothing that respects the boundaries, and what it leaves of a crystal and of noise.

Fixed lengths here are for a lattice whose wavenumber is near 1, which `_scale.py` arranges.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._space import geometry, machine
from mpfc._space.fourier import filtered
from mpfc.grid import Grid

# "Fine smoothing" is smoothing over this length. It removes noise and the lattice's harmonics, and
# multiplies the lattice's own waves by the gain below.
FINE_WIDTH = 1.0
_FINE_GAIN = math.exp(-(FINE_WIDTH**2) / 2)
_WIDEST_CELL = 1.6  # Cells this wide still resolve a finely smoothed field.
_LEAST_DENSITY = 0.025  # A mean nearer to 0 says nothing about a crystal's amplitude.

# The standard deviation of normal noise is this many times its median absolute deviation.
DEVIATION_PER_MEDIAN = 1.48


class Image(NamedTuple):
    """A smoothed field, on cells that are just fine enough for its lattice."""

    grid: Grid
    values: FloatArray
    blur: float = FINE_WIDTH  # the length over which the field has been smoothed


def checked_field(grid: Grid, phi: ArrayLike) -> FloatArray:
    """Return `phi` as an array of floats, after checking that it covers the whole grid."""
    local_shape = _checks.instance("grid", grid, Grid).local_shape
    if local_shape != grid.shape and getattr(phi, "shape", None) == local_shape:
        raise ValueError(
            "phi is one rank's slab, but analysis is serial; pass solver.gather() on rank 0"
        )
    return _checks.field("phi", phi, grid.shape)


def smoothed(grid: Grid, values: FloatArray, width: float) -> FloatArray:
    """Return the convolution of the values with a Gaussian of standard deviation `width`."""
    with fft.set_workers(machine.default_threads()):
        for axis, is_periodic in enumerate(geometry.periodic(grid)):
            # The longest mode is a whole wave across a periodic box, and half a wave between walls.
            phase_across_box = 2 * np.pi if is_periodic else np.pi
            gains = partial(_gaussian_gains, width, phase_across_box / grid.size[axis])
            values = filtered(values, axis, is_periodic, gains)
    return values


def _gaussian_gains(width: float, first_wavenumber: float, modes: FloatArray) -> FloatArray:
    """Return the factor by which Gaussian smoothing multiplies each of the numbered modes."""
    exponents = (width * (first_wavenumber * modes)) ** 2 / 2
    return np.asarray(np.exp(-np.minimum(exponents, 60)))  # The cap avoids underflow.


def coarsened(grid: Grid, smooth: FloatArray) -> Image:
    """Return a finely smoothed field on fewer cells, each the mean of a block of the old ones."""
    for axis, (count, h) in enumerate(zip(grid.shape, grid.spacing, strict=True)):
        # The block must divide the axis, resolve the lattice, and leave at least four cells.
        longest_block = max(min(int(_WIDEST_CELL / h), count // 4), 1)
        block = next(n for n in range(longest_block, 0, -1) if count % n == 0)
        earlier_axes = (slice(None),) * axis
        parts = (smooth[*earlier_axes, start::block] for start in range(block))
        smooth = sum(parts, np.zeros(())) / block
    return Image(Grid(smooth.shape, grid.size, grid.boundary), smooth)


def weakest_crystal(phi: FloatArray, largest_density: float) -> float:
    """Return about twice the amplitude of this field's weakest possible crystal, once smoothed.

    A crystal's amplitude is above about half its mean density, and above 0.01. But a mean beyond
    `largest_density` is no crystal's density. It is a constant background, as in a micrograph.
    """
    mean = abs(float(phi.mean()))
    if mean < largest_density:
        return _FINE_GAIN * max(mean, _LEAST_DENSITY)
    return _FINE_GAIN * _LEAST_DENSITY


def noise_level(grid: Grid, phi: FloatArray) -> float:
    """Return the root mean square of the cell-to-cell noise that fine smoothing would leave."""
    # Sample up to 64 lines along the finest axis, preferring an axis of at least eight cells.
    axis = min(range(phi.ndim), key=lambda axis: (phi.shape[axis] < 8, grid.spacing[axis]))
    lines = np.moveaxis(phi, axis, -1).reshape(-1, phi.shape[axis])
    sample = lines[:: len(lines) // 64 + 1]

    # A sixth difference all but removes the lattice, and multiplies white noise by √924.
    differences = np.abs(np.diff(sample, 6))
    deviation = 0.0
    if differences.size:
        deviation = DEVIATION_PER_MEDIAN * float(np.median(differences)) / math.sqrt(924)

    # Along each axis, smoothing averages the noise over a length of 2√π widths.
    averaging_length = 2 * math.sqrt(math.pi) * FINE_WIDTH
    variance_gain = math.prod(min(1, h / averaging_length) for h in grid.spacing)
    round_off = 1e-7 * max(lines.max(), -lines.min())
    return max(deviation * math.sqrt(variance_gain), round_off)
