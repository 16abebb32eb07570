"""One object that answers for a grid on this rank."""

import copy
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import DTypeLike

from mpfc import _checks, _core
from mpfc._checks import FloatArray
from mpfc._core.mesh import Mesh
from mpfc._space import fourier, fused, general, geometry, machine
from mpfc._space.fourier import Filter, Layout
from mpfc._space.pool import Pool
from mpfc._space.slabs import Array, Slabs
from mpfc._space.symbol import LAMBDA, ONE, Symbol
from mpfc.grid import Grid


class Space:
    """A grid with one `kind` of Laplacian. Arrays on it have this rank's `shape`.

    Sums, extremes and functions of the Laplacian cover all ranks, so all must ask for them.
    `mesh` is what the compiled `kernels` take to apply the stencil themselves. For the
    spectral kind that stencil is zero.
    """

    def __init__(
        self,
        grid: Grid,
        kind: str = "finite-difference",
        threads: int | None = None,
        slabs: Slabs | None = None,
    ) -> None:
        self.slabs = slabs or Slabs.of(grid)
        self.shape, self.periodic = (self.slabs.planes, *grid.shape[1:]), geometry.periodic(grid)
        self.kind = _checks.choice("laplacian", kind, _checks.LAPLACIANS)
        self.has_stencil = kind == "finite-difference"
        self.kernels = _core.kernels()
        self._measure(grid, threads or machine.default_threads(self.slabs.team))
        self.doubles, self.singles = Pool(self.shape), Pool(self.shape, np.float32)
        self.is_fused = fused.suits(grid.shape)
        self._double: fused.FusedTransforms | general.ScipyTransforms
        self._single: fused.FusedTransforms | general.ScipyTransforms
        given = grid, kind, self.slabs, self.mesh
        if self.is_fused:
            self._double, self._single = (
                fused.FusedTransforms(*given, p) for p in (self.doubles, self.singles)
            )
        else:
            self._double = self._single = general.ScipyTransforms(*given)

    def _measure(self, grid: Grid, threads: int) -> list[FloatArray]:
        """Set all that depends on the size of the box. Returns each axis's eigenvalues."""
        self.grid, self.cell_volume = grid, math.prod(grid.spacing)
        spacing = grid.spacing if self.has_stencil else [math.inf] * len(grid.shape)
        self.mesh = Mesh(grid.shape, spacing, self.periodic, threads, self.slabs)
        self._known_minima: dict[tuple[object, ...], tuple[float, Symbol]] = {}
        along = fourier.by_axis(grid, self.kind)
        self.eigenvalue_range = (  # of those above zero
            min((float(e[1]) for e in along if e.size > 1), default=math.inf),
            sum(float(e.max()) for e in along),
        )
        return along

    def resized(self, size: tuple[float, ...]) -> "Space":
        """The same cells in another box. The two share their work arrays and their transforms."""
        space: Space = copy.copy(self)
        along = space._measure(geometry.resized(self.grid, size), self.mesh.threads)
        space._double = self._double.resized(along, space.mesh)
        space._single = self._single.resized(along, space.mesh) if self.is_fused else space._double
        return space

    def coarsened(self, shape: Sequence[int]) -> "Space":
        """The same box and cuts, with half as many cells along some axes."""
        grid = Grid(shape, self.grid.size, self.grid.boundary)
        return Space(grid, self.kind, self.mesh.threads, self.slabs.coarsened(shape[0]))

    def total(self, array: FloatArray) -> float:
        """The sum over all cells."""
        return float(self.kernels.fields.total(self.mesh, array))

    def mean(self, array: FloatArray) -> float:
        return self.total(array) / math.prod(self.grid.shape)

    def largest(self, array: Array) -> float:
        """The largest value in any cell."""
        return self.slabs.largest(float(array.max()))

    def apply(self, symbol: Symbol, array: FloatArray) -> FloatArray:
        """symbol(-Δ) of an array. A stencil's polynomial is applied as such, for less round-off."""
        if symbol.term or not self.has_stencil:
            return self.filtered(array, symbol)
        *lower, highest = symbol.coefficients
        result = (-1) ** len(lower) * highest * array
        for power, coefficient in reversed(list(enumerate(lower))):
            inner, result = result, (-1) ** power * coefficient * array
            self.kernels.fields.add_laplacian_of(self.mesh, result, inner)
        return np.asarray(result)

    def laplacian(self, array: FloatArray) -> FloatArray:
        return self.apply(-1 * LAMBDA, array)

    def inverse_laplacian(self, array: FloatArray) -> FloatArray:
        """(-Δ)⁻¹ of all but the mean, which the tiny constant keeps from being divided by zero."""
        return self.filtered(array, LAMBDA, 1e-100 + LAMBDA * LAMBDA)

    def filtered(self, array: Array, numerator: Symbol, denominator: Symbol = ONE) -> Array:
        """The array with each mode multiplied by numerator(λ) / denominator(λ)."""
        return np.asarray(self.filter([numerator], denominator, array.dtype)([array]))

    def filter(self, numerators: Sequence[Symbol], denominator: Symbol, dtype: DTypeLike) -> Filter:
        """The same for a sum of several sources, in that precision, to be applied many times."""
        return self._modes(dtype).filter(numerators, denominator, dtype)

    def forward(self, array: FloatArray) -> Array:
        """The spectrum, in a layout that only this space knows."""
        return self._double.forward(array)

    def laid_out(self, array: FloatArray, dtype: DTypeLike) -> tuple[Array, Layout]:
        """The spectrum, in that precision if it is faster, with its layout."""
        return self._modes(dtype).laid_out(array)

    def inverse(self, spectrum: Array) -> FloatArray:
        """Undo `forward`, destroying the spectrum."""
        return self._double.inverse(spectrum)

    def multiplied(self, spectrum: Array, numerator: Symbol, denominator: Symbol = ONE) -> Array:
        """A filter's work on a spectrum, in place."""
        self._double.multiply(spectrum, numerator, denominator)
        return spectrum

    def power(self, spectrum: Array, numerator: Symbol, denominator: Symbol = ONE) -> float:
        """The integral of f numerator(-Δ) / denominator(-Δ) f, with f's mean left out."""
        power = self._double.power(spectrum, numerator, denominator)
        if self.slabs.count > 1:
            power = float(self.slabs.stacked(np.array([power])).sum())
        return power * self.cell_volume

    def least(
        self, symbol: Symbol, measure: Callable[[FloatArray, FloatArray], FloatArray]
    ) -> float:
        """The least measure(λ, symbol(λ)) over the modes with λ > 0, for a multiple of a term."""
        return -self.slabs.largest(-self._double.tables.least(symbol, measure))

    def least_with_inverse_laplacian(self, symbol: Symbol, c: float) -> float:
        """Return the `least` value of 1/(cλ) + symbol(λ).

        Results are remembered, as each takes a pass over the modes, and a run has few values of c.
        """
        assert symbol.term is not None
        function, *limits = symbol.term
        key = (id(function), *limits, symbol.factor, c)
        if key not in self._known_minima:
            if len(self._known_minima) > 64:
                self._known_minima.clear()
            # Keeping the symbol keeps its function's id from being used again.
            self._known_minima[key] = self.least(symbol, lambda x, y: 1 / c / x + y), symbol
        return self._known_minima[key][0]

    def _modes(self, dtype: DTypeLike) -> fused.FusedTransforms | general.ScipyTransforms:
        return self._single if dtype == np.float32 else self._double
