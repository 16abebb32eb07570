"""The interaction K(k), with what its shape says about the crystals that it grows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mpfc._checks import FloatArray
from mpfc._interactions import Modes, Peaks, Tabulated
from mpfc._space import LAMBDA, Symbol
from mpfc._space.symbol import Clipped

_NAMED = {
    "one-mode": Modes(1),
    "square": Modes((1, math.sqrt(2))),
    "fcc": Modes((1, math.sqrt(4 / 3))),
}
# The step of the finite differences of K, relative to λ. The first derivative is good to 1e-10.
_DIFFERENCE_STEP = 4e-6


@dataclass(frozen=True)
class Interaction:
    """This holds K as a function of the wavenumber k, and the wavenumbers that K favours."""

    function: Callable[[Any], FloatArray]
    minima: tuple[float, ...]  # the wavenumbers of K's minima, rising; (1,) if it has none
    has_minima: bool
    least: float  # the least value of K
    largest_wavenumber: float  # up to which K is known; it is finite only for a table
    is_one_mode: bool  # whether it is the paper's (1 - k²)², which a stencil can apply

    @property
    def wavenumber(self) -> float:
        """The wavenumber of a crystal's longest waves, which is 1 for the one-mode energy."""
        return self.minima[0]

    @cached_property
    def symbol(self) -> Symbol:
        """K as a function of the eigenvalue λ = k² of -Δ."""
        if self.is_one_mode:
            return (LAMBDA - 1) * (LAMBDA - 1)
        return Symbol.of(Clipped(self.function, 0.0, -math.inf, math.inf))

    @cached_property
    def derivative_symbol(self) -> Symbol:
        """K' = dK/dλ as a function of λ."""
        if self.is_one_mode:
            return 2 * (LAMBDA - 1)
        return Symbol.of(Clipped(lambda k: self.derivatives(k)[0], 0.0, -math.inf, math.inf))

    @cached_property
    def stiffness(self) -> float:
        """The cost K of a crystal's second harmonic, relative to that in the one-mode energy."""
        k = np.linspace(1.8, 2, 5) * self.wavenumber
        excess = self.function(np.minimum(k, self.largest_wavenumber)) - self.least
        of_one_mode = (1 - 2**2) ** 2
        return float(excess.max()) / of_one_mode or 1.0  # a flat K counts as the one-mode energy

    @cached_property
    def rigidity(self) -> float:
        """The curvature of K at its first minimum, relative to that of the one-mode energy.

        A crystal's elastic constants are in proportion to it.
        """
        curvature = self.derivatives(np.array(self.wavenumber))[1]
        return float(curvature) * self.wavenumber**4 / 2

    def derivatives(self, wavenumbers: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return dK/dλ and d²K/dλ² by central differences. Both are 0 at k = 0."""
        k = np.minimum(wavenumbers, self.largest_wavenumber / (1 + _DIFFERENCE_STEP))
        below = self.function(k * math.sqrt(1 - _DIFFERENCE_STEP))
        here = self.function(k)
        above = self.function(k * math.sqrt(1 + _DIFFERENCE_STEP))
        step = np.maximum(_DIFFERENCE_STEP * k * k, 1e-100)
        return (above - below) / (2 * step), (above - 2 * here + below) / step**2


def cache_key(interaction: object) -> int | None:
    """Return what tells apart two interactions that compare as equal.

    Those of a user's subclass may differ in attributes that equality does not look at.
    """
    return None if type(interaction) in (str, Modes, Peaks, Tabulated) else id(interaction)


def of(given: str | Modes | Peaks | Tabulated) -> Interaction:
    """Return the interaction that a model's argument of that name stands for."""
    return _examined(given, cache_key(given))


@lru_cache(16)
def _examined(given: str | Modes | Peaks | Tabulated, _key: int | None) -> Interaction:
    function = _NAMED[given] if isinstance(given, str) else given
    wavenumbers = np.array(function.wavenumbers)
    largest_wavenumber = math.inf
    if isinstance(function, Tabulated):
        samples = wavenumbers
        minima = _minima_of_table(samples, function(samples))
        if not function.beyond:
            largest_wavenumber = wavenumbers[-1]
    else:
        samples = np.union1d(np.linspace(0, 2 * wavenumbers.max() + 1, 4000), wavenumbers)
        is_favoured = np.array(function.heights) > 0 if isinstance(function, Peaks) else True
        minima = np.unique(wavenumbers[(wavenumbers > 0) & is_favoured])
    return Interaction(
        function,
        minima=tuple(minima.tolist()) or (1.0,),
        has_minima=bool(minima.size),
        least=float(function(samples).min()),
        largest_wavenumber=largest_wavenumber,
        is_one_mode=given == "one-mode",
    )


def _minima_of_table(k: FloatArray, values: FloatArray) -> FloatArray:
    """Return the wavenumbers of up to four of a table's deepest minima.

    A minimum within 5% of a deeper one's wavenumber is taken for scatter, and is left out.
    """
    inner = np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])) + 1
    least = values[inner].min(initial=math.inf)
    minima: list[float] = []
    for index in inner[np.argsort(values[inner])]:
        is_deep = values[index] - least <= 0.3 * abs(min(values[0], values[-1]) - least)
        if is_deep and all(abs(k[index] / other - 1) > 0.05 for other in minima):
            minima.append(k[index])
    return np.sort(minima[:4])
