"""The warning for a crystal that has to be strained to fit its box.

A crystal that spans an axis must join up there, so each of its waves needs a whole number of
periods along that side. Unless the side suits the crystal, it is strained or rotated.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft, linalg
from scipy.spatial.transform import Rotation

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._space import geometry
from mpfc._space.slabs import Slabs
from mpfc.grid import Grid
from mpfc.initial import _fitting
from mpfc.initial._patterns import Pattern

_MOST_MISFIT = 0.005  # a strain, or a rotation in radians
# The box that the warning suggests has at most this misfit along each side. The larger misfit is
# accepted if the smaller would change the side by over a third.
_GOOD_FIT = 0.0015
_FAIR_FIT = 0.003
_MOST_GROWTH = 100  # A suggested box with over this many times the volume is of no use.
_LONGEST_SIDE = 1000  # Some side of under this many wavelengths gives any crystal a good fit.


def check(pattern: Pattern, rotation: Rotation, axes: Sequence[int]) -> None:
    """Warn if a crystal with this orientation does not fit the sides along these `axes`."""
    _check(pattern, [rotation], axes, lambda crystal: _distortion(crystal, rotation, axes))


def check_bicrystal(pattern: Pattern, rotations: Sequence[Rotation]) -> None:
    """Warn if two grains with these orientations do not fit the sides along their boundary."""
    axes = range(1, len(pattern.grid.shape))

    def strain_and_angle(crystal: Pattern) -> tuple[float, float]:
        return _strain_along_boundary(crystal, rotations), 0.0

    _check(pattern, rotations, axes, strain_and_angle)


def _check(
    pattern: Pattern,
    rotations: Sequence[Rotation],
    axes: Sequence[int],
    strain_and_angle: Callable[[Pattern], tuple[float, float]],
) -> None:
    """Warn if the strain or the angle that `strain_and_angle` finds for a pattern is too large."""
    if max(strain_and_angle(pattern)) <= _MOST_MISFIT or not Slabs.of(pattern.grid).is_root:
        return
    # The one-mode lattice constant is wrong by up to 1%, so check again with the relaxed cell.
    pattern = pattern.relaxed()
    strain, angle = strain_and_angle(pattern)
    if max(strain, angle) <= _MOST_MISFIT or pattern.cell_on_grid(rotations[0]) is not None:
        return

    turned = f" and turned by {math.degrees(angle):.1f} degrees" if angle > _MOST_MISFIT / 2 else ""
    shape, size = _box_that_fits(pattern, rotations, axes)
    sides = ", ".join(f"{side:.6g}" for side in size)
    advice = f"a box that fits has shape={list(shape)} and size=[{sides}]"
    if math.prod(size) > _MOST_GROWTH * math.prod(pattern.grid.size):
        advice = "no box near this one fits; fitted_grid makes one for orientation 0"
    _checks.warn(
        f"to fit the box, the crystal is strained by {strain:.1%}{turned}, which changes its "
        f"energy and how it relaxes; with laplacian={pattern.laplacian!r}, {advice}"
    )


def _distortion(pattern: Pattern, rotation: Rotation, axes: Sequence[int]) -> tuple[float, float]:
    """Return the largest principal strain that fitting gives the crystal, and its rotation."""
    free = _basis(pattern, pattern.grid, rotation)
    fitted = _basis(pattern, pattern.grid, rotation, axes)
    # The products of the basis vectors do not change in a rotation, so they give the strain alone.
    stretches = np.sqrt(linalg.eigvalsh(free @ free.T, fitted @ fitted.T))
    return float(np.abs(stretches - 1).max()), _angle_between(free, fitted)


def _strain_along_boundary(pattern: Pattern, rotations: Sequence[Rotation]) -> float:
    """Return the largest normal strain along y or z. Shear relaxes, as the grains can rotate."""
    grains = pattern.tilt_boundary(rotations).wavevectors
    strains = []
    for rotation, waves in zip(rotations, grains, strict=True):
        fitted = waves[: pattern.lattice.axes]
        gradient = np.linalg.pinv(fitted) @ (_basis(pattern, pattern.grid, rotation) - fitted)
        strains.append(np.diag(gradient)[1:])
    return float(np.abs(strains).max())


def _basis(
    pattern: Pattern, grid: Grid, rotation: Rotation, axes: Sequence[int] = ()
) -> FloatArray:
    """Return the basis of the crystal's waves on this grid, fitted along these `axes`."""
    ideal = pattern.ideal_wavevectors(rotation)
    waves = _fitting.wavevectors(
        grid, pattern.lattice, ideal, pattern.wavenumber, pattern.laplacian, axes
    )
    return waves[: pattern.lattice.axes]


