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

_DEFAULT_WIDTH = 4.0  # The Gaussian average is this wide for a lattice whose wavenumber is 1.


def structure_factor(grid: Grid, phi: ArrayLike) -> tuple[tuple[FloatArray, ...], FloatArray]:
    """Compute the structure factor, ``S(k) = |∫ (φ - mean) exp(-ik·x)|² / volume``.

    Returns
    -------
    wavenumbers : tuple of arrays
        The wavenumbers along each axis, in ascending order.
    values : array
        S at those wavenumbers, with the grid's shape.
    """
    values = _filters.checked_field(grid, phi)
    spectrum = fft.fftn(values - values.mean(), norm="forward", workers=machine.default_threads())
    wavenumbers = tuple(
        2 * np.pi * fft.fftshift(fft.fftfreq(count, h))
        for count, h in zip(grid.shape, grid.spacing, strict=True)
    )
    return wavenumbers, fft.fftshift(np.abs(spectrum) ** 2) * math.prod(grid.size)


def radial_structure_factor(grid: Grid, phi: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Return wavenumbers, and the mean of `structure_factor` over the shell around each.

    The shells are 2π / L apart, where L is the box's longest side. They stop at the highest
    wavenumber that the grid resolves along every axis.
    """
    wavenumbers, values = structure_factor(grid, phi)
    thickness = 2 * np.pi / max(grid.size)
    radii = np.sqrt(sum(k * k for k in np.meshgrid(*wavenumbers, indexing="ij", sparse=True)))
    shells = np.rint(radii / thickness).astype(int).ravel()
    nyquist = np.pi / max(grid.spacing)
    counts = np.bincount(shells)[: int(nyquist / thickness) + 1]
    totals = np.bincount(shells, values.ravel())
    occupied = np.flatnonzero(counts)
    return np.asarray(thickness * occupied), totals[occupied] / counts[occupied]


def free_energy_density(
    grid: Grid,
    phi: ArrayLike,
    model: Model,
    *,
    width: float | None = None,
    laplacian: str | None = None,
) -> FloatArray:
    """Return the coarse-grained free energy per volume, whose integral is the free energy.

    Parameters
    ----------
    grid, phi
        The box and an array on it.
    model
        The model that defines the energy, including any pinning.
    width
        The standard deviation of the Gaussian average. The default is 4 / k, where k is the
        lattice's wavenumber. That width hides the lattice and shows its defects.
    laplacian
        The Laplacian that the solver used. The default is the grid's.
    """
    undercooling.check_still(_checks.instance("model", model, Model), "the energy")
    values = _filters.checked_field(grid, phi)
    width = _checked_width(width, grid, values, model)
    system = _serial_system(grid, model, laplacian)
    return _filters.smoothed(grid, system.at(0).density(values), width)


def stress(
    grid: Grid,
    phi: ArrayLike,
    model: Model,
    *,
    width: float | None = None,
    laplacian: str | None = None,
) -> FloatArray:
    """Return the coarse-grained stress tensor, whose mean over the box is `Solver.stress`.

    The result is indexed as ``[a, b, x, y, z]``, so ``result[0, 1]`` is the field of σ_xy.

    Parameters
    ----------
    grid, phi, model, width, laplacian
        These mean the same as for `free_energy_density`.
    """
    bulk_model = unit_cell.bulk_model(model)
    values = _filters.checked_field(grid, phi)
    width = _checked_width(width, grid, values, bulk_model)
    system = _serial_system(grid, bulk_model, laplacian)
    tensor = np.empty((values.ndim, values.ndim, *values.shape))
    component = densities(system, values)
    for a, b in combinations_with_replacement(range(values.ndim), 2):
        tensor[a, b] = _filters.smoothed(grid, component(a, b), width)
        tensor[b, a] = tensor[a, b]
    return tensor


def _checked_width(width: float | None, grid: Grid, phi: FloatArray, model: Model) -> float:
    """Return the width of the Gaussian average. The default is scaled to the lattice."""
    wavenumber = _scale.wavenumber(grid, phi, model)
    return _checks.length("width", width, _DEFAULT_WIDTH, wavenumber, at_least=0)


def _serial_system(grid: Grid, model: Model, laplacian: str | None) -> System:
    """Return the model on the whole grid, even if the grid is shared among MPI ranks."""
    kind = geometry.laplacian_for(grid, laplacian)
    space = Space(Grid(grid.shape, grid.size, grid.boundary), kind)
    # The energy needs neither the mobility nor the source, which may be arrays on one rank's slab.
    static_model = replace(_checks.instance("model", model, Model), mobility=1.0, source=None)
    return System.of(space, static_model)
