"""Several grains that fill the box."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from mpfc import _checks
from mpfc._checks import Field
from mpfc._physics import lattices
from mpfc._physics.lattices import Orientation
from mpfc._space import geometry
from mpfc.grid import Grid
from mpfc.initial import _fitting, _shapes
from mpfc.initial._shapes import Centres

_CELLS_AT_A_TIME = 1 << 16


def bicrystal(
    grid: Grid,
    mean: float,
    epsilon: float,
    misorientation: float,
    *,
    orientation: float = 0.0,
    lattice: str | None = None,
    laplacian: str = "finite-difference",
) -> Field:
    """Two grains side by side along x, tilted about z.

    A periodic x axis has boundaries at a quarter and three quarters of its length, and
    one between walls has a boundary in the middle. Each grain is strained by the little
    it takes to join up along the boundary.

    Parameters
    ----------
    grid, mean, epsilon, lattice, laplacian
        As for `crystal`.
    misorientation
        The angle from the grain at x = 0 to the other.
    orientation
        The angle half-way between the two.
    """
    axes = _shapes.axes_of(grid)
    if axes == 1:
        raise ValueError("a bicrystal needs a grid of two or three axes, but this has one")
    kind = lattices.named(lattice, axes)
    amplitude = kind.amplitude(mean, epsilon)
    half = _checks.number("misorientation", misorientation) / 2
    orientation = _checks.number("orientation", orientation)
    length, (x, *others) = grid.size[0], _shapes.positions(grid)
    if geometry.periodic(grid)[0]:
        depth = length / 4 - np.abs(x - length / 2)
        from_first = np.where(x < length / 2, x, x - length)
        grains = [(-half, from_first - length / 4, -depth), (half, x - length / 4, depth)]
    else:
        depth = x - length / 2
        grains = [(-half, depth, -depth), (half, depth, depth)]
    phi, ideal, fitted = np.zeros(()), [], []
    for angle, along, inside in grains:
        turn = lattices.rotation("orientation", orientation + angle, axes)
        waves = _fitting.wavevectors(grid, kind, turn, laplacian, across=range(1, axes))
        phi = phi + _shapes.share(inside) * _shapes.plane_waves([along, *others], waves)
        ideal.append(kind.turned(turn, axes)[:, 1])
        fitted.append(waves[:, 1])
    if np.allclose(fitted[0], fitted[1]) and (gap := np.abs(ideal[0] - ideal[1]).max()) > 1e-9:
        raise ValueError(
            f"misorientation {misorientation:g} puts dislocations {2 * np.pi / gap:.0f} apart, and "
            f"none fits along y; make the box, now {grid.size[1]:g} high, twice that high"
        )
    return _shapes.with_mean(grid, 2 * amplitude * phi, mean)


def voronoi(
    grid: Grid,
    mean: float,
    epsilon: float,
    *,
    centres: Centres = 10,
    orientations: Sequence[Orientation] | None = None,
    lattice: str | None = None,
    laplacian: str = "finite-difference",
    seed: int = 0,
) -> Field:
    """A polycrystal in which each point belongs to the nearest centre, across periodic edges too.

    Parameters
    ----------
    grid, mean, epsilon, lattice, laplacian
        As for `crystal`.
    centres
        A list of points, or how many to place at random.
    orientations
        One for each grain, as for `crystal`. Random by default.
    seed
        Chooses the random centres and orientations.
    """
    axes = _shapes.axes_of(grid)
    kind, random = lattices.named(lattice, axes), _shapes.generator(seed)
    amplitude = kind.amplitude(mean, epsilon)
    points = _shapes.points(grid, centres, random)
    turns = lattices.rotations(orientations, len(points), axes, random)
    waves = np.array([_fitting.wavevectors(grid, kind, turn, laplacian) for turn in turns])
    shifts = itertools.product(
        *((-1, 0, 1) if wraps else (0,) for wraps in geometry.periodic(grid))
    )
    images = KDTree(np.concatenate([points + np.multiply(shift, grid.size) for shift in shifts]))

    first, *others = geometry.local_centres(grid)
    pieces = np.array_split(
        first, math.ceil(first.size * math.prod(grid.shape[1:]) / _CELLS_AT_A_TIME)
    )
    phi = np.concatenate([_blend(images, waves, [x, *others]) for x in pieces if x.size])
    return _shapes.with_mean(grid, 2 * amplitude * phi, mean)


def _blend(images: KDTree, waves: Field, centres: list[Field]) -> Field:
    """The pattern of the nearest grain, fading into the next ones at a boundary."""
    cells = np.stack(np.meshgrid(*centres, indexing="ij"), axis=-1)
    distances, nearest = images.query(cells, k=list(range(1, min(images.n, 3) + 1)))
    weights = np.exp((distances[..., :1] - distances) / _shapes.EDGE)
    offsets = cells[..., None, :] - images.data[nearest]
    patterns = np.cos(np.einsum("...wa,...a->...w", waves[nearest % len(waves)], offsets)).sum(-1)
    return np.asarray((weights * patterns).sum(axis=-1) / weights.sum(axis=-1))
