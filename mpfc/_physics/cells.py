"""Relaxes one unit cell of a crystal, in its density and in its sides."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, optimize

from mpfc._checks import FloatArray
from mpfc._physics.energy import Energy
from mpfc._physics.lattices import Lattice
from mpfc._space.fourier import eigenvalues

_MELTED = 1e-3  # of the energy's scale of density
_FIRST_MOVE = 0.03  # of the same: a longer one could jump the barrier to the liquid
_MOST_STRAIN = 0.3


class Waves:
    """The modes of a cell with so many `points`, as NumPy's real FFT lays them out."""

    def __init__(self, points: Sequence[int], laplacian: str) -> None:
        self.points, self.laplacian = tuple(points), laplacian
        numbers = [fft.fftfreq(count, 1 / count) for count in points[:-1]]
        self.numbers = np.array(
            np.meshgrid(*numbers, np.arange(points[-1] // 2 + 1.0), indexing="ij")
        )
        self.counts = np.reshape(points, (-1, *[1] * len(points)))
        self.copies = np.where(self.numbers[-1] % (points[-1] / 2), 2.0, 1.0)
        # Each axis's part of the eigenvalue, were that side 1 long.
        self.parts = eigenvalues(laplacian, 2 * np.pi * self.numbers, 1 / self.counts)
        # The cells' centres lie half a cell from the origin.
        self.phases = np.exp(1j * np.pi * (self.numbers / self.counts).sum(axis=0))

    def eigenvalues(self, sides: FloatArray) -> FloatArray:
        return np.tensordot(sides**-2.0, self.parts, 1)

    def forward(self, field: FloatArray) -> Any:
        return fft.rfftn(field, norm="forward")

    def inverse(self, spectrum: Any) -> FloatArray:
        return np.asarray(fft.irfftn(spectrum, self.points, norm="forward"))

    def resampled(self, field: FloatArray) -> Any:
        """The spectrum here of a field on another grid of the same cell."""
        other = Waves(field.shape, self.laplacian)
        shared = (2 * np.abs(self.numbers) < np.minimum(self.counts, other.counts)).all(axis=0)
        spectrum = np.zeros(shared.shape, complex)
        spectrum[shared] = (other.forward(field) / other.phases)[
            *self.numbers[:, shared].astype(int)
        ]
        return spectrum * self.phases


@dataclass(frozen=True)
class Cell:
    """A crystal at rest and free of stress."""

    energy: Energy
    lattice: Lattice
    waves: Waves
    mean: float
    sides: FloatArray
    ripple: FloatArray  # φ less its mean, at the centres of the grid's cells
    energy_density: float
    mu: float
    has_settled: bool

    @property
    def has_melted(self) -> bool:
        return not self.ripple.std() > _MELTED * self.energy.density_scale

    @property
    def has_changed(self) -> bool:
        """Whether it drifts on, or its own waves have faded or differ, or it has collapsed."""
        indices = np.array(self.lattice.indices)
        strengths = np.abs(fft.fftn(self.ripple, norm="forward")[*indices.T])
        alike = strengths[self.lattice.squares == self.lattice.squares[0]]
        stretches = self.sides / self.lattice.cell
        return bool(
            not self.has_settled
            or 2 * np.sum(strengths**2) < 0.05 * self.ripple.var()
            or alike.min() < alike.max() / 2
            or stretches.max() > 1.2 * stretches.min()
        )

    @property
    def exists(self) -> bool:
        return not (self.has_melted or self.has_changed)

    @property
    def wavenumber(self) -> float:
        return float(self.lattice.cell[0] / self.sides[0])

    def moved(self, mean: float, waves: Waves | None = None) -> "Cell":
        """Relaxed from this one, at another density or on another grid."""
        new, old = waves or self.waves, self.waves
        stretch = self.lattice.unstrained(new.points, new.laplacian)
        sides = self.sides * stretch / self.lattice.unstrained(old.points, old.laplacian)
        return _Descent(self.energy, self.lattice, new, mean, sides).run(new.resampled(self.ripple))


def grown(energy: Energy, lattice: Lattice, waves: Waves, mean: float) -> Cell:
    """From strong peaks at the lattice's sites. Of the energy's wells, the best sets the size."""
    sites = np.array([np.zeros(lattice.axes), *lattice.motif])
    pattern = np.exp(-2j * np.pi * np.tensordot(sites, waves.numbers, 1)).sum(axis=0) * waves.phases
    ideal = lattice.unstrained(waves.points, waves.laplacian)
    pattern *= np.exp(-0.5 * waves.eigenvalues(ideal)) * (-1 if mean > energy.centre else 1)
    cells = [
        _Descent(energy, lattice, waves, mean, ideal / well).run(pattern, is_guess=True)
        for well in energy.interaction.minima
    ]
    return min(cells, key=lambda cell: (not cell.exists, cell.has_melted, cell.energy_density))


def rigidity(energy: Energy, eigenvalue: FloatArray, mean: float) -> FloatArray:
    """Roughly the energy's curvature along a mode. It is infinite past the end of a table."""
    reach = (0.97 * energy.interaction.largest_wavenumber) ** 2
    cost = energy.interaction.symbol(np.minimum(eigenvalue, reach)) - energy.interaction.least
    pointwise = (
        2 * max(energy.depth, 1e-12) + energy.taylor_coefficients(mean)[0] - energy.split.alpha
    )
    return np.where((eigenvalue > 0) & (eigenvalue < reach), np.abs(cost) + pointwise, np.inf)


def linear(energy: Energy, eigenvalue: FloatArray) -> FloatArray:
    return np.asarray(
        energy.operator(np.minimum(eigenvalue, energy.interaction.largest_wavenumber**2))
    )


class _Symmetry:
    """The waves that a lattice allows on a grid, in stars whose members are equally strong.

    Searching among the stars alone is fast, and cannot stray into another lattice.
    """

    def __init__(self, lattice: Lattice, waves: Waves, usable: Any) -> None:
        kinds = list(zip(lattice.cell, waves.points, strict=True))
        # Which sides are alike, and stay so.
        self.ties = np.array([[kind == one for one in dict.fromkeys(kinds)] for kind in kinds])
        self.kept = usable.copy()
        for centring in lattice.centrings * (not any(count % 2 for count in waves.points)):
            self.kept &= np.tensordot(centring, waves.numbers, 1) % 1 == 0
        # The shortest wave along an axis is odd on the cells' centres, so a mirror rules it out.
        even = 2 * np.abs(waves.numbers) < waves.counts
        self.kept &= (even[::2] if lattice.motif else even).all(axis=0)
        numbers = np.abs(waves.numbers[:, self.kept])
        keys = np.concatenate([np.sort(numbers[alike], axis=0) for alike in self.ties.T])
        codes = np.ravel_multi_index(keys.astype(int), [max(waves.points)] * len(keys))
        self._stars = np.unique(codes, return_inverse=True)[1]
        self._phases = waves.phases[self.kept][None]
        if lattice.motif:  # hcp has no mirror across y, so a star has an odd part too
            odd = 1j * np.sign(waves.numbers[1, self.kept]) * self._phases
            self._phases = np.concatenate([even[1, self.kept] * self._phases, odd])

    def spread(self, strengths: FloatArray) -> Any:
        """From the stars' strengths to the kept waves' amplitudes."""
        return (self._phases * strengths.reshape(len(self._phases), -1)[:, self._stars]).sum(axis=0)

    def collect(self, amplitudes: Any) -> FloatArray:
        """The transpose of `spread`."""
        parts = (amplitudes * self._phases.conj()).real
        return np.concatenate([np.bincount(self._stars, part) for part in parts])

    def totals(self, weights: FloatArray) -> FloatArray:
        """Over each star."""
        return np.tile(np.bincount(self._stars, weights), len(self._phases))


class _Descent:
    """Minimises the energy above the liquid's.

    The unknowns are the logarithms of the sides and the strengths of the stars, scaled so that
    the curvature is about 1 along each.
    """

    def __init__(
        self, energy: Energy, lattice: Lattice, waves: Waves, mean: float, sides: FloatArray
    ) -> None:
        self._energy, self._lattice, self._waves = energy, lattice, waves
        self._mean, self._sides, self._taylor = mean, sides, energy.taylor_coefficients(mean)
        self._unit = max(energy.depth * (_FIRST_MOVE * energy.density_scale) ** 2, 1e-100)
        stiffness = rigidity(energy, waves.eigenvalues(sides), mean)
        self._symmetry = _Symmetry(lattice, waves, np.isfinite(stiffness))
        kept = self._symmetry.kept
        self._copies, self._parts = waves.copies[kept], waves.parts[:, kept]
        self._stiffness, self._count = stiffness[kept], self._symmetry.ties.shape[1]
        self._scales = np.sqrt(self._unit / self._symmetry.totals(self._copies * self._stiffness))

    def run(self, spectrum: Any, is_guess: bool = False) -> Cell:
        energy, symmetry = self._energy, self._symmetry
        amplitudes = spectrum[symmetry.kept]
        if is_guess:
            amplitudes = amplitudes / self._stiffness
            size = math.sqrt(np.sum(self._copies * np.abs(amplitudes) ** 2))
            amplitudes *= 0.8 * energy.density_scale / size if size else 0
        x = self._sides**-2.0 @ self._parts
        bend = (linear(energy, 1.02 * x) - 2 * linear(energy, x) + linear(energy, 0.98 * x)) / 1e-4
        modulus = np.sum(self._copies * np.abs(amplitudes**2 * bend)) / self._count + self._unit
        self._stretches = math.sqrt(self._unit / modulus) * symmetry.ties

        strengths = symmetry.collect(self._copies * amplitudes) / symmetry.totals(self._copies)
        start = np.concatenate([np.zeros(self._count), strengths / self._scales])
        limits = {"maxiter": 500, "ftol": 1e-15, "gtol": 1e-7, "maxcor": 15}
        found = optimize.minimize(self._excess, start, jac=True, method="L-BFGS-B", options=limits)
        sides, _, ripple = self._unpacked(found.x)
        liquid, mu = energy.uniform(self._mean)
        return Cell(
            energy,
            self._lattice,
            self._waves,
            self._mean,
            sides,
            ripple,
            energy_density=float(liquid + found.fun * self._unit),
            mu=float(mu + np.mean(ripple**2 * (self._taylor[1] + self._taylor[2] * ripple))),
            has_settled=bool(np.abs(found.jac).max() < 1e-2),
        )

    def _unpacked(self, unknowns: FloatArray) -> tuple[FloatArray, Any, FloatArray]:
        """The sides, the kept waves' amplitudes, and the field."""
        strains = _MOST_STRAIN * np.tanh(self._stretches @ unknowns[: self._count] / _MOST_STRAIN)
        amplitudes = self._symmetry.spread(unknowns[self._count :] * self._scales)
        spectrum = np.zeros(self._symmetry.kept.shape, complex)
        spectrum[self._symmetry.kept] = amplitudes
        return self._sides * np.exp(strains), amplitudes, self._waves.inverse(spectrum)

    def _excess(self, unknowns: FloatArray) -> tuple[float, FloatArray]:
        """The energy and its gradient."""
        (sides, amplitudes, ripple), (slope, bend, twist) = self._unpacked(unknowns), self._taylor
        parts = self._parts / sides[:, None] ** 2
        x, powers = parts.sum(axis=0), self._copies * np.abs(amplitudes) ** 2
        down, level, up = linear(self._energy, np.outer([1 - 1e-6, 1, 1 + 1e-6], x))
        stiffness, square = level + slope, ripple * ripple
        value = powers @ stiffness / 2 + np.mean(square * (bend / 3 * ripple + twist / 4 * square))
        force = self._waves.forward(square * (bend + twist * ripple))[self._symmetry.kept]
        force = self._symmetry.collect(self._copies * (force + stiffness * amplitudes))
        stress = -parts @ (powers * (up - down) / (2e-6 * x))
        stress *= 1 - (np.log(sides / self._sides) / _MOST_STRAIN) ** 2
        gradient = np.concatenate([stress @ self._stretches, self._scales * force])
        return float(value) / self._unit, gradient / self._unit
