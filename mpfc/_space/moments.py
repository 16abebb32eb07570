"""The spectral moments of a field, from which its stress and stiffness follow.

The eigenvalue λ of -Δ is a sum of one part λ_a for each axis a = 1, 2, ... Let λ_0 stand for 1.
The moments of a field f under a function g(λ) are then the symmetric matrix

    M[a, b] = mean over the box of f λ_a λ_b g(λ) f

which has one more row than there are axes. The entry M[0, 0] is not meant for use.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mpfc._checks import FloatArray
from mpfc._space.fourier import Layout
from mpfc._space.slabs import Array
from mpfc._space.space import Space

# The stencil's kernel gives the moments for three axes. A grid with fewer has only these rows.
_ROWS_BY_DIMENSION = {1: [0, 3], 2: [0, 1, 3], 3: [0, 1, 2, 3]}


def plain(space: Space, field: FloatArray, dtype: type = np.float64) -> FloatArray:
    """Return the moments for g = 1. If a transform is needed, it is in the precision of `dtype`."""
    if not space.has_stencil:
        spectrum, layout = space.laid_out(field, dtype)
        return _from_spectrum(space, spectrum, layout, None)
    lower_triangle = space.kernels.moments.by_stencil(space.mesh, field).sum(axis=0)
    sums = lower_triangle + lower_triangle.T - np.diag(lower_triangle.diagonal())
    rows = _ROWS_BY_DIMENSION[field.ndim]
    return _mean_over_box(space, sums[rows][:, rows])


def weighted(
    space: Space,
    field: FloatArray,
    functions: Callable[[FloatArray], Sequence[FloatArray]],
    dtype: type = np.float64,
) -> list[FloatArray]:
    """Return the moments for each g. Given wavenumbers, `functions` returns each g's values."""
    spectrum, layout = space.laid_out(field, dtype)
    tables = layout.tables.at_distinct_eigenvalues(functions)
    rows, columns = layout.tables.places()
    places = (rows.ravel(), columns.ravel())
    return [_from_spectrum(space, spectrum, layout, (table, *places)) for table in tables]


def _from_spectrum(
    space: Space, spectrum: Array, layout: Layout, table: tuple[Array, ...] | None
) -> FloatArray:
    """Return the moments as sums over the modes, by Parseval's theorem.

    The `table` has g's values and each mode's row and column among them, or is None for g = 1.
    """
    first_axis, *other_axes = layout.eigenvalues

    # The kernel sums over the planes. Row n of the result is weighted by λ_1 to the power n.
    weights = layout.plane_multiplicity[:, None] * np.vander(first_axis, 3, increasing=True)
    by_column = space.kernels.moments.by_spectrum(spectrum, weights, space.mesh.threads, table)
    by_power = by_column.swapaxes(0, 1).reshape(3, -1) * layout.lane_multiplicity

    # Entry (a, b) takes one power of λ_1 for each index that is 1, and the other λ_a as factors.
    ones = np.ones(by_power.shape[1])
    factors = np.array([ones, ones, *other_axes])
    powers = np.zeros(len(factors), int)
    powers[1] = 1
    by_entry = by_power[powers[:, None] + powers]
    return _mean_over_box(space, (by_entry * factors * factors[:, None]).sum(axis=2))


def _mean_over_box(space: Space, sums: FloatArray) -> FloatArray:
    """Return the means over the whole box, given this rank's sums."""
    return np.asarray(space.slabs.stacked(sums).sum(axis=0) / math.prod(space.grid.shape))
