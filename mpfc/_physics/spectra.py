"""What an interaction says about its crystals: where its wells are, and how deep."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mpfc._checks import FloatArray
from mpfc.interactions import Modes, Peaks, Tabulated

_NAMED = {
    "one-mode": Modes(1),
    "square": Modes((1, math.sqrt(2))),
    "fcc": Modes((1, math.sqrt(4 / 3))),
}
_STEP = 4e-6  # relative to λ; it leaves the first derivative good to about 1e-10


@dataclass(frozen=True)
class Spectrum:
    function: Callable[[Any], FloatArray]  # K, of the wavenumber
    wells: tuple[float, ...]  # the wavenumbers that it favours, rising; (1,) if there are none
    least: float  # of K
    reach: float  # the largest wavenumber at which K is known
    has_wells: bool

    @property
    def wavenumber(self) -> float:
        """Of a crystal's longest waves. Lengths that suit the one-mode energy are divided by it."""
        return self.wells[0]

    @cached_property
    def stiffness(self) -> float:
        """K at twice that wavenumber, relative to the one-mode energy's."""
        k = np.linspace(1.8, 2, 5) * self.wavenumber
        excess = self.function(np.minimum(k, self.reach)) - self.least
        return float(excess.max()) / 9 or 1.0

    @cached_property
    def rigidity(self) -> float:
        """How firmly K holds the waves to that wavenumber, relative to the one-mode energy."""
        bend = self.derivatives(np.array(self.wavenumber))[1]
        return float(bend) * self.wavenumber**4 / 2

    @cached_property
    def slope(self) -> Callable[[FloatArray], FloatArray]:
        """The first of the `derivatives`, as one object, by which a space knows its table."""
        return lambda wavenumbers: self.derivatives(wavenumbers)[0]

    def derivatives(self, wavenumbers: FloatArray) -> tuple[FloatArray, FloatArray]:
        """K's first and second in λ = k², by differences. They are 0 at k = 0."""
        k = np.minimum(wavenumbers, self.reach / (1 + _STEP))
        down, level, up = (self.function(k * math.sqrt(1 + n * _STEP)) for n in (-1, 0, 1))
        step = np.maximum(_STEP * k * k, 1e-100)
        return (up - down) / (2 * step), (up - 2 * level + down) / step**2


def cache_key(interaction: object) -> int | None:
    """Return what tells apart two interactions that compare as equal.

    Those of a user's subclass may differ in attributes that equality does not look at.
    """
    return None if type(interaction) in (str, Modes, Peaks, Tabulated) else id(interaction)


def of(interaction: str | Modes | Peaks | Tabulated) -> Spectrum:
    return _spectrum(interaction, cache_key(interaction))


@lru_cache(16)
def _spectrum(interaction: str | Modes | Peaks | Tabulated, _key: int | None) -> Spectrum:
    function = _NAMED[interaction] if isinstance(interaction, str) else interaction
    given, reach = np.array(function.wavenumbers), math.inf
    if isinstance(function, Tabulated):
        k, reach = given, math.inf if function.beyond else given[-1]
        wells = _dips(k, function(k))
    else:
        k = np.union1d(np.linspace(0, 2 * given.max() + 1, 4000), given)
        favoured = np.array(function.heights) > 0 if isinstance(function, Peaks) else True
        wells = np.unique(given[(given > 0) & favoured])
    least = float(function(k).min())
    return Spectrum(function, tuple(wells.tolist()) or (1.0,), least, reach, bool(wells.size))


def _dips(k: FloatArray, values: FloatArray) -> FloatArray:
    """The deepest minima of a table. Those within 5% of a deeper one are its noise."""
    inner = np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])) + 1
    least = values[inner].min(initial=math.inf)
    wells: list[float] = []
    for index in inner[np.argsort(values[inner])]:
        deep = values[index] - least <= 0.3 * abs(min(values[0], values[-1]) - least)
        if deep and all(abs(k[index] / well - 1) > 0.05 for well in wells):
            wells.append(k[index])
    return np.sort(wells[:4])
