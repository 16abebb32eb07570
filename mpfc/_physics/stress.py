"""The stress: the derivative of F/V in a strain that carries φ along, at the same mean density.

Only the interaction K feels the strain. With K' = dK/dλ, where λ is an eigenvalue of -Δ,

    σ_ab = -mean(∂_a φ ∂_b K'φ)

Tension is positive. For the diagonal entries the derivatives lie on the cell faces, which makes
them exact for the discrete energy. For the other entries the derivatives lie at the centres.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mpfc._checks import FloatArray
from mpfc._physics.system import System
from mpfc._space import Space, faces, moments


class Tension(NamedTuple):
    """The normal stresses, and how they change with the strain while φ is frozen.

    The strains here are true strains: changes in the logarithms of the box's sides.
    """

    stress: FloatArray  # σ_aa for each axis a
    stiffness: FloatArray  # entry (a, b) is the derivative of σ_aa in the strain along b

    @classmethod
    def of(cls, system: System, phi: FloatArray, dtype: type = np.float64) -> "Tension":
        """Return the tension in φ. If a transform is needed, it is in the precision of `dtype`."""
        first, second = _interaction_moments(system, phi, dtype)
        return cls(stress=-first, stiffness=2 * (second + np.diag(first)))

    def moved(self, strains: FloatArray) -> "Tension":
        """Return the tension after small strains, by linear elasticity."""
        return Tension(self.stress + self.stiffness @ strains, self.stiffness)

    def principal(self, axes: list[int]) -> tuple[FloatArray, FloatArray]:
        """Return the absolute principal moduli of these sides, and the directions as columns."""
        block = self.stiffness[axes][:, axes]
        if len(axes) <= 1:
            return abs(block[0]), np.ones((1, 1))
        moduli, directions = np.linalg.eigh(block)
        return abs(moduli), directions

    def relief(self, axes: list[int], softest: float) -> FloatArray:
        """Return the strains that free these sides of stress, if no modulus is below `softest`."""
        moduli, directions = self.principal(axes)
        principal_strains = self.stress[axes] @ directions / np.maximum(moduli, softest)
        strains = np.zeros(len(self.stress))
        strains[axes] = -directions @ principal_strains
        return strains


def _interaction_moments(
    system: System, phi: FloatArray, dtype: type
) -> tuple[FloatArray, FloatArray]:
    """Return the means of φ λ_a K' φ and of φ λ_a λ_b K'' φ, where λ_a is axis a's part of λ."""
    interaction = system.energy.interaction
    if interaction.is_one_mode:  # K' = 2 (λ - 1) and K'' = 2
        plain = moments.plain(system.space, phi, dtype)
        linear = plain[0, 1:]  # the means of φ λ_a φ
        quadratic = plain[1:, 1:]  # the means of φ λ_a λ_b φ
        return 2 * (quadratic.sum(axis=1) - linear), 2 * quadratic
    first, second = moments.weighted(system.space, phi, interaction.derivatives, dtype)
    return first[0, 1:], second[1:, 1:]


def densities(system: System, phi: FloatArray) -> Callable[[int, int], FloatArray]:
    """Return a function that takes the axes a and b, and gives a field whose mean is σ_ab."""
    k_prime_phi = system.space.apply(system.energy.interaction.derivative_symbol, phi)
    return partial(_density, system.space, phi, k_prime_phi)


def _density(space: Space, phi: FloatArray, k_prime_phi: FloatArray, a: int, b: int) -> FloatArray:
    """Return -∂_a φ ∂_b K'φ at the cell centres, made symmetric in a and b."""
    if a == b:
        on_faces = faces.along(space, phi, a) * faces.along(space, k_prime_phi, a)
        return -faces.to_centres(space, on_faces, a)
    ab = faces.derivative(space, phi, a) * faces.derivative(space, k_prime_phi, b)
    ba = faces.derivative(space, phi, b) * faces.derivative(space, k_prime_phi, a)
    return -(ab + ba) / 2


def mean(system: System, phi: FloatArray) -> FloatArray:
    """Return the stress tensor of the whole box."""
    stress = np.diag(Tension.of(system, phi).stress)
    density = densities(system, phi)
    for a, b in combinations(range(phi.ndim), 2):
        shear = system.space.mean(density(a, b))
        stress[a, b] = shear
        stress[b, a] = shear
    return stress
