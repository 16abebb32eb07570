"""The analysis works in units in which the lattice has the wavenumber 1."""

import numpy as np
from scipy import fft

from mpfc._checks import FloatArray
from mpfc._physics import Energy, unit_cell
from mpfc._space import machine
from mpfc.grid import Grid
from mpfc.model import Model

USUAL = (0.75, 1.3)  # wavenumbers that need no scaling
_BINS, _SHELL = 40, 11  # to an e-fold of the wavenumber; in the shell of a lattice's waves


def wavenumber(grid: Grid, phi: FloatArray, model: Model | None) -> float:
    """The model's or, without one, that of the field's lattice. It is 1 if there is none."""
    if model is not None:
        return Energy.of(unit_cell.bulk(model)).interaction.wavenumber
    found = measured(grid, phi)
    return found if found and not USUAL[0] < found < USUAL[1] else 1.0


def scaled(grid: Grid, wavenumber: float) -> Grid:
    return Grid(grid.shape, [length * wavenumber for length in grid.size], grid.boundary)


def measured(grid: Grid, phi: FloatArray) -> float | None:
    """Of a thin shell that holds much of the variance, and far more than noise would give it."""
    ripple = (phi - phi.mean()).astype(np.float32)
    power = np.abs(fft.rfftn(ripple, workers=machine.default_threads(), norm="forward")) ** 2
    power[..., 1:] *= 2
    along = [
        (2 * np.pi * fft.fftfreq(count, h)[:kept]).astype(np.float32) ** 2
        for count, h, kept in zip(grid.shape, grid.spacing, power.shape, strict=True)
    ]
    squares, power = sum(np.ix_(*along)).ravel()[1:], power.ravel()[1:]  # type: ignore[attr-defined]
    if not 0 < power.sum() < np.inf:
        return None
    bins = (_BINS / 2 * np.log(squares / squares.min())).astype(int)
    shells = np.convolve(np.bincount(bins, power), np.ones(_SHELL))
    inside = np.flatnonzero((bins <= (top := shells.argmax())) & (bins > top - _SHELL))
    found = float(np.sqrt(np.average(squares[inside], weights=power[inside])))
    ordered = shells[top] / power.sum() > max(0.35, 2.5 * len(inside) / len(bins))
    # One or two long waves across the box are no lattice.
    return found if ordered and (found > USUAL[0] or found * max(grid.size) > 16) else None
