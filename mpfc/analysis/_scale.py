"""The lattice's wavenumber. The analysis works in units of length in which it is near 1."""

import numpy as np
from scipy import fft

from mpfc._checks import FloatArray
from mpfc._physics import Energy, unit_cell
from mpfc._space import machine
from mpfc.grid import Grid
from mpfc.model import Model

USUAL_WAVENUMBERS = (0.75, 1.3)  # A wavenumber in this range is near enough to 1.

# The power spectrum is binned by the logarithm of the wavenumber.
_BINS_PER_E_FOLD = 40
_BINS_PER_SHELL = 11  # The waves of a lattice lie within this many bins.

# A lattice's shell holds this fraction of the power, and this many times what noise would give it.
_LEAST_POWER = 0.35
_LEAST_EXCESS = 2.5
_LEAST_PHASE = 16  # A long wave must gain this phase across the box, about 2.5 periods.


def wavenumber(grid: Grid, phi: FloatArray, model: Model | None) -> float:
    """Return the wavenumber by which to scale lengths.

    It is the model's, if there is one. Otherwise it is measured from the field, and taken as 1 if
    it is near 1 or the field has no lattice.
    """
    if model is not None:
        return Energy.of(unit_cell.bulk_model(model)).interaction.wavenumber
    measured = measured_wavenumber(grid, phi)
    low, high = USUAL_WAVENUMBERS
    if not measured or low < measured < high:
        return 1.0
    return measured


def scaled_grid(grid: Grid, wavenumber: float) -> Grid:
    """Return the grid in the units of length in which the given wavenumber is 1."""
    return Grid(grid.shape, [length * wavenumber for length in grid.size], grid.boundary)


def measured_wavenumber(grid: Grid, phi: FloatArray) -> float | None:
    """Return the wavenumber of the field's lattice, or None if it has no lattice.

    A lattice shows as a thin shell of wavevectors that holds much of the field's variance.
    """
    k_squared, power = _power_spectrum(grid, phi)
    if not 0 < power.sum() < np.inf:
        return None

    # Slide a shell over the bins, and find where it holds the most power.
    bins = (_BINS_PER_E_FOLD / 2 * np.log(k_squared / k_squared.min())).astype(int)
    shell_powers = np.convolve(np.bincount(bins, power), np.ones(_BINS_PER_SHELL))
    last_bin = shell_powers.argmax()
    modes = np.flatnonzero((bins <= last_bin) & (bins > last_bin - _BINS_PER_SHELL))
    k = float(np.sqrt(np.average(k_squared[modes], weights=power[modes])))

    # White noise would give the shell a power in proportion to its number of modes.
    needed = max(_LEAST_POWER, _LEAST_EXCESS * len(modes) / len(bins))
    stands_out = shell_powers[last_bin] / power.sum() > needed
    # One or two long waves across the box are no lattice.
    is_short_enough = k > USUAL_WAVENUMBERS[0] or k * max(grid.size) > _LEAST_PHASE
    return k if stands_out and is_short_enough else None


def _power_spectrum(grid: Grid, phi: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return k² and the power of every mode but the mean, as flat arrays in single precision."""
    deviations = (phi - phi.mean()).astype(np.float32)
    power = np.abs(fft.rfftn(deviations, workers=machine.default_threads(), norm="forward")) ** 2
    power[..., 1:] *= 2  # A real transform leaves out the mirror images of these modes.
    squares_by_axis = [
        (2 * np.pi * fft.fftfreq(count, h)[:stored]).astype(np.float32) ** 2
        for count, h, stored in zip(grid.shape, grid.spacing, power.shape, strict=True)
    ]
    k_squared = np.asarray(sum(np.ix_(*squares_by_axis)))
    return k_squared.ravel()[1:], power.ravel()[1:]
