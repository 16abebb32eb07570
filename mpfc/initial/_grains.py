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
from mpfc.initial import _misfit, _shapes
from mpfc.initial._patterns import Pattern
from mpfc.initial._shapes import Centres
from mpfc.model import Model

_CELLS_AT_A_TIME = 2**16  # A polycrystal is made in pieces, to save memory.
_MOST_ANGLE_ERROR = 0.05  # the relative change in a misorientation that needs no warning
_BLENDED_GRAINS = 3  # as many as meet at a triple junction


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
    """Return two grains side by side along x, tilted about z.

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

    Returns
    -------
    ndarray
        The density φ in each cell.
    """
    axes = _shapes.at_least_two_axes(grid, "a bicrystal")
    pattern = Pattern.of(grid, mean, epsilon, model, lattice, laplacian)
    angle = _checks.moderate("misorientation", misorientation)
    orientation = _checks.number("orientation", orientation)

    # Fit the two grains to the box.
    rotations = [
        lattices.rotation("orientation", orientation - angle / 2, axes),
        lattices.rotation("orientation", orientation + angle / 2, axes),
    ]
    boundary = pattern.tilt_boundary(rotations)
    count = boundary.dislocations
    franks_count = boundary.franks_count
    if franks_count < 1e-6 or abs(count / franks_count - 1) <= _MOST_ANGLE_ERROR:
        _misfit.check_bicrystal(pattern, rotations)
    else:
        _report_changed_angle(angle, grid.size[1], count, franks_count)

    # Each grain measures x from the first boundary. The depth is that within the second grain.
    length = grid.size[0]
    x, *other_axes = _shapes.positions(grid)
    if geometry.periodic(grid)[0]:
        depth = length / 4 - np.abs(x - length / 2)
        # The first grain lies across the periodic edge.
        first_x = np.where(x < length / 2, x, x - length) - length / 4
        second_x = x - length / 4
    else:
        depth = x - length / 2
        first_x = depth
        second_x = depth
    first_waves, second_waves = boundary.wavevectors
    phi = pattern.weight(-depth) * pattern.at([first_x, *other_axes], first_waves)
    phi = phi + pattern.weight(depth) * pattern.at([second_x, *other_axes], second_waves)
    return _shapes.with_mean(grid, pattern.scale * phi, mean)


def _report_changed_angle(angle: float, height: float, count: float, franks_count: float) -> None:
    """Warn that a boundary holds `count` dislocations, rather than Frank's number of them.

    If the box is too low for even one dislocation, raise an error instead.
    """
    sine = abs(math.sin(math.radians(angle) / 2))

    def angle_for(dislocations: float) -> float:
        # By Frank's formula, the number of dislocations is in proportion to sin(angle / 2).
        return 2 * math.degrees(math.asin(min(sine * dislocations / franks_count, 1)))

    fewer = max(math.floor(franks_count), 1)
    advice = (
        f"a box {height:g} high allows {angle_for(fewer):.3g} or {angle_for(fewer + 1):.3g} "
        f"degrees, and one {height * max(count, 1) / franks_count:.5g} high allows {abs(angle):g}"
    )
    if franks_count < 0.6:
        raise ValueError(
            f"misorientation {angle:g} puts dislocations {height / franks_count:.0f} apart, and "
            f"none fits along y; {advice}"
        )
    _checks.warn(
        f"misorientation {angle:g} will relax to {angle_for(count):.3g}, as a boundary holds a "
        f"whole number of dislocations; {advice}"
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
    """Return a round grain inside a perfect crystal.

    Parameters
    ----------
    grid, mean, epsilon, orientation, model, lattice, laplacian
        As for `crystal`. They describe the crystal that surrounds the grain.
    misorientation
        The rotation of the grain about its centre, relative to the surrounding crystal.
    radius
        By default a quarter of the shortest side.
    centre
        By default the middle of the box. In 3D, (x, y) alone makes a cylinder along z.

    Returns
    -------
    ndarray
        The density φ in each cell.
    """
    axes = _shapes.at_least_two_axes(grid, "an embedded grain")
    pattern = Pattern.of(grid, mean, epsilon, model, lattice, laplacian)
    middle, distance, radius = _shapes.ball(grid, centre, radius)
    rotation = lattices.rotation("orientation", orientation, axes)
    wavevectors = pattern.wavevectors(rotation, fitted_axes=range(axes))
    _misfit.check(pattern, rotation, range(axes))

    # The grain has the outer crystal's waves, rotated. Their phases agree at the centre.
    matrix = lattices.rotation("misorientation", misorientation, axes).as_matrix()[:axes, :axes]
    offsets = np.meshgrid(*_shapes.offsets(grid, middle), indexing="ij", sparse=True)
    inner = pattern.at(offsets, wavevectors @ matrix.T, phases=wavevectors @ middle)
    outer = pattern.at(_shapes.positions(grid), wavevectors)
    phi = outer + pattern.weight(radius - distance) * (inner - outer)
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
    """Return a polycrystal in which each point belongs to the grain with the nearest centre.

    Distances are measured across periodic edges too.

    Parameters
    ----------
    grid, mean, epsilon, model, lattice, laplacian
        As for `crystal`.
    centres
        A list of points, or how many to place at random.
    orientations
        One for each grain, as for `crystal`. Random by default.
    seed
        The seed for the random centres and orientations.

    Returns
    -------
    ndarray
        The density φ in each cell.
    """
    axes = _shapes.axes_of(grid)
    pattern = Pattern.of(grid, mean, epsilon, model, lattice, laplacian)
    random = _shapes.generator(seed)
    points = _shapes.points(grid, centres, random)
    rotations = lattices.rotations(orientations, len(points), axes, random)
    wavevectors = np.array([pattern.wavevectors(rotation) for rotation in rotations])

    # The tree holds all the centres, once for each periodic image of the box.
    shifts_by_axis = [(-1, 0, 1) if periodic else (0,) for periodic in geometry.periodic(grid)]
    images = [
        points + np.multiply(shift, grid.size) for shift in itertools.product(*shifts_by_axis)
    ]
    tree = KDTree(np.concatenate(images))

    x, *other_axes = geometry.local_centres(grid)
    piece_count = math.ceil(x.size * math.prod(grid.shape[1:]) / _CELLS_AT_A_TIME)
    pieces = [piece for piece in np.array_split(x, piece_count) if piece.size]
    phi = np.concatenate(
        [_blend(pattern, tree, wavevectors, [piece, *other_axes]) for piece in pieces]
    )
    return _shapes.with_mean(grid, pattern.scale * phi, mean)


def _blend(
    pattern: Pattern, tree: KDTree, wavevectors: FloatArray, coordinates: list[FloatArray]
) -> FloatArray:
    """Return the pattern of each cell's nearest grain, fading into the next ones at a boundary."""
    cells = np.stack(np.meshgrid(*coordinates, indexing="ij"), axis=-1)
    # Given a list of ranks, the query returns an axis of neighbours even if there is only one.
    ranks = list(range(1, min(tree.n, _BLENDED_GRAINS) + 1))
    distances, nearest = tree.query(cells, k=ranks)
    weights = np.exp((distances[..., :1] - distances) * pattern.wavenumber / _shapes.EDGE)
    grains = nearest % len(wavevectors)
    offsets = cells[..., None, :] - tree.data[nearest]
    densities = pattern.at_phases(np.einsum("...wa,...a->...w", wavevectors[grains], offsets))
    return np.asarray((weights * densities).sum(axis=-1) / weights.sum(axis=-1))
