"""Seeds in a liquid."""

from collections.abc import Iterator, Sequence

import numpy as np

from mpfc import _checks
from mpfc._checks import Field
from mpfc._physics import lattices
from mpfc._physics.lattices import Orientation
from mpfc.grid import Grid
from mpfc.initial import _shapes
from mpfc.initial._shapes import Centres

_WAVES = 32


def seeds(
    grid: Grid,
    mean: float,
    epsilon: float,
    *,
    centres: Centres = 3,
    radius: float = 12.0,
    orientations: Sequence[Orientation] | None = None,
    lattice: str | None = None,
    seed: int = 0,
) -> Field:
    """Round crystals in a liquid.

    Parameters
    ----------
    grid
        The box and its cells.
    mean
        The mean density.
    epsilon
        The model's undercooling, which sets the crystals' amplitude.
    centres
        A list of points, or how many to place at random.
    radius
        The radius of each crystal.
    orientations
        One for each crystal: an angle about z or, in 3D, a rotation vector whose
        length is the angle. Random by default.
    lattice
        "stripes", "triangular" or "bcc". By default the one with the grid's number of axes.
    seed
        Chooses the random centres and orientations.
    """
    axes = _shapes.axes_of(grid)
    kind = lattices.named(lattice, axes)
    amplitude = kind.amplitude(mean, epsilon)
    random = _shapes.generator(seed)
    points = _shapes.points(grid, centres, random)
    turns = lattices.rotations(orientations, len(points), axes, random)
    phi = np.zeros(grid.local_shape)
    for turn, (cells, position, share) in zip(turns, _patches(grid, points, radius), strict=True):
        crystal = 2 * amplitude * _shapes.plane_waves(position, kind.turned(turn, axes))
        phi[cells] += share * (crystal - phi[cells])
    return _shapes.with_mean(grid, phi, mean)


def random_seeds(
    grid: Grid,
    mean: float,
    amplitude: float,
    *,
    centres: Centres = 3,
    radius: float = 12.0,
    seed: int = 0,
) -> Field:
    """Round patches of disorder in a liquid, from which crystals nucleate.

    A patch is a sum of random waves near the crystal's wavelength. Noise from cell to
    cell would carry next to nothing at that wavelength, and take far longer to nucleate.

    Parameters
    ----------
    grid
        The box and its cells.
    mean
        The mean density.
    amplitude
        The root mean square of the disorder inside a patch.
    centres
        A list of points, or how many to place at random.
    radius
        The radius of each patch.
    seed
        Chooses the random centres and waves. The patches do not depend on the resolution.
    """
    axes = _shapes.axes_of(grid)
    mean = _checks.number("mean", mean)
    amplitude = _checks.number("amplitude", amplitude, at_least=0)
    random = _shapes.generator(seed)
    phi = np.zeros(grid.local_shape)
    for cells, position, share in _patches(grid, _shapes.points(grid, centres, random), radius):
        waves = random.normal(size=(_WAVES, axes))
        waves *= (random.uniform(0.8, 1.2, _WAVES) / np.linalg.norm(waves, axis=1))[:, None]
        disorder = _shapes.plane_waves(position, waves, random.uniform(0, 2 * np.pi, _WAVES))
        phi[cells] += share * (amplitude * np.sqrt(2 / _WAVES) * disorder - phi[cells])
    return _shapes.with_mean(grid, phi, mean)


def _patches(
    grid: Grid, centres: Field, radius: float
) -> Iterator[tuple[tuple[np.ndarray, ...], list[Field], Field]]:
    """For each centre: the cells near it, their offsets from it, and the seed's share of them."""
    radius = _checks.number("radius", radius, above=0)
    for centre in centres:
        offsets = _shapes.offsets(grid, centre)
        cells = np.ix_(*(np.abs(x) < radius + 12 * _shapes.EDGE for x in offsets))
        position = [x[near] for x, near in zip(offsets, cells, strict=True)]
        distance = np.sqrt(sum(x * x for x in position))
        yield cells, position, _shapes.share(radius - distance)
