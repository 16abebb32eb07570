"""Relaxed unit cells by plain minimisation. Nothing here uses the code under test.

The density is a Fourier series in the cell's own coordinates, so a strain changes only the
wavenumbers. Elastic constants are second differences of the relaxed energy.
"""

import numpy as np
import reference
from scipy import fft, optimize

# The cell's sides over its first, the waves of a first guess, and the grid's shape.
CUBE_OF_BCC = [(1, 1, 0), (1, -1, 0), (1, 0, 1), (1, 0, -1), (0, 1, 1), (0, 1, -1)]
CUBE_OF_FCC = [(1, 1, 1), (-1, 1, 1), (1, -1, 1), (1, 1, -1), (2, 0, 0), (0, 2, 0), (0, 0, 2)]
LATTICES = {
    "triangular": ((1, 3**0.5), [(1, 1), (1, -1), (0, 2)], (20, 36)),
    "square": ((1, 1), [(1, 0), (0, 1), (1, 1), (1, -1)], (20, 20)),
    "bcc": ((1, 1, 1), CUBE_OF_BCC, (20, 20, 20)),
    "fcc": ((1, 1, 1), CUBE_OF_FCC, (20, 20, 20)),
}


class Cell:
    """A crystal with maxima for atoms. `spacing` is a guess at the first side of its cell."""

    def __init__(self, model, lattice, mean, spacing):
        self.model = model
        self.mean = mean
        self.sides, waves, shape = LATTICES[lattice]
        self.numbers = np.stack(np.meshgrid(*(fft.fftfreq(n, 1 / n) for n in shape), indexing="ij"))
        places = np.indices(shape).T / shape
        self.ripple = 0.2 * sum(np.cos(2 * np.pi * places @ wave).T for wave in waves)
        self.spacing = spacing
        found = optimize.minimize_scalar(
            lambda strain: self.energy(strain * np.eye(len(shape))),
            bounds=(-0.01, 0.01),
            options={"xatol": 1e-7},
        )
        self.spacing *= 1 + found.x
        self.energy_density = self.energy(np.zeros((len(shape),) * 2))

    def energy(self, strain):
        """Return F/V in the strained cell, after the density has relaxed at its mean."""
        model = self.model
        edges = (np.eye(len(strain)) + strain) * np.multiply(self.sides, self.spacing)
        k = (
            2
            * np.pi
            * np.linalg.norm(np.tensordot(np.linalg.inv(edges).T, self.numbers, 1), axis=0)
        )
        linear = reference.interaction(model, k) - model.epsilon
        # In these scaled unknowns all waves are about equally stiff, and the mean is held.
        scale = np.where(k > 0, (np.abs(linear) + 0.5) ** -0.5, 0)

        def filtered(gains, field):
            return fft.ifftn(gains * fft.fftn(field.reshape(k.shape))).real

        def total_and_gradient(unknowns):
            phi = self.mean + self.ripple + filtered(scale, unknowns)
            pulled = filtered(linear, phi)
            density = phi * pulled / 2 + model.cubic * phi**3 / 3 + model.quartic * phi**4 / 4
            mu = pulled + model.cubic * phi**2 + model.quartic * phi**3
            return density.sum(), filtered(scale, mu).ravel()

        found = optimize.minimize(
            total_and_gradient,
            np.zeros(k.size),
            jac=True,
            method="L-BFGS-B",
            options={"ftol": 1e-15, "gtol": 1e-8},
        )
        self.ripple = self.ripple + filtered(scale, found.x)
        return found.fun / k.size

    def elastic_constants(self):
        """Return C11, C12 and C44."""

        def curvature(xx, yy, xy, step=3e-4):
            strain = np.zeros((len(self.sides),) * 2)
            strain[:2, :2] = step * np.array([[xx, xy], [xy, yy]])
            return (self.energy(strain) - 2 * self.energy_density + self.energy(-strain)) / step**2

        c11 = curvature(1, 0, 0)
        return c11, curvature(1, 1, 0) / 2 - c11, curvature(0, 0, 0.5)


def coexistence(model, lattice, spacing, guess):
    """Return the densities of the liquid and the solid that share a tangent, near a `guess`."""
    linear = float(reference.interaction(model, np.zeros(()))) - model.epsilon
    liquid = np.polynomial.Polynomial([0, 0, linear / 2, model.cubic / 3, model.quartic / 4])
    means = guess[1] + np.linspace(-0.02, 0.02, 4)
    energies = [Cell(model, lattice, mean, spacing).energy_density for mean in means]
    solid = np.polynomial.Polynomial.fit(means, energies, 3)

    def mismatch(densities):
        low, high = densities
        chord = (solid(high) - liquid(low)) / (high - low)
        return liquid.deriv()(low) - chord, solid.deriv()(high) - chord

    return tuple(optimize.fsolve(mismatch, guess))
