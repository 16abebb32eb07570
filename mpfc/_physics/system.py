"""A model on a space: the discrete energies, and the chemical potential."""

import copy
import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import undercooling
from mpfc._physics.energy import Energy, Pins
from mpfc._physics.mobility import Mobility
from mpfc._physics.noise import Thermal
from mpfc._space import Space
from mpfc.model import Model


class Energies(NamedTuple):
    """The three energies of a state, each an integral over the box.

    Attributes
    ----------
    free
        ``F = ∫ φ (K - ε) φ/2 + cubic φ³/3 + quartic φ⁴/4``, plus any pinning energy.
        With inertia it can rise.
    pseudo
        F plus the kinetic energy ``inertia ‖ψ‖²₋₁ / (2 mobility)``.
        It never rises under the first-order and midpoint schemes.
    modified
        The pseudo energy plus ``∫ δ L₋ δ / 4``, for δ = φᵏ - φᵏ⁻¹ and the energy's concave
        part L₋. With the default model that is ``‖∇δ‖² / 2``.
        It never rises under the second-order scheme.
    """

    free: float
    pseudo: float
    modified: float


class System:
    """It holds no state, and is made anew when the model is replaced.

    If ε varies, this has its largest value everywhere, and `at` gives the true system.
    """

    def __init__(self, space: Space, model: Model) -> None:
        arrays = vars(model) | {"pinning": model.pinning and model.pinning.weight}
        for name, array in arrays.items():
            if isinstance(array, np.ndarray):
                _checks.same_shape(name, array.shape, space.shape)
        self.space, self.model, self.undercooling = space, model, undercooling.of(space, model)
        self.energy = Energy.of(model, self.undercooling.largest if self.undercooling else None)
        self.mobility = Mobility(space, model)
        self.thermal = Thermal(model, model.noise) if model.noise else None
        self.energy.interaction(space.eigenvalue_range[1])  # a table may end too soon
        self._zeros = np.zeros(space.shape) if self.undercooling else np.empty(0)
        self._last: tuple[Hashable, System] | None = None

    def at(self, time: float, dt: float = 0.0) -> "System":
        """With ε as it is at that time, or on average over the step from it."""
        if self.undercooling is None:
            return self
        stage = self.undercooling.stage(time, dt)
        if self._last is None or self._last[0] != stage:
            self._last, system = None, self._copy()  # first, so that its arrays are used again
            epsilon, warmth = self.undercooling.parts(self.space, stage)
            system.energy, system.undercooling = self.energy.with_epsilon(epsilon), None
            if warmth is not None:
                pins = self.energy.pinning
                system.energy.pinning = pins.warmed(warmth) if pins else Pins(warmth, self._zeros)
            self._last = stage, system
        return self._last[1]

    def is_noisy(self, time: float, dt: float) -> bool:
        return self.thermal is not None and self.thermal.temperature(time, dt) > 0

    def has_settled(self, time: float) -> bool:
        """Whether ε will stay as it is, and no more noise will come."""
        calm = self.thermal is None or not self.thermal.hottest(time)
        return calm and (not self.undercooling or self.undercooling.has_settled(self.space, time))

    def _copy(self) -> "System":
        system: System = copy.copy(self)
        system._last = None
        return system

    def resized(self, size: tuple[float, ...]) -> "System":
        """In another box. The model's arrays are carried along with their cells."""
        system, space = self._copy(), self.space.resized(size)
        system.space, system.mobility = space, self.mobility.on(space)
        system.energy = self.energy.for_another_space()
        if self.energy.spectrum.reach < math.inf:
            self.energy.interaction(space.eigenvalue_range[1])
        return system

    def pinned(self, pins: Pins) -> "System":
        """With these in place of the model's pinning."""
        system = self._copy()
        system.energy = copy.copy(self.energy)
        system.energy.pinning = pins
        return system

    def mu(self, phi: FloatArray) -> FloatArray:
        """The variation of the free energy."""
        mu = self.space.apply(self.energy.operator, phi)
        mu += self.energy.force(phi)
        return mu

    def density(self, phi: FloatArray) -> FloatArray:
        """A field whose integral is the free energy."""
        return np.asarray(self.energy.density(self.space, phi))

    def energies(self, phi: FloatArray, psi: FloatArray, change: FloatArray) -> Energies:
        """`change` is φᵏ - φᵏ⁻¹, whose share of the modified energy is its `lag`."""
        free, lag = self._free(phi, change)
        pseudo = free + self._kinetic(phi, psi)
        return Energies(free, pseudo, pseudo + (self.lag(change) if lag is None else lag))

    def pseudo(self, phi: FloatArray, psi: FloatArray) -> float:
        return self._free(phi, phi)[0] + self._kinetic(phi, psi)

    def _free(self, phi: FloatArray, change: FloatArray) -> tuple[float, float | None]:
        """With the lag, if a stencil gives that on the way."""
        space, energy = self.space, self.energy
        stencil = space.has_stencil and energy.has_stencil and not energy.deficit
        sums = space.kernels.fields.energy_sums(space.mesh, energy, phi, change, stencil)
        free, lag = (total * space.cell_volume for total in sums)
        if energy.pinning is not None and energy.pinning.level is not None:
            free += space.total(energy.pinning.level) * space.cell_volume
        if not stencil:
            free += space.power(space.forward(phi), energy.operator) / 2
            if uniform := float(energy.operator(0.0)):
                free += uniform * space.mean(phi) ** 2 * math.prod(space.grid.size) / 2
        return free, lag if stencil else None

    def _kinetic(self, phi: FloatArray, psi: FloatArray) -> float:
        inertia = self.model.inertia
        return inertia and inertia * self.mobility.inverse_norm_squared(phi, psi) / 2

    def lag(self, change: FloatArray) -> float:
        """¼ ∫ δ L₋ δ."""
        return self.space.power(self.space.forward(change), self.energy.concave) / 4
