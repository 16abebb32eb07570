"""The interaction K, which decides the crystals that a `Model` grows.

K is what a density wave of wavenumber k costs. Waves grow where it is least. Each class here is
a frozen value, and calling one on wavenumbers gives K.
"""

import math
import os
import re
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mpfc import _checks, _text
from mpfc._checks import Field
from mpfc._text import table

if TYPE_CHECKING:
    from mpfc.model import Model

__all__ = ["Modes", "Peaks", "Tabulated", "xpfc"]
_MOST_BYTES, _MOST_ROWS = 10**7, 10**5
# For each family of planes: its wavenumber over 2π, how many there are, and its atoms per area.
_PLANES: dict[str, list[tuple[float, float, float]]] = {
    "triangular": [(2 / math.sqrt(3), 6, 1)],
    "square": [(1, 4, 1), (math.sqrt(2), 4, 1 / math.sqrt(2))],
    "bcc": [(math.sqrt(2), 12, math.sqrt(2)), (2, 6, 1)],
    "fcc": [(math.sqrt(3), 8, 4 / math.sqrt(3)), (2, 6, 2)],
}


@dataclass(frozen=True, init=False)
class Modes:
    """``K = Π ((q² - k²)² + b)``, with a factor for each wavenumber q and its offset b.

    Parameters
    ----------
    wavenumbers
        The waves to favour.
    offsets
        One for each, by default 0. A positive one makes its waves cost more.
    """

    wavenumbers: tuple[float, ...]
    offsets: tuple[float, ...]

    def __init__(self, wavenumbers: ArrayLike, offsets: ArrayLike | None = None) -> None:
        given = _numbers("wavenumbers", wavenumbers, at_least=0, at_most=1e15)
        offsets = _numbers("offsets", 0 if offsets is None else offsets, len(given))
        vars(self).update(wavenumbers=given, offsets=offsets)

    def __call__(self, wavenumbers: ArrayLike) -> Field:
        squares = np.square(np.asarray(wavenumbers, float))
        factors = zip(self.wavenumbers, self.offsets, strict=True)
        return np.asarray(math.prod((q * q - squares) ** 2 + b for q, b in factors))


@dataclass(frozen=True, init=False)
class Peaks:
    """``K = 1 - max h exp(-(k - q)² / (2 α²))``: the envelope of Gaussian peaks, as in XPFC.

    Parameters
    ----------
    wavenumbers
        Where the peaks are.
    heights, widths
        h and α: one for each peak, or a number for all.
    """

    wavenumbers: tuple[float, ...]
    heights: tuple[float, ...]
    widths: tuple[float, ...]

    def __init__(self, wavenumbers: ArrayLike, heights: ArrayLike, widths: ArrayLike) -> None:
        given = _numbers("wavenumbers", wavenumbers, at_least=0, at_most=1e15)
        vars(self).update(
            wavenumbers=given,
            heights=_numbers("heights", heights, len(given)),
            widths=_numbers("widths", widths, len(given), above=0),
        )

    def __call__(self, wavenumbers: ArrayLike) -> Field:
        k, envelope = np.abs(np.asarray(wavenumbers, float)), np.array(-np.inf)
        for q, height, width in zip(self.wavenumbers, self.heights, self.widths, strict=True):
            exponent = np.minimum(((k - q) / width) ** 2 / 2, 100)  # tiny numbers are slow
            envelope = np.maximum(envelope, height * np.exp(-exponent))
        return np.asarray(1 - envelope)


