"""The stress: the derivative of F/V in a strain that carries φ along, at the same mean density.

Only the interaction feels the strain, so with K' = dK/dλ

    σ_ab = -mean(∂_a φ ∂_b K'φ)

Tension is positive. On the diagonal the derivatives lie on the cell faces, which makes it exact
for the discrete energy. Off it they lie at the centres.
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
    """The stress's diagonal, and its derivative in the logarithms of the sides with φ frozen."""

    stress: FloatArray
    stiffness: FloatArray

    @classmethod
    def of(cls, system: System, phi: FloatArray, dtype: type = np.float64) -> "Tension":
        slopes, bends = _strain_sums(system, phi, dtype)
        return cls(-slopes, 2 * (bends + np.diag(slopes)))

    def moved(self, logs: FloatArray) -> "Tension":
        """After a small change in the logarithms of the sides."""
        return Tension(self.stress + self.stiffness @ logs, self.stiffness)

    def principal(self, axes: list[int]) -> tuple[FloatArray, FloatArray]:
        """Return the absolute principal moduli of these sides, and the directions as columns."""
        block = self.stiffness[axes][:, axes]
        moduli, directions = np.linalg.eigh(block) if len(axes) > 1 else (block[0], np.ones((1, 1)))
        return abs(moduli), directions

    def relief(self, axes: list[int], softest: float) -> FloatArray:
        """The change that frees those sides of stress, if no modulus were below `softest`."""
        moduli, directions = self.principal(axes)
        logs = np.zeros(len(self.stress))
        logs[axes] = -directions @ (self.stress[axes] @ directions / np.maximum(moduli, softest))
        return logs


def _strain_sums(system: System, phi: FloatArray, dtype: type) -> tuple[FloatArray, FloatArray]:
    """Return the means of φ λ_a K' φ and of φ λ_a λ_b K'' φ, where λ_a is axis a's part of λ."""
    interaction = system.energy.interaction
    if interaction.is_one_mode:  # K' = 2 (λ - 1) and K'' = 2
        sums = moments.plain(system.space, phi, dtype)
        return 2 * (sums[1:, 1:].sum(axis=1) - sums[0, 1:]), 2 * sums[1:, 1:]
    first, second = moments.weighted(system.space, phi, interaction.derivatives, dtype)
    return first[0, 1:], second[1:, 1:]


def densities(system: System, phi: FloatArray) -> Callable[[int, int], FloatArray]:
    """From a and b, a field whose mean is σ_ab."""
    return partial(
        _density,
        system.space,
        phi,
        system.space.apply(system.energy.interaction.derivative_symbol, phi),
    )


def _density(space: Space, phi: FloatArray, pulled: FloatArray, a: int, b: int) -> FloatArray:
    if a == b:
        both = faces.along(space, phi, a) * faces.along(space, pulled, a)
        return -faces.to_centres(space, both, a)
    (phi_a, pulled_a), (phi_b, pulled_b) = (
        [faces.derivative(space, field, axis) for field in (phi, pulled)] for axis in (a, b)
    )
    return -(phi_a * pulled_b + phi_b * pulled_a) / 2


def mean(system: System, phi: FloatArray) -> FloatArray:
    stress, density = np.diag(Tension.of(system, phi).stress), densities(system, phi)
    for a, b in combinations(range(phi.ndim), 2):
        stress[a, b] = stress[b, a] = system.space.mean(density(a, b))
    return stress
