"""The density of a perfect crystal, at any point and in any orientation."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import Energy, lattices, unit_cell
from mpfc._physics.cells import Cell, Waves
from mpfc._physics.lattices import Lattice
from mpfc._physics.phases import coexisting
from mpfc._space import geometry
from mpfc.grid import Grid
from mpfc.initial import _fitting, _shapes
from mpfc.model import Model


class Pattern:
    """`scale` times a function of the phases of its main waves. Here, the sum of their cosines."""

    def __init__(self, grid: Grid, lattice: Lattice, scale: float, laplacian: str | None) -> None:
        self.grid = grid
        self.lattice = lattice
        self.scale = scale
        self.laplacian = geometry.laplacian_for(grid, laplacian)
        self.wavenumber = 1.0

    @staticmethod
    def of(
        grid: Grid,
        mean: float,
        epsilon: float | None,
        model: Model | None,
        lattice: str | None,
        laplacian: str | None = None,
        name: str = "mean",
    ) -> "Pattern":
        """From the arguments of an initial state."""
        axes, physics = _shapes.axes_of(grid), given_model(epsilon, model, grid)
        kind = lattices.named(lattice, axes, Energy.of(physics))
        if model is None and not isinstance(epsilon, Model) and kind.triples:
            return _OneMode(grid, kind, physics, mean, laplacian, name)
        return _Relaxed(grid, kind, _lasting_cell(physics, kind, mean, name), laplacian)

    @staticmethod
    def in_a_liquid(
        grid: Grid,
        mean: float,
        epsilon: float | None,
        model: Model | None,
        lattice: str | None,
        laplacian: str | None = None,
    ) -> "tuple[Pattern, float]":
        """With its density: the mean or, where no crystal has that, the one that coexists."""
        mean = _checks.moderate("mean", mean)
        try:
            return Pattern.of(grid, mean, epsilon, model, lattice, laplacian), mean
        except ValueError as error:
            try:
                physics = given_model(epsilon, model, grid)
                kind = lattices.named(lattice, len(grid.shape), energy := Energy.of(physics))
                cell, liquid, _ = coexisting(physics, kind)
            except ValueError:
                raise error from None
            side = -1 if not energy.cubic and cell.mean * mean < 0 else 1
            solid, liquid = side * cell.mean, side * liquid
            if not 0 <= (mean - solid) / (liquid - solid) <= 1 + 1e-6:
                raise ValueError(f"{error}; in a liquid it lasts as far as {liquid:.4f}") from None
        return _Relaxed(grid, kind, _lasting_cell(physics, kind, solid, "mean"), laplacian), solid

    def ideal(self, turn: Rotation) -> FloatArray:
        """The main wavevectors in the continuum, with shape (waves, axes)."""
        return self.lattice.turned(turn, len(self.grid.shape))

    def waves(self, turn: Rotation, across: Sequence[int] = ()) -> FloatArray:
        """Those that suit the grid, strained to span the box along the axes `across`."""
        return _fitting.wavevectors(
            self.grid, self.lattice, self.ideal(turn), self.wavenumber, self.laplacian, across
        )

    def at(
        self, position: Sequence[FloatArray], waves: FloatArray, phases: Any = None
    ) -> FloatArray:
        """At positions given by axis, as arrays that broadcast."""
        return _shapes.plane_waves(position, waves, phases)

    def of_phases(self, phases: FloatArray) -> FloatArray:
        """From an array whose last axis has the phase of each wave."""
        return np.asarray(np.cos(phases).sum(-1))

    def share(self, depth: FloatArray) -> FloatArray:
        return _shapes.share(depth * self.wavenumber)

    def relaxed(self) -> "Pattern":
        """Return the same crystal with the lattice constant of its relaxed unit cell."""
        return self

    def native_cell(self, turn: Rotation) -> Cell | None:
        """Return the cell that this very grid prefers, if whole ones fill the box."""
        return None


class _OneMode(Pattern):
    """The one-mode approximation of a crystal of the default energy."""

    def __init__(
        self,
        grid: Grid,
        lattice: Lattice,
        model: Model,
        mean: float,
        laplacian: str | None,
        name: str,
    ) -> None:
        amplitude = lattice.amplitude(mean, Energy.of(model).epsilon, name)
        super().__init__(grid, lattice, 2 * amplitude, laplacian)
        self._model = model
        self._mean = mean

    def relaxed(self) -> Pattern:
        try:
            cell, _ = unit_cell.checked(self._model, self.lattice, self._mean)
        except ValueError:  # it melts, or turns into another lattice
            return self
        return _Relaxed(self.grid, self.lattice, cell, self.laplacian)


class _Relaxed(Pattern):
    """A relaxed unit cell, with all its harmonics, interpolated by splines."""

    def __init__(self, grid: Grid, lattice: Lattice, cell: Cell, laplacian: str | None) -> None:
        super().__init__(grid, lattice, 1.0, laplacian)
        self.wavenumber = cell.wavenumber
        self._sides = cell.sides
        self._cell = cell
        self._use(cell)

    def native_cell(self, turn: Rotation) -> Cell | None:
        if turn.magnitude() > 0:
            return None
        cell = self._cell
        axes, grid = self.lattice.axes, self.grid
        widths = np.array(grid.spacing[:axes])
        nearest = np.rint(cell.sides / widths).astype(int).tolist()
        # A stencil's cell is a little smaller than the continuum's.
        choices = [
            [points for points in (n, n - 1) if points >= 4 and count % points == 0]
            for n, count in zip(nearest, grid.shape, strict=False)
        ]
        for points in itertools.product(*choices):
            if math.prod(points) < 10**5:
                native = cell.moved(cell.mean, Waves(points, self.laplacian))
                if native.exists and np.allclose(native.sides / points, widths, rtol=2e-3):
                    return native
        return None

    def _use(self, cell: Cell) -> None:
        """The spline's nodes include the cell's own points, where it is then exact."""
        nodes, factors = cell.ripple, [math.ceil(48 / count) for count in cell.ripple.shape]
        for axis, (count, factor) in enumerate(zip(cell.ripple.shape, factors, strict=True)):
            spectrum = fft.rfft(np.moveaxis(nodes, axis, -1), norm="forward")
            spectrum[..., -1] /= 2 if count % 2 == 0 and factor > 1 else 1  # it stood for ±k
            nodes = np.moveaxis(fft.irfft(spectrum, count * factor, norm="forward"), -1, axis)
        self._spline = ndimage.spline_filter(nodes, mode="grid-wrap")
        self._first_node = np.divide(factors, 2)  # half one of the cell's own from the origin
        basis = np.array(self.lattice.indices[: self.lattice.axes])
        self._to_nodes = np.linalg.inv(basis).T * nodes.shape / (2 * np.pi)

    def ideal(self, turn: Rotation) -> FloatArray:
        return self._turned(turn, self._sides)

    def _turned(self, turn: Rotation, sides: FloatArray) -> FloatArray:
        stretches = np.pad(self.lattice.cell / sides, (0, 3 - len(sides)))
        return np.asarray(
            turn.apply(self.lattice.wavevectors * stretches)[:, : len(self.grid.shape)]
        )

    def waves(self, turn: Rotation, across: Sequence[int] = ()) -> FloatArray:
        if not across or not (native := self.native_cell(turn)):
            return super().waves(turn, across)
        self._use(native)
        points = native.ripple.shape
        return self._turned(turn, np.multiply(points, self.grid.spacing[: len(points)]))

    def at(
        self, position: Sequence[FloatArray], waves: FloatArray, phases: Any = None
    ) -> FloatArray:
        """A plane at a time, to save memory."""
        count = self.lattice.axes
        starts = [0.0] * count if phases is None else phases[:count]
        arrays = np.broadcast_arrays(*position, *starts)
        result = np.empty(arrays[0].shape)
        for piece in np.array_split(np.arange(len(result)), result.size // 2**16 + 1):
            local = np.stack([array[piece] for array in arrays], axis=-1)
            result[piece] = self.of_phases(
                local[..., :-count] @ waves[:count].T + local[..., -count:]
            )
        return result

    def of_phases(self, phases: FloatArray) -> FloatArray:
        nodes = np.moveaxis(
            phases[..., : self.lattice.axes] @ self._to_nodes - self._first_node, -1, 0
        )
        return np.asarray(
            ndimage.map_coordinates(self._spline, nodes, mode="grid-wrap", prefilter=False)
        )


def _lasting_cell(model: Model, lattice: Lattice, mean: float, name: str) -> Cell:
    """Return the relaxed unit cell, with a warning if it is elastically unstable."""
    cell, elastic = unit_cell.checked(model, lattice, mean, name=name)
    if not unit_cell.is_stable(elastic):
        _checks.warn(
            f"{lattice.crystal} is elastically unstable at {name}={mean:g} in this "
            "model, so it will not last; unit_cell tells where it is stable"
        )
    return cell


def given_model(
    epsilon: float | Model | None, model: Model | None, grid: Grid | None = None
) -> Model:
    """The one that `epsilon` or `model` stands for."""
    if (epsilon is None) == (model is None):
        raise TypeError(f"epsilon or model must be given{', but not both' * (model is not None)}")
    if epsilon is None or isinstance(epsilon, Model):
        return unit_cell.bulk(epsilon or model, grid)
    return Model(lattices.undercooling(epsilon, above=0))
