"""The geometry that initial states share: points in the box, soft edges and plane waves."""

from collections.abc import Sequence

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._space import geometry
from mpfc._space.slabs import Slabs
from mpfc.grid import Grid

Centres = int | Sequence[Sequence[float]]  # a list of points, or how many to place at random
EDGE = 2.0  # A crystal fades over about this length, which is a third of a wavelength of 2π.


def axes_of(grid: Grid) -> int:
    """Check that the argument is a grid, and return its number of axes."""
    return len(_checks.instance("grid", grid, Grid).shape)


def at_least_two_axes(grid: Grid, what: str) -> int:
    """Return the grid's number of axes, for a state that has no meaning in 1D."""
    axes = axes_of(grid)
    if axes == 1:
        raise ValueError(f"{what} needs a grid of two or three axes, but this has one")
    return axes


def positions(grid: Grid) -> list[FloatArray]:
    """Return the coordinates of the cell centres, one array for each axis. They broadcast."""
    return list(np.meshgrid(*geometry.local_centres(grid), indexing="ij", sparse=True))


def smooth_step(depth: FloatArray) -> FloatArray:
    """Return a weight that rises from 0 outside a shape to 1 inside, by the `depth` within it."""
    return np.asarray((1 + np.tanh(depth / EDGE)) / 2)


def generator(seed: int) -> np.random.Generator:
    """Check the `seed`, and return a generator of random numbers that starts from it."""
    return np.random.default_rng(_checks.integer("seed", seed, at_least=0, at_most=np.inf))


def with_mean(grid: Grid, phi: FloatArray, mean: float) -> FloatArray:
    """Shift `phi` in place to have this mean over the whole box, and return it."""
    phi += mean - Slabs.of(grid).mean(phi)
    return phi


def points(grid: Grid, centres: Centres, random: np.random.Generator) -> FloatArray:
    """Return the given points, or that many random ones, with shape (points, axes)."""
    if _checks.is_sequence(centres):
        return given_points(grid.size, centres)
    count = _checks.integer("centres", centres, at_least=1, at_most=10**7)
    return random.uniform(0, grid.size, (count, len(grid.shape)))


def given_points(size: tuple[float, ...], centres: Sequence[Sequence[float]]) -> FloatArray:
    """Check that the points lie in a box of this `size`, and return them as an array."""
    given = _checks.field("centres", centres)
    axes = len(size)
    if given.ndim != 2 or given.shape[1] != axes or not given.size:
        raise ValueError(
            f"centres must list points with {axes} coordinates each, got {given.tolist()}"
        )
    for point in given:
        if ((point < 0) | (point > size)).any():
            raise ValueError(f"centres must lie in the box {size}, got {point.tolist()}")
    return given


def offsets(grid: Grid, centre: Sequence[float] | FloatArray) -> list[FloatArray]:
    """Return, along each axis, the cells' offsets from `centre` or its nearest periodic image."""
    result = []
    for x, origin, length, is_periodic in zip(
        geometry.local_centres(grid), centre, grid.size, geometry.periodic(grid), strict=True
    ):
        offset = x - origin
        if is_periodic:
            offset = (offset + length / 2) % length - length / 2
        result.append(offset)
    return result


def ball(
    grid: Grid, centre: Sequence[float] | None, radius: float | None
) -> tuple[FloatArray, FloatArray, float]:
    """Return the centre of a ball, each cell's distance from that centre, and the ball's radius.

    By default the ball lies in the middle of the box, and spans half of the shortest side. In 3D,
    a `centre` of only (x, y) makes it a cylinder along z.
    """
    middle = np.array(grid.size) / 2
    axes = len(grid.shape)
    if centre is not None:
        given = np.atleast_1d(_checks.field("centre", centre))
        if given.shape == (2,) and axes == 3:
            axes = 2
        if given.shape != (axes,) or ((given < 0) | (given > grid.size[:axes])).any():
            raise ValueError(f"centre must be a point in the box {grid.size}, got {given.tolist()}")
        middle[:axes] = given
    shortest = min(grid.size[:axes])
    radius = shortest / 4 if radius is None else _checks.number("radius", radius, above=0)
    if 2 * radius >= shortest:
        raise ValueError(f"radius must be below {shortest / 2:g} to fit in the box, got {radius:g}")
    from_middle = np.meshgrid(*offsets(grid, middle), indexing="ij", sparse=True)[:axes]
    return middle, np.sqrt(sum(x * x for x in from_middle)), radius


def plane_waves(
    position: Sequence[FloatArray],
    wavevectors: FloatArray,
    phases: Sequence[FloatArray] | FloatArray | None = None,
) -> FloatArray:
    """Return the sum of cos(q·x + phase). The `position` has one array for each axis."""
    total = np.zeros(np.broadcast_shapes(*(x.shape for x in position)))
    for index, wavevector in enumerate(wavevectors):
        phase = 0.0 if phases is None else phases[index]
        terms = (q * x for q, x in zip(wavevector, position, strict=True))
        total += np.cos(sum(terms, start=phase))
    return total
