"""Fitting a crystal's waves to a grid and its box.

Two things move the wavevectors from their ideal values. Finite differences prefer a slightly
shorter wavelength than the continuum. And a crystal that spans the box must join up, so each wave
needs a whole number of periods along that side. Both are met by a small uniform deformation.

An array of waves holds their wavevectors, with shape (waves, axes). The basis comes first.
"""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mpfc._checks import FloatArray
from mpfc._physics.lattices import Lattice
from mpfc._space import geometry
from mpfc._space.fourier import eigenvalues
from mpfc.grid import Grid

# Two grains may keep a shear that they share up to this fraction of their misorientation.
_MOST_SHARED_SHEAR = 0.12


class TiltBoundary(NamedTuple):
    """Two grains that meet across x, fitted to a box.

    Between walls along y, the box does not restrict the dislocations, and both counts are 0.
    """

    wavevectors: FloatArray  # with shape (2 grains, waves, axes)
    dislocations: float  # the whole number that a boundary holds
    franks_count: float  # the number that Frank's formula gives for the ideal grains


def wavevectors(
    grid: Grid,
    lattice: Lattice,
    ideal: FloatArray,
    wavenumber: float,
    laplacian: str,
    fitted_axes: Iterable[int],
) -> FloatArray:
    """Return the `ideal` waves adapted to the grid, and strained to fit along the `fitted_axes`."""
    # The work is done in units of the crystal's own wavenumber.
    scaled = ideal / wavenumber
    preferred = _preferred_by_grid(grid, scaled, wavenumber, laplacian)

    # Along each axis, the box allows only the multiples of a fundamental wavenumber. A periodic
    # side holds whole periods, and one between walls holds half periods.
    fundamentals = {}
    for axis in spanned_axes(grid, scaled, fitted_axes):
        phase = 2 * np.pi if geometry.periodic(grid)[axis] else np.pi
        fundamentals[axis] = phase / (grid.size[axis] * wavenumber)

    # If the box was made for the ideal crystal, keep that crystal. In a large box, the one that
    # the grid prefers would have more rows of atoms.
    periods = np.array([scaled[:, axis] / step for axis, step in fundamentals.items()])
    box_fits_ideal = (
        np.any(np.abs(periods) > 0.5) and np.abs(periods - periods.round()).max() < 0.01
    )
    fitted = _commensurate(lattice, scaled if box_fits_ideal else preferred, fundamentals)
    _check_rank(grid, lattice, fitted)
    return fitted * wavenumber


def spanned_axes(grid: Grid, waves: FloatArray, axes: Iterable[int]) -> list[int]:
    """Return the `axes` along which the waves can, and so must, fit the box.

    A wall acts as a mirror, so only a crystal that is its own mirror image can fit between walls.
    """
    return [axis for axis in axes if geometry.periodic(grid)[axis] or _has_mirror(waves, axis)]


def _has_mirror(waves: FloatArray, axis: int) -> bool:
    """Return whether a reflection across the axis turns each wave into one of the waves ±q."""
    reflected = waves.copy()
    reflected[:, axis] *= -1
    from_same = np.abs(reflected[:, None] - waves).max(axis=2)
    from_opposite = np.abs(reflected[:, None] + waves).max(axis=2)
    from_nearest = np.minimum(from_same, from_opposite).min(axis=1)
    return bool(from_nearest.max() < 4e-5)


def _preferred_by_grid(
    grid: Grid, waves: FloatArray, wavenumber: float, laplacian: str
) -> FloatArray:
    """Return the waves strained until their eigenvalues on the grid are those of the continuum.

    This is a Gauss–Newton iteration that uses the continuum's Jacobian. If no strain suits every
    wave, it finds the least-squares fit.
    """
    targets = np.round(np.square(waves).sum(axis=1), 12)
    spacings = np.multiply(grid.spacing, wavenumber)
    for _ in range(50):
        excess = eigenvalues(laplacian, waves, spacings).sum(axis=1) - targets
        jacobian = 2 * np.einsum("wa,wb->wab", waves, waves).reshape(len(waves), -1)
        strain = np.linalg.lstsq(jacobian, -excess, rcond=None)[0]
        # A wave needs about three cells to a period, or a phase of under 2 from cell to cell.
        if np.abs(jacobian @ strain).max() < 1e-12 and np.abs(waves * spacings).max() < 2:
            return waves
        waves = waves + waves @ strain.reshape(len(grid.shape), -1)
        if np.abs(waves).max() > 2:  # The iteration is diverging.
            break
    wavelength = "2π" if wavenumber == 1 else f"{2 * np.pi / wavenumber:.3g}"
    raise ValueError(
        f"cells {max(grid.spacing):.3g} wide are too coarse for a crystal of wavelength "
        f"{wavelength}; use cells no wider than {1.5 / wavenumber:.2g}, and better "
        f"{0.8 / wavenumber:.2g}"
    )


