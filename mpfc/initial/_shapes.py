"""What the initial states share: positions in the box, and the exact mean."""

from collections.abc import Sequence

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._space import geometry
from mpfc._space.slabs import Slabs
from mpfc.grid import Grid

Centres = int | Sequence[Sequence[float]]
EDGE = 2.0  # a crystal fades over about this length, which is a third of a wavelength


def axes_of(grid: Grid) -> int:
    return len(_checks.instance("grid", grid, Grid).shape)


def several_axes(grid: Grid, what: str) -> int:
    """Their number, for a state that has no meaning in 1D."""
    if (axes := axes_of(grid)) == 1:
        raise ValueError(f"{what} needs a grid of two or three axes, but this has one")
    return axes


def positions(grid: Grid) -> list[FloatArray]:
    """The cell centres by axis, as arrays that broadcast."""
    return list(np.meshgrid(*geometry.local_centres(grid), indexing="ij", sparse=True))


def share(depth: FloatArray) -> FloatArray:
    """A crystal's share of the points at `depth` below its surface."""
    return np.asarray((1 + np.tanh(depth / EDGE)) / 2)


def generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(_checks.integer("seed", seed, at_least=0, at_most=np.inf))


def with_mean(grid: Grid, phi: FloatArray, mean: float) -> FloatArray:
    phi += mean - Slabs.of(grid).mean(phi)
    return phi


def points(grid: Grid, centres: Centres, random: np.random.Generator) -> FloatArray:
    """The given points, or that many random ones, with shape (points, axes)."""
    if _checks.is_sequence(centres):
        return given_points(grid.size, centres)
    count = _checks.integer("centres", centres, at_least=1, at_most=10**7)
    return random.uniform(0, grid.size, (count, len(grid.shape)))


def given_points(size: tuple[float, ...], centres: Sequence[Sequence[float]]) -> FloatArray:
    given, axes = _checks.field("centres", centres), len(size)
    if given.ndim != 2 or given.shape[1] != axes or not given.size:
        raise ValueError(
            f"centres must list points with {axes} coordinates each, got {given.tolist()}"
        )
    for point in given:
        if ((point < 0) | (point > size)).any():
            raise ValueError(f"centres must lie in the box {size}, got {point.tolist()}")
    return given


def offsets(grid: Grid, centre: Sequence[float] | FloatArray) -> list[FloatArray]:
    """Along each axis, the way from `centre`, or its nearest periodic image, to each cell."""
    return [
        (x - at + length / 2) % length - length / 2 if periodic else x - at
        for x, at, length, periodic in zip(
            geometry.local_centres(grid), centre, grid.size, geometry.periodic(grid), strict=True
        )
    ]


def ball(
    grid: Grid, centre: Sequence[float] | None, radius: float | None
) -> tuple[FloatArray, FloatArray, float]:
    """Its centre, each cell's distance from that, and its radius. It may be a cylinder along z."""
    middle, axes = np.array(grid.size) / 2, len(grid.shape)
    if centre is not None:
        given = np.atleast_1d(_checks.field("centre", centre))
        axes = 2 if given.shape == (2,) and axes == 3 else axes
        if given.shape != (axes,) or ((given < 0) | (given > grid.size[:axes])).any():
            raise ValueError(f"centre must be a point in the box {grid.size}, got {given.tolist()}")
        middle[:axes] = given
    shortest = min(grid.size[:axes])
    radius = shortest / 4 if radius is None else _checks.number("radius", radius, above=0)
    if 2 * radius >= shortest:
        raise ValueError(f"radius must be below {shortest / 2:g} to fit in the box, got {radius:g}")
    along = np.meshgrid(*offsets(grid, middle), indexing="ij", sparse=True)[:axes]
    return middle, np.sqrt(sum(x * x for x in along)), radius


def plane_waves(
    position: Sequence[FloatArray],
    wavevectors: FloatArray,
    phases: Sequence[FloatArray] | FloatArray | None = None,
) -> FloatArray:
    """The sum of cos(q·x + phase), at positions given by axis as arrays that broadcast."""
    total = np.zeros(np.broadcast_shapes(*(x.shape for x in position)))
    for index, wavevector in enumerate(wavevectors):
        start = 0.0 if phases is None else phases[index]
        total += np.cos(sum((q * x for q, x in zip(wavevector, position, strict=True)), start))
    return total
