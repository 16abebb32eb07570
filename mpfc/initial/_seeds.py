"""Seeds in a liquid: small crystals, or patches of disorder from which crystals nucleate."""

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
_WAVES = 32  # the number of random waves in each patch of disorder
_MARGIN = 12 * _shapes.EDGE  # So far outside its radius, a seed has faded to below 1e-10.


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
    """Return round crystals in a liquid.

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
        The radius of each crystal. By default it is 12 / k for the crystal's wavenumber k, which
        is about two wavelengths.
    orientations
        One for each crystal: an angle about z or, in 3D, a rotation vector whose
        length is the angle. Random by default.
    seed
        The seed for the random centres and orientations.

    Returns
    -------
    ndarray
        The density φ in each cell.
    """
    axes = _shapes.axes_of(grid)
    pattern, solid = Pattern.in_a_liquid(grid, mean, epsilon, model, lattice)
    random = _shapes.generator(seed)
    points = _shapes.points(grid, centres, random)
    rotations = lattices.rotations(orientations, len(points), axes, random)

    # Until the end, phi is measured from the liquid. Each seed covers any earlier one.
    phi = np.zeros(grid.local_shape)
    patches = _patches(grid, points, radius, pattern.wavenumber)
    for rotation, (cells, position, weight) in zip(rotations, patches, strict=True):
        wavevectors = pattern.ideal_wavevectors(rotation)
        crystal = pattern.scale * pattern.at(position, wavevectors) + (solid - mean)
        phi[cells] += weight * (crystal - phi[cells])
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
    """Return round patches of disorder in a liquid, from which crystals nucleate.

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
        The radius of each patch. By default 12 / k, about two wavelengths.
    model
        The model that gives the wavenumber k, if that is not 1.
    seed
        The seed for the random centres and waves. The patches do not depend on the resolution.

    Returns
    -------
    ndarray
        The density φ in each cell.
    """
    axes = _shapes.axes_of(grid)
    mean = _checks.moderate("mean", mean)
    amplitude = _checks.number("amplitude", amplitude, at_least=0)
    random = _shapes.generator(seed)
    k = 1.0 if model is None else Energy.of(unit_cell.bulk_model(model)).interaction.wavenumber
    points = _shapes.points(grid, centres, random)

    phi = np.zeros(grid.local_shape)
    for cells, position, weight in _patches(grid, points, radius, k):
        directions = random.normal(size=(_WAVES, axes))
        wavenumbers = k * random.uniform(0.8, 1.2, _WAVES)
        wavevectors = directions * (wavenumbers / np.linalg.norm(directions, axis=1))[:, None]
        phases = random.uniform(0, 2 * np.pi, _WAVES)
        disorder = _shapes.plane_waves(position, wavevectors, phases)
        # Each cosine has a mean square of ½.
        phi[cells] += weight * (amplitude * np.sqrt(2 / _WAVES) * disorder - phi[cells])
    return _shapes.with_mean(grid, phi, mean)


def _patches(
    grid: Grid, centres: FloatArray, radius: float | None, wavenumber: float
) -> Iterator[tuple[tuple[np.ndarray, ...], list[FloatArray], FloatArray]]:
    """Yield an index of the cells near each centre, their offsets, and the seed's weight there."""
    radius = _checks.length("radius", radius, DEFAULT_RADIUS, wavenumber, above=0)
    for centre in centres:
        offsets = _shapes.offsets(grid, centre)
        cells = np.ix_(*(np.abs(x) < radius + _MARGIN / wavenumber for x in offsets))
        position = [x[near] for x, near in zip(offsets, cells, strict=True)]
        distance = np.sqrt(sum(x * x for x in position))
        yield cells, position, _shapes.smooth_step((radius - distance) * wavenumber)
