"""Several grains that fill the box."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import lattices
from mpfc._physics.lattices import Orientation
from mpfc._space import geometry
from mpfc.grid import Grid
from mpfc.initial import _fitting, _misfit, _shapes
from mpfc.initial._patterns import Pattern
from mpfc.initial._shapes import Centres
from mpfc.model import Model

_CELLS_AT_A_TIME = 1 << 16
_MOST_MISFIT = 0.05  # of a misorientation


def bicrystal(
    grid: Grid,
    mean: float,
    epsilon: float | None = None,
    misorientation: float | None = None,
    *,
    orientation: float = 0.0,
    model: Model | None = None,
    lattice: str | None = None,
    laplacian: str | None = None,
) -> FloatArray:
    """Two grains side by side along x, tilted about z.

    A periodic x axis has boundaries at a quarter and three quarters of its length, and
    one between walls has a boundary in the middle. Along a periodic y, a boundary holds the
    whole number of dislocations nearest to Frank's formula. If that changes its angle by over 5%,
    a warning gives the angles that the box allows.

    Parameters
    ----------
    grid, mean, epsilon, model, lattice, laplacian
        As for `crystal`.
    misorientation
        The angle from the grain at x = 0 to the other.
    orientation
        The angle half-way between the two.
    """
    axes = _shapes.several_axes(grid, "a bicrystal")
    pattern = Pattern.of(grid, mean, epsilon, model, lattice, laplacian)
    half = _checks.moderate("misorientation", misorientation) / 2
    orientation = _checks.number("orientation", orientation)
    length, (x, *others) = grid.size[0], _shapes.positions(grid)
    if geometry.periodic(grid)[0]:
        depth = length / 4 - np.abs(x - length / 2)
        from_first = np.where(x < length / 2, x, x - length)
        grains = [(-half, from_first - length / 4, -depth), (half, x - length / 4, depth)]
    else:
        depth = x - length / 2
        grains = [(-half, depth, -depth), (half, depth, depth)]
    turns = [lattices.rotation("orientation", orientation + angle, axes) for angle, *_ in grains]
    ideals = np.array([pattern.ideal(turn) for turn in turns])
    both, count, franks = _fitting.tilted(
        grid, pattern.lattice, ideals, pattern.wavenumber, pattern.laplacian
    )
    if franks < 1e-6 or abs(count / franks - 1) <= _MOST_MISFIT:
        _misfit.check_bicrystal(pattern, turns)
    else:
        _report_count(2 * half, grid.size[1], count, franks)
    phi = np.zeros(())
    for waves, (_, along, inside) in zip(both, grains, strict=True):
        phi = phi + pattern.share(inside) * pattern.at([along, *others], waves)
    return _shapes.with_mean(grid, pattern.scale * phi, mean)


def _report_count(angle: float, height: float, count: float, franks: float) -> None:
    """Warn that a boundary holds `count` dislocations, where Frank's formula asks for `franks`."""
    sine, fewer = abs(math.sin(math.radians(angle) / 2)), max(math.floor(franks), 1)
    low, high, reached = (
        2 * math.degrees(math.asin(min(sine * n / franks, 1))) for n in (fewer, fewer + 1, count)
    )
    advice = (
        f"a box {height:g} high allows {low:.3g} or {high:.3g} degrees, and one "
        f"{height * max(count, 1) / franks:.5g} high allows {abs(angle):g}"
    )
    if franks < 0.6:
        raise ValueError(
            f"misorientation {angle:g} puts dislocations {height / franks:.0f} apart, and none "
            f"fits along y; {advice}"
        )
    _checks.warn(
        f"misorientation {angle:g} will relax to {reached:.3g}, as a boundary holds a whole "
        f"number of dislocations; {advice}"
    )


