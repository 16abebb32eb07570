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
    """A perfect crystal with an atom at the origin.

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
        In place of `epsilon`. The crystal is then that model's relaxed `unit_cell`.
    lattice
        "stripes", "triangular", "square", "honeycomb", "bcc", "fcc" or "hcp". By default the one
        that the model is made for, or else stripes, triangular or bcc by the number of axes.
    laplacian
        The solver's Laplacian, which sets the wavelength. By default the grid's.
    """
    pattern, axes = Pattern.of(grid, mean, epsilon, model, lattice, laplacian), len(grid.shape)
    turn = lattices.rotation("orientation", orientation, axes)
    waves = pattern.waves(turn, across=range(axes))
    _misfit.check(pattern, turn, range(axes))
    return _shapes.with_mean(grid, pattern.scale * pattern.at(_shapes.positions(grid), waves), mean)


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
    """A crystal at orientation 0 whose atoms are moved by `displacement` times sin(k·x).

    Parameters
    ----------
    grid, mean, epsilon, model, lattice, laplacian
        As for `crystal`.
    displacement
        A vector: across k for a shear wave, and along it for a compression.
    periods
        Of the sine along each side of the box, such as (2, 0).
    """
    pattern, axes = Pattern.of(grid, mean, epsilon, model, lattice, laplacian), len(grid.shape)
    moves = _checks.per_axis("displacement", displacement, axes)
    counts = _checks.per_axis("periods", periods, axes)
    position, waves = _shapes.positions(grid), pattern.waves(Rotation.identity(), range(axes))
    _misfit.check(pattern, Rotation.identity(), range(axes))
    phase = sum(
        2 * np.pi * _checks.integer("periods", count, at_least=-cells // 2) * x / side
        for count, x, side, cells in zip(counts, position, grid.size, grid.shape, strict=True)
    )
    origins = [
        x - _checks.number("displacement", move) * np.sin(phase)
        for x, move in zip(position, moves, strict=True)
    ]
    return _shapes.with_mean(grid, pattern.scale * pattern.at(origins, waves), mean)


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
    """A layer of crystal across the middle of the last axis, with liquid on both sides.

    Parameters
    ----------
    grid, mean, epsilon, orientation, model, lattice, laplacian
        As for `crystal`.
    thickness
        Of the layer. By default half the box.
    solid
        The density in the layer, by default as for `seeds`. The liquid makes up the mean.
    """
    axes = _shapes.axes_of(grid)
    turn = lattices.rotation("orientation", orientation, axes)
    mean = _checks.moderate("mean", mean)
    height = grid.size[-1]
    thickness = height / 2 if thickness is None else _checks.number("thickness", thickness, above=0)
    if thickness >= height:
        raise ValueError(f"thickness must be below the box's {height:g}, got {thickness:g}")
    if solid is None:
        pattern, solid = Pattern.in_a_liquid(grid, mean, epsilon, model, lattice, laplacian)
    else:
        pattern = Pattern.of(grid, solid, epsilon, model, lattice, laplacian, "solid")
    waves = pattern.waves(turn, across=range(axes - 1))
    _misfit.check(pattern, turn, range(axes - 1))
    position = _shapes.positions(grid)
    position[-1] = position[-1] - height / 2
    share = pattern.share(thickness / 2 - np.abs(position[-1]))
    phi = pattern.scale * share * pattern.at(position, waves)
    phi += (solid - mean) * share / (1 - thickness / height)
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
    """A crystal at orientation 0 with two edge dislocations. In 3D they are lines along z.

    Rows on the two sides of a core differ by an atom. In a box whose width suits one side, the
    other is strained, and the cores climb. Half a spacing more in width balances that.

    Parameters
    ----------
    grid, mean, epsilon, model, lattice, laplacian
        As for `crystal`.
    centres
        The two cores as (x, y). The first has a Burgers vector of one unit cell along +x,
        with its extra row above it, and the second along -x. By default they are half the
        box apart along y, where they cannot glide together.
    """
    axes = _shapes.several_axes(grid, "a dislocation")
    pattern = Pattern.of(grid, mean, epsilon, model, lattice, laplacian)
    width, height = grid.size[:2]
    if centres is None:
        centres = [(width / 2, height / 4), (width / 2, 3 * height / 4)]
    if not _checks.is_sequence(centres) or len(centres) != 2:
        raise ValueError(f"centres must be two points (x, y), got {centres!r}")
    cores = _shapes.given_points(grid.size[:2], centres)
    waves = pattern.waves(Rotation.identity(), across=range(axes))
    # Along x the rows differ by an atom, so that no width suits them all.
    _misfit.check(pattern, Rotation.identity(), range(1, axes))
    position = _shapes.positions(grid)
    angle = _winding(position, cores[0], width, height) - _winding(
        position, cores[1], width, height
    )
    phases = [-index[0] * angle for index in pattern.lattice.indices]
    return _shapes.with_mean(grid, pattern.scale * pattern.at(position, waves, phases), mean)


def _winding(
    position: list[FloatArray], core: FloatArray, width: float, height: float
) -> FloatArray:
    """The angle about a core and all its periodic images. A difference of two is periodic."""
    x, y = position[:2]
    along, images = np.pi * (x - core[0]) / width, math.ceil(5 * width / height) + 1
    angle = -2 * np.pi * core[0] / width * y / height
    for image in range(-images, images + 1):
        across = np.pi * (y - core[1] - image * height) / width
        angle = angle + np.arctan2(np.cos(along) * np.tanh(across), np.sin(along))
    return np.asarray(angle)
