"""How a relaxed cell answers small changes: its elastic constants, and whether it would last."""

import itertools

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh, minres

from mpfc._checks import FloatArray
from mpfc._physics.cells import Cell, linear, rigidity

_VOIGT = {
    1: [(0, 0)],
    2: [(0, 0), (1, 1), (0, 1)],
    3: [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)],
}
_STRAIN = 1e-4  # for differences of the interaction


class Response:
    """The energy's second derivative in φ, scaled on both sides to be about 1."""

    def __init__(self, cell: Cell) -> None:
        self._cell, self._waves = cell, cell.waves
        x, self._spectrum = cell.waves.eigenvalues(cell.sides), cell.waves.forward(cell.ripple)
        self._scales = rigidity(cell.energy, x, cell.mean) ** -0.5
        self._diagonal = np.where(self._scales > 0, self._scales**2 * linear(cell.energy, x), 1)
        self._slopes = cell.energy.taylor_coefficients(cell.mean + cell.ripple)[0]
        # The wavevector as a central difference sees it, which is what a shear acts on.
        turns = 2 * np.pi * cell.waves.numbers / cell.waves.counts
        if cell.waves.laplacian == "spectral":
            turns = np.where(np.isclose(np.abs(turns), np.pi), 0, turns)
        else:
            turns = np.sin(turns)
        self._wavevectors = (turns.T * cell.waves.points / cell.sides).T

        # Sliding the whole crystal costs next to nothing, and is made to cost 1.
        unscaled = np.divide(1, self._scales, out=np.zeros_like(x), where=self._scales > 0)
        slides = [self._field(1j * k * self._spectrum * unscaled) for k in cell.waves.numbers]
        self._slides = np.linalg.qr(np.transpose(slides))[0]
        self._hessian = LinearOperator((cell.ripple.size,) * 2, self._times, dtype=float)

    def _field(self, spectrum: FloatArray) -> FloatArray:
        return self._waves.inverse(spectrum).ravel()

    def _times(self, vector: FloatArray) -> FloatArray:
        spectrum = self._waves.forward(vector.reshape(self._waves.points))
        pushed = self._waves.forward(self._slopes * self._waves.inverse(self._scales * spectrum))
        slide = self._slides @ (vector.ravel() @ self._slides)
        return np.asarray(self._field(self._diagonal * spectrum + self._scales * pushed) + slide)

    def is_a_minimum(self) -> bool:
        """If not, some disturbance grows even in a box of one cell, and another pattern forms."""
        start = np.random.default_rng(0).normal(size=self._cell.ripple.size)
        lifted = LinearOperator(self._hessian.shape, lambda v: self._times(v) + v, dtype=float)
        least = eigsh(lifted, 1, which="SA", v0=start, tol=1e-2, return_eigenvectors=False)[0] - 1
        return bool(least > -1e-3)

    def elastic(self) -> FloatArray:
        """The Voigt matrix: the second derivative in strain, less what φ gains by relaxing."""
        axes = self._cell.lattice.axes
        strains = np.zeros((len(_VOIGT[axes]), axes, axes))
        for strain, (i, j) in zip(strains, _VOIGT[axes], strict=True):
            strain[i, j] += _STRAIN / 2
            strain[j, i] += _STRAIN / 2
        powers = self._waves.copies * np.abs(self._spectrum) ** 2

        def carried(strain: FloatArray) -> float:
            """Twice the energy of ±strain, with φ carried along."""
            return float(np.sum(powers * (self._symbol(strain) + self._symbol(-strain)))) / 2

        rigid = np.zeros((len(strains),) * 2)
        for i, j in itertools.combinations_with_replacement(range(len(strains)), 2):
            together, against = carried(strains[i] + strains[j]), carried(strains[i] - strains[j])
            rigid[i, j] = rigid[j, i] = (together - against) / 4
        forces = np.array([
            self._field(self._scales * self._spectrum * (self._symbol(e) - self._symbol(-e)) / 2)
            for e in strains
        ])  # fmt: skip
        moves = np.array([minres(self._hessian, force, rtol=1e-7)[0] for force in forces])
        relief = forces @ moves.T / forces.shape[1]
        return np.asarray((rigid - (relief + relief.T) / 2) / _STRAIN**2)

    def _symbol(self, strain: FloatArray) -> FloatArray:
        """K - ε' of each mode in a strained cell."""
        undone = np.linalg.inv(np.eye(len(strain)) + strain)
        metric, k = undone @ undone, self._wavevectors
        x = self._waves.eigenvalues(self._cell.sides / np.sqrt(np.diag(metric)))
        for i, j in itertools.combinations(range(len(strain)), 2):
            x += 2 * metric[i, j] * k[i] * k[j]
        return linear(self._cell.energy, x)
