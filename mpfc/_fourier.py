"""The orthonormal transform of a field: the FFT along periodic axes, the DCT-II along the rest.

Under MPI the first axis is transformed last, after a transpose, so a spectrum is cut along
its second axis.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft

from mpfc._checks import Field
from mpfc._slabs import Array
from mpfc.grid import Grid


class Fourier:
    def __init__(self, grid: Grid, threads: int) -> None:
        self._grid, self._slabs, self._threads = grid, grid._slabs, threads
        periodic = [axis for axis, wraps in enumerate(grid._periodic) if wraps]
        # The real FFT keeps half of this axis.
        self.halved = periodic[-1] if periodic else None
        # Walls come first, while the numbers are still real.
        order = sorted(range(len(grid.shape)), key=lambda axis: (grid._periodic[axis], -axis))
        split = self._slabs.count > 1
        self._local = [axis for axis in order if axis or not split]
        self._lengths = [
            n // 2 + 1 if axis == self.halved else n for axis, n in enumerate(grid.shape)
        ]

    def forward(self, array: Array) -> Array:
        """The spectrum of a real array, which is left as it is."""
        for turn, axis in enumerate(self._local):
            array = self._along(axis, array, (fft.dct, fft.rfft, fft.fft), overwrite=turn > 0)
        if self._slabs.count > 1:
            array = self._along(0, self._slabs.transposed(array), (fft.dct, fft.rfft, fft.fft))
        return array

    def inverse(self, spectrum: Array) -> Array:
        """Undo `forward`, destroying the spectrum."""
        inverses = (fft.idct, fft.irfft, fft.ifft)
        if self._slabs.count > 1:
            spectrum = self._slabs.untransposed(
                self._along(0, spectrum, inverses), self._lengths[1]
            )
        for axis in reversed(self._local):
            spectrum = self._along(axis, spectrum, inverses)
        return spectrum

    def _along(
        self, axis: int, array: Array, kinds: tuple[Callable[..., Any], ...], overwrite: bool = True
    ) -> Array:
        cosine, real, complex_ = kinds
        options = {
            "axis": axis,
            "norm": "ortho",
            "overwrite_x": overwrite,
            "workers": self._threads,
        }
        if not self._grid._periodic[axis]:
            return np.asarray(cosine(array.view(array.real.dtype), **options).view(array.dtype))
        transform = real if axis == self.halved else complex_
        return np.asarray(transform(array, self._grid.shape[axis], **options))

    def arranged(self, by_axis: list[Field]) -> list[Field]:
        """Numbers for each axis's modes, as they lie in this rank's spectrum seen as reals."""
        arrays = [values[:length] for values, length in zip(by_axis, self._lengths, strict=True)]
        if self._slabs.count > 1:
            arrays[1] = arrays[1][self._slabs.columns(self._lengths[1])[self._slabs.rank]]
        if self.halved is not None:
            arrays[-1] = np.repeat(arrays[-1], 2)
        return arrays


def filtered(array: Field, axis: int, periodic: bool, gains: Callable[[Array], Field]) -> Field:
    """Multiply the modes along one whole axis by the `gains` of their numbers 0, 1, 2, ..."""
    forward, inverse = (fft.rfft, fft.irfft) if periodic else (fft.dct, fft.idct)
    spectrum = forward(array, axis=axis)
    spectrum *= gains(np.arange(spectrum.shape[axis])).reshape(-1, *[1] * (array.ndim - 1 - axis))
    return np.asarray(inverse(spectrum, n=array.shape[axis], axis=axis))
