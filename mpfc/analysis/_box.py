"""Points in a box with periodic edges."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from mpfc._checks import Field
from mpfc._space import geometry
from mpfc.grid import Grid

Indices = NDArray[np.intp]


def inside(grid: Grid, positions: Field) -> Field:
    """Wrapped round periodic edges, and held between walls."""
    wrapped = np.mod(positions, grid.size)
    wrapped[wrapped > np.multiply(grid.size, 1 - 1e-12)] = 0
    return np.where(geometry.periodic(grid), wrapped, np.clip(positions, 0, grid.size))


def shortest(grid: Grid, vectors: Field) -> Field:
    """The vectors to the nearest periodic images."""
    return np.asarray(vectors - np.rint(vectors / grid.size) * grid.size * geometry.periodic(grid))


def tree(grid: Grid, positions: Field) -> KDTree:
    return KDTree(positions, boxsize=np.multiply(grid.size, geometry.periodic(grid)))


def nearest_distance(grid: Grid, positions: Field) -> float:
    """The typical distance to the nearest atom. It falls back on the triangular crystal's."""
    distances = tree(grid, positions).query(positions, k=2)[0][:, 1]
    distances = distances[distances < 16]
    return float(np.median(distances)) if distances.size else 4 * np.pi / np.sqrt(3)


def has_open_lattice(grid: Grid, positions: Field) -> bool:
    """In 2D: whether most atoms have three or four nearest neighbours, and hardly any have six."""
    if len(positions) < 16:
        return False
    reach, found = 1.2 * nearest_distance(grid, positions), tree(grid, positions)
    counts = (
        found.query_ball_point(positions[:: len(positions) // 2000 + 1], reach, return_length=True)
        - 1
    )
    return bool(np.mean((counts == 3) | (counts == 4)) > 0.5 and np.mean(counts >= 6) < 0.05)
