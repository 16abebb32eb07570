"""Points in a box with periodic edges."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from mpfc._checks import FloatArray
from mpfc._space import geometry
from mpfc.grid import Grid

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def inside(grid: Grid, positions: FloatArray) -> FloatArray:
    """Wrapped round periodic edges, and held between walls."""
    wrapped = np.mod(positions, grid.size)
    wrapped[wrapped > np.multiply(grid.size, 1 - 1e-12)] = 0
    return np.where(geometry.periodic(grid), wrapped, np.clip(positions, 0, grid.size))


def shortest(grid: Grid, vectors: FloatArray) -> FloatArray:
    """The vectors to the nearest periodic images."""
    return np.asarray(vectors - np.rint(vectors / grid.size) * grid.size * geometry.periodic(grid))


def tree(grid: Grid, positions: FloatArray) -> KDTree:
    return KDTree(positions, boxsize=np.multiply(grid.size, geometry.periodic(grid)))


def nearest(
    grid: Grid, positions: FloatArray, count: int, stride: int = 1
) -> tuple[Indices, FloatArray]:
    """So many neighbours of each point, nearest first, and the vectors to them, or -1 and NaN."""
    chosen = positions[::stride]
    others = tree(grid, positions).query(chosen, range(2, count + 2))[1]
    others[others == len(positions)] = -1
    padded = np.concatenate([positions, np.full((1, positions.shape[1]), np.nan)])
    return others, shortest(grid, padded[others] - chosen[:, None])


def nearest_distance(grid: Grid, positions: FloatArray) -> float:
    """The typical distance to the nearest atom. A lone atom has only its images."""
    if len(positions) < 2:
        return min(grid.size)
    vectors = nearest(grid, positions, 1, stride=len(positions) // 4000 + 1)[1]
    return float(np.median(np.linalg.norm(vectors, axis=2)))


def components(count: int, first: Indices, second: Indices) -> Indices:
    """A label for each node, shared by those that the given links connect."""
    links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1])


def matched(
    first: Indices, second: Indices, costs: FloatArray, limit: float
) -> tuple[Indices, Indices]:
    """The cheapest choice of links that uses no node twice, where none costs `limit`."""
    if not len(first):
        return first, second
    rows, columns = first.max() + 1, second.max() + 1
    links = sparse.coo_matrix((costs + limit, (first, second)), shape=(rows, columns))
    choices = sparse.hstack([links, 2 * limit * sparse.identity(rows)]).tocsr()
    first, second = min_weight_full_bipartite_matching(choices)
    return first[second < columns], second[second < columns]


def sums(labels: Indices, values: NDArray[Any], count: int) -> NDArray[Any]:
    """For each of `count` labels, over the first axis. The label -1 is left out."""
    totals = np.zeros((count + 1, *values.shape[1:]), values.dtype)
    np.add.at(totals, labels, values)
    return totals[:count]
