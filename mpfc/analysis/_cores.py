"""Locates a dislocation's core between the atoms.

Around a core, the phase of each wave with q·b ≠ 0 winds, so its amplitude vanishes there. The
amplitude is φ exp(-iq·x) under a Gaussian window, and Newton's method finds that zero. An error δq
shifts it by δq times the window's width squared, so q is that of the lattice in a ring around it.
"""

import math

import numpy as np

from mpfc._checks import FloatArray
from mpfc._space import geometry
from mpfc.analysis import _box
from mpfc.analysis._bonds import Bonds, Complex
from mpfc.analysis._box import Indices, Mask
from mpfc.analysis._filters import Image
from mpfc.grid import Grid

_WINDOW = 3.5  # over the wavenumber: it leaves 0.2% of the other waves
_FURTHEST = 1.3  # spacings from where the network has it; a zero beyond is another core's
_RING = 3.0  # spacings
_AT_A_TIME = 500


def located(
    bonds: Bonds, image: Image | None, middles: FloatArray, burgers: Complex, angles: FloatArray
) -> FloatArray:
    """From near `middles`, in lattices at those `angles`. Where that fails, the middles stay."""
    if not len(found := middles.copy()):
        return found
    image, surroundings = image or _drawn(bonds), _Surroundings(bonds)
    furthest = _FURTHEST * bonds.spacing
    for part in np.array_split(np.arange(len(found)), len(found) // _AT_A_TIME + 1):
        starts, moves = middles[part], np.zeros((len(part), 2))
        patches = _Patches(
            image, starts, _WINDOW * bonds.spacing / abs(bonds.net.waves[0]), furthest
        )
        for steps in (4, 2, 2):
            waves = surroundings.waves(starts + moves, angles[part])
            winds = np.abs((waves.conj() * burgers[part, None]).real) > np.pi
            moves, last = patches.zeros(waves, winds, moves, steps)
        is_found = (last < 0.01 * furthest) & (np.linalg.norm(moves, axis=1) < furthest)
        found[part] = _box.inside(bonds.grid, starts + moves * is_found[:, None])
    twins = _box.tree(bonds.grid, found).query_pairs(bonds.spacing / 2, output_type="ndarray")
    found[twins] = middles[twins]
    return found


class _Surroundings:
    """A core's own distortion averages to nothing in a ring, which leaves that of the crystal."""

    def __init__(self, bonds: Bonds) -> None:
        self._bonds, count, fold = bonds, len(bonds.sites), bonds.net.fold
        regular = bonds.coordination == fold
        self._tree, self._phasors = (
            _box.tree(bonds.grid, bonds.sites[regular]),
            bonds.phasors()[regular],
        )
        # A small stretch z → z + s z + t z̄ makes these 2s and 2t.
        vectors = bonds.vectors / bonds.spacing
        moments = np.stack([np.abs(vectors) ** 2 - 1, vectors**2], axis=1)
        self._moments = _box.sums(bonds.origins, moments, count)[regular] / fold

    def waves(self, points: FloatArray, angles: FloatArray) -> Complex:
        """Around each point, where the lattice is near that angle."""
        grid, net, spacing = self._bonds.grid, self._bonds.net, self._bonds.spacing
        centres = _box.tree(grid, _box.inside(grid, points))
        near = centres.sparse_distance_matrix(
            self._tree, 2 * _RING * spacing, output_type="ndarray"
        )
        point, site, share = near["i"], near["j"], near["v"] / (2 * _RING * spacing)
        turns = np.angle(self._phasors[site] * np.exp(-1j * net.fold * angles)[point]) / net.fold
        columns = np.column_stack([np.ones(len(site)), turns, self._moments[site]])
        totals = _box.sums(point, columns * np.sin(np.pi * share)[:, None] ** 4, len(points))
        turn, swelling, shear = (totals[:, 1:] / np.maximum(totals[:, :1].real, 1)).T[..., None]
        waves = np.exp(1j * (angles[:, None] + turn.real)) * net.waves / spacing
        return np.asarray((1 - swelling / 2) * waves - shear / 2 * waves.conj())


class _Patches:
    """The image around each start, for a window of that `width` that moves at most so far."""

    def __init__(self, image: Image, starts: FloatArray, width: float, furthest: float) -> None:
        (rows, x), (columns, y) = (
            _around(image.grid, a, starts, 4 * width + furthest) for a in (0, 1)
        )
        values = image.values[rows[:, :, None], columns[:, None]].astype(float)
        self._values = values - values.mean(axis=(1, 2), keepdims=True)
        # A blur weakens short waves more than long ones, which would act as an error in q.
        self._sharpening = (
            1 + (image.blur**2 + np.mean(np.square(image.grid.spacing)) / 12) / width**2
        )
        self._places, self._width, self._furthest = (x[..., None], y[..., None]), width, furthest

    def zeros(
        self, waves: Complex, winds: Mask, moves: FloatArray, steps: int
    ) -> tuple[FloatArray, FloatArray]:
        """Better moves from the starts, and the length of the last step."""
        width, parts = self._width, self._sharpening * np.array([waves.real, waves.imag])
        phases = [np.exp(-1j * x * q[:, None]) for x, q in zip(self._places, parts, strict=True)]
        for _ in range(steps):
            # Along each axis the wave in its window, as [core, cell, wave].
            x, y = (self._places[axis] - moves[:, axis, None, None] for axis in (0, 1))
            along, across = (
                p * np.exp(-((u / width) ** 2) / 2) for p, u in zip(phases, (x, y), strict=True)
            )
            level, sloped = (
                (self._values @ each.view(float)).view(complex) for each in (across, across * y)
            )
            values = winds * (along * level).sum(axis=1)
            slopes = winds * np.array([along * x * level, along * sloped]).sum(axis=2) / width**2
            matrix = np.einsum("anw,bnw->nab", slopes.conj(), slopes).real
            pull = np.einsum("anw,nw->na", slopes.conj(), values).real
            step = -(np.linalg.pinv(matrix, hermitian=True) @ pull[..., None])[..., 0]
            moves = np.clip(moves + np.clip(step, -width, width), -self._furthest, self._furthest)
        return moves, np.linalg.norm(step, axis=1)


def _around(grid: Grid, axis: int, points: FloatArray, reach: float) -> tuple[Indices, FloatArray]:
    """The cells within reach along an axis, mirrored in any wall, and their offsets."""
    h, count, x = grid.spacing[axis], grid.shape[axis], points[:, axis, None]
    cells = (x // h).astype(int) + np.arange(-math.ceil(reach / h), math.ceil(reach / h) + 1)
    folded = cells % (count if geometry.periodic(grid)[axis] else 2 * count)
    return np.minimum(folded, 2 * count - 1 - folded), (cells + 0.5) * h - x


def _drawn(bonds: Bonds) -> Image:
    """For atoms that came without a field: each site, shared among the four nearest cells."""
    size = bonds.grid.size
    grid = Grid([math.ceil(6 * side / bonds.spacing) for side in size], size, bonds.grid.boundary)
    (rows, x), (columns, y) = (_around(grid, a, bonds.sites, grid.spacing[a]) for a in (0, 1))
    along, across = (
        np.maximum(1 - np.abs(u) / h, 0) for u, h in zip((x, y), grid.spacing, strict=True)
    )
    values = np.zeros(grid.shape)
    np.add.at(values, (rows[:, :, None], columns[:, None]), along[:, :, None] * across[:, None])
    return Image(grid, values, blur=0.0)
