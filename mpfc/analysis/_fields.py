"""Measurements of the field as a whole."""

import math
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import System, undercooling, unit_cell
from mpfc._physics.stress import densities
from mpfc._space import Space, geometry, machine
from mpfc.analysis import _filters, _scale
from mpfc.grid import Grid
from mpfc.model import Model

_DEFAULT_WIDTH = 4.0  # of the average, for a lattice whose wavenumber is 1


def structure_factor(grid: Grid, phi: ArrayLike) -> tuple[tuple[FloatArray, ...], FloatArray]:
    """The wavenumbers along each axis, ascending, and ``|∫ (φ - mean) exp(-ik·x)|² / volume``."""
    values = _filters.checked(grid, phi)
    spectrum = fft.fftn(values - values.mean(), norm="forward", workers=machine.default_threads())
    wavenumbers = tuple(
        2 * np.pi * fft.fftshift(fft.fftfreq(count, h))
        for count, h in zip(grid.shape, grid.spacing, strict=True)
    )
    return wavenumbers, fft.fftshift(np.abs(spectrum) ** 2) * math.prod(grid.size)


def radial_structure_factor(grid: Grid, phi: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Wavenumbers, and the mean of `structure_factor` over the shell around each.

    The shells are 2π over the box's longest side apart, and stop at the grid's resolution.
    """
    wavenumbers, values = structure_factor(grid, phi)
    step = 2 * np.pi / max(grid.size)
    radii = np.sqrt(sum(k * k for k in np.meshgrid(*wavenumbers, indexing="ij", sparse=True)))
    shells = np.rint(radii / step).astype(int).ravel()
    counts = np.bincount(shells)[: int(np.pi / max(grid.spacing) / step) + 1]
    (filled,) = counts.nonzero()
    return np.asarray(step * filled), np.bincount(shells, values.ravel())[filled] / counts[filled]


def free_energy_density(
    grid: Grid,
    phi: ArrayLike,
    model: Model,
    *,
    width: float | None = None,
    laplacian: str | None = None,
) -> FloatArray:
    """The free energy per volume, coarse-grained. Its integral is the free energy.

    Parameters
    ----------
    grid, phi
        The box and an array on it.
    model
        Gives the energy, with any pinning.
    width
        The standard deviation of the Gaussian average. The default, 4 / k for the lattice's
        wavenumber k, hides the lattice and shows its defects.
    laplacian
        The solver's Laplacian. By default the grid's.
    """
    undercooling.check_still(_checks.instance("model", model, Model), "the energy")
    system, values, width = _prepared(grid, phi, model, width, laplacian)
    return _filters.smoothed(grid, system.at(0).density(values), width)


def stress(
    grid: Grid,
    phi: ArrayLike,
    model: Model,
    *,
    width: float | None = None,
    laplacian: str | None = None,
) -> FloatArray:
    """The stress, coarse-grained, as ``[a, b, x, y, z]``. Its mean is `Solver.stress`.

    Parameters
    ----------
    grid, phi, model, width, laplacian
        As for `free_energy_density`.
    """
    system, values, width = _prepared(grid, phi, unit_cell.bulk(model), width, laplacian)
    tensor = np.empty((values.ndim, values.ndim, *values.shape))
    density = densities(system, values)
    for a, b in combinations_with_replacement(range(values.ndim), 2):
        tensor[a, b] = tensor[b, a] = _filters.smoothed(grid, density(a, b), width)
    return tensor


def _prepared(
    grid: Grid, phi: ArrayLike, model: Model, width: float | None, laplacian: str | None
) -> tuple[System, FloatArray, float]:
    values = _filters.checked(grid, phi)
    wavenumber = _scale.wavenumber(grid, values, model)
    width = _checks.length("width", width, _DEFAULT_WIDTH, wavenumber, at_least=0)
    kind = geometry.laplacian_for(grid, laplacian)
    whole = Space(Grid(grid.shape, grid.size, grid.boundary), kind)
    # The mobility and the source may be one rank's slabs.
    model = replace(_checks.instance("model", model, Model), mobility=1.0, source=None)
    return System.of(whole, model), values, width
