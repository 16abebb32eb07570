"""The integrals that the energy laws are about: the free, pseudo and modified energies."""

import math
from typing import NamedTuple

import numpy as np

from mpfc._checks import FloatArray
from mpfc._physics.energy import Energy
from mpfc._space import Space


class Energies(NamedTuple):
    """The three energies of a state, each an integral over the box.

    Attributes
    ----------
    free
        ``F = ∫ φ (K - ε) φ/2 + cubic φ³/3 + quartic φ⁴/4``, plus any pinning energy.
        With inertia it can rise.
    pseudo
        F plus the kinetic energy ``inertia ‖ψ‖²₋₁ / (2 mobility)``.
        It never rises under the first-order, midpoint and exponential schemes.
    modified
        The pseudo energy plus ``∫ δ L₋ δ / 4``, for δ = φᵏ - φᵏ⁻¹ and the energy's concave
        part L₋. With the default model that is ``‖∇δ‖² / 2``.
        It never rises under the second-order scheme.
    """

    free: float
    pseudo: float
    modified: float


def increment_energy(space: Space, energy: Energy, increment: FloatArray) -> float:
    """Return ¼ ∫ δ L₋ δ, which the `increment` δ adds to the modified energy."""
    return space.power(space.forward(increment), energy.split.concave) / 4


def free_and_increment_energy(
    space: Space, energy: Energy, phi: FloatArray, increment: FloatArray | None
) -> tuple[float, float]:
    """Return F and the `increment_energy`. With a stencil, one pass of a kernel gives both."""
    by_stencil = (
        space.has_stencil
        and energy.interaction.is_one_mode
        and not energy.split.deficit
        and phi.dtype == np.float64
    )
    precise_phi = space.in_double(phi)
    for_stencil = (
        space.in_double(increment) if by_stencil and increment is not None else precise_phi
    )
    free_sum, increment_sum = space.kernels.fields.energy_sums(
        space.mesh, energy, precise_phi, for_stencil, by_stencil
    )

    free = free_sum * space.cell_volume
    if energy.local is not None and energy.local.constant is not None:
        free += space.total(energy.local.constant) * space.cell_volume
    if not by_stencil:  # the kernel has summed only the pointwise part
        at_zero_wavenumber = float(energy.operator(0.0))
        mean = space.mean(precise_phi) if at_zero_wavenumber else 0.0
        del precise_phi, for_stencil  # so that the spectrum can have the memory of a copy
        free += space.power(space.forward(phi), energy.operator) / 2
        free += at_zero_wavenumber * mean**2 * math.prod(space.grid.size) / 2

    if increment is None:
        return free, 0.0
    if by_stencil:
        return free, increment_sum * space.cell_volume
    return free, increment_energy(space, energy, increment)
