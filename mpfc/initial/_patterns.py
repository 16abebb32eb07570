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
from mpfc._physics.cell_modes import FourierModes
from mpfc._physics.cells import Cell
from mpfc._physics.lattices import Lattice
from mpfc._physics.phases import coexisting
from mpfc._space import geometry
from mpfc.grid import Grid
from mpfc.initial import _fitting, _shapes
from mpfc.model import Model

_LEAST_NODES = 48  # of the spline, along each side of a unit cell
_CELLS_AT_A_TIME = 2**16  # The spline is evaluated in pieces, to save memory.
_MOST_CELL_POINTS = 10**5  # A unit cell with more grid points would take too long to relax.


class Pattern:
    """The density modulation φ - mean of a perfect crystal, for use on a grid.

    It is `scale` times a function of the phases q·x of the lattice's main waves. In this class the
    function is the sum of their cosines. To rotate or strain the crystal, change the wavevectors q.
    """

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
        """Return the pattern for the arguments of an initial state, as `crystal` describes them.

        Errors call the mean by this `name`.
        """
        axes = _shapes.axes_of(grid)
        physics = given_model(epsilon, model, grid)
        kind = lattices.named(lattice, axes, Energy.of(physics))
        has_only_epsilon = model is None and not isinstance(epsilon, Model)
        if has_only_epsilon and kind.triples > 0:
            return _OneMode(grid, kind, physics, mean, laplacian, name)
        return _Relaxed(grid, kind, _checked_cell(physics, kind, mean, name), laplacian)

    @staticmethod
    def in_a_liquid(
        grid: Grid,
        mean: float,
        epsilon: float | None,
        model: Model | None,
        lattice: str | None,
        laplacian: str | None = None,
    ) -> "tuple[Pattern, float]":
        """Return the pattern for a crystal that a liquid surrounds, and the crystal's density.

        The density is the `mean` if a crystal exists there. Otherwise it is that of the solid at
        coexistence, provided that the mean lies between the coexisting solid and liquid.
        """
        mean = _checks.moderate("mean", mean)
        try:
            return Pattern.of(grid, mean, epsilon, model, lattice, laplacian), mean
        except ValueError as error:
            try:
                physics = given_model(epsilon, model, grid)
                kind = lattices.named(lattice, len(grid.shape), Energy.of(physics))
                solid, liquid = _coexisting_densities(physics, kind, mean)
            except ValueError:
                raise error from None
            liquid_fraction = (mean - solid) / (liquid - solid)
            if not 0 <= liquid_fraction <= 1 + 1e-6:
                raise ValueError(f"{error}; in a liquid it lasts as far as {liquid:.4f}") from None
        return _Relaxed(grid, kind, _checked_cell(physics, kind, solid, "mean"), laplacian), solid

    def ideal_wavevectors(self, rotation: Rotation) -> FloatArray:
        """Return the main wavevectors in the continuum, with shape (waves, axes)."""
        return self.lattice.rotated_wavevectors(rotation, len(self.grid.shape))

    def wavevectors(self, rotation: Rotation, fitted_axes: Sequence[int] = ()) -> FloatArray:
        """Return the wavevectors that suit the grid, strained to fit along the `fitted_axes`."""
        ideal = self.ideal_wavevectors(rotation)
        return _fitting.wavevectors(
            self.grid, self.lattice, ideal, self.wavenumber, self.laplacian, fitted_axes
        )

    def tilt_boundary(self, rotations: Sequence[Rotation]) -> _fitting.TiltBoundary:
        """Return two grains with these orientations that meet across x, fitted to the box."""
        ideals = np.array([self.ideal_wavevectors(rotation) for rotation in rotations])
        return _fitting.tilt_boundary(
            self.grid, self.lattice, ideals, self.wavenumber, self.laplacian
        )

    def at(
        self, position: Sequence[FloatArray], wavevectors: FloatArray, phases: Any = None
    ) -> FloatArray:
        """Return the pattern, without its `scale`, at a `position` that has an array for each axis.

        Any `phases` hold a number or an array for each wave, which is added to its q·x.
        """
        return _shapes.plane_waves(position, wavevectors, phases)

    def at_phases(self, phases: FloatArray) -> FloatArray:
        """Return the pattern, without its `scale`, given each wave's phase along the last axis."""
        return np.asarray(np.cos(phases).sum(-1))

    def weight(self, depth: FloatArray) -> FloatArray:
        """Return the crystal's weight, from 0 to 1, at this `depth` below its surface."""
        return _shapes.smooth_step(depth * self.wavenumber)

    def relaxed(self) -> "Pattern":
        """Return the same crystal with the lattice constant of its relaxed unit cell."""
        return self

    def cell_on_grid(self, rotation: Rotation) -> Cell | None:
        """Return the unit cell relaxed on this very grid, if whole copies of it fill the box."""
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
        amplitude = lattice.one_mode_amplitude(mean, Energy.of(model).epsilon, name)
        super().__init__(grid, lattice, 2 * amplitude, laplacian)
        self._model = model
        self._mean = mean

    def relaxed(self) -> Pattern:
        try:
            cell, _ = unit_cell.relaxed_cell(self._model, self.lattice, self._mean)
        except ValueError:  # The crystal melts, or turns into another lattice.
            return self
        return _Relaxed(self.grid, self.lattice, cell, self.laplacian)


