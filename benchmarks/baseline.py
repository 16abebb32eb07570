"""The second-order step in careful NumPy and scipy.fft, on a periodic square or cube.

It iterates on the nonlinear remainder, shifted to the middle of its slope's range, at one
FFT pair an iteration. The state's spectra are kept, and the pointwise work is in place.
"""

import numpy as np
from scipy import fft


class Baseline:
    def __init__(self, spacing, epsilon, beta, phi, psi, change, dt, tol, threads):
        self.phi, self.change, self.dt, self.tol, self.threads = phi, change, dt, tol, threads
        self.phi_hat, self.psi_hat, self.change_hat = map(self.forward, (phi, psi, change))
        line = (2 * np.sin(np.pi * np.arange(len(phi)) / len(phi)) / spacing) ** 2
        eigenvalues = sum(np.ix_(*[line] * (phi.ndim - 1), line[: len(phi) // 2 + 1]))
        damping = beta + 2 / dt
        self.momentum = 1 / damping
        self.flow = dt / (2 * damping) * eigenvalues
        self.linear = 1 + self.flow * (1 - epsilon + eigenvalues**2)
        self.lag = self.flow * eigenvalues
        self.keep = 1 + 2 * self.lag
        self.work = np.empty_like(phi), np.empty_like(phi)

    def forward(self, array):
        return fft.rfftn(array, workers=self.threads)

    def remainder(self, u, shift):
        out, square = self.work
        np.subtract(u, self.phi, out=out)
        out *= out
        out += np.multiply(u, u, out=square)
        out -= shift
        out *= u
        return out

    def step(self):
        """Solve for the midpoint u from a linear extrapolation. Returns the FFT pairs used."""
        u = 0.5 * self.change
        u += self.phi
        shift = 1.5 * max(u.max(), -u.min()) ** 2
        inverse = 1 / (self.linear + shift * self.flow)
        source = self.keep * self.phi_hat
        source += self.lag * self.change_hat
        source += self.momentum * self.psi_hat
        source *= inverse
        gain = np.multiply(inverse, self.flow, out=inverse)
        rate = shift * gain.max()

        pairs, error = 0, np.inf
        while error > self.tol:
            u_hat = self.forward(self.remainder(u, shift))
            u_hat *= gain
            np.subtract(source, u_hat, out=u_hat)
            old, u = u, fft.irfftn(u_hat, u.shape, workers=self.threads)
            old -= u
            # The same estimate and margin as mpfc's; an error in u is twice that in φ.
            error = 2 * 3 * max(old.max(), -old.min()) * rate / (1 - rate)
            pairs += 1

        u -= self.phi
        u_hat -= self.phi_hat
        self.change, self.change_hat = np.add(u, u, out=u), np.add(u_hat, u_hat, out=u_hat)
        self.phi = self.phi + self.change
        self.phi_hat += self.change_hat
        np.subtract(2 / self.dt * self.change_hat, self.psi_hat, out=self.psi_hat)
        return pairs
