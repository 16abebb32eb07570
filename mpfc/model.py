"""The equation that is solved, and its parameters."""

import inspect
import math
import reprlib
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._interactions import Modes, Peaks, Tabulated
from mpfc.ramp import Ramp, _number_or_ramp, _warn_if_overridden
from mpfc.temperature import Front, Noise

# Names that people take for interactions, each with what they should use.
_MISTAKEN = dict.fromkeys(
    ("stripes", "triangular", "hexagonal", "honeycomb", "bcc"), "'one-mode' grows that lattice"
) | {"xpfc": "use mpfc.interactions.xpfc(lattice, sigma)"}


@dataclass(frozen=True, init=False, eq=False)
class Pinning:
    """Holds φ near a target, by adding ``weight * (phi - target)**2`` to the energy density.

    Parameters
    ----------
    weight
        An array on the grid, nowhere negative. It is zero where φ is free.
    target
        An array on the grid.
    """

    weight: FloatArray
    target: FloatArray

    def __init__(self, weight: ArrayLike, target: ArrayLike) -> None:
        object.__setattr__(self, "weight", _checks.field("pinning weight", weight))
        object.__setattr__(self, "target", _checks.field("pinning target", target))
        if self.weight.shape != self.target.shape:
            raise ValueError(
                "pinning weight and target must have the same shape, "
                f"got {self.weight.shape} and {self.target.shape}"
            )
        if (self.weight < 0).any():
            raise ValueError(f"pinning weight must not be negative, got {self.weight.min()}")

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Pinning)
            and np.array_equal(self.weight, other.weight)
            and np.array_equal(self.target, other.target)
        )

    def __hash__(self) -> int:
        return hash(self.weight.shape)

    def __repr__(self) -> str:
        return f"<Pinning of {np.count_nonzero(self.weight)} cells in {self.weight.shape}>"


