"""The transforms that a user's own scheme gets, whose spectra look just like fields.

Along a periodic axis the transform is Hartley's, and between walls it is the DCT-II. Both are real
and orthonormal, and both diagonalise the Laplacian. A spectrum has the grid's shape, and is cut
among the ranks as a field is. So a checkpoint can hold one, and resume on any number of ranks.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from mpfc._checks import FloatArray
from mpfc._space import fourier
from mpfc._space.space import Space


def forward(space: Space, array: FloatArray) -> FloatArray:
    """Return the spectrum of an array."""
    return _transformed(space, array, fft.dct)


def inverse(space: Space, spectrum: FloatArray) -> FloatArray:
    """Return the array that has this spectrum."""
    return _transformed(space, spectrum, fft.idct)


def eigenvalues(space: Space) -> FloatArray:
    """Return the eigenvalue of -Δ for each entry of a spectrum."""
    first, *others = fourier.eigenvalues_by_axis(space.grid, space.kind)
    return np.asarray(sum(np.ix_(first[space.slabs.own], *others)))


def _transformed(
    space: Space, array: FloatArray, cosine_transform: Callable[..., FloatArray]
) -> FloatArray:
    """Transform along each axis in turn. The Hartley transform is its own inverse."""

    def along(axis: int, lines: FloatArray) -> FloatArray:
        options = {"axis": axis, "norm": "ortho", "workers": space.mesh.threads}
        if not space.periodic[axis]:
            return cosine_transform(lines, **options)
        modes = fft.fft(lines, **options)
        return np.asarray(modes.real - modes.imag)

    for axis in range(1, array.ndim):
        array = along(axis, array)
    if space.slabs.count == 1:
        return along(0, array)
    whole_lines = space.slabs.transposed(array)
    return space.slabs.untransposed(along(0, whole_lines), space.shape[1])
