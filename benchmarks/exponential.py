"""Exponential Runge-Kutta of order 2 for the MPFC equation, in careful NumPy and scipy.fft.

Each mode obeys  y' = A y + (0, N)  with y = (φ, ψ). A holds the linear terms and the part
`shift` φ of the cubic, and N the rest. A step takes two FFT pairs.
"""

import numpy as np
from scipy import fft


class Exponential:
    def __init__(self, grid, model, dt, shift, threads):
        x, y = (
            (2 * np.sin(np.pi * np.arange(n) / n) / h) ** 2
            for n, h in zip(grid.shape, grid.spacing, strict=True)
        )
        eigenvalues = x[:, None] + y[: len(y) // 2 + 1]
        stiffness = eigenvalues * ((1 - eigenvalues) ** 2 - model.epsilon + shift)
        root = np.sqrt(model.beta**2 / 4 - stiffness + 0j)
        fast, slow = -model.beta / 2 - root, -model.beta / 2 + root

        def matrix(function):
            """function(dt A), from its values at A's eigenvalues."""
            low, high = function(dt * fast), function(dt * slow)
            slope, offset = (high - low) / (2 * root), (slow * low - fast * high) / (2 * root)
            return np.real([[offset, slope], [-stiffness * slope, offset - model.beta * slope]])

        def first(z):
            return np.where(abs(z) < 1e-5, 1 + z / 2, np.expm1(z) / (z + 1e-300))

        def second(z):
            return np.where(abs(z) < 1e-5, 1 / 2 + z / 6, (first(z) - 1) / (z + 1e-300))

        self.flow, self.shift, self.threads = matrix(np.exp), shift, threads
        self.first, self.second = (-dt * eigenvalues * matrix(f)[:, 1] for f in (first, second))

    def force(self, phi):
        cubic = phi * phi
        cubic -= self.shift
        cubic *= phi
        return fft.rfft2(cubic, workers=self.threads)

    def run(self, phi, steps):
        state = [fft.rfft2(phi), 0]
        for _ in range(steps):
            force, old, state = self.force(phi), state, []
            for row, weight in zip(self.flow, self.first, strict=True):
                state.append(row[0] * old[0])
                state[-1] += row[1] * old[1]
                state[-1] += weight * force
            change = self.force(fft.irfft2(state[0], phi.shape, workers=self.threads))
            change -= force
            for values, weight in zip(state, self.second, strict=True):
                values += weight * change
            phi = fft.irfft2(state[0], phi.shape, workers=self.threads)
        return phi
