"""The modes that diagonalise a Laplacian: the FFT's along periodic axes, else the DCT-II's.

The transforms are orthonormal. Under MPI the first axis is transformed last, after a
transpose, so a spectrum is cut along its second axis.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft

from mpfc import _checks, _core
from mpfc._checks import Field
from mpfc._core.mesh import Mesh, three_axes
from mpfc._space import geometry
from mpfc._space.slabs import Array, Slabs
from mpfc._space.symbol import Symbol
from mpfc.grid import Grid

LAPLACIANS = ("finite-difference", "spectral")


class Modes:
    def __init__(self, grid: Grid, kind: str, slabs: Slabs, threads: int) -> None:
        self._grid, self._slabs, self._threads = grid, slabs, threads
        self._periodic = geometry.periodic(grid)
        periodic = [axis for axis, wraps in enumerate(self._periodic) if wraps]
        # The real FFT keeps half of this axis.
        self._halved = periodic[-1] if periodic else None
        # Walls come first, while the numbers are still real.
        order = sorted(range(len(grid.shape)), key=lambda axis: (self._periodic[axis], -axis))
        split = self._slabs.count > 1
        self._local = [axis for axis in order if axis or not split]
        self._lengths = [
            n // 2 + 1 if axis == self._halved else n for axis, n in enumerate(grid.shape)
        ]
        by_axis = [self._eigenvalues(axis, kind) for axis in range(len(grid.shape))]
        self.eigenvalue_range = (  # of those above zero
            min((float(e[1]) for e in by_axis if e.size > 1), default=math.inf),
            sum(float(e.max()) for e in by_axis),
        )
        self._kernel = self._describe(by_axis)

    def _eigenvalues(self, axis: int, kind: str) -> Field:
        grid, modes = self._grid, np.arange(self._grid.shape[axis])
        angles = np.minimum(modes, len(modes) - modes) if self._periodic[axis] else modes / 2
        return eigenvalues(kind, 2 * np.pi * angles / grid.size[axis], grid.spacing[axis])

    def _describe(self, by_axis: list[Field]) -> Any:
        ones = [np.ones(count) for count in self._grid.shape]
        if self._halved is not None:
            ones[self._halved][1 : (self._grid.shape[self._halved] + 1) // 2] = 2
        by_axis, copies = self._arranged(by_axis), self._arranged(ones)
        mesh = Mesh([e.size for e in by_axis], self._grid.spacing, self._periodic, self._threads)
        return _core.kernels().spectrum.Spectrum(
            mesh, three_axes(by_axis, np.zeros(1)), three_axes(copies, np.ones(1))
        )

    def multiply(self, spectrum: Array, numerator: Symbol, denominator: Symbol) -> None:
        self._kernel.divide(_as_reals(spectrum), numerator.coefficients, denominator.coefficients)

    def power(self, spectrum: Array, numerator: Symbol, denominator: Symbol) -> float:
        """This rank's sum of |value|² numerator / denominator, without the constant mode."""
        cubics = numerator.coefficients, denominator.coefficients
        return float(self._kernel.power(_as_reals(spectrum), *cubics))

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
        if not self._periodic[axis]:
            return np.asarray(cosine(array.view(array.real.dtype), **options).view(array.dtype))
        transform = real if axis == self._halved else complex_
        return np.asarray(transform(array, self._grid.shape[axis], **options))

    def _arranged(self, by_axis: list[Field]) -> list[Field]:
        """Numbers for each axis's modes, as they lie in this rank's spectrum seen as reals."""
        arrays = [values[:length] for values, length in zip(by_axis, self._lengths, strict=True)]
        if self._slabs.count > 1:
            arrays[1] = arrays[1][self._slabs.columns(self._lengths[1])[self._slabs.rank]]
        if self._halved is not None:
            arrays[-1] = np.repeat(arrays[-1], 2)
        return arrays


def _as_reals(spectrum: Array) -> Array:
    assert spectrum.flags.c_contiguous  # or the kernels would work on a copy
    return spectrum.ravel().view(spectrum.real.dtype)


def eigenvalues(kind: str, wavenumbers: Field, spacing: Any) -> Field:
    """What -d²/dx² multiplies a wave by, under the Laplacian `kind`."""
    if _checks.choice("laplacian", kind, LAPLACIANS) == "spectral":
        return wavenumbers**2
    return np.asarray((2 * np.sin(wavenumbers * spacing / 2) / spacing) ** 2)


def filtered(array: Field, axis: int, periodic: bool, gains: Callable[[Array], Field]) -> Field:
    """Multiply the modes along one whole axis by the `gains` of their numbers 0, 1, 2, ..."""
    forward, inverse = (fft.rfft, fft.irfft) if periodic else (fft.dct, fft.idct)
    spectrum = forward(array, axis=axis)
    spectrum *= gains(np.arange(spectrum.shape[axis])).reshape(-1, *[1] * (array.ndim - 1 - axis))
    return np.asarray(inverse(spectrum, n=array.shape[axis], axis=axis))
