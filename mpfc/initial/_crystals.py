"""Single crystals: perfect, with a wave, in a slab, or with a pair of dislocations."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import lattices
from mpfc._physics.lattices import Orientation
from mpfc.grid import Grid
from mpfc.initial import _misfit, _shapes
from mpfc.initial._patterns import Pattern
from mpfc.model import Model


def crystal(
    grid: Grid,
    mean: float,
    epsilon: float | None = None,
    *,
    orientation: Orientation = 0.0,
    model: Model | None = None,
    lattice: str | None = None,
    laplacian: str | None = None,
) -> FloatArray:
    """Return a perfect crystal with an atom at the origin.

    It is strained by the little it takes to join up across periodic edges. If that is over 0.5%,
    an `AccuracyWarning` gives the strain and a box that would fit.

    Parameters
    ----------
    grid
        The box and its cells.
    mean
        The mean density.
    epsilon
        The undercooling of the default energy, for a crystal of one mode.
    orientation
        An angle about z or, in 3D, a rotation vector whose length is the angle.
        At 0, rows of atoms run along x, and stripes lie across it.
    model
        A model to use in place of `epsilon`. The crystal is then that model's relaxed `unit_cell`.
    lattice
        "stripes", "triangular", "square", "honeycomb", "bcc", "fcc" or "hcp". By default the one
        that the model is made for, or else stripes, triangular or bcc by the number of axes.
    laplacian
        The solver's Laplacian, which sets the wavelength. By default the grid's.

    Returns
    -------
    ndarray
        The density φ in each cell.
    """
    pattern = Pattern.of(grid, mean, epsilon, model, lattice, laplacian)
    axes = len(grid.shape)
    rotation = lattices.rotation("orientation", orientation, axes)
    wavevectors = pattern.wavevectors(rotation, fitted_axes=range(axes))
    _misfit.check(pattern, rotation, range(axes))
    phi = pattern.scale * pattern.at(_shapes.positions(grid), wavevectors)
    return _shapes.with_mean(grid, phi, mean)


def wave(
    grid: Grid,
    mean: float,
    epsilon: float | None = None,
    *,
    displacement: float | Sequence[float],
    periods: int | Sequence[int],
    model: Model | None = None,
    lattice: str | None = None,
    laplacian: str | None = None,
) -> FloatArray:
    """Return a crystal at orientation 0 whose atoms are moved by `displacement` times sin(k·x).

    Parameters
    ----------
    grid, mean, epsilon, model, lattice, laplacian
        As for `crystal`.
    displacement
        A vector: across k for a shear wave, and along it for a compression.
    periods
        The number of periods of the sine along each side of the box, such as (2, 0).

    Returns
    -------
    ndarray
        The density φ in each cell.
    """
    pattern = Pattern.of(grid, mean, epsilon, model, lattice, laplacian)
    axes = len(grid.shape)
    displacements = _checks.per_axis("displacement", displacement, axes)
    counts = _checks.per_axis("periods", periods, axes)
    wavevectors = pattern.wavevectors(Rotation.identity(), fitted_axes=range(axes))
    _misfit.check(pattern, Rotation.identity(), range(axes))

    position = _shapes.positions(grid)
    phase = sum(
        2 * np.pi * _checks.integer("periods", count, at_least=-cells // 2) * x / side
        for count, x, side, cells in zip(counts, position, grid.size, grid.shape, strict=True)
    )
    # Each cell takes the density that the perfect crystal has where the cell's material came from.
    undisplaced = [
        x - _checks.number("displacement", amplitude) * np.sin(phase)
        for x, amplitude in zip(position, displacements, strict=True)
    ]
    return _shapes.with_mean(grid, pattern.scale * pattern.at(undisplaced, wavevectors), mean)


def slab(
    grid: Grid,
    mean: float,
    epsilon: float | None = None,
    *,
    thickness: float | None = None,
    solid: float | None = None,
    orientation: Orientation = 0.0,
    model: Model | None = None,
    lattice: str | None = None,
    laplacian: str | None = None,
) -> FloatArray:
    """Return a layer of crystal across the middle of the last axis, with liquid on both sides.

    Parameters
    ----------
    grid, mean, epsilon, orientation, model, lattice, laplacian
        As for `crystal`.
    thickness
        The thickness of the layer. By default half the box.
    solid
        The density in the layer, by default as for `seeds`. The liquid makes up the mean.

    Returns
    -------
    ndarray
        The density φ in each cell.
    """
    axes = _shapes.axes_of(grid)
    rotation = lattices.rotation("orientation", orientation, axes)
    mean = _checks.moderate("mean", mean)
    height = grid.size[-1]
    thickness = height / 2 if thickness is None else _checks.number("thickness", thickness, above=0)
    if thickness >= height:
        raise ValueError(f"thickness must be below the box's {height:g}, got {thickness:g}")
    if solid is None:
        pattern, solid = Pattern.in_a_liquid(grid, mean, epsilon, model, lattice, laplacian)
    else:
        pattern = Pattern.of(grid, solid, epsilon, model, lattice, laplacian, name="solid")
    wavevectors = pattern.wavevectors(rotation, fitted_axes=range(axes - 1))
    _misfit.check(pattern, rotation, range(axes - 1))

    position = _shapes.positions(grid)
    position[-1] = position[-1] - height / 2
    weight = pattern.weight(thickness / 2 - np.abs(position[-1]))
    phi = pattern.scale * weight * pattern.at(position, wavevectors)
    # By the lever rule, this is how much denser the layer must be than the liquid.
    phi += (solid - mean) * weight / (1 - thickness / height)
    return _shapes.with_mean(grid, phi, mean)


def dipole(
    grid: Grid,
    mean: float,
    epsilon: float | None = None,
    *,
    centres: Sequence[Sequence[float]] | None = None,
    model: Model | None = None,
    lattice: str | None = None,
    laplacian: str | None = None,
) -> FloatArray:
    """Return a crystal at orientation 0 with two edge dislocations, which in 3D run along z.

    Rows on the two sides of a core differ by an atom. In a box whose width suits one side, the
    other is strained, and the cores climb. Widen the box by half a spacing to balance them.

    Parameters
    ----------
    grid, mean, epsilon, model, lattice, laplacian
        As for `crystal`.
    centres
        The two cores as (x, y). The first has a Burgers vector of one unit cell along +x,
        with its extra row above it, and the second along -x. By default they are half the
        box apart along y, where they cannot glide together.

    Returns
    -------
    ndarray
        The density φ in each cell.
    """
    axes = _shapes.at_least_two_axes(grid, "a dislocation")
    pattern = Pattern.of(grid, mean, epsilon, model, lattice, laplacian)
    width, height = grid.size[:2]
    if centres is None:
        centres = [(width / 2, height / 4), (width / 2, 3 * height / 4)]
    if not _checks.is_sequence(centres) or len(centres) != 2:
        raise ValueError(f"centres must be two points (x, y), got {centres!r}")
    first, second = _shapes.given_points(grid.size[:2], centres)
    wavevectors = pattern.wavevectors(Rotation.identity(), fitted_axes=range(axes))
    # Along x the rows differ by an atom, so that no width suits them all.
    _misfit.check(pattern, Rotation.identity(), range(1, axes))

    # Once round a core, the displacement along x grows by one unit cell. So the phase of a wave
    # changes by 2π for each period that the wave has along that side of the cell.
    position = _shapes.positions(grid)
    angle = _angle_about(first, position, width, height)
    angle = angle - _angle_about(second, position, width, height)
    phases = [-indices[0] * angle for indices in pattern.lattice.indices]
    return _shapes.with_mean(grid, pattern.scale * pattern.at(position, wavevectors, phases), mean)


def _angle_about(
    core: FloatArray, position: list[FloatArray], width: float, height: float
) -> FloatArray:
    """Return the polar angle about a core, summed over the core and its periodic images.

    With z = x + iy measured from a core, the sum over a whole row of images along x is the
    argument of sin(πz / width). A term linear in y is added, so that the difference between the
    angles about two cores is periodic.
    """
    x, y = position[:2]
    real = np.pi * (x - core[0]) / width
    angle = -2 * np.pi * core[0] / width * y / height
    # Rows over five widths away make no difference, as tanh(5π) is 1 to thirteen digits.
    rows = math.ceil(5 * width / height) + 1
    for row in range(-rows, rows + 1):
        imaginary = np.pi * (y - core[1] - row * height) / width
        angle = angle + np.arctan2(np.cos(real) * np.tanh(imaginary), np.sin(real))
    return np.asarray(angle)
