"""The three forms of the interaction K. Users find them in `mpfc.interactions`."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mpfc import _checks, _scatter
from mpfc._checks import FloatArray
from mpfc._text import scattering

_MOST_ROWS = 10**5
_MOST_SCATTER = 0.05  # the relative error in a crystal's stiffness that a table's scatter may cause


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

    def __call__(self, wavenumbers: ArrayLike) -> FloatArray:
        """Return K at each of the wavenumbers."""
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

    def __call__(self, wavenumbers: ArrayLike) -> FloatArray:
        """Return K at each of the wavenumbers."""
        k = np.abs(np.asarray(wavenumbers, float))
        envelope = np.array(-np.inf)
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
    smooth
        True replaces the values by those of a least-squares spline, as measured ones need. A number
        sets the distance between its knots. If it is left out, scatter that would change a
        crystal's stiffness by over 5% gets an `AccuracyWarning`. False accepts the scatter.
    """

    wavenumbers: tuple[float, ...]
    values: tuple[float, ...]
    beyond: str | None

    def __init__(
        self,
        wavenumbers: ArrayLike,
        values: ArrayLike,
        *,
        beyond: str | None = None,
        smooth: bool | float | None = None,
    ) -> None:
        k = _rising(wavenumbers)
        costs = _numbers("values", np.atleast_1d(_checks.field("values", values)), len(k))
        costs = tuple(_smoothed(k, np.array(costs), smooth).tolist())
        if costs[-1] < min(costs[:-1]):
            raise ValueError(
                f"values are least, and still falling, at the table's end, k = {k[-1]:g}, so the "
                "energy has no lower bound as waves get finer; extend the table, or check its sign"
            )
        latest = 0.5 * k[int(np.argmin(costs))]
        if k[0] > latest:
            raise ValueError(
                f"wavenumbers must start near 0, since every box holds long waves, got {k[0]:g}; "
                f"add a row at or below {latest:g}, which is half-way to the least value"
            )
        if beyond is not None:
            _checks.choice("beyond", beyond, ("constant",))
        vars(self).update(wavenumbers=k, values=costs, beyond=beyond)
        if smooth is None:
            _warn_of_scatter(k, costs)

    @classmethod
    def from_file(
        cls,
        path: str | os.PathLike[str],
        *,
        beyond: str | None = None,
        quantity: str | None = None,
        columns: Sequence[int | str] | None = None,
        smooth: bool | float | None = None,
    ) -> Self:
        """Return the interaction that a text table of up to 10 MB describes.

        Parameters
        ----------
        path
            A table with a column of wavenumbers and one of values. It may also have errors, remarks
            and a title.
        beyond, smooth
            As for the class. A structure factor is smoothed before it is inverted.
        quantity
            What the values are: "K"; the structure factor "S", with K = 1/S; "S-1"; or the direct
            correlation function times the density, "C2", with K = 1 - C2. By default it is what
            the heading says, and otherwise K.
        columns
            The wavenumbers' and the values', each by its heading or by its number from 1.
        """
        path = _checks.path("path", path)
        if quantity is not None:
            named = None
            if isinstance(quantity, str):
                named = scattering.quantity_named(quantity.upper())
            quantity = named or _checks.choice("quantity", quantity, scattering.QUANTITIES)
        k, values, quantity = scattering.read(path, quantity, _two_columns(columns))
        try:
            if quantity in ("K", "C2"):
                costs = values if quantity == "K" else 1 - values
                return cls(k, costs, beyond=beyond, smooth=smooth)
            structure = _checks.field("values", values + 1 if quantity == "S-1" else values)
            return cls(
                k,
                _inverse_of_structure_factor(_rising(k), structure, smooth),
                beyond=beyond,
                smooth=None if smooth is None else False,  # any smoothing has been done
            )
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def __call__(self, wavenumbers: ArrayLike) -> FloatArray:
        """Return K at each of the wavenumbers."""
        k = np.abs(np.asarray(wavenumbers, float))
        last = self.wavenumbers[-1]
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


def _rising(wavenumbers: ArrayLike) -> tuple[float, ...]:
    """Return the wavenumbers of a table, once they have been checked."""
    k = _numbers("wavenumbers", wavenumbers, at_least=0, at_most=1e15)
    if len(k) < 2:
        raise ValueError(f"wavenumbers must have at least two entries, got {k}")
    falls = np.flatnonzero(np.diff(k) <= 0)
    if falls.size:
        raise ValueError(
            f"wavenumbers must be sorted and rise, but {k[falls[0] + 1]:g} follows "
            f"{k[falls[0]]:g}, at entry {falls[0] + 2}"
        )
    return k


def _smoothed(k: tuple[float, ...], values: FloatArray, smooth: bool | float | None) -> FloatArray:
    """Return the values, smoothed as the argument `smooth` of `Tabulated` asks."""
    is_flag = isinstance(smooth, bool | np.bool_ | None)
    if is_flag and not smooth:
        return values
    spacing = None if is_flag else _checks.number("smooth", smooth, above=0)
    if len(k) < _scatter.FEWEST_POINTS:
        raise ValueError(f"smooth needs {_scatter.FEWEST_POINTS} rows, but the table has {len(k)}")
    return _scatter.smoothed(np.array(k), values, spacing)


def _inverse_of_structure_factor(
    k: tuple[float, ...], measured: FloatArray, smooth: bool | float | None
) -> FloatArray:
    """Return K = 1/S, with S smoothed first if `smooth` asks for that."""
    # The smoothing follows a minimum, and the peak of S is the minimum of -S.
    structure = -_smoothed(k, -measured, smooth)
    if structure.min() > 0:
        return 1 / structure
    row = int(np.argmax(structure <= 0))
    if measured.min() > 0:
        raise ValueError(
            f"smooth={smooth} takes S below 0 at k = {k[row]:g}, though K is 1/S; give a smaller "
            "distance between the knots"
        )
    raise ValueError(
        f"S must be positive, since K is 1/S, but it is {structure[row]:.3g} at k = {k[row]:g}; "
        "if the table holds S - 1, give quantity='S-1', and otherwise mend or delete such rows"
    )


def _warn_of_scatter(k: tuple[float, ...], values: tuple[float, ...]) -> None:
    error = _scatter.error_in_curvature(np.array(k), np.array(values))
    if error > _MOST_SCATTER:
        _checks.warn(
            f"the table's values scatter near k = {k[int(np.argmin(values))]:.3g}, where K is "
            f"least, by enough to change a crystal's stiffness by about {error:.0%}; give "
            "smooth=True for a smoothing spline"
        )


def _two_columns(columns: Any) -> tuple[int | str, int | str] | None:
    """Return the argument `columns` of `from_file`, once it has been checked."""
    if columns is None:
        return None
    is_pair = _checks.is_sequence(columns) and len(columns) == 2
    if not (is_pair and all(isinstance(each, str | int | np.integer) for each in columns)):
        raise TypeError(f"columns must be two headings or numbers, as in [1, 3], got {columns!r}")
    return columns[0], columns[1]


def _numbers(
    name: str, values: Any, count: int | None = None, **limits: float
) -> tuple[float, ...]:
    """Return a checked tuple of numbers. One number stands for all `count` of them."""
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
