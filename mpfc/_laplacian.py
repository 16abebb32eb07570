"""The Laplacian of a grid, and the transforms that diagonalise it."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from mpfc import _checks, _core
from mpfc._checks import Field
from mpfc._core.mesh import Mesh, three_axes
from mpfc.grid import Grid

Array = NDArray[Any]
Polynomial = tuple[float, ...]  # in an eigenvalue λ of -Δ: at most cubic, the constant first
KINDS = ("finite-difference", "spectral")


class Laplacian:
    """The FFT diagonalises it along periodic axes, and the DCT-II along Neumann ones.

    `mesh` is what the compiled `kernels` take to apply the stencil itself. For the spectral
    kind that stencil is zero.
    """

    def __init__(self, grid: Grid, threads: int, kind: str = KINDS[0]) -> None:
        self.grid, self.kind = grid, _checks.choice("laplacian", kind, KINDS)
        self.shape, self.has_stencil = grid.shape, kind == "finite-difference"
        self.kernels = _core.kernels()
        spacing = grid.spacing if self.has_stencil else [math.inf] * len(grid.shape)
        self.mesh = Mesh(grid.shape, spacing, grid._periodic, threads)
        self._periodic = [axis for axis, periodic in enumerate(grid._periodic) if periodic]
        self._neumann = [axis for axis, periodic in enumerate(grid._periodic) if not periodic]

        eigenvalues = [_axis_eigenvalues(grid, axis, kind) for axis in range(len(grid.shape))]
        self.eigenvalue_range = (  # of those above zero
            min((float(e[1]) for e in eigenvalues if e.size > 1), default=math.inf),
            sum(float(e.max()) for e in eigenvalues),
        )
        self._spectrum = self._describe_modes(eigenvalues)

    def _describe_modes(self, eigenvalues: list[Field]) -> Any:
        copies = [np.ones(count) for count in self.grid.shape]
        if self._periodic:
            # The real FFT keeps half of one axis, and its entries are pairs of real numbers.
            halved = self._periodic[-1]
            count = self.grid.shape[halved]
            copies[halved][1 : (count + 1) // 2] = 2
            for arrays in (eigenvalues, copies):
                arrays[halved] = arrays[halved][: count // 2 + 1]
                arrays[-1] = arrays[-1].repeat(2)
        mesh = Mesh(
            [e.size for e in eigenvalues], self.grid.spacing, self.grid._periodic, self.mesh.threads
        )
        return self.kernels.spectrum.Spectrum(
            mesh, three_axes(eigenvalues, np.zeros(1)), three_axes(copies, np.ones(1))
        )

    def __call__(self, array: Field) -> Field:
        """The Laplacian of an array."""
        if not self.has_stencil:
            return self.inverse(self.divided(array, (0, -1)))
        out = np.zeros_like(array)
        self.kernels.fields.add_laplacian_of(self.mesh, out, array)
        return out

    def forward(self, array: Array) -> Array:
        """The orthonormal transform of a real array, which is left as it is."""
        options = {"norm": "ortho", "workers": self.mesh.threads}
        if self._neumann:
            array = fft.dctn(array, axes=self._neumann, **options)
        if self._periodic:
            array = fft.rfftn(array, axes=self._periodic, **options)
        return array

    def inverse(self, spectrum: Array) -> Array:
        """Undo `forward`, destroying the spectrum."""
        options = {"norm": "ortho", "workers": self.mesh.threads, "overwrite_x": True}
        if self._periodic:
            # Axis by axis, because irfftn would first copy the whole spectrum.
            *whole, halved = self._periodic
            for axis in whole:
                spectrum = fft.ifft(spectrum, axis=axis, **options)
            spectrum = fft.irfft(spectrum, self.grid.shape[halved], axis=halved, **options)
        if self._neumann:
            spectrum = fft.idctn(spectrum, axes=self._neumann, **options)
        return spectrum

    def divided(self, array: Array, numerator: Polynomial, denominator: Polynomial = (1,)) -> Array:
        """The spectrum of `array` times numerator(λ) / denominator(λ)."""
        return self.multiplied(self.forward(array), numerator, denominator)

    def multiplied(
        self, spectrum: Array, numerator: Polynomial, denominator: Polynomial = (1,)
    ) -> Array:
        """Multiply a spectrum in place."""
        self._spectrum.divide(_as_reals(spectrum), numerator, denominator)
        return spectrum

    def power(
        self, spectrum: Array, numerator: Polynomial, denominator: Polynomial = (1,)
    ) -> float:
        """The integral of f numerator(-Δ) / denominator(-Δ) f, with f's mean left out."""
        power: float = self._spectrum.power(_as_reals(spectrum), numerator, denominator)
        return power * self.grid._cell_volume

    def sharpened(self, array: Field, axis: int) -> Field:
        """Filtered along an axis, so that a difference of neighbours is this kind's derivative."""
        if self.has_stencil:
            return array
        count, periodic = self.grid.shape[axis], self.grid._periodic[axis]
        spectrum = (fft.rfft if periodic else fft.dct)(array, axis=axis)
        gains = 1 / np.sinc(np.arange(spectrum.shape[axis]) / (count if periodic else 2 * count))
        spectrum *= gains.reshape(-1, *[1] * (array.ndim - 1 - axis))
        return np.asarray((fft.irfft if periodic else fft.idct)(spectrum, n=count, axis=axis))

    def total(self, array: Field) -> float:
        """The sum over all cells."""
        return float(self.kernels.fields.total(self.mesh, array))

    def largest(self, array: Field) -> float:
        """The largest value in any cell."""
        return float(array.max())


def _axis_eigenvalues(grid: Grid, axis: int, kind: str) -> Field:
    count, modes = grid.shape[axis], np.arange(grid.shape[axis])
    angles = np.minimum(modes, count - modes) if grid._periodic[axis] else modes / 2
    return symbol(kind, 2 * np.pi * angles / grid.size[axis], grid.spacing[axis])


def symbol(kind: str, wavenumbers: Field, spacing: Any) -> Field:
    """What -d²/dx² multiplies a wave by, under the Laplacian `kind`."""
    if _checks.choice("laplacian", kind, KINDS) == "spectral":
        return wavenumbers**2
    return np.asarray((2 * np.sin(wavenumbers * spacing / 2) / spacing) ** 2)


def _as_reals(spectrum: Array) -> Array:
    assert spectrum.flags.c_contiguous  # or the kernels would work on a copy
    return spectrum.ravel().view(spectrum.real.dtype)
