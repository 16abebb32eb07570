"""Points in a box with periodic edges, and the graph operations that the analysis shares."""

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
ComplexArray = NDArray[Any]  # In 2D, the vector (x, y) is often held as the number x + iy.

_MOST_SAMPLES = 4000  # This many points are enough to find a median distance.


def wrapped(grid: Grid, positions: FloatArray) -> FloatArray:
    """Return the positions moved into the box: wrapped round periodic edges, clipped at walls."""
    remainders = np.mod(positions, grid.size)
    # Round-off can leave a point on the far edge, which a periodic k-d tree refuses.
    remainders[remainders > np.multiply(grid.size, 1 - 1e-12)] = 0
    return np.where(geometry.periodic(grid), remainders, np.clip(positions, 0, grid.size))


def minimum_image(grid: Grid, vectors: FloatArray) -> FloatArray:
    """Return each vector shortened so that it points to the nearest periodic image of its end."""
    return np.asarray(vectors - np.rint(vectors / grid.size) * grid.size * geometry.periodic(grid))


def tree(grid: Grid, positions: FloatArray) -> KDTree:
    """Return a k-d tree of the positions that measures distances across periodic edges."""
    # SciPy takes a box size of 0 to mean that the axis is not periodic.
    return KDTree(positions, boxsize=np.multiply(grid.size, geometry.periodic(grid)))


def close_pairs(grid: Grid, positions: FloatArray, distance: float) -> Indices:
    """Return the pairs of points that are at most `distance` apart, with shape (pairs, 2)."""
    return np.asarray(tree(grid, positions).query_pairs(distance, output_type="ndarray"))


def nearest_neighbours(
    grid: Grid, positions: FloatArray, count: int, stride: int = 1
) -> tuple[Indices, FloatArray]:
    """Return the `count` nearest neighbours of each point, nearest first, and the vectors to them.

    If there are too few points, a missing neighbour has the index -1 and a vector of NaN. With a
    `stride` of n, only the neighbours of every nth point are found.
    """
    centres = positions[::stride]
    # The first match is the point itself, so the neighbours begin with the second.
    _, neighbours = tree(grid, positions).query(centres, range(2, count + 2))
    neighbours[neighbours == len(positions)] = -1
    padded = np.concatenate([positions, np.full((1, positions.shape[1]), np.nan)])
    return neighbours, minimum_image(grid, padded[neighbours] - centres[:, None])


def nearest_distance(grid: Grid, positions: FloatArray) -> float:
    """Return the median distance from a point to its nearest neighbour.

    A lone point has only its periodic images for neighbours, so it gets the box's shortest side.
    """
    if len(positions) < 2:
        return min(grid.size)
    stride = len(positions) // _MOST_SAMPLES + 1
    _, vectors = nearest_neighbours(grid, positions, 1, stride)
    return float(np.median(np.linalg.norm(vectors, axis=2)))


def as_complex(vectors: FloatArray) -> ComplexArray:
    """Return 2D vectors, whose last axis holds x and y, as the numbers x + iy."""
    return vectors @ [1, 1j]


def as_vectors(numbers: ComplexArray) -> FloatArray:
    """Return a list of the numbers x + iy as rows of (x, y)."""
    return numbers[:, None].view(float)


def components(count: int, first: Indices, second: Indices) -> Indices:
    """Label the connected components of a graph, and return the label of each of its nodes.

    The graph has `count` nodes, and its edge i joins node ``first[i]`` to node ``second[i]``.
    """
    edges = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    _, labels = connected_components(edges, directed=False)
    return np.asarray(labels)


def cheapest_matching(
    first: Indices, second: Indices, costs: FloatArray, limit: float
) -> tuple[Indices, Indices]:
    """Return the edges of the minimum-cost matching of a bipartite graph.

    Edge i joins ``first[i]`` to ``second[i]`` at the price ``costs[i]``. A node of `first` may stay
    unmatched, at the price `limit`.
    """
    if not len(first):
        return first, second
    rows = first.max() + 1
    columns = second.max() + 1
    # SciPy must match every row, so each row gets a spare column that means "unmatched". All costs
    # are raised by `limit`, because a sparse matrix would read a cost of 0 as a missing edge.
    edges = sparse.coo_matrix((costs + limit, (first, second)), shape=(rows, columns))
    spares = 2 * limit * sparse.identity(rows)
    row, column = min_weight_full_bipartite_matching(sparse.hstack([edges, spares]).tocsr())
    is_matched = column < columns
    return row[is_matched], column[is_matched]


def sum_by_label(labels: Indices, values: NDArray[Any], count: int) -> NDArray[Any]:
    """Return the sum of the rows of `values` for each of `count` labels, leaving out label -1."""
    totals = np.zeros((count + 1, *values.shape[1:]), values.dtype)  # Label -1 gets the last row.
    np.add.at(totals, labels, values)
    return totals[:count]


def count_by_label(labels: Indices, count: int) -> Indices:
    """Return how often each of `count` labels occurs, leaving out label -1."""
    return np.bincount(labels + 1, minlength=count + 1)[1:]


def look_up(values: NDArray[Any], labels: Indices, missing: float) -> NDArray[Any]:
    """Return ``values[labels]``, with the value `missing` wherever the label is -1."""
    return np.asarray(np.append(values, missing)[labels])
