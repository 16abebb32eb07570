"""A model on a space: all that a scheme needs to know about the equation."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import undercooling
from mpfc._physics.energy import Energy, LocalQuadratic
from mpfc._physics.mobility import Mobility
from mpfc._physics.noise import ThermalNoise
from mpfc._physics.undercooling import Undercooling
from mpfc._space import Space
from mpfc.model import Model


@dataclass(frozen=True, eq=False)
class System:
    """This is a model's energy, mobility and noise on a space. It knows nothing of the state.

    If ε varies in space or time, `undercooling` describes it and `energy` has its largest value
    everywhere. The method `at` then gives the system as it is at one moment.
    """

    space: Space
    model: Model
    energy: Energy
    mobility: Mobility
    noise: ThermalNoise | None
    undercooling: Undercooling | None
    # The latest result of `at`, by the stage that ε had reached.
    _latest: dict[float | None, "System"] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, space: Space, model: Model) -> "System":
        """Return the model on that space, or raise ValueError if the two do not fit."""
        arrays = vars(model) | {"pinning": model.pinning and model.pinning.weight}
        for name, array in arrays.items():
            if isinstance(array, np.ndarray):
                _checks.same_shape(name, array.shape, space.shape)
        varying = undercooling.of(space, model)
        energy = Energy.of(model, varying.largest if varying else None)
        _check_interaction_covers(energy, space)
        noise = ThermalNoise(model.noise, model.beta) if model.noise else None
        return cls(space, model, energy, Mobility(space, model), noise, varying)

    def at(self, time: float, dt: float = 0.0) -> "System":
        """Return the system with ε as it is at that time, or on average over a step from it."""
        if self.undercooling is None:
            return self
        stage = self.undercooling.stage(time, dt)
        if stage not in self._latest:
            self._latest.clear()  # first, so that its arrays can be used again
            epsilon, coefficient = self.undercooling.parts(self.space, stage)
            energy = replace(self.energy, epsilon=epsilon, local=self._local_with(coefficient))
            self._latest[stage] = replace(self, energy=energy, undercooling=None)
        return self._latest[stage]

    def _local_with(self, coefficient: FloatArray | None) -> LocalQuadratic | None:
        """Return the energy's local quadratic, with any `coefficient` φ² added."""
        if coefficient is None:
            return self.energy.local
        if self.energy.local is None:
            return LocalQuadratic(coefficient, _zeros(self.space.shape))
        return self.energy.local.plus_square(coefficient)

    def resized(self, size: tuple[float, ...]) -> "System":
        """Return the system in another box. The model's arrays move with their cells."""
        space = self.space.resized(size)
        if self.energy.interaction.largest_wavenumber < math.inf:
            _check_interaction_covers(self.energy, space)
        return replace(self, space=space, mobility=self.mobility.on(space))

    def with_pinning(self, pinning: LocalQuadratic) -> "System":
        """Return the system with this pinning in place of the model's."""
        return replace(self, energy=replace(self.energy, local=pinning))

    def is_noisy(self, time: float, dt: float) -> bool:
        """Return whether a step of `dt` from that time gets any noise."""
        return self.noise is not None and self.noise.temperature(time, dt) > 0

    def has_settled(self, time: float) -> bool:
        """Return whether ε will stay as it is from that time on, and no more noise will come."""
        if self.noise is not None and self.noise.highest_temperature(time):
            return False
        return self.undercooling is None or self.undercooling.has_settled(self.space, time)

    def mu(self, phi: FloatArray) -> FloatArray:
        """Return the chemical potential, which is the variation of the free energy."""
        mu = self.space.apply(self.energy.operator, phi)
        mu += self.energy.force(phi)
        return mu

    def density(self, phi: FloatArray) -> FloatArray:
        """Return an array whose integral is the free energy."""
        return np.asarray(self.energy.density(self.space, phi))


def _check_interaction_covers(energy: Energy, space: Space) -> None:
    """Evaluate K at the grid's finest wave, so that a table that ends too soon raises its error."""
    energy.interaction.symbol(space.eigenvalue_range[1])


@lru_cache(1)
def _zeros(shape: tuple[int, ...]) -> FloatArray:
    """Return an array of zeros, which a moving front would otherwise need anew at every step."""
    return _checks.frozen(np.zeros(shape))
