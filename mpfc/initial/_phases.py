"""Which phase is stable: relaxed unit cells in the continuum, and their common tangents."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from mpfc import _checks
from mpfc._checks import Field
from mpfc.initial._lattices import LATTICES, canonical, undercooling

# Where each pair of phases meets for small ε, as |mean| / √ε. The search starts there.
_MEETINGS = {
    ("stripes", "triangular"): 0.33,
    ("triangular", "bcc"): 0.5,
    ("triangular", "liquid"): 0.62,
    ("bcc", "liquid"): 0.65,
}


class Coexistence(NamedTuple):
    """A crystal in equilibrium with its liquid. Negating the densities and μ gives another.

    Attributes
    ----------
    solid, liquid
        The mean density of each. A box whose mean lies between them holds both.
    mu
        The chemical potential.
    wavenumber
        Of the relaxed crystal's shortest waves.
    spacing
        Its lattice constant: between neighbours if triangular, the cube's edge if bcc.
    """

    solid: float
    liquid: float
    mu: float
    wavenumber: float
    spacing: float


def coexistence(epsilon: float, lattice: str = "triangular") -> Coexistence:
    """Solid-liquid coexistence, from a unit cell relaxed in shape and size.

    Parameters
    ----------
    epsilon
        The undercooling, from 0.001 to 1.
    lattice
        "triangular" or "bcc".
    """
    epsilon = undercooling(epsilon, at_least=0.001)
    lattice = _checks.choice("lattice", canonical(lattice), ("triangular", "bcc"))
    mu, solid, liquid = equilibrium(epsilon, lattice, "liquid")
    spacing = LATTICES[lattice].cell[0] / solid.wavenumber
    return Coexistence(solid.mean, liquid.mean, mu, solid.wavenumber, spacing)


class Phase(NamedTuple):
    mean: float
    grand_potential: float
    wavenumber: float = math.nan


def equilibrium(epsilon: float, first: str, second: str) -> tuple[float, Phase, Phase]:
    """The μ at which two phases have the same grand potential, whose slope in μ is -mean."""
    mean = _MEETINGS[first, second] * math.sqrt(epsilon)
    mu = mean**3 + (1 - epsilon) * mean
    cells = [None if name == "liquid" else _Cell(name, epsilon, mean) for name in (first, second)]
    for _ in range(50):
        a, b = (cell.relaxed(mu) if cell else _liquid(epsilon, mu) for cell in cells)
        if abs(a.mean - b.mean) < 1e-9:
            break
        change = (a.grand_potential - b.grand_potential) / (a.mean - b.mean)
        if abs(change) < 1e-10:
            return mu, a, b
        mu += change
    raise ValueError(f"found no coexistence of {first} and {second} at epsilon={epsilon:g}")


def _liquid(epsilon: float, mu: float) -> Phase:
    mean = float(np.roots([1, 0, 1 - epsilon, -mu]).real.max())
    return Phase(mean, mean**4 / 4 + (1 - epsilon) * mean**2 / 2 - mu * mean)


class _Cell:
    """A primitive cell, sampled evenly along the lattice's own axes."""

    def __init__(self, name: str, epsilon: float, mean: float) -> None:
        kind, self._epsilon = LATTICES[name], epsilon
        points = 14 if name == "bcc" else 24
        modes = np.stack(
            np.meshgrid(*[fft.fftfreq(points, 1 / points)] * kind.axes, indexing="ij"), -1
        )
        self._squares = np.square(modes @ kind.wavevectors[: kind.axes]).sum(axis=-1)
        self._spectrum = np.where(np.isclose(self._squares, 1), kind.amplitude(mean, epsilon), 0.0)
        self._spectrum.flat[0] = mean

    def relaxed(self, mu: float) -> Phase:
        """Descend the grand potential, with the best cell size for the field at each turn."""
        squares = self._squares
        for _ in range(20_000):
            old, power = self._spectrum, self._spectrum**2 * squares
            wavenumber = math.sqrt(power.sum() / (power * squares).sum())
            linear = (1 - wavenumber**2 * squares) ** 2 - self._epsilon
            phi: Field = fft.ifftn(old, norm="forward").real
            force = fft.fftn(mu - phi * phi * phi, norm="forward").real - linear * old
            self._spectrum = old + force / (linear + self._epsilon + 3 * np.mean(phi * phi))
            if np.abs(force).max() < 1e-11 * self._epsilon:
                energy = np.mean(phi**4) / 4 + np.sum(linear * old**2) / 2
                return Phase(float(old.flat[0]), float(energy - mu * old.flat[0]), wavenumber)
        raise ValueError(f"the unit cell does not settle at epsilon={self._epsilon:g}")
