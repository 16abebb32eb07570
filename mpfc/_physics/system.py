"""A model on a space: all that a scheme needs to know about the equation."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import undercooling
from mpfc._physics.energies import Energies, free_and_increment_energy
from mpfc._physics.energy import Energy, LocalQuadratic
from mpfc._physics.mobility import Mobility
from mpfc._physics.noise import ThermalNoise
from mpfc._physics.undercooling import Undercooling
from mpfc._space import Space, real_spectra
from mpfc._space.user_arrays import own_slab
from mpfc.grid import Grid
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

    def during(self, time: float, dt: float, share: float) -> "System":
        """Return the system with ε as it is after this `share` of a step from that time.

        For the middle of the step, the mean over the step is taken, which allows for a ramp's jump.
        """
        return self.at(time, dt) if share == 0.5 else self.at(time + share * dt)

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

    def density(self, phi: FloatArray) -> FloatArray:
        """Return an array whose integral is the free energy."""
        return np.asarray(self.energy.density(self.space, phi))

    def energies(
        self, phi: FloatArray, psi: FloatArray | None, increment: FloatArray | None = None
    ) -> Energies:
        """Return the three energies. The `increment` is φᵏ - φᵏ⁻¹, if there is an earlier φ.

        The arrays may be in single precision, and ψ may be None without inertia.
        """
        free, of_increment = free_and_increment_energy(self.space, self.energy, phi, increment)
        pseudo = free
        if inertia := self.model.inertia:
            assert psi is not None
            pseudo += inertia * self.mobility.inverse_norm_squared(phi, psi) / 2
        return Energies(free, pseudo, pseudo + of_increment)

    # The members below, and `model`, are promised to users' own schemes. `Scheme` lists them.

    @property
    def grid(self) -> Grid:
        """The box and its cells."""
        return self.space.grid

    def forward(self, array: ArrayLike) -> FloatArray:
        """Return the spectrum of an array. It is real, and has the array's shape."""
        return real_spectra.forward(self.space, self._on_grid("forward", array))

    def inverse(self, spectrum: ArrayLike) -> FloatArray:
        """Return the array that has this spectrum."""
        return real_spectra.inverse(self.space, self._on_grid("inverse", spectrum))

    @cached_property
    def eigenvalues(self) -> FloatArray:
        """The eigenvalue λ of -Δ for each entry of a spectrum. It is k² if Δ is spectral."""
        return _checks.frozen(real_spectra.eigenvalues(self.space))

    @cached_property
    def linear_symbol(self) -> FloatArray:
        """K - ε, by which the linear part of μ multiplies each entry of a spectrum."""
        return _checks.frozen(self.energy.operator(self.eigenvalues) + self.energy.quadratic)

    @cached_property
    def mobility_symbol(self) -> FloatArray:
        """Mλ, by which -∇·M∇ multiplies each entry of a spectrum if the mobility is a number."""
        assert isinstance(self.model.mobility, float)
        return _checks.frozen(self.model.mobility * self.eigenvalues)

    def nonlinear_mu(self, phi: ArrayLike) -> FloatArray:
        """Return the part of μ that `linear_symbol` leaves out, with pinning and any local ε."""
        phi = self._on_grid("nonlinear_mu", phi)
        return np.asarray(self.energy.force(phi) - self.energy.quadratic * phi)

    def mu(self, phi: ArrayLike) -> FloatArray:
        """Return the chemical potential, which is the variation of the free energy."""
        phi = self._on_grid("mu", phi)
        mu = self.space.apply(self.energy.operator, phi)
        mu += self.energy.force(phi)
        return mu

    def free_energy(self, phi: ArrayLike) -> float:
        """Return the free energy F of the whole box."""
        phi = self._on_grid("free_energy", phi)
        return free_and_increment_energy(self.space, self.energy, phi, None)[0]

    def source(self, time: float) -> FloatArray:
        """Return the model's source at that time as an array, which is 0 if there is none."""
        given = self.model.source
        if not callable(given):
            return np.broadcast_to(0.0 if given is None else np.asarray(given), self.space.shape)
        name = f"source({time:g})"
        with self.space.slabs.sharing_errors():
            values = given(time)
            if values is None:
                raise TypeError(f"{name} must return an array or a number, got None")
            if not _checks.is_sequence(values):
                values = np.full(self.space.shape, values)
            return own_slab(self.space, name, values)

    def integral(self, array: ArrayLike) -> float:
        """Return the integral of an array over the whole box."""
        return self.space.total(self._on_grid("integral", array)) * self.space.cell_volume

    def largest(self, array: ArrayLike) -> float:
        """Return the largest value that an array has anywhere in the box."""
        return self.space.largest(np.asarray(array))

    def _on_grid(self, method: str, array: ArrayLike) -> FloatArray:
        """Return a `method`'s argument as the kernels need it, without a copy if possible."""
        name = f"the array given to system.{method}"
        if np.iscomplexobj(array):
            raise TypeError(f"{name} must be real, as fields and their spectra both are")
        _checks.same_shape(name, np.shape(array), self.space.shape)
        return np.ascontiguousarray(array, dtype=float)


def _check_interaction_covers(energy: Energy, space: Space) -> None:
    """Evaluate K at the grid's finest wave, so that a table that ends too soon raises its error."""
    energy.interaction.symbol(space.eigenvalue_range[1])


@lru_cache(1)
def _zeros(shape: tuple[int, ...]) -> FloatArray:
    """Return an array of zeros, which a moving front would otherwise need anew at every step."""
    return _checks.frozen(np.zeros(shape))
