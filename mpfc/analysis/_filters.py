"""Smoothing that respects the boundaries, and the noise that survives it."""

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

# Smoothing over this length removes noise and harmonics, and leaves this share of the lattice.
FINE = 1.0
KEPT = math.exp(-(FINE**2) / 2)
_WIDEST = 1.6  # cells that still resolve what is left


class Image(NamedTuple):
    """A smoothed field, on cells just fine enough for its lattice."""

    grid: Grid
    values: FloatArray
    blur: float = FINE  # the length over which it has been smoothed


def coarsened(grid: Grid, smooth: FloatArray) -> Image:
    """By the means of blocks of cells, for a wavenumber near 1."""
    for axis, (count, h) in enumerate(zip(grid.shape, grid.spacing, strict=True)):
        most = min(max(int(_WIDEST / h), 1), max(count // 4, 1))
        factor = next(n for n in range(most, 0, -1) if count % n == 0)
        parts = (smooth[(slice(None),) * axis + (slice(n, None, factor),)] for n in range(factor))
        smooth = sum(parts, np.zeros(())) / factor
    return Image(Grid(smooth.shape, grid.size, grid.boundary), smooth)


def checked(grid: Grid, phi: ArrayLike) -> FloatArray:
    local = _checks.instance("grid", grid, Grid).local_shape
    if local != grid.shape and getattr(phi, "shape", None) == local:
        raise ValueError(
            "phi is one rank's slab, but analysis is serial; pass solver.gather() on rank 0"
        )
    return _checks.field("phi", phi, grid.shape)


def faintest(phi: FloatArray, densest: float) -> float:
    """Return the least amplitude that a crystal in this field would have after fine smoothing.

    Crystals have an amplitude above about half their mean density, and above 0.01. But a mean
    beyond that of the `densest` crystal is a mere background, such as a microscope's counts sit on.
    """
    mean = abs(float(phi.mean()))
    return KEPT * (max(mean, 0.025) if mean < densest else 0.025)


def smoothed(grid: Grid, values: FloatArray, width: float) -> FloatArray:
    """The convolution with a Gaussian of standard deviation `width`."""
    with fft.set_workers(machine.default_threads()):
        for axis, (periodic, length) in enumerate(
            zip(geometry.periodic(grid), grid.size, strict=True)
        ):
            gains = partial(_gaussian, width, (1 + periodic) * np.pi / length)
            values = filtered(values, axis, periodic, gains)
    return values


def _gaussian(width: float, first_wavenumber: float, modes: FloatArray) -> FloatArray:
    return np.asarray(np.exp(-np.minimum((width * (first_wavenumber * modes)) ** 2 / 2, 60)))


def noise_level(grid: Grid, phi: FloatArray) -> float:
    """The root mean square that cell-to-cell noise has left after fine smoothing."""
    axis = min(range(phi.ndim), key=lambda axis: (phi.shape[axis] < 8, grid.spacing[axis]))
    lines = np.moveaxis(phi, axis, -1).reshape(-1, phi.shape[axis])
    # A sixth difference all but hides the lattice, and multiplies noise by √924.
    differences = np.abs(np.diff(lines[:: len(lines) // 64 + 1], 6))
    deviation = 1.48 * float(np.median(differences)) / math.sqrt(924) if differences.size else 0.0
    kept = math.prod(min(1, h / (2 * math.sqrt(math.pi) * FINE)) for h in grid.spacing)
    return max(deviation * math.sqrt(kept), 1e-7 * max(lines.max(), -lines.min()))
