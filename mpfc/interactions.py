"""The interaction K, which decides the crystals that a `Model` grows.

K is what a density wave of wavenumber k costs. Waves grow where it is least. Each class here is
a frozen value, and calling one on wavenumbers gives K.
"""

import math
from typing import Any

from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._interactions import Modes, Peaks, Tabulated
from mpfc.model import Model

__all__ = ["Modes", "Peaks", "Tabulated", "xpfc"]

# For each family of planes: its wavenumber over 2π, how many there are, and its atoms per area.
_PLANES: dict[str, list[tuple[float, float, float]]] = {
    "triangular": [(2 / math.sqrt(3), 6, 1)],
    "square": [(1, 4, 1), (math.sqrt(2), 4, 1 / math.sqrt(2))],
    "bcc": [(math.sqrt(2), 12, math.sqrt(2)), (2, 6, 1)],
    "fcc": [(math.sqrt(3), 8, 4 / math.sqrt(3)), (2, 6, 2)],
}


def xpfc(lattice: str, sigma: float, *, widths: ArrayLike = 1, **model: Any) -> Model:
    """Return the XPFC model of Greenwood, Provatas and Rottler, for a lattice constant of 1.

    It has `Peaks` of height ``exp(-σ² q² / (2 ρ β))`` for the lattice's first planes, with
    epsilon 0, cubic -1/2 and quartic 1/3.

    Parameters
    ----------
    lattice
        "fcc", "bcc", "square" or "triangular".
    sigma
        The temperature σ. Above about 0.1, fcc gives way to bcc and square to triangular.
    widths
        The widths of the peaks. Narrow ones make a stiff crystal with wide interfaces.
    **model
        Further arguments of `Model`, such as `inertia`.
    """
    if isinstance(lattice, str) and lattice == "hexagonal":
        lattice = "triangular"
    planes = _PLANES[_checks.choice("lattice", lattice, _PLANES)]
    sigma = _checks.moderate("sigma", sigma, at_least=0)
    wavenumbers = [2 * math.pi * index for index, _, _ in planes]
    heights = [
        math.exp(-((sigma * q) ** 2) / (2 * density * count))
        for q, (_, count, density) in zip(wavenumbers, planes, strict=True)
    ]
    defaults: dict[str, Any] = {"epsilon": 0.0, "cubic": -1 / 2, "quartic": 1 / 3}
    return Model(**defaults | model, interaction=Peaks(wavenumbers, heights, widths))
