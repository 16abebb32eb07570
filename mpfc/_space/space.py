"""The discrete operators of a grid: sums, extremes, and any function of the Laplacian."""

import copy
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import DTypeLike

from mpfc import _checks, _core
from mpfc._checks import FloatArray
from mpfc._core.mesh import Mesh
from mpfc._space import fourier, fused, geometry, machine
from mpfc._space.fourier import Filter, Layout
from mpfc._space.fused import FusedTransforms
from mpfc._space.general import ScipyTransforms
from mpfc._space.pool import Pool
from mpfc._space.slabs import Array, Slabs
from mpfc._space.symbol import LAMBDA, ONE, Symbol
from mpfc.grid import Grid

_Transforms = FusedTransforms | ScipyTransforms
_MOST_KNOWN_MINIMA = 64


class Space:
    """A grid with one `kind` of Laplacian, as this MPI rank sees it.

    Sums, extremes and functions of the Laplacian cover all ranks, so every rank must ask for them.
    Throughout, λ is an eigenvalue of -Δ.

    Attributes
    ----------
    shape
        The shape of this rank's slab, and so of every array on the space.
    kernels, mesh
        The compiled modules, and the description of the grid with which they apply the Laplacian's
        stencil themselves. In a spectral space that stencil is zero.
    doubles, singles
        The pools of work arrays in each precision.
    eigenvalue_range
        The least λ above zero, and the greatest.
    """

    def __init__(
        self,
        grid: Grid,
        kind: str = "finite-difference",
        threads: int | None = None,
        slabs: Slabs | None = None,
    ) -> None:
        self.slabs = slabs or Slabs.of(grid)
        self.shape = (self.slabs.planes, *grid.shape[1:])
        self.periodic = geometry.periodic(grid)
        self.kind = _checks.choice("laplacian", kind, _checks.LAPLACIANS)
        self.has_stencil = kind == "finite-difference"
        self.kernels = _core.kernels()
        self._set_box(grid, threads or machine.default_threads(self.slabs.team))
        self.doubles = Pool(self.shape)
        self.singles = Pool(self.shape, np.float32)

        # These are the transforms in each precision. SciPy's serve for both.
        self._double: _Transforms
        self._single: _Transforms
        self.is_fused = fused.suits(grid.shape)
        if self.is_fused:
            self._double = FusedTransforms(grid, kind, self.slabs, self.mesh, self.doubles)
            self._single = FusedTransforms(grid, kind, self.slabs, self.mesh, self.singles)
        else:
            self._double = ScipyTransforms(grid, kind, self.slabs, self.mesh)
            self._single = self._double

    def _set_box(self, grid: Grid, threads: int) -> None:
        """Set what depends on the size of the box, apart from the transforms."""
        self.grid = grid
        self.cell_volume = math.prod(grid.spacing)
        # An infinite spacing makes the stencil zero.
        spacing = grid.spacing if self.has_stencil else [math.inf] * len(grid.shape)
        self.mesh = Mesh(grid.shape, spacing, self.periodic, threads, self.slabs)
        self._known_minima: dict[tuple[object, ...], tuple[float, Symbol]] = {}
        self._by_axis = fourier.eigenvalues_by_axis(grid, self.kind)
        lowest = min((float(axis[1]) for axis in self._by_axis if axis.size > 1), default=math.inf)
        highest = sum(float(axis.max()) for axis in self._by_axis)
        self.eigenvalue_range = (lowest, highest)

    def resized(self, size: tuple[float, ...]) -> "Space":
        """Return the space of the same cells in another box. The two share their work arrays."""
        space: Space = copy.copy(self)
        space._set_box(geometry.resized(self.grid, size), self.mesh.threads)
        space._double = self._double.resized(space._by_axis, space.mesh)
        if self.is_fused:
            space._single = self._single.resized(space._by_axis, space.mesh)
        else:
            space._single = space._double
        return space

    def coarsened(self, shape: Sequence[int]) -> "Space":
        """Return the space of the same box and cuts, with half as many cells along some axes."""
        grid = Grid(shape, self.grid.size, self.grid.boundary)
        return Space(grid, self.kind, self.mesh.threads, self.slabs.coarsened(shape[0]))

    def in_double(self, array: Array) -> FloatArray:
        """Return the array itself, or a copy in double precision if it is in single."""
        if array.dtype == np.float64:
            return array
        copy_of_array = self.doubles.take()
        copy_of_array[...] = array
        return copy_of_array

    def total(self, array: FloatArray) -> float:
        """Return the sum over all cells."""
        return float(self.kernels.fields.total(self.mesh, array))

    def mean(self, array: FloatArray) -> float:
        """Return the mean over all cells."""
        return self.total(array) / math.prod(self.grid.shape)

    def largest(self, array: Array) -> float:
        """Return the largest value in any cell."""
        return self.slabs.largest(float(array.max()))

    def apply(self, symbol: Symbol, array: FloatArray) -> FloatArray:
        """Return symbol(-Δ) applied to the array."""
        if symbol.term or not self.has_stencil:
            return self.filtered(array, symbol)
        # The stencil has less round-off than a transform. This is Horner's rule in Δ = -λ.
        coefficients = symbol.coefficients
        degree = len(coefficients) - 1
        result = (-1) ** degree * coefficients[degree] * array
        for power in reversed(range(degree)):
            higher_terms = result
            result = (-1) ** power * coefficients[power] * array
            self.kernels.fields.add_laplacian_of(self.mesh, result, higher_terms)
        return np.asarray(result)

    def laplacian(self, array: FloatArray) -> FloatArray:
        """Return Δ applied to the array."""
        return self.apply(-1 * LAMBDA, array)

    def inverse_laplacian(self, array: FloatArray) -> FloatArray:
        """Return (-Δ)⁻¹ applied to the array, with its mean left out."""
        # This gain is 1/λ, except that it is zero at λ = 0.
        return self.filtered(array, LAMBDA, 1e-100 + LAMBDA * LAMBDA)

    def filtered(self, array: Array, numerator: Symbol, denominator: Symbol = ONE) -> Array:
        """Return the array with each mode multiplied by numerator(λ) / denominator(λ)."""
        return np.asarray(self.filter([numerator], denominator, array.dtype)([array]))

    def filter(self, numerators: Sequence[Symbol], denominator: Symbol, dtype: DTypeLike) -> Filter:
        """Return a `Filter` that sums one source for each numerator, in the precision of `dtype`.

        Each source is treated as `filtered` treats its array. The filter can be used many times.
        """
        return self.transforms(dtype).filter(numerators, denominator, dtype)

    def forward(self, array: Array) -> Array:
        """Return the array's spectrum in double precision, in a layout that only we know."""
        return self._double.forward(array if self.is_fused else self.in_double(array))

    def laid_out(self, array: FloatArray, dtype: DTypeLike) -> tuple[Array, Layout]:
        """Return the array's spectrum and its `Layout`. It has this precision if that is faster."""
        return self.transforms(dtype).laid_out(array)

    def inverse(self, spectrum: Array) -> FloatArray:
        """Return the array that has this spectrum. The spectrum is destroyed."""
        return self._double.inverse(spectrum)

    def multiplied(self, spectrum: Array, numerator: Symbol, denominator: Symbol = ONE) -> Array:
        """Multiply each mode by numerator(λ) / denominator(λ) in place, and return the spectrum."""
        self._double.multiply(spectrum, numerator, denominator)
        return spectrum

    def power(self, spectrum: Array, numerator: Symbol, denominator: Symbol = ONE) -> float:
        """Return the integral of f numerator(-Δ) / denominator(-Δ) f, given the spectrum of f.

        The mean of f is left out.
        """
        power = self._double.power(spectrum, numerator, denominator)
        if self.slabs.count > 1:
            power = float(self.slabs.stacked(np.array([power])).sum())
        return power * self.cell_volume

    def least(
        self, symbol: Symbol, measure: Callable[[FloatArray, FloatArray], FloatArray]
    ) -> float:
        """Return the least value of measure(λ, symbol(λ)) over the modes with λ > 0.

        The symbol must be a number times its `term`.
        """
        return -self.slabs.largest(-self._double.tables.least(symbol, measure))

    def least_with_inverse_laplacian(self, symbol: Symbol, c: float) -> float:
        """Return the `least` value of 1/(cλ) + symbol(λ).

        Results are remembered, as each takes a pass over the modes, and a run has few values of c.
        """
        assert symbol.term is not None
        function, *limits = symbol.term
        key = (id(function), *limits, symbol.factor, c)
        if key not in self._known_minima:
            if len(self._known_minima) > _MOST_KNOWN_MINIMA:
                self._known_minima.clear()
            least = self.least(symbol, lambda eigenvalue, value: 1 / c / eigenvalue + value)
            # Keeping the symbol keeps its function's id from being used again.
            self._known_minima[key] = (least, symbol)
        return self._known_minima[key][0]

    def transforms(self, dtype: DTypeLike) -> _Transforms:
        """Return the transforms that serve this precision."""
        return self._single if dtype == np.float32 else self._double

    def pool(self, dtype: DTypeLike) -> Pool:
        """Return the pool of work arrays of this precision."""
        return self.singles if dtype == np.float32 else self.doubles
