"""The modes of a grid of any shape, by SciPy.

The transforms are orthonormal. Under MPI the first axis is transformed last, after a
transpose, so a spectrum is cut along its second axis.
"""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from mpfc import _core
from mpfc._checks import FloatArray
from mpfc._core.mesh import Mesh, three_axes
from mpfc._core.row_kernel import RowKernel
from mpfc._space import fourier, geometry
from mpfc._space.fourier import Filter, Layout, Source
from mpfc._space.slabs import Array, Slabs
from mpfc._space.symbol import Symbol
from mpfc._space.tables import Tables
from mpfc.grid import Grid


class ScipyTransforms:
    def __init__(self, grid: Grid, kind: str, slabs: Slabs, mesh: Mesh) -> None:
        self._grid, self._slabs, self._mesh, self._threads = grid, slabs, mesh, mesh.threads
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
        ones = [np.ones(count) for count in grid.shape]
        if self._halved is not None:
            ones[self._halved][1 : (grid.shape[self._halved] + 1) // 2] = 2
        self._copies = self._arranged(ones)
        shape = [each.size for each in self._copies]
        self._of_spectra = Mesh(shape, grid.spacing, self._periodic, self._threads)
        self._tabulate(fourier.by_axis(grid, kind), mesh)

    def resized(self, by_axis: list[FloatArray], mesh: Mesh) -> "ScipyTransforms":
        """For the same cells in another box, whose axes have these eigenvalues."""
        modes: ScipyTransforms = copy.copy(self)
        modes._tabulate(by_axis, mesh)
        return modes

    def _tabulate(self, by_axis: list[FloatArray], mesh: Mesh) -> None:
        self._by_axis, self._mesh = self._arranged(by_axis), mesh
        first, *others = np.ix_(*self._by_axis)
        self.tables = Tables(first, sum(others, np.zeros(1)))
        self._kernel = _core.kernels().spectrum.Spectrum(
            self._of_spectra,
            three_axes(self._by_axis, np.zeros(1)),
            three_axes(self._copies, np.ones(1)),
        )

    def laid_out(self, array: Array) -> tuple[Array, Layout]:
        """The spectrum as a single column, and what lies where in it."""
        parts, copies = (
            [first, *(each.ravel() for each in np.meshgrid(*others, indexing="ij"))]
            for first, *others in (self._by_axis, self._copies)
        )
        shape = (1, len(parts[0]), math.prod(map(len, self._by_axis[1:])))
        layout = Layout(parts, (copies[0], math.prod(copies[1:], start=1.0)), self.tables)
        return _as_reals(self.forward(array)).reshape(shape), layout

    def multiply(self, spectrum: Array, numerator: Symbol, denominator: Symbol) -> None:
        table = self.tables.of(numerator, denominator)
        self._kernel.divide(_as_reals(spectrum), numerator, denominator, table)

    def power(self, spectrum: Array, numerator: Symbol, denominator: Symbol) -> float:
        """This rank's sum of |value|² numerator / denominator, without the constant mode."""
        table = self.tables.of(numerator, denominator)
        return float(self._kernel.power(_as_reals(spectrum), numerator, denominator, table))

    def filter(self, numerators: Sequence[Symbol], denominator: Symbol, dtype: DTypeLike) -> Filter:
        def term(source: Source, numerator: Symbol) -> Array:
            if isinstance(source, RowKernel):
                shape = (self._slabs.planes, *self._grid.shape[1:])
                source = source.apply_to(self._mesh, np.empty(shape, dtype))
            spectrum = self.forward(source.astype(dtype, copy=False))
            self.multiply(spectrum, numerator, denominator)
            return spectrum

        def apply(sources: Sequence[Source], sink: Source | None = None) -> Any:
            spectra = map(term, sources, numerators)
            total = next(spectra)
            for spectrum in spectra:
                total += spectrum
            result = self.inverse(total)
            if isinstance(sink, RowKernel):
                sink.apply_to(self._mesh, result)
            elif sink is not None:
                sink[...] = result
            return result if sink is None else sink

        return apply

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

    def _arranged(self, by_axis: list[FloatArray]) -> list[FloatArray]:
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
