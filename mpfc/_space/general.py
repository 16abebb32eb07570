"""Transforms by SciPy, for a grid of any shape.

The transforms are orthonormal. Under MPI the first axis is transformed last, after a
transpose, so a spectrum is cut along its second axis. The kernels see a complex spectrum as
real numbers, which doubles the length of its last axis.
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

# These are the cosine, the real and the complex transform, in each direction.
_FORWARD = (fft.dct, fft.rfft, fft.fft)
_INVERSE = (fft.idct, fft.irfft, fft.ifft)


class ScipyTransforms:
    """A grid's transforms and filters, in the precision of the arrays that they are given."""

    def __init__(self, grid: Grid, kind: str, slabs: Slabs, mesh: Mesh) -> None:
        self._grid = grid
        self._slabs = slabs
        self._threads = mesh.threads
        self._periodic = geometry.periodic(grid)
        axes = range(len(grid.shape))

        # Axes between walls come first, while the numbers are still real. A cut axis must wait.
        self._uncut_axes = sorted(axes, key=lambda axis: (self._periodic[axis], -axis))
        if slabs.count > 1:
            self._uncut_axes.remove(0)

        # The real FFT keeps half of the last periodic axis. Each mode that it keeps also stands
        # for its complex conjugate, except for the constant and the Nyquist mode.
        self._halved_axis = max((axis for axis in axes if self._periodic[axis]), default=None)
        self._spectrum_shape = list(grid.shape)
        multiplicities = [np.ones(count) for count in grid.shape]
        if self._halved_axis is not None:
            count = grid.shape[self._halved_axis]
            self._spectrum_shape[self._halved_axis] = count // 2 + 1
            multiplicities[self._halved_axis][1 : (count + 1) // 2] = 2
        self._multiplicities = self._as_in_spectrum(multiplicities)

        real_shape = [along_axis.size for along_axis in self._multiplicities]
        self._spectrum_mesh = Mesh(real_shape, grid.spacing, self._periodic, self._threads)
        self._set_eigenvalues(fourier.eigenvalues_by_axis(grid, kind), mesh)

    def resized(self, by_axis: list[FloatArray], mesh: Mesh) -> "ScipyTransforms":
        """Return the transforms of the same cells in a box whose axes have these eigenvalues."""
        transforms: ScipyTransforms = copy.copy(self)
        transforms._set_eigenvalues(by_axis, mesh)
        return transforms

    def _set_eigenvalues(self, by_axis: list[FloatArray], mesh: Mesh) -> None:
        """Set everything that depends on the size of the box."""
        self._mesh = mesh
        self._eigenvalues = self._as_in_spectrum(by_axis)
        first, *others = np.ix_(*self._eigenvalues)
        self.tables = Tables(first, sum(others, np.zeros(1)))
        self._kernel = _core.kernels().spectrum.Spectrum(
            self._spectrum_mesh,
            three_axes(self._eigenvalues, np.zeros(1)),
            three_axes(self._multiplicities, np.ones(1)),
        )

    def laid_out(self, array: Array) -> tuple[Array, Layout]:
        """Return the array's spectrum as a single column, and the `Layout` of the modes in it."""
        eigenvalues = _by_plane_and_lane(self._eigenvalues)
        by_plane, *by_lane = _by_plane_and_lane(self._multiplicities)
        layout = Layout(eigenvalues, by_plane, math.prod(by_lane, start=1.0), self.tables)
        lanes = math.prod(map(len, self._eigenvalues[1:]))
        return _as_reals(self.forward(array)).reshape(1, len(by_plane), lanes), layout

    def multiply(self, spectrum: Array, numerator: Symbol, denominator: Symbol) -> None:
        """Multiply each mode by numerator(λ) / denominator(λ), in place."""
        table = self.tables.of(numerator, denominator)
        self._kernel.multiply(_as_reals(spectrum), numerator, denominator, table)

    def power(self, spectrum: Array, numerator: Symbol, denominator: Symbol) -> float:
        """Return this rank's sum of |value|² numerator / denominator, without the constant mode."""
        table = self.tables.of(numerator, denominator)
        return float(self._kernel.power(_as_reals(spectrum), numerator, denominator, table))

    def filter(self, numerators: Sequence[Symbol], denominator: Symbol, dtype: DTypeLike) -> Filter:
        """Return the `Filter` that gives each source the gain of its numerator / denominator."""

        def filtered_spectrum(source: Source, numerator: Symbol) -> Array:
            if isinstance(source, RowKernel):
                shape = (self._slabs.planes, *self._grid.shape[1:])
                source = source.apply_to(self._mesh, np.empty(shape, dtype))
            spectrum = self.forward(source.astype(dtype, copy=False))
            self.multiply(spectrum, numerator, denominator)
            return spectrum

        def apply(sources: Sequence[Source], sink: Source | None = None) -> Any:
            spectra = map(filtered_spectrum, sources, numerators)
            total = next(spectra)
            for spectrum in spectra:
                total += spectrum
            result = self.inverse(total)
            if sink is None:
                return result
            if isinstance(sink, RowKernel):
                sink.apply_to(self._mesh, result)
            else:
                sink[...] = result
            return sink

        return apply

    def forward(self, array: Array) -> Array:
        """Return the spectrum of a real array, which is left as it is."""
        spectrum = array
        for axis in self._uncut_axes:
            spectrum = self._along(axis, spectrum, _FORWARD, overwrite=spectrum is not array)
        if self._slabs.count > 1:
            spectrum = self._along(0, self._slabs.transposed(spectrum), _FORWARD)
        return spectrum

    def inverse(self, spectrum: Array) -> Array:
        """Return the array that has this spectrum. The spectrum is destroyed."""
        if self._slabs.count > 1:
            spectrum = self._along(0, spectrum, _INVERSE)
            spectrum = self._slabs.untransposed(spectrum, self._spectrum_shape[1])
        for axis in reversed(self._uncut_axes):
            spectrum = self._along(axis, spectrum, _INVERSE)
        return spectrum

    def _along(
        self, axis: int, array: Array, kinds: tuple[Callable[..., Any], ...], overwrite: bool = True
    ) -> Array:
        """Transform along one axis, by whichever of the three `kinds` of transform it needs."""
        cosine, real, complex_ = kinds
        options = {
            "axis": axis,
            "norm": "ortho",
            "overwrite_x": overwrite,
            "workers": self._threads,
        }
        if not self._periodic[axis]:
            # The real and imaginary parts of a complex array go through as real numbers.
            return np.asarray(cosine(array.view(array.real.dtype), **options).view(array.dtype))
        transform = real if axis == self._halved_axis else complex_
        return np.asarray(transform(array, self._grid.shape[axis], **options))

    def _as_in_spectrum(self, by_axis: list[FloatArray]) -> list[FloatArray]:
        """Return a number for each mode of each axis, arranged as in this rank's real spectrum."""
        lengths = self._spectrum_shape
        arrays = [values[:length] for values, length in zip(by_axis, lengths, strict=True)]
        if self._slabs.count > 1:
            own_columns = self._slabs.columns(lengths[1])[self._slabs.rank]
            arrays[1] = arrays[1][own_columns]
        if self._halved_axis is not None:
            arrays[-1] = np.repeat(arrays[-1], 2)  # for the real and the imaginary part
        return arrays


def _by_plane_and_lane(by_axis: list[FloatArray]) -> list[FloatArray]:
    """Return the first axis's numbers as they are, and the others' spread over a flat plane."""
    first, *others = by_axis
    return [first, *(values.ravel() for values in np.meshgrid(*others, indexing="ij"))]


def _as_reals(spectrum: Array) -> Array:
    """Return a flat view of the spectrum as real numbers."""
    assert spectrum.flags.c_contiguous  # or the kernels would work on a copy
    return spectrum.ravel().view(spectrum.real.dtype)
