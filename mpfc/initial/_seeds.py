"""Seeds in a liquid."""

from collections.abc import Iterator, Sequence

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import Energy, lattices, unit_cell
from mpfc._physics.lattices import Orientation
from mpfc.grid import Grid
from mpfc.initial import _shapes
from mpfc.initial._patterns import Pattern
from mpfc.initial._shapes import Centres
from mpfc.model import Model

DEFAULT_RADIUS = 12.0  # for a crystal whose wavenumber is 1
_WAVES = 32  # in each patch of disorder


def seeds(
    grid: Grid,
    mean: float,
    epsilon: float | None = None,
    *,
    centres: Centres = 3,
    radius: float | None = None,
    orientations: Sequence[Orientation] | None = None,
    model: Model | None = None,
    lattice: str | None = None,
    seed: int = 0,
) -> FloatArray:
    """Round crystals in a liquid.

    Parameters
    ----------
    grid
        The box and its cells.
    mean
        The mean density, up to that of the liquid at coexistence. Where no crystal has the
        mean's density, the seeds have that of the solid at coexistence.
    epsilon, model, lattice
        As for `crystal`.
    centres
        A list of points, or how many to place at random.
    radius
        Of each crystal. By default 12 / k, about two wavelengths, for its wavenumber k.
    orientations
        One for each crystal: an angle about z or, in 3D, a rotation vector whose
        length is the angle. Random by default.
    seed
        Chooses the random centres and orientations.
    """
    axes = _shapes.axes_of(grid)
    pattern, density = Pattern.in_a_liquid(grid, mean, epsilon, model, lattice)
    random = _shapes.generator(seed)
    points = _shapes.points(grid, centres, random)
    turns = lattices.rotations(orientations, len(points), axes, random)
    phi = np.zeros(grid.local_shape)
    patches = _patches(grid, points, radius, pattern.wavenumber)
    for turn, (cells, position, share) in zip(turns, patches, strict=True):
        crystal = pattern.scale * pattern.at(position, pattern.ideal(turn)) + (density - mean)
        phi[cells] += share * (crystal - phi[cells])
    return _shapes.with_mean(grid, phi, mean)


def random_seeds(
    grid: Grid,
    mean: float,
    amplitude: float,
    *,
    centres: Centres = 3,
    radius: float | None = None,
    model: Model | None = None,
    seed: int = 0,
) -> FloatArray:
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
        Of each patch. By default 12 / k, about two wavelengths.
    model
        Gives the wavenumber k, if that is not 1.
    seed
        Chooses the random centres and waves. The patches do not depend on the resolution.
    """
    axes = _shapes.axes_of(grid)
    mean = _checks.moderate("mean", mean)
    amplitude = _checks.number("amplitude", amplitude, at_least=0)
    random = _shapes.generator(seed)
    phi = np.zeros(grid.local_shape)
    k = 1.0 if model is None else Energy.of(unit_cell.bulk(model)).interaction.wavenumber
    for cells, position, share in _patches(grid, _shapes.points(grid, centres, random), radius, k):
        waves = random.normal(size=(_WAVES, axes))
        waves *= (k * random.uniform(0.8, 1.2, _WAVES) / np.linalg.norm(waves, axis=1))[:, None]
        disorder = _shapes.plane_waves(position, waves, random.uniform(0, 2 * np.pi, _WAVES))
        phi[cells] += share * (amplitude * np.sqrt(2 / _WAVES) * disorder - phi[cells])
    return _shapes.with_mean(grid, phi, mean)


def _patches(
    grid: Grid, centres: FloatArray, radius: float | None, wavenumber: float
) -> Iterator[tuple[tuple[np.ndarray, ...], list[FloatArray], FloatArray]]:
    """For each centre: the cells near it, their offsets from it, and the seed's share of them."""
    radius = _checks.length("radius", radius, DEFAULT_RADIUS, wavenumber, above=0)
    for centre in centres:
        offsets = _shapes.offsets(grid, centre)
        cells = np.ix_(*(np.abs(x) < radius + 12 * _shapes.EDGE / wavenumber for x in offsets))
        position = [x[near] for x, near in zip(offsets, cells, strict=True)]
        distance = np.sqrt(sum(x * x for x in position))
        yield cells, position, _shapes.share((radius - distance) * wavenumber)
