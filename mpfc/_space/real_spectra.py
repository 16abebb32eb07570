"""Spectra that look just like fields, as a user's own scheme gets them and a checkpoint holds them.

Along a periodic axis of n cells, entry k up to n/2 belongs to the cosine of k waves, and entry
n - k to the sine. Between walls the transform is the DCT-II. Both transforms are real and
orthonormal, both diagonalise the Laplacian, and the compiled filter has the same modes. A spectrum
has the grid's shape, and is cut among the ranks as a field is. So a checkpoint can hold one, and
resume on any number of ranks.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft

from mpfc._checks import FloatArray
from mpfc._space import fourier
from mpfc._space.slabs import Array
from mpfc._space.space import Space

_Transform = Callable[..., Array]


def forward(space: Space, array: Array) -> Array:
    """Return the spectrum of an array, in the array's precision."""
    return _transformed(space, array, _fourier_coefficients, fft.dct)


def inverse(space: Space, spectrum: Array) -> Array:
    """Return the array that has this spectrum."""
    return _transformed(space, spectrum, _fourier_sum, fft.idct)


def eigenvalues(space: Space) -> FloatArray:
    """Return the eigenvalue of -Δ for each entry of a spectrum."""
    first, *others = fourier.eigenvalues_by_axis(space.grid, space.kind)
    return np.asarray(sum(np.ix_(first[space.slabs.own], *others)))


def _transformed(
    space: Space, array: Array, if_periodic: _Transform, if_walls: _Transform
) -> Array:
    """Transform along each axis in turn, by the function that suits its boundary."""

    def along(axis: int, lines: Array) -> Array:
        transform = if_periodic if space.periodic[axis] else if_walls
        return transform(lines, axis=axis, norm="ortho", workers=space.mesh.threads)

    for axis in range(1, array.ndim):
        array = along(axis, array)
    if space.slabs.count == 1:
        return along(0, array)
    whole_lines = space.slabs.transposed(array)
    return space.slabs.untransposed(along(0, whole_lines), space.shape[1])


def _fourier_coefficients(lines: Array, axis: int, **options: Any) -> Array:
    """Return the coefficients of the cosines and the sines along one axis."""
    count = lines.shape[axis]
    paired = slice(1, (count + 1) // 2)  # the modes that have both a cosine and a sine
    modes = fft.rfft(lines, axis=axis, **options).swapaxes(0, axis)
    modes[paired] *= math.sqrt(2)
    spectrum = np.empty(lines.shape, lines.dtype)
    entries = spectrum.swapaxes(0, axis)
    entries[: len(modes)] = modes.real
    entries[len(modes) :] = -modes.imag[paired][::-1]
    return spectrum


def _fourier_sum(spectrum: Array, axis: int, **options: Any) -> Array:
    """Return the values along one axis, given the coefficients of its cosines and sines."""
    count = spectrum.shape[axis]
    paired = slice(1, (count + 1) // 2)
    entries = spectrum.swapaxes(0, axis)
    modes = entries[: count // 2 + 1].astype(np.result_type(spectrum, np.complex64))
    modes.imag[paired] = -entries[len(modes) :][::-1]
    modes[paired] /= math.sqrt(2)
    return np.ascontiguousarray(fft.irfft(modes.swapaxes(0, axis), count, axis, **options))
