"""Which phase is stable: relaxed unit cells in the continuum, and their common tangents."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from mpfc._checks import Field
from mpfc._physics.energy import Energy
from mpfc._physics.lattices import LATTICES
from mpfc.model import Model

# Where each pair of phases meets for small ε, as |mean| / √ε. The search starts there.
_MEETINGS = {
    ("stripes", "triangular"): 0.33,
    ("triangular", "bcc"): 0.5,
    ("triangular", "liquid"): 0.62,
    ("bcc", "liquid"): 0.65,
}


class Phase(NamedTuple):
    mean: float
    grand_potential: float
    wavenumber: float = math.nan


def equilibrium(epsilon: float, first: str, second: str) -> tuple[float, Phase, Phase]:
    """The μ at which two phases have the same grand potential, whose slope in μ is -mean."""
    energy, mean = Energy(Model(epsilon)), _MEETINGS[first, second] * math.sqrt(epsilon)
    mu = energy.force(mean)
    cells = [None if name == "liquid" else _Cell(name, energy, mean) for name in (first, second)]
    for _ in range(50):
        a, b = (cell.relaxed(mu) if cell else _liquid(energy, mu) for cell in cells)
        if abs(a.mean - b.mean) < 1e-9:
            break
        change = (a.grand_potential - b.grand_potential) / (a.mean - b.mean)
        if abs(change) < 1e-10:
            return mu, a, b
        mu += change
    raise ValueError(f"found no coexistence of {first} and {second} at epsilon={epsilon:g}")


def _liquid(energy: Energy, mu: float) -> Phase:
    mean = energy.liquid(mu)
    return Phase(mean, energy.potential(mean) - mu * mean)


class _Cell:
    """A primitive cell, sampled evenly along the lattice's own axes."""

    def __init__(self, name: str, energy: Energy, mean: float) -> None:
        kind, self._energy = LATTICES[name], energy
        points = 14 if name == "bcc" else 24
        modes = np.stack(
            np.meshgrid(*[fft.fftfreq(points, 1 / points)] * kind.axes, indexing="ij"), -1
        )
        self._squares = np.square(modes @ kind.wavevectors[: kind.axes]).sum(axis=-1)
        self._spectrum = np.where(
            np.isclose(self._squares, 1), kind.amplitude(mean, energy.epsilon), 0.0
        )
        self._spectrum.flat[0] = mean

    def relaxed(self, mu: float) -> Phase:
        """Descend the grand potential, with the best cell size for the field at each turn."""
        energy, squares, scale = self._energy, self._squares, 1.0  # scale is the wavenumber squared
        slope = energy.operator.derivative()
        curvature = slope.derivative()
        for _ in range(20_000):
            old, power = self._spectrum, self._spectrum**2 * squares
            scale -= np.sum(power * slope(scale * squares)) / np.sum(
                power * squares * curvature(scale * squares)
            )
            linear = energy.operator(scale * squares)
            phi: Field = fft.ifftn(old, norm="forward").real
            force = fft.fftn(mu - energy.force(phi), norm="forward").real - linear * old
            stiffness = linear + np.mean(energy.rise(phi)[0]) + energy.epsilon  # kept positive
            self._spectrum = old + force / stiffness
            if np.abs(force).max() < 1e-11 * energy.epsilon:
                density = np.mean(energy.potential(phi)) + np.sum(linear * old**2) / 2
                mean = float(old.flat[0])
                return Phase(mean, float(density - mu * mean), math.sqrt(scale))
        raise ValueError(f"the unit cell does not settle at epsilon={energy.epsilon:g}")
