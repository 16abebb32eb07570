"""How a field's power is spread over each axis's part of the eigenvalue, λ_a.

The moments of a function g(λ) are a symmetric matrix, of one more row than there are axes. Entry
(a, b) is the mean over the box of f λ_a λ_b g f, where the row 0 has 1 in place of λ_a. Entry
(0, 0) is not meant for use.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mpfc._checks import FloatArray
from mpfc._space.fourier import Layout
from mpfc._space.slabs import Array
from mpfc._space.space import Space


def plain(space: Space, field: FloatArray, dtype: type = np.float64) -> FloatArray:
    """For g = 1. A transform, if one is needed, is in the precision of `dtype`."""
    if not space.has_stencil:
        return _of_spectrum(space, *space.laid_out(field, dtype), None)
    lower = space.kernels.moments.by_stencil(space.mesh, field).sum(axis=0)
    rows = {1: [0, 3], 2: [0, 1, 3], 3: [0, 1, 2, 3]}[field.ndim]
    return _mean(space, (lower + lower.T - np.diag(lower.diagonal()))[rows][:, rows])


def weighted(
    space: Space,
    field: FloatArray,
    functions: Callable[[FloatArray], Sequence[FloatArray]],
    dtype: type = np.float64,
) -> list[FloatArray]:
    """For each g that `functions` gives of the wavenumber."""
    spectrum, layout = space.laid_out(field, dtype)
    tables, places = layout.tables.distinct(functions), layout.tables.places()
    places = tuple(each.ravel() for each in places)
    return [_of_spectrum(space, spectrum, layout, (table, *places)) for table in tables]


def _of_spectrum(
    space: Space, spectrum: Array, layout: Layout, table: tuple[Array, ...] | None
) -> FloatArray:
    first, *others = layout.parts
    weights = layout.copies[0][:, None] * np.vander(first, 3, increasing=True)
    sums = space.kernels.moments.by_spectrum(spectrum, weights, space.mesh.threads, table)
    sums = sums.swapaxes(0, 1).reshape(3, -1) * layout.copies[1]
    # The kernel has seen to the powers of the first axis's part.
    factors = np.array([np.ones(sums.shape[1])] * 2 + others)
    powers = np.arange(len(factors)) == 1
    chosen = sums[powers[:, None].astype(int) + powers]
    return _mean(space, (chosen * factors * factors[:, None]).sum(axis=2))


def _mean(space: Space, sums: FloatArray) -> FloatArray:
    return np.asarray(space.slabs.stacked(sums).sum(axis=0) / math.prod(space.grid.shape))