@dataclass(frozen=True, eq=False)
class Model:
    """The equation ``inertia φ_tt + beta φ_t = ∇·(mobility ∇μ) + noise + source``.

    The chemical potential is ``μ = (K - epsilon) φ + cubic φ² + quartic φ³``, where the
    `interaction` K is by default ``(1 + Δ)²``.

    Parameters
    ----------
    epsilon
        The undercooling, at most 1 with the default interaction. Without a cubic term,
        crystals need it to be positive. It is a number, an array on the grid, a `Ramp` in
        time or a moving `Front`.
    beta
        The damping, not negative.
    mobility
        A positive number, an array on the grid, or a function that takes an array of φ
        and returns the mobility in each cell. With a function and inertia, no energy is
        sure to fall.
    inertia
        1 for the MPFC equation, 0 for the classical PFC equation, or any other
        number that is not negative. It and `beta` cannot both be 0.
    pinning
        Holds part of the field in place.
    interaction
        Decides which crystals grow: "one-mode" for stripes, triangular and bcc, "square",
        "fcc", or a `Modes`, `Peaks` or `Tabulated` from `mpfc.interactions`.
    cubic, quartic
        The coefficients of φ³/3 and φ⁴/4 in the energy. `quartic` must be positive.
    noise
        Thermal `Noise`.
    source
        A number, an array on the grid, or a function that takes the time and returns one.
        Its mean changes the mass.
    """

    epsilon: float | ArrayLike | Ramp | Front
    beta: float = 1.0
    mobility: float | ArrayLike | Callable[[FloatArray], ArrayLike] = 1.0
    inertia: float = 1.0
    pinning: Pinning | None = None
    _: KW_ONLY
    interaction: str | Modes | Peaks | Tabulated = "one-mode"
    cubic: float = 0.0
    quartic: float = 1.0
    noise: Noise | None = None
    source: float | ArrayLike | Callable[[float], ArrayLike] | None = None

    def __post_init__(self) -> None:
        _check_interaction(self.interaction)
        self._check_energy()
        self._check_dynamics()

    def _check_energy(self) -> None:
        if _checks.moderate("quartic", self.quartic, _checks.LARGEST_ENERGY) <= 0:
            raise ValueError(
                f"quartic must be greater than 0, got {self.quartic}: "
                "the energy would have no lower bound"
            )
        if not abs(_checks.number("cubic", self.cubic)) < 1e50 * self.quartic**0.5:
            raise ValueError(f"cubic is far too large for quartic={self.quartic:g}: {self.cubic:g}")
        largest_epsilon = 1 if self.interaction == "one-mode" else math.inf
        self._set("epsilon", _checked_epsilon(self.epsilon, largest_epsilon))
        self._set("cubic", _checks.number("cubic", self.cubic))
        self._set("quartic", _checks.number("quartic", self.quartic))
        if self.pinning is not None:
            _checks.instance("pinning", self.pinning, Pinning)

    def _check_dynamics(self) -> None:
        self._set("beta", _checks.number("beta", self.beta, at_least=0))
        self._set("inertia", _checks.number("inertia", self.inertia, at_least=0))
        if self.beta == self.inertia == 0:
            raise ValueError("beta and inertia cannot both be 0: no time derivative would be left")
        if self.noise is not None:
            _checks.instance("noise", self.noise, Noise)

        _check_function("mobility", self.mobility, argument="phi")
        if _checks.is_sequence(self.mobility):
            self._set("mobility", _checks.positive_field("mobility", self.mobility))
        elif not callable(self.mobility):
            self._set("mobility", _checks.number("mobility", self.mobility, above=0))

        _check_function("source", self.source, argument="time")
        if self.source is None or callable(self.source):
            return
        if _checks.is_sequence(self.source):
            self._set("source", _checks.field("source", self.source))
        else:
            self._set("source", _checks.number("source", self.source))

    def _set(self, name: str, value: object) -> None:
        """Put an argument's checked form in its place, though the dataclass is frozen."""
        object.__setattr__(self, name, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and all(
            _same(getattr(self, field.name), getattr(other, field.name)) for field in fields(self)
        )

    def __hash__(self) -> int:
        return hash((self.beta, self.inertia, self.cubic))


def _check_interaction(given: object) -> None:
    if isinstance(given, Model):
        raise TypeError("interaction cannot be a Model; xpfc returns the whole model to use")
    if isinstance(given, str):
        if hint := _MISTAKEN.get(given.lower()):
            raise ValueError(f"interaction cannot be {given!r}; {hint}")
        _checks.choice("interaction", given, ("one-mode", "square", "fcc"))
    elif not isinstance(given, Modes | Peaks | Tabulated):
        raise TypeError(
            "interaction must be a name, or a Modes, Peaks or Tabulated from "
            f"mpfc.interactions, got {reprlib.repr(given)}"
        )


def _check_function(name: str, given: Any, argument: str) -> None:
    """Refuse something callable, unless it is a function of that one `argument`."""
    if isinstance(given, Ramp | Front):
        raise TypeError(
            f"{name} cannot be a {type(given).__name__}; give a number, an array or a function "
            f"of {argument}"
        )
    try:
        signature = inspect.signature(given)
    except (TypeError, ValueError):  # it is no function, or a compiled one
        return
    try:
        signature.bind(None)
    except TypeError:
        raise TypeError(
            f"{name} must be a function of {argument} alone, not of {signature}"
        ) from None


def _checked_epsilon(given: Any, most: float) -> float | FloatArray | Ramp | Front:
    """Return ε in any of its four forms, provided that it is nowhere above `most`."""
    if isinstance(given, Front):
        _warn_if_overridden("epsilon", given, Front)
        _checks.number("epsilon", max(given.ahead, given.behind), at_most=most)
        return given
    if _checks.is_sequence(given):
        array = _checks.field("epsilon", given)
        _checks.number("epsilon", array.max(initial=0), at_most=most)
        return array
    if callable(given) and not isinstance(given, Ramp):
        raise TypeError("epsilon cannot be a function; use an array, a Ramp or a Front")
    return _number_or_ramp("epsilon", given, at_most=most)


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    return bool(first == second)
