"""The Laplacian of a grid, and the transforms that diagonalise it."""

import math
from typing import Any

import numpy as np

from mpfc import _checks, _core
from mpfc._checks import Field
from mpfc._core.mesh import Mesh, three_axes
from mpfc._fourier import Fourier, filtered
from mpfc._slabs import Array
from mpfc.grid import Grid

Polynomial = tuple[float, ...]  # in an eigenvalue λ of -Δ: at most cubic, the constant first
KINDS = ("finite-difference", "spectral")


class Laplacian:
    """The FFT diagonalises it along periodic axes, and the DCT-II along Neumann ones.

    `mesh` is what the compiled `kernels` take to apply the stencil itself. For the spectral
    kind that stencil is zero.
    """

    def __init__(self, grid: Grid, threads: int, kind: str = KINDS[0]) -> None:
        _checks.choice("laplacian", kind, KINDS)
        self.grid, self.slabs = grid, grid._slabs
        self.shape, self.has_stencil = grid.local_shape, kind == "finite-difference"
        self.kernels = _core.kernels()
        spacing = grid.spacing if self.has_stencil else [math.inf] * len(grid.shape)
        self.mesh = Mesh(grid.shape, spacing, grid._periodic, threads, self.slabs)
        self._fourier = Fourier(grid, self.mesh.threads)
        self.forward, self.inverse = self._fourier.forward, self._fourier.inverse

        eigenvalues = [_axis_eigenvalues(grid, axis, kind) for axis in range(len(grid.shape))]
        self.eigenvalue_range = (  # of those above zero
            min((float(e[1]) for e in eigenvalues if e.size > 1), default=math.inf),
            sum(float(e.max()) for e in eigenvalues),
        )
        self._spectrum = self._describe_modes(eigenvalues)

    def _describe_modes(self, eigenvalues: list[Field]) -> Any:
        ones = [np.ones(count) for count in self.grid.shape]
        if (halved := self._fourier.halved) is not None:
            ones[halved][1 : (self.grid.shape[halved] + 1) // 2] = 2
        eigenvalues, copies = self._fourier.arranged(eigenvalues), self._fourier.arranged(ones)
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
        if self.slabs.count > 1:
            power = float(self.slabs.stacked(np.array([power])).sum())
        return power * self.grid._cell_volume

    def sharpened(self, array: Field, axis: int) -> Field:
        """Filtered along an axis, so that a difference of neighbours is this kind's derivative."""
        if self.has_stencil:
            return array
        count, periodic = self.grid.shape[axis], self.grid._periodic[axis]
        period = count if periodic else 2 * count
        whole = array if axis else self.slabs.transposed(array)
        result = filtered(whole, axis, periodic, lambda modes: 1 / np.sinc(modes / period))
        return result if axis else self.slabs.untransposed(result, self.shape[1 % array.ndim])

    def total(self, array: Field) -> float:
        """The sum over all cells."""
        return float(self.kernels.fields.total(self.mesh, array))

    def largest(self, array: Field) -> float:
        """The largest value in any cell."""
        return self.slabs.largest(float(array.max()))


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