class _Relaxed(Pattern):
    """A relaxed unit cell, with all its harmonics, interpolated by splines."""

    def __init__(self, grid: Grid, lattice: Lattice, cell: Cell, laplacian: str | None) -> None:
        super().__init__(grid, lattice, 1.0, laplacian)
        self.wavenumber = cell.wavenumber
        self._cell = cell
        self._fit_spline(cell)

    def cell_on_grid(self, rotation: Rotation) -> Cell | None:
        if rotation.magnitude() > 0:
            return None
        spacings = np.array(self.grid.spacing[: self.lattice.axes])
        nearest = np.rint(self._cell.sides / spacings).astype(int).tolist()
        # A cell is a little smaller with finite differences, so it may also have one point fewer.
        choices = [
            [points for points in (n, n - 1) if points >= 4 and count % points == 0]
            for n, count in zip(nearest, self.grid.shape, strict=False)
        ]
        for points in itertools.product(*choices):
            if math.prod(points) < _MOST_CELL_POINTS:
                cell = self._cell.relaxed_at(self._cell.mean, FourierModes(points, self.laplacian))
                if cell.exists and np.allclose(cell.sides / points, spacings, rtol=2e-3):
                    return cell
        return None

    def _fit_spline(self, cell: Cell) -> None:
        """Make the pattern a periodic cubic spline through this cell's density."""
        # Refine the cell by Fourier interpolation. The factors are whole numbers, so the nodes
        # include the cell's own points, and the spline is exact there.
        shape = cell.modulation.shape
        factors = [math.ceil(_LEAST_NODES / count) for count in shape]
        nodes = cell.modulation
        for axis, (count, factor) in enumerate(zip(shape, factors, strict=True)):
            spectrum = fft.rfft(np.moveaxis(nodes, axis, -1), norm="forward")
            if count % 2 == 0 and factor > 1:
                spectrum[..., -1] /= 2  # The Nyquist mode becomes a pair of modes ±k.
            nodes = np.moveaxis(fft.irfft(spectrum, count * factor, norm="forward"), -1, axis)
        self._spline = ndimage.spline_filter(nodes, mode="grid-wrap")

        # These turn the phases of the basis into a position among the nodes. The first node lies
        # half of the cell's own grid spacing from the origin.
        basis = np.array(self.lattice.indices[: self.lattice.axes])
        self._phases_to_nodes = np.linalg.inv(basis).T * nodes.shape / (2 * np.pi)
        self._first_node = np.divide(factors, 2)

    def ideal_wavevectors(self, rotation: Rotation) -> FloatArray:
        return self._wavevectors_for(rotation, self._cell.sides)

    def _wavevectors_for(self, rotation: Rotation, sides: FloatArray) -> FloatArray:
        """Return the rotated wavevectors of a unit cell with these sides."""
        factors = np.pad(self.lattice.cell / sides, (0, 3 - len(sides)))
        rotated = rotation.apply(self.lattice.wavevectors * factors)
        return np.asarray(rotated[:, : len(self.grid.shape)])

    def wavevectors(self, rotation: Rotation, fitted_axes: Sequence[int] = ()) -> FloatArray:
        """Return the wavevectors that suit the grid, strained to fit along the `fitted_axes`.

        If there is a `cell_on_grid`, the pattern switches to that cell, so that the crystal is at
        rest on this grid.
        """
        cell = self.cell_on_grid(rotation) if fitted_axes else None
        if cell is None:
            return super().wavevectors(rotation, fitted_axes)
        self._fit_spline(cell)
        points = cell.modulation.shape
        sides = np.multiply(points, self.grid.spacing[: len(points)])
        return self._wavevectors_for(rotation, sides)

    def at(
        self, position: Sequence[FloatArray], wavevectors: FloatArray, phases: Any = None
    ) -> FloatArray:
        # The phases of the basis alone fix a point of the cell.
        count = self.lattice.axes
        basis = wavevectors[:count]
        basis_phases = [0.0] * count if phases is None else phases[:count]
        arrays = np.broadcast_arrays(*position, *basis_phases)
        result = np.empty(arrays[0].shape)
        for planes in np.array_split(np.arange(len(result)), result.size // _CELLS_AT_A_TIME + 1):
            stacked = np.stack([array[planes] for array in arrays], axis=-1)
            points = stacked[..., :-count]
            added_phases = stacked[..., -count:]
            result[planes] = self.at_phases(points @ basis.T + added_phases)
        return result

    def at_phases(self, phases: FloatArray) -> FloatArray:
        among_nodes = phases[..., : self.lattice.axes] @ self._phases_to_nodes - self._first_node
        coordinates = np.moveaxis(among_nodes, -1, 0)
        return np.asarray(
            ndimage.map_coordinates(self._spline, coordinates, mode="grid-wrap", prefilter=False)
        )


def _coexisting_densities(model: Model, lattice: Lattice, mean: float) -> tuple[float, float]:
    """Return the densities of the solid and the liquid at coexistence.

    Without a cubic term, their mirror images coexist too, so they take the sign of the `mean`.
    """
    cell, liquid, _ = coexisting(model, lattice)
    if not model.cubic and cell.mean * mean < 0:
        return -cell.mean, -liquid
    return cell.mean, liquid


def _checked_cell(model: Model, lattice: Lattice, mean: float, name: str) -> Cell:
    """Return the relaxed unit cell, with a warning if it is elastically unstable."""
    cell, elastic = unit_cell.relaxed_cell(model, lattice, mean, name=name)
    if not unit_cell.is_stable(elastic):
        _checks.warn(
            f"{lattice.description} is elastically unstable at {name}={mean:g} in this "
            "model, so it will not last; unit_cell tells where it is stable"
        )
    return cell


def given_model(
    epsilon: float | Model | None, model: Model | None, grid: Grid | None = None
) -> Model:
    """Return the bulk model that the argument `epsilon` or `model` stands for.

    A model may also be given in the place of `epsilon`.
    """
    if epsilon is None and model is None:
        raise TypeError("epsilon or model must be given")
    if epsilon is not None and model is not None:
        raise TypeError("epsilon or model must be given, but not both")
    if epsilon is None:
        return unit_cell.bulk_model(model, grid)
    if isinstance(epsilon, Model):
        return unit_cell.bulk_model(epsilon, grid)
    return Model(lattices.checked_epsilon(epsilon, above=0))