@dataclass(frozen=True, init=False, repr=False)
class Tabulated:
    """K from a table, by a cubic spline. For a liquid with structure factor S, K is 1/S.

    Parameters
    ----------
    wavenumbers
        Rising, from 0 or near it. Below the first, K keeps its first value.
    values
        K at each.
    beyond
        The rule past the table's end: "constant" keeps the last value. Without one, the table
        must reach the grid's largest wavenumber.
    """

    wavenumbers: tuple[float, ...]
    values: tuple[float, ...]
    beyond: str | None

    def __init__(
        self, wavenumbers: ArrayLike, values: ArrayLike, *, beyond: str | None = None
    ) -> None:
        k = _numbers("wavenumbers", wavenumbers, at_least=0, at_most=1e15)
        if len(k) < 2:
            raise ValueError(f"wavenumbers must have at least two entries, got {k}")
        costs = _numbers("values", np.atleast_1d(_checks.field("values", values)), len(k))
        if (falls := np.flatnonzero(np.diff(k) <= 0)).size:
            raise ValueError(
                f"wavenumbers must be sorted and rise, but {k[falls[0] + 1]:g} follows "
                f"{k[falls[0]]:g}, at entry {falls[0] + 2}"
            )
        if costs[-1] < min(costs[:-1]):
            raise ValueError(
                f"values are least, and still falling, at the table's end, k = {k[-1]:g}, so the "
                "energy has no lower bound as waves get finer; extend the table, or check its sign"
            )
        if k[0] > (latest := 0.5 * k[int(np.argmin(costs))]):
            raise ValueError(
                f"wavenumbers must start near 0, since every box holds long waves, got {k[0]:g}; "
                f"add a row at or below {latest:g}, which is half-way to the least value"
            )
        if beyond is not None:
            _checks.choice("beyond", beyond, ("constant",))
        vars(self).update(wavenumbers=k, values=costs, beyond=beyond)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], *, beyond: str | None = None) -> Self:
        """From a text file of up to 10 MB with two columns, k and K, under any heading.

        If one is headed "k", it may come second.
        """
        path = _checks.path("path", path)
        parsed = table.parse(path, _text.read(path, _MOST_BYTES))
        found = parsed.values
        if len(found) == 2 < found.shape[1]:
            found = found.T
        if found.shape[1] == 3 and set(np.diff(found[:, 0])) == {1} and found[0, 0] in (0, 1):
            found = found[:, 1:]  # pandas and R number the rows
        if found.shape[1] != 2:
            raise ValueError(f"{path} must have two columns, k and K, but has {found.shape[1]}")
        if re.fullmatch(r"[^=]*\d[.,]\d+[,;\s]+-?\d[\d.,]*\s*", parsed.title[-200:]):
            raise ValueError(f"{path}: {parsed.title!r} may be a spoilt row; start a title with #")
        if parsed.heading[-1:] == ["k"] and not (np.diff(found[:, 0]) > 0).all():
            found = found[:, ::-1]
        try:
            return cls(*found.T, beyond=beyond)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def __call__(self, wavenumbers: ArrayLike) -> Field:
        k, last = np.abs(np.asarray(wavenumbers, float)), self.wavenumbers[-1]
        if self.beyond is None and k.max(initial=0) > last * (1 + 1e-12):
            raise ValueError(
                f"interaction has a table that ends at k = {last:g}, but wavenumbers up to "
                f"{k.max():.4g} are needed; extend it, use wider cells, or set beyond='constant'"
            )
        return np.asarray(self._spline(np.clip(k, self.wavenumbers[0], last)))

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline  # slow to load

        return CubicSpline(self.wavenumbers, self.values)

    def __repr__(self) -> str:
        first, *_, last = self.wavenumbers
        return f"<Tabulated: {len(self.values)} values from k = {first:g} to {last:g}>"


def xpfc(lattice: str, sigma: float, *, widths: ArrayLike = 1, **model: Any) -> "Model":
    """The XPFC model of Greenwood, Provatas and Rottler, for a lattice constant of 1.

    It has `Peaks` of height ``exp(-σ² q² / (2 ρ β))`` for the lattice's first planes, with
    epsilon 0, cubic -1/2 and quartic 1/3.

    Parameters
    ----------
    lattice
        "fcc", "bcc", "square" or "triangular".
    sigma
        The temperature σ. Above about 0.1, fcc gives way to bcc and square to triangular.
    widths
        Of the peaks. Narrow ones make a stiff crystal with wide interfaces.
    **model
        Further arguments of `Model`, such as `inertia`.
    """
    from mpfc.model import Model  # which imports this module

    lattice = "triangular" if isinstance(lattice, str) and lattice == "hexagonal" else lattice
    planes = _PLANES[_checks.choice("lattice", lattice, _PLANES)]
    sigma = _checks.moderate("sigma", sigma, at_least=0)
    wavenumbers = [2 * math.pi * index for index, _, _ in planes]
    heights = [
        math.exp(-((sigma * q) ** 2) / (2 * density * count))
        for q, (_, count, density) in zip(wavenumbers, planes, strict=True)
    ]
    usual: dict[str, Any] = {"epsilon": 0.0, "cubic": -1 / 2, "quartic": 1 / 3}
    return Model(**usual | model, interaction=Peaks(wavenumbers, heights, widths))


def _numbers(
    name: str, values: Any, count: int | None = None, **limits: float
) -> tuple[float, ...]:
    """A list of `count` numbers, from that or from one number."""
    listed = values if _checks.is_sequence(values) else [values] * (count or 1)
    if count is not None and len(listed) != count:
        raise ValueError(
            f"{name} must have the same length as wavenumbers, {count}, but has {len(listed)}"
        )
    if not 0 < len(listed) <= _MOST_ROWS:
        raise ValueError(f"{name} must have 1 to {_MOST_ROWS:,} entries, but has {len(listed):,}")
    return tuple(
        _checks.moderate(name, value, _checks.LARGEST_ENERGY, **limits) for value in listed
    )