def _commensurate(
    lattice: Lattice, waves: FloatArray, fundamentals: dict[int, float]
) -> FloatArray:
    """Return the nearest waves whose components are multiples of each axis's fundamental."""
    basis = waves[: lattice.axes]
    axes = waves.shape[1]
    distortion = np.zeros((axes, axes))
    for axis, step in fundamentals.items():
        changes = _whole_periods(lattice, basis[:, axis] / step) * step - basis[:, axis]
        distortion[:, axis] = np.linalg.pinv(basis) @ changes
    # The columns of the other axes are free. Make them symmetric, to rotate the crystal least.
    fitted_axes = list(fundamentals)
    for axis in range(axes):
        if axis not in fundamentals:
            distortion[fitted_axes, axis] = distortion[axis, fitted_axes]
    return waves + waves @ distortion


def _whole_periods(lattice: Lattice, periods: FloatArray) -> FloatArray:
    """Return the basis's `periods`, each rounded up or down, to change the main waves least."""
    choices = np.floor(periods) + list(itertools.product((0, 1), repeat=lattice.axes))
    changes = np.linalg.norm((choices - periods) @ lattice.basis_coefficients.T, axis=1)
    return np.asarray(choices[changes.argmin()])


def _check_rank(grid: Grid, lattice: Lattice, waves: FloatArray) -> None:
    """Raise an error if fitting has collapsed the waves into fewer dimensions than the lattice."""
    if np.min(np.linalg.matrix_rank(waves, tol=0.3)) < lattice.axes:
        raise ValueError(
            f"the box {grid.size} is too small for this crystal; fitted_grid makes one that fits"
        )


def tilt_boundary(
    grid: Grid, lattice: Lattice, ideals: FloatArray, wavenumber: float, laplacian: str
) -> TiltBoundary:
    """Fit two grains that meet across x to the box. `ideals` holds the ideal waves of each."""

    def fitted_along(axes: range) -> FloatArray:
        return np.array(
            [wavevectors(grid, lattice, ideal, wavenumber, laplacian, axes) for ideal in ideals]
        )

    if not geometry.periodic(grid)[1]:
        return TiltBoundary(fitted_along(range(1, len(grid.shape))), 0, 0)
    waves = fitted_along(range(2, len(grid.shape)))

    # Round the periods along y. Their difference between the grains counts the dislocations, and
    # so sets the misorientation. That difference is therefore rounded first.
    bases = waves[:, : lattice.axes]
    fundamental = 2 * np.pi / grid.size[1]
    periods = bases[..., 1] / fundamental
    ideal_difference = periods[1] - periods[0]
    difference = _whole_periods(lattice, ideal_difference)
    first = _whole_periods(lattice, (periods.sum(axis=0) - difference) / 2)
    changes = fundamental * (np.array([first, first + difference]) - periods)

    # Deform each grain to make those changes along y. An equal shear of the components along x
    # makes that a pure strain. But a shear that both grains share cannot relax, and would drive
    # the boundaries together. Unless it is slight, reverse it along x, which makes it a rotation.
    strains = np.einsum("gaw,gw->ga", np.linalg.pinv(bases), changes)
    shears = strains[:, 0]
    shared_shear = shears.mean()
    misorientation = np.abs(waves[1] - waves[0]).max() / wavenumber
    if abs(shared_shear) > _MOST_SHARED_SHEAR * misorientation:
        shears = shears - 2 * shared_shear
    fitted = waves.copy()
    fitted[..., 0] += shears[:, None] * waves[..., 1]
    fitted[..., 1] += np.einsum("gwa,ga->gw", waves, strains)

    # Count the dislocations that each wave has. The wave with the most is the one to report.
    counts, franks_counts = np.abs([difference, ideal_difference] @ lattice.basis_coefficients.T)
    if geometry.periodic(grid)[0]:
        _join_second_boundary(fitted, counts, grid.size[0], wavenumber)
    _check_rank(grid, lattice, fitted / wavenumber)
    most = franks_counts.argmax()
    return TiltBoundary(fitted, float(counts[most]), float(franks_counts[most]))


def _join_second_boundary(
    waves: FloatArray, dislocations: FloatArray, width: float, wavenumber: float
) -> None:
    """Shear both grains in place, so that a wave without dislocations joins up along x.

    If that wave were out of phase at the second boundary, the dislocations there would split.
    """
    average = waves.mean(axis=0)
    # A shear can adjust only a wave that has a large component along y.
    along_y = np.where(dislocations == 0, np.abs(average[:, 1]), 0)
    if along_y.max() > wavenumber / 2:
        periods_x, periods_y = average[along_y.argmax(), :2] * width / (2 * np.pi)
        waves[..., 0] += (round(periods_x) - periods_x) / periods_y * waves[..., 1]