def _angle_between(free: FloatArray, fitted: FloatArray) -> float:
    """Return the angle of the rotation in the map from the `free` waves to the `fitted` ones."""
    if len(free) == 1:  # Stripes have no other wave to shear against.
        cosine = free[0] @ fitted[0] / np.linalg.norm(free) / np.linalg.norm(fitted)
        return math.acos(min(cosine, 1))
    # The antisymmetric part of a small rotation by θ has the norm √2 θ. This is twice that part.
    distortion = np.linalg.pinv(free) @ (fitted - free)
    return float(np.linalg.norm(distortion - distortion.T) / math.sqrt(8))


def _box_that_fits(
    pattern: Pattern, rotations: Sequence[Rotation], axes: Sequence[int]
) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """Return the shape and size of the nearest box that fits, with cells about as wide."""
    grid = pattern.grid
    size = _sides_that_fit(pattern, grid, rotations, axes)
    counts = []
    for old_count, side, spacing in zip(grid.shape, size, grid.spacing, strict=True):
        count = round(side / spacing)
        counts.append(count if count == old_count else fft.next_fast_len(count, real=True))
    shape = tuple(counts)
    # The wavelength that finite differences prefer depends on the cells, which have just changed.
    return shape, _sides_that_fit(pattern, Grid(shape, size, grid.boundary), rotations, axes)


def _sides_that_fit(
    pattern: Pattern, grid: Grid, rotations: Sequence[Rotation], axes: Sequence[int]
) -> tuple[float, ...]:
    """Return the grid's sides, each moved to the nearest length along which the waves join up."""
    wavenumber = pattern.wavenumber
    bases = [_basis(pattern, grid, rotation) for rotation in rotations]
    size = list(grid.size)
    ideal = pattern.ideal_wavevectors(rotations[0]) / wavenumber
    for axis in _fitting.spanned_axes(grid, ideal, axes):
        # Between walls, a crystal joins up with its mirror image after twice the side.
        repeats = 1 if geometry.periodic(grid)[axis] else 2
        size[axis] = _nearest_period(bases, axis, repeats * size[axis], wavenumber) / repeats
    return tuple(size)


def _nearest_period(bases: list[FloatArray], axis: int, length: float, wavenumber: float) -> float:
    """Return the length nearest to `length` after which all these waves repeat along the axis."""
    components = np.concatenate([basis[:, axis] for basis in bases])
    fastest = np.abs(components).max()
    if fastest < _GOOD_FIT * wavenumber:  # Nothing varies along this axis.
        return length
    # Each candidate holds a whole number of periods of the fastest wave, and is then adjusted
    # to suit all the waves by least squares.
    count = _LONGEST_SIDE + math.ceil(length * fastest / (2 * np.pi))
    periods = np.rint(np.outer(np.arange(1, count), components / fastest))
    lengths = 2 * np.pi * np.square(periods).sum(axis=1) / (periods @ components)
    # Joining up changes each wave's component along the axis. The inverse of a basis turns
    # those changes into the displacement gradient along the axis, whose size is the misfit.
    changes = np.split(2 * np.pi * periods / lengths[:, None] - components, len(bases), axis=1)
    misfits = np.max(
        [
            np.linalg.norm(change @ np.linalg.pinv(basis).T, axis=1)
            for basis, change in zip(bases, changes, strict=True)
        ],
        axis=0,
    )
    for allowed in (_GOOD_FIT, _FAIR_FIT):
        fitting = lengths[misfits <= max(allowed, misfits.min())]
        nearest = float(fitting[np.argmin(np.abs(fitting - length))])
        if abs(nearest - length) < length / 3:
            break
    return nearest
