"""The response of a relaxed cell to small changes: its stability and its elastic constants."""

import itertools

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh, minres

from mpfc._checks import FloatArray
from mpfc._physics.cells import Cell, mode_curvatures, operator_at

# The components of a strain in Voigt's order, by the number of axes.
_VOIGT = {
    1: [(0, 0)],
    2: [(0, 0), (1, 1), (0, 1)],
    3: [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)],
}
_STRAIN = 1e-4  # the step of the finite differences in strain


class LinearResponse:
    """The Hessian of a cell's energy in φ, and what follows from it.

    The Hessian is H = L₊ - L₋ + P''(φ). The iterative solvers work on S H S, where the
    preconditioner S is diagonal in Fourier space and brings the eigenvalues near to 1.
    """

    def __init__(self, cell: Cell) -> None:
        modes = cell.modes
        self._cell = cell
        self._modes = modes
        self._spectrum = modes.forward(cell.modulation)
        self._wavevectors = _first_derivative_wavevectors(cell)

        # S is 0 for the modes that must not change, such as the mean. They get the eigenvalue 1.
        eigenvalues = modes.eigenvalues(cell.sides)
        self._scales = mode_curvatures(cell.energy, eigenvalues, cell.mean) ** -0.5
        is_free = self._scales > 0
        operator = operator_at(cell.energy, eigenvalues)
        self._scaled_operator = np.where(is_free, self._scales**2 * operator, 1)
        self._pointwise = cell.energy.taylor_coefficients(cell.mean + cell.modulation)[0]

        # A translation of the whole crystal costs next to nothing, so H is nearly singular. Adding
        # the projection on to the translations, which are the derivatives of φ, mends that.
        inverse_scales = np.divide(1, self._scales, out=np.zeros_like(eigenvalues), where=is_free)
        derivatives = [
            self._flat_field(1j * index * self._spectrum * inverse_scales)
            for index in modes.indices
        ]
        self._translations = np.linalg.qr(np.transpose(derivatives))[0]
        size = cell.modulation.size
        self._hessian = LinearOperator((size, size), self._apply_hessian, dtype=float)

    def _flat_field(self, spectrum: FloatArray) -> FloatArray:
        return self._modes.inverse(spectrum).ravel()

    def _apply_hessian(self, vector: FloatArray) -> FloatArray:
        """Return S H S times a flattened field, plus the field's projection on the translations."""
        modes = self._modes
        spectrum = modes.forward(vector.reshape(modes.points))
        pointwise = modes.forward(self._pointwise * modes.inverse(self._scales * spectrum))
        product = self._flat_field(self._scaled_operator * spectrum + self._scales * pointwise)
        translation = self._translations @ (vector.ravel() @ self._translations)
        return np.asarray(product + translation)

    def is_a_minimum(self) -> bool:
        """Return whether the Hessian has no negative eigenvalue, by the Lanczos method.

        If it has one, a disturbance grows even in a box of one cell, and another pattern forms.
        """
        start = np.random.default_rng(0).normal(size=self._cell.modulation.size)
        # The tolerance is relative to the eigenvalue, so shift the eigenvalues away from 0.
        shifted = LinearOperator(
            self._hessian.shape, lambda vector: self._apply_hessian(vector) + vector, dtype=float
        )
        least = eigsh(shifted, 1, which="SA", v0=start, tol=1e-2, return_eigenvectors=False)[0] - 1
        return bool(least > -1e-3)

    def elastic_constants(self) -> FloatArray:
        """Return the Voigt matrix of elastic constants.

        It is the Born term, for which φ is carried along with the strain, less the non-affine
        term, which is the energy that φ then gives up by relaxing.
        """
        axes = self._cell.lattice.axes
        strains = np.zeros((len(_VOIGT[axes]), axes, axes))
        for strain, (i, j) in zip(strains, _VOIGT[axes], strict=True):
            strain[i, j] += _STRAIN / 2
            strain[j, i] += _STRAIN / 2
        return np.asarray((self._born_term(strains) - self._non_affine_term(strains)) / _STRAIN**2)

    def _born_term(self, strains: FloatArray) -> FloatArray:
        """Return the second differences of the energy in each pair of strains, at fixed φ."""
        powers = self._modes.multiplicity * np.abs(self._spectrum) ** 2

        def energy_both_ways(strain: FloatArray) -> float:
            """Return the sum of the energies at +strain and -strain, apart from a constant."""
            operators = self._strained_operator(strain) + self._strained_operator(-strain)
            return float(np.sum(powers * operators)) / 2

        differences = np.zeros((len(strains), len(strains)))
        for i, j in itertools.combinations_with_replacement(range(len(strains)), 2):
            same_signs = energy_both_ways(strains[i] + strains[j])
            opposite_signs = energy_both_ways(strains[i] - strains[j])
            differences[i, j] = (same_signs - opposite_signs) / 4
            differences[j, i] = differences[i, j]
        return differences

    def _non_affine_term(self, strains: FloatArray) -> FloatArray:
        """Return the matrix of fᵢ H⁻¹ fⱼ, where fᵢ is the change that strain i makes in δF/δφ."""
        forces = np.empty((len(strains), self._cell.modulation.size))
        for force, strain in zip(forces, strains, strict=True):
            difference = self._strained_operator(strain) - self._strained_operator(-strain)
            force[:] = self._flat_field(self._scales * self._spectrum * difference / 2)
        responses = np.array([minres(self._hessian, force, rtol=1e-7)[0] for force in forces])
        products = forces @ responses.T / forces.shape[1]
        return np.asarray((products + products.T) / 2)

    def _strained_operator(self, strain: FloatArray) -> FloatArray:
        """Return L₊ - L₋ for each mode of the cell under this strain."""
        inverse_deformation = np.linalg.inv(np.eye(len(strain)) + strain)
        metric = inverse_deformation @ inverse_deformation
        # The metric's diagonal rescales the sides, and the rest adds mixed derivatives to -Δ.
        eigenvalues = self._modes.eigenvalues(self._cell.sides / np.sqrt(np.diag(metric)))
        for i, j in itertools.combinations(range(len(strain)), 2):
            eigenvalues += 2 * metric[i, j] * self._wavevectors[i] * self._wavevectors[j]
        return operator_at(self._cell.energy, eigenvalues)


def _first_derivative_wavevectors(cell: Cell) -> FloatArray:
    """Return each mode's wavevector as a first derivative on the cell's grid sees it.

    A shear acts through these. With a spacing h, a central difference turns k into sin(kh) / h. A
    spectral derivative keeps k, except that it gives 0 for the Nyquist mode.
    """
    modes = cell.modes
    kh = 2 * np.pi * modes.indices / modes.counts
    if modes.laplacian == "spectral":
        effective_kh = np.where(np.isclose(np.abs(kh), np.pi), 0, kh)
    else:
        effective_kh = np.sin(kh)
    return np.asarray((effective_kh.T * modes.points / cell.sides).T)
