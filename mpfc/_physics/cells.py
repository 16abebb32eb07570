"""The relaxation of one unit cell of a crystal, in its density field and in its sides."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, optimize

from mpfc._checks import FloatArray
from mpfc._physics.cell_modes import FourierModes, Stars
from mpfc._physics.energy import Energy
from mpfc._physics.lattices import Lattice

# These three are root mean squares of φ - mean, in units of the energy's `density_scale`.
_MELTED = 1e-3  # A weaker modulation counts as liquid.
_FIRST_GUESS = 0.8
_FIRST_STEP = 0.03  # A longer first step of the minimiser could jump the barrier to the liquid.

# A cell has turned into another lattice if it passes one of these limits.
_LEAST_MAIN_SHARE = 0.05  # the share of the variance of φ that is in the lattice's main waves
_MOST_DISTORTION = 1.2  # the ratio of the greatest stretch of a side to the least

_MOST_STRAIN = 0.3  # No side changes by a larger logarithmic strain in one relaxation.
_CONVERGED_GRADIENT = 1e-2  # in the scaled unknowns


@dataclass(frozen=True)
class Cell:
    """The result of relaxing a unit cell. If it `exists`, it is a crystal free of stress."""

    energy: Energy
    lattice: Lattice
    modes: FourierModes
    mean: float
    sides: FloatArray
    modulation: FloatArray  # φ - mean, at the grid's points
    energy_density: float
    mu: float
    has_converged: bool

    @property
    def has_melted(self) -> bool:
        """Whether the cell has relaxed to a uniform liquid."""
        return not self.modulation.std() > _MELTED * self.energy.density_scale

    @property
    def has_transformed(self) -> bool:
        """Whether the cell has turned into another lattice, or is still on its way to one."""
        if not self.has_converged:
            return True
        lattice = self.lattice
        spectrum = fft.fftn(self.modulation, norm="forward")
        amplitudes = np.abs(spectrum[*np.array(lattice.indices).T])
        equivalent = amplitudes[lattice.squared_wavenumbers == lattice.squared_wavenumbers[0]]
        stretches = self.sides / lattice.cell

        has_faded = 2 * np.sum(amplitudes**2) < _LEAST_MAIN_SHARE * self.modulation.var()
        has_lost_symmetry = equivalent.min() < equivalent.max() / 2
        is_distorted = stretches.max() > _MOST_DISTORTION * stretches.min()
        return bool(has_faded or has_lost_symmetry or is_distorted)

    @property
    def exists(self) -> bool:
        """Whether the cell is still a crystal of its lattice."""
        return not (self.has_melted or self.has_transformed)

    @property
    def wavenumber(self) -> float:
        """The wavenumber of the crystal's main waves."""
        return float(self.lattice.cell[0] / self.sides[0])

    def relaxed_at(self, mean: float, modes: FourierModes | None = None) -> "Cell":
        """Return the cell at another density or on another grid, relaxed from this one."""
        if modes is None:
            modes = self.modes
        old_sides = self.lattice.unstrained_sides(self.modes.points, self.modes.laplacian)
        new_sides = self.lattice.unstrained_sides(modes.points, modes.laplacian)
        sides = self.sides * new_sides / old_sides
        spectrum = modes.resampled(self.modulation)
        return _Relaxation(self.energy, self.lattice, modes, mean, sides, spectrum).run()


def relaxed_from_guess(energy: Energy, lattice: Lattice, modes: FourierModes, mean: float) -> Cell:
    """Return the cell that relaxes from strong Gaussian peaks at the lattice's sites.

    Each minimum of the interaction K suggests a size for the cell. All are tried, and the crystal
    of least energy is kept.
    """
    sides = lattice.unstrained_sides(modes.points, modes.laplacian)
    sites = np.array([np.zeros(lattice.axes), *lattice.motif])
    structure_factor = np.exp(-2j * np.pi * np.tensordot(sites, modes.indices, 1)).sum(axis=0)
    sign = -1 if mean > energy.centre else 1  # Above the centre, atoms are minima of φ.
    guess = structure_factor * modes.phase_shifts
    guess *= np.exp(-0.5 * modes.eigenvalues(sides)) * sign
    cells = [
        _Relaxation(energy, lattice, modes, mean, sides / wavenumber, guess, is_guess=True).run()
        for wavenumber in energy.interaction.minima
    ]
    return min(cells, key=lambda cell: (not cell.exists, cell.has_melted, cell.energy_density))


