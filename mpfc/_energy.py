"""The discrete energies, and the chemical potential."""

from typing import NamedTuple

from mpfc import _faces
from mpfc._checks import Field
from mpfc._laplacian import Laplacian
from mpfc._state import State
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


def energies(laplacian: Laplacian, model: Model, state: State) -> Energies:
    volume = laplacian.grid._cell_volume
    density, gradient = laplacian.kernels.fields.energy_sums(
        laplacian.mesh, state.phi, state.changes[0], 1 - model.epsilon, model.pinning
    )
    free, lag = density * volume, gradient * volume / 2
    if not laplacian.has_stencil:
        free += laplacian.power(laplacian.forward(state.phi), (0, -1, 0.5))
        lag += laplacian.power(laplacian.forward(state.changes[0]), (0, 0.5))
    pseudo = free + (model.inertia and model.inertia * _kinetic(laplacian, model, state) / 2)
    return Energies(free, pseudo, pseudo + lag)


def _kinetic(laplacian: Laplacian, model: Model, state: State) -> float:
    if isinstance(model.mobility, float):
        return laplacian.power(laplacian.forward(state.psi), (1,), (0, model.mobility))
    with laplacian.slabs.together():
        mobility = model._mobility_at(state.phi)
    return _faces.inverse_norm_squared(laplacian, mobility, state.psi)


def chemical_potential(laplacian: Laplacian, model: Model, phi: Field) -> Field:
    """μ, the variation of the free energy."""
    mu = laplacian(laplacian(phi) + 2 * phi)
    mu += phi * (phi * phi + (1 - model.epsilon))
    if model.pinning is not None:
        mu += 2 * model.pinning.weight * (phi - model.pinning.target)
    return mu
