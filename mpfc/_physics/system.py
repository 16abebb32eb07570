"""A model on a space: the discrete energies, and the chemical potential."""

from typing import NamedTuple

import numpy as np

from mpfc import _checks
from mpfc._checks import Field
from mpfc._physics.energy import Energy
from mpfc._physics.mobility import Mobility
from mpfc._space import Space
from mpfc.model import Model


class Energies(NamedTuple):
    """The three energies of a state, each an integral over the box.

    Attributes
    ----------
    free
        ``F = ∫ φ⁴/4 + (1 - ε) φ²/2 - |∇φ|² + (Δφ)²/2``, plus any pinning energy.
        With inertia it can rise.
    pseudo
        F plus the kinetic energy ``inertia ‖ψ‖²₋₁ / (2 mobility)``.
        It never rises under the first-order and midpoint schemes.
    modified
        The pseudo energy plus ``‖∇(φᵏ - φᵏ⁻¹)‖² / 2``.
        It never rises under the second-order scheme.
    """

    free: float
    pseudo: float
    modified: float


class System:
    """It holds no state, and is made anew when the model is replaced."""

    def __init__(self, space: Space, model: Model) -> None:
        if model.pinning is not None:
            _checks.same_shape("pinning", model.pinning.weight.shape, space.shape)
        if isinstance(model.mobility, np.ndarray):
            _checks.same_shape("mobility", model.mobility.shape, space.shape)
        self.space, self.model = space, model
        self.energy, self.mobility = Energy(model), Mobility(space, model)

    def mu(self, phi: Field) -> Field:
        """The variation of the free energy."""
        mu = self.space.apply(self.energy.operator, phi)
        mu += self.energy.force(phi)
        return mu

    def density(self, phi: Field) -> Field:
        """A field whose integral is the free energy."""
        return np.asarray(self.energy.density(phi, self.space.laplacian(phi)))

    def energies(self, phi: Field, psi: Field, change: Field) -> Energies:
        """`change` is φᵏ - φᵏ⁻¹, whose share of the modified energy is its `lag`."""
        space, inertia = self.space, self.model.inertia
        sums = space.kernels.fields.energy_sums(space.mesh, self.energy, phi, change)
        free, lag = (total * space.cell_volume for total in sums)
        if not space.has_stencil:
            free += space.power(space.forward(phi), self.energy.operator) / 2
            lag += self.lag(change)
        pseudo = free + (inertia and inertia * self.mobility.inverse_norm_squared(phi, psi) / 2)
        return Energies(free, pseudo, pseudo + lag)

    def lag(self, change: Field) -> float:
        """¼ ∫ δ L₋ δ."""
        return self.space.power(self.space.forward(change), self.energy.concave) / 4