def embedded_grain(
    grid: Grid,
    mean: float,
    epsilon: float | None = None,
    misorientation: Orientation = 10.0,
    *,
    radius: float | None = None,
    centre: Sequence[float] | None = None,
    orientation: Orientation = 0.0,
    model: Model | None = None,
    lattice: str | None = None,
    laplacian: str | None = None,
) -> FloatArray:
    """A round grain inside a perfect crystal.

    Parameters
    ----------
    grid, mean, epsilon, orientation, model, lattice, laplacian
        As for `crystal`, which is what surrounds the grain.
    misorientation
        How the grain is turned from that, about its centre.
    radius
        By default a quarter of the shortest side.
    centre
        By default the middle of the box. In 3D, (x, y) alone makes a cylinder along z.
    """
    axes = _shapes.several_axes(grid, "an embedded grain")
    pattern = Pattern.of(grid, mean, epsilon, model, lattice, laplacian)
    middle, distance, radius = _shapes.ball(grid, centre, radius)
    outer_turn = lattices.rotation("orientation", orientation, axes)
    waves = pattern.waves(outer_turn, across=range(axes))
    _misfit.check(pattern, outer_turn, range(axes))
    # The outer crystal's own waves are turned, so that the two agree at the centre.
    turn = lattices.rotation("misorientation", misorientation, axes).as_matrix()[:axes, :axes]
    offsets = np.meshgrid(*_shapes.offsets(grid, middle), indexing="ij", sparse=True)
    inner = pattern.at(offsets, waves @ turn.T, waves @ middle)
    outer = pattern.at(_shapes.positions(grid), waves)
    phi = outer + pattern.share(radius - distance) * (inner - outer)
    return _shapes.with_mean(grid, pattern.scale * phi, mean)


def voronoi(
    grid: Grid,
    mean: float,
    epsilon: float | None = None,
    *,
    centres: Centres = 10,
    orientations: Sequence[Orientation] | None = None,
    model: Model | None = None,
    lattice: str | None = None,
    laplacian: str | None = None,
    seed: int = 0,
) -> FloatArray:
    """A polycrystal in which each point belongs to the nearest centre, across periodic edges too.

    Parameters
    ----------
    grid, mean, epsilon, model, lattice, laplacian
        As for `crystal`.
    centres
        A list of points, or how many to place at random.
    orientations
        One for each grain, as for `crystal`. Random by default.
    seed
        Chooses the random centres and orientations.
    """
    axes = _shapes.axes_of(grid)
    pattern = Pattern.of(grid, mean, epsilon, model, lattice, laplacian)
    random = _shapes.generator(seed)
    points = _shapes.points(grid, centres, random)
    turns = lattices.rotations(orientations, len(points), axes, random)
    waves = np.array([pattern.waves(turn) for turn in turns])
    shifts = itertools.product(
        *((-1, 0, 1) if wraps else (0,) for wraps in geometry.periodic(grid))
    )
    images = KDTree(np.concatenate([points + np.multiply(shift, grid.size) for shift in shifts]))

    first, *others = geometry.local_centres(grid)
    pieces = np.array_split(
        first, math.ceil(first.size * math.prod(grid.shape[1:]) / _CELLS_AT_A_TIME)
    )
    phi = np.concatenate([_blend(pattern, images, waves, [x, *others]) for x in pieces if x.size])
    return _shapes.with_mean(grid, pattern.scale * phi, mean)


def _blend(
    pattern: Pattern, images: KDTree, waves: FloatArray, centres: list[FloatArray]
) -> FloatArray:
    """The pattern of the nearest grain, fading into the next ones at a boundary."""
    cells = np.stack(np.meshgrid(*centres, indexing="ij"), axis=-1)
    distances, nearest = images.query(cells, k=list(range(1, min(images.n, 3) + 1)))
    weights = np.exp((distances[..., :1] - distances) * pattern.wavenumber / _shapes.EDGE)
    offsets = cells[..., None, :] - images.data[nearest]
    patterns = pattern.of_phases(
        np.einsum("...wa,...a->...w", waves[nearest % len(waves)], offsets)
    )
    return np.asarray((weights * patterns).sum(axis=-1) / weights.sum(axis=-1))