def mode_curvatures(energy: Energy, eigenvalues: FloatArray, mean: float) -> FloatArray:
    """Return a positive estimate of the energy's second derivative in each mode's amplitude.

    It is infinite for the modes that must not change: the mean, and any that lie near or past the
    end of a tabulated interaction.
    """
    interaction = energy.interaction
    largest = (0.97 * interaction.largest_wavenumber) ** 2
    above_least = interaction.symbol(np.minimum(eigenvalues, largest)) - interaction.least
    pointwise = (
        2 * max(energy.depth, 1e-12) + energy.taylor_coefficients(mean)[0] - energy.split.alpha
    )
    is_free = (eigenvalues > 0) & (eigenvalues < largest)
    return np.where(is_free, np.abs(above_least) + pointwise, np.inf)


def operator_at(energy: Energy, eigenvalues: FloatArray) -> FloatArray:
    """Return the energy's operator L₊ - L₋ at these λ. Past the end of a table it is constant."""
    largest = energy.interaction.largest_wavenumber**2
    return np.asarray(energy.operator(np.minimum(eigenvalues, largest)))


class _Relaxation:
    """A minimisation, by L-BFGS, of a cell's energy density in excess of the liquid's.

    The unknowns are one logarithmic strain for each group of equivalent sides, followed by the
    coefficients of the stars. They and the energy are scaled so that the second derivative in each
    unknown is about 1.

    It starts from the given `sides` and `spectrum`. If the spectrum `is_guess`, only its shape is
    used.
    """

    def __init__(
        self,
        energy: Energy,
        lattice: Lattice,
        modes: FourierModes,
        mean: float,
        sides: FloatArray,
        spectrum: Any,
        is_guess: bool = False,
    ) -> None:
        self._energy = energy
        self._lattice = lattice
        self._modes = modes
        self._mean = mean
        self._first_sides = sides
        self._taylor_coefficients = energy.taylor_coefficients(mean)

        # From here on, an array over the modes holds only those that the lattice allows.
        curvatures = mode_curvatures(energy, modes.eigenvalues(sides), mean)
        self._stars = Stars(lattice, modes, usable=np.isfinite(curvatures))
        allowed = self._stars.allowed
        self._curvatures = curvatures[allowed]
        self._multiplicity = modes.multiplicity[allowed]
        self._axis_eigenvalues = modes.axis_eigenvalues[:, allowed]
        self._first_amplitudes = spectrum[allowed]
        if is_guess:
            self._first_amplitudes = self._scaled_guess(self._first_amplitudes)

        # Scale the energy and the unknowns.
        self._strain_count = self._stars.side_groups.shape[1]
        self._energy_unit = max(energy.depth * (_FIRST_STEP * energy.density_scale) ** 2, 1e-100)
        star_curvatures = self._stars.sums(self._multiplicity * self._curvatures)
        self._coefficient_units = np.sqrt(self._energy_unit / star_curvatures)
        strain_unit = math.sqrt(self._energy_unit / self._rough_modulus())
        self._to_strains = strain_unit * self._stars.side_groups

    def _scaled_guess(self, amplitudes: Any) -> Any:
        """Return a guess with its costly modes weakened, and with a crystal's overall strength."""
        weakened = amplitudes / self._curvatures
        root_mean_square = math.sqrt(np.sum(self._multiplicity * np.abs(weakened) ** 2))
        factor = 0.0
        if root_mean_square:
            factor = _FIRST_GUESS * self._energy.density_scale / root_mean_square
        return weakened * factor

    def _rough_modulus(self) -> float:
        """Return a positive estimate of the energy's second derivative in a strain."""
        # Take a central difference over a strain of 1%, which changes each λ by 2%.
        eigenvalues = self._first_sides**-2.0 @ self._axis_eigenvalues
        compressed = operator_at(self._energy, 1.02 * eigenvalues)
        unstrained = operator_at(self._energy, eigenvalues)
        stretched = operator_at(self._energy, 0.98 * eigenvalues)
        second_derivative = (compressed - 2 * unstrained + stretched) / 1e-4
        total = np.sum(self._multiplicity * np.abs(self._first_amplitudes**2 * second_derivative))
        return float(total / self._strain_count + self._energy_unit)

    def run(self) -> Cell:
        """Minimise the energy, and return the cell."""
        projected = self._stars.project(self._multiplicity * self._first_amplitudes)
        coefficients = projected / self._stars.sums(self._multiplicity)
        no_strains = np.zeros(self._strain_count)
        start = np.concatenate([no_strains, coefficients / self._coefficient_units])
        options = {"maxiter": 500, "ftol": 1e-15, "gtol": 1e-7, "maxcor": 15}
        minimum = optimize.minimize(
            self._energy_and_gradient, start, jac=True, method="L-BFGS-B", options=options
        )

        # The chemical potential is the mean of δF/δφ, in which the linear terms average to 0.
        sides, _, modulation = self._unpack(minimum.x)
        liquid_energy, liquid_mu = self._energy.uniform(self._mean)
        _, c2, c3 = self._taylor_coefficients
        return Cell(
            self._energy,
            self._lattice,
            self._modes,
            self._mean,
            sides,
            modulation,
            energy_density=float(liquid_energy + minimum.fun * self._energy_unit),
            mu=float(liquid_mu + np.mean(modulation**2 * (c2 + c3 * modulation))),
            has_converged=bool(np.abs(minimum.jac).max() < _CONVERGED_GRADIENT),
        )

    def _unpack(self, unknowns: FloatArray) -> tuple[FloatArray, Any, FloatArray]:
        """Return the sides, the amplitudes of the allowed modes, and the field φ - mean."""
        unbounded_strains = self._to_strains @ unknowns[: self._strain_count]
        strains = _MOST_STRAIN * np.tanh(unbounded_strains / _MOST_STRAIN)
        amplitudes = self._stars.expand(unknowns[self._strain_count :] * self._coefficient_units)
        spectrum = np.zeros(self._stars.allowed.shape, complex)
        spectrum[self._stars.allowed] = amplitudes
        return self._first_sides * np.exp(strains), amplitudes, self._modes.inverse(spectrum)

    def _energy_and_gradient(self, unknowns: FloatArray) -> tuple[float, FloatArray]:
        """Return the scaled excess energy, and its gradient in the unknowns.

        With u = φ - mean, L = L₊ - L₋ and P'(mean + u) = P'(mean) + c1 u + c2 u² + c3 u³, the
        excess energy is the mean over the cell of

            ½ u (L + c1) u + c2 u³/3 + c3 u⁴/4.
        """
        sides, amplitudes, u = self._unpack(unknowns)
        c1, c2, c3 = self._taylor_coefficients
        axis_eigenvalues = self._axis_eigenvalues / sides[:, None] ** 2
        eigenvalues = axis_eigenvalues.sum(axis=0)
        nearby_eigenvalues = np.outer([1 - 1e-6, 1, 1 + 1e-6], eigenvalues)
        below, operator, above = operator_at(self._energy, nearby_eigenvalues)

        # Sum the quadratic term over the modes, by Parseval's theorem, and the rest over the grid.
        powers = self._multiplicity * np.abs(amplitudes) ** 2
        stiffness = operator + c1
        square = u * u
        excess = powers @ stiffness / 2 + np.mean(square * (c2 / 3 * u + c3 / 4 * square))

        # The derivative in the coefficients is δF/δφ, projected on the stars.
        nonlinear = self._modes.forward(square * (c2 + c3 * u))[self._stars.allowed]
        forces = self._stars.project(self._multiplicity * (nonlinear + stiffness * amplitudes))

        # A strain acts through the eigenvalues, so its derivative needs dL/dλ, which is a central
        # difference here. The second line is the chain rule for the tanh that bounds the strains.
        stresses = -axis_eigenvalues @ (powers * (above - below) / (2e-6 * eigenvalues))
        stresses *= 1 - (np.log(sides / self._first_sides) / _MOST_STRAIN) ** 2

        gradient = np.concatenate([stresses @ self._to_strains, self._coefficient_units * forces])
        return float(excess) / self._energy_unit, gradient / self._energy_unit
