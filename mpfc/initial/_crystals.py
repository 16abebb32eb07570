"""Single crystals: perfect, in a slab, or with a pair of dislocations."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from mpfc import _checks
from mpfc._checks import Field
from mpfc._physics import lattices
from mpfc._physics.lattices import Orientation
from mpfc.grid import Grid
from mpfc.initial import _fitting, _shapes


def crystal(
    grid: Grid,
    mean: float,
    epsilon: float,
    *,
    orientation: Orientation = 0.0,
    lattice: str | None = None,
    laplacian: str = "finite-difference",
) -> Field:
    """A perfect crystal with an atom at the origin.

    It is strained by the little it takes to join up across periodic edges.

    Parameters
    ----------
    grid
        The box and its cells.
    mean
        The mean density.
    epsilon
        The model's undercooling, which sets the amplitude.
    orientation
        An angle about z or, in 3D, a rotation vector whose length is the angle.
        At 0, rows of atoms run along x, and stripes lie across it.
    lattice
        "stripes", "triangular" or "bcc". By default the one with the grid's number of axes.
    laplacian
        The solver's Laplacian, which sets the wavelength.
    """
    axes = _shapes.axes_of(grid)
    kind, turn = (
        lattices.named(lattice, axes),
        lattices.rotation("orientation", orientation, axes),
    )
    amplitude = kind.amplitude(mean, epsilon)
    waves = _fitting.wavevectors(grid, kind, turn, laplacian, across=range(axes))
    pattern = _shapes.plane_waves(_shapes.positions(grid), waves)
    return _shapes.with_mean(grid, 2 * amplitude * pattern, mean)


def slab(
    grid: Grid,
    mean: float,
    epsilon: float,
    *,
    thickness: float | None = None,
    solid: float | None = None,
    orientation: Orientation = 0.0,
    lattice: str | None = None,
    laplacian: str = "finite-difference",
) -> Field:
    """A layer of crystal across the middle of the last axis, with liquid on both sides.

    Parameters
    ----------
    grid, mean, epsilon, orientation, lattice, laplacian
        As for `crystal`.
    thickness
        Of the layer. By default half the box.
    solid
        The density in the layer, by default `mean`. The liquid makes up the mean.
    """
    axes = _shapes.axes_of(grid)
    kind, turn = (
        lattices.named(lattice, axes),
        lattices.rotation("orientation", orientation, axes),
    )
    mean, height = _checks.number("mean", mean), grid.size[-1]
    thickness = height / 2 if thickness is None else _checks.number("thickness", thickness, above=0)
    if thickness >= height:
        raise ValueError(f"thickness must be below the box's {height:g}, got {thickness:g}")
    amplitude = (
        kind.amplitude(mean, epsilon) if solid is None else kind.amplitude(solid, epsilon, "solid")
    )
    waves = _fitting.wavevectors(grid, kind, turn, laplacian, across=range(axes - 1))
    position = _shapes.positions(grid)
    position[-1] = position[-1] - height / 2
    share = _shapes.share(thickness / 2 - np.abs(position[-1]))
    phi = 2 * amplitude * share * _shapes.plane_waves(position, waves)
    if solid is not None:
        phi += (solid - mean) * share / (1 - thickness / height)
    return _shapes.with_mean(grid, phi, mean)


def dipole(
    grid: Grid,
    mean: float,
    epsilon: float,
    *,
    centres: Sequence[Sequence[float]] | None = None,
    lattice: str | None = None,
    laplacian: str = "finite-difference",
) -> Field:
    """A crystal at orientation 0 with two edge dislocations. In 3D they are lines along z.

    Parameters
    ----------
    grid, mean, epsilon, lattice, laplacian
        As for `crystal`.
    centres
        The two cores as (x, y). The first has a Burgers vector of one unit cell along +x,
        with its extra row above it, and the second along -x. By default they are half the
        box apart along y, where they cannot glide together.
    """
    axes = _shapes.axes_of(grid)
    if axes == 1:
        raise ValueError("a dislocation needs a grid of two or three axes, but this has one")
    kind, (width, height) = lattices.named(lattice, axes), grid.size[:2]
    amplitude = kind.amplitude(mean, epsilon)
    if centres is None:
        centres = [(width / 2, height / 4), (width / 2, 3 * height / 4)]
    if not _checks.is_sequence(centres) or len(centres) != 2:
        raise ValueError(f"centres must be two points (x, y), got {centres!r}")
    cores = _shapes.given_points(grid.size[:2], centres)
    waves = _fitting.wavevectors(grid, kind, Rotation.identity(), laplacian, across=range(axes))
    position = _shapes.positions(grid)
    angle = _winding(position, cores[0], width, height) - _winding(
        position, cores[1], width, height
    )
    phases = [-index[0] * angle for index in kind.indices]
    return _shapes.with_mean(
        grid, 2 * amplitude * _shapes.plane_waves(position, waves, phases), mean
    )


def _winding(position: list[Field], core: Field, width: float, height: float) -> Field:
    """The angle about a core and all its periodic images. A difference of two is periodic."""
    x, y = position[:2]
    along, images = np.pi * (x - core[0]) / width, math.ceil(5 * width / height) + 1
    angle = -2 * np.pi * core[0] / width * y / height
    for image in range(-images, images + 1):
        across = np.pi * (y - core[1] - image * height) / width
        angle = angle + np.arctan2(np.cos(along) * np.tanh(across), np.sin(along))
    return np.asarray(angle)
