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
from mpfc._space.symbol import Clipped, Symbol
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
        self._by_axis = self._arranged(by_axis)
        self._kernel = self._describe()
        self._tabulated: tuple[Any, Any] = None, None

    def _eigenvalues(self, axis: int, kind: str) -> Field:
        grid, modes = self._grid, np.arange(self._grid.shape[axis])
        angles = np.minimum(modes, len(modes) - modes) if self._periodic[axis] else modes / 2
        return eigenvalues(kind, 2 * np.pi * angles / grid.size[axis], grid.spacing[axis])

    def _describe(self) -> Any:
        ones = [np.ones(count) for count in self._grid.shape]
        if self._halved is not None:
            ones[self._halved][1 : (self._grid.shape[self._halved] + 1) // 2] = 2
        by_axis, copies = self._by_axis, self._arranged(ones)
        mesh = Mesh([e.size for e in by_axis], self._grid.spacing, self._periodic, self._threads)
        return _core.kernels().spectrum.Spectrum(
            mesh, three_axes(by_axis, np.zeros(1)), three_axes(copies, np.ones(1))
        )

    def multiply(self, spectrum: Array, numerator: Symbol, denominator: Symbol) -> None:
        table = self._table(numerator.term or denominator.term)
        self._kernel.divide(_as_reals(spectrum), numerator, denominator, table)

    def power(self, spectrum: Array, numerator: Symbol, denominator: Symbol) -> float:
        """This rank's sum of |value|² numerator / denominator, without the constant mode."""
        table = self._table(numerator.term or denominator.term)
        return float(self._kernel.power(_as_reals(spectrum), numerator, denominator, table))

    def least(self, symbol: Symbol, measure: Callable[[Field, Field], Field]) -> float:
        """This rank's least measure(λ, symbol(λ)), without the constant mode."""
        assert symbol.term is not None
        table, least, (_, offset, low, high) = self._table(symbol.term), math.inf, symbol.term
        for planes in self._blocks():
            x = self._eigenvalues_in(planes)
            y = symbol.factor[0] * np.clip(table[planes] - offset, low, high)
            least = min(least, measure(x[x > 0], y[x > 0]).min(initial=math.inf))
        return float(least)

    def _table(self, term: Clipped | None) -> Any:
        """The term's function at every mode. The last one asked for is kept."""
        if term is None:
            return None
        if term.function is not self._tabulated[0]:
            values = np.empty([len(along) for along in self._by_axis])
            for planes in self._blocks():
                values[planes] = term.function(np.sqrt(self._eigenvalues_in(planes)))
            self._tabulated = term.function, values
        return self._tabulated[1]

    def _blocks(self) -> list[slice]:
        """Of the first axis, small enough for their temporary arrays to stay in the cache."""
        first, *others = map(len, self._by_axis)
        step = 1 + 2**15 // max(math.prod(others), 1)
        return [slice(start, start + step) for start in range(0, first, step)]

    def _eigenvalues_in(self, planes: slice) -> Field:
        return np.asarray(sum(np.ix_(self._by_axis[0][planes], *self._by_axis[1:])))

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
