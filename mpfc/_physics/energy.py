"""The free energy. Whatever depends on its form is here, or in the kernels' energy.pxd."""

import math
from typing import Any

import numpy as np

from mpfc._space import LAMBDA, ONE
from mpfc.model import Model


class Energy:
    """With λ for -Δ, and the pinning's weight w,

        F = ∫ ½ φ (K - ε) φ + φ⁴/4 + w (φ - target)²,      K = (1 - λ)²

    It is split as in the paper, into three parts that are each convex:

        F = ∫ P(φ) + ½ φ L₊ φ - ½ φ L₋ φ
        P = φ⁴/4 + α φ²/2 + w (φ - target)²,      α = 1 - ε,      L₊ = λ²,      L₋ = 2λ

    Pointwise methods take numbers or arrays.
    """

    convex, concave = LAMBDA * LAMBDA, 2 * LAMBDA  # L₊ and L₋
    operator = convex - concave
    interaction = ONE + operator  # K

    def __init__(self, model: Model) -> None:
        self.epsilon, self.alpha, self.pinning = model.epsilon, 1 - model.epsilon, model.pinning

    def potential(self, phi: Any) -> Any:
        """P."""
        density = phi**2 * (phi**2 / 4 + self.alpha / 2)
        if self.pinning is not None:
            density += self.pinning.weight * (phi - self.pinning.target) ** 2
        return density

    def density(self, phi: Any, bent: Any) -> Any:
        """Of F, for bent = Δφ, with ½ φ L₊ φ summed by parts."""
        return self.potential(phi) + bent * (phi + bent / 2)

    def force(self, u: Any, v: Any = 0.0) -> Any:
        """G, the slope of P's chord from u - v to u + v. For v = 0 that is P'(u)."""
        force = self.nonlinear(u, v) + self.alpha * u
        if self.pinning is not None:
            force += 2 * self.pinning.weight * (u - self.pinning.target)
        return force

    def nonlinear(self, u: Any, v: Any = 0.0) -> Any:
        """The part of G that makes harmonics."""
        return u * (u * u + v * v)

    def rise(self, u: Any, v: Any = 0.0, secant: float = 0.0) -> tuple[Any, Any, Any]:
        """The coefficients of t, t² and t³ in G(u + t, secant (v + t)), for a secant of 0 or 1."""
        linear = self.alpha + (0 if self.pinning is None else 2 * self.pinning.weight)
        slope = 3 * u * u + secant * v * (v + 2 * u) + linear
        return slope, 3 * u + secant * (u + 2 * v), 1 + secant

    def liquid(self, mu: float) -> float:
        """The greatest uniform density with this chemical potential."""
        return float(np.roots([*self.rise(0.0)[::-1], -mu]).real.max())

    def spinodal(self) -> float:
        """The largest mean density at which a liquid is unstable."""
        return math.sqrt(max(self.epsilon, 0) / 3)

    def stabiliser(self, c: float) -> float:
        """An S that makes 1/(cλ) + (K - ε)/2 + S positive for all λ, as docs/model.md proves."""
        onset = self.stabiliser_onset()
        return self.epsilon / 2 * (1 - onset / c) if c > onset else 0.0

    def stabiliser_onset(self) -> float:
        """The largest c that needs no S."""
        epsilon = self.epsilon
        return 1.8 / (epsilon * (1 + math.sqrt(epsilon))) if epsilon > 0 else math.inf

    def least_stiffness(self, c: float, backward: float, limits: tuple[float, float]) -> float:
        """The least of 1/(cλ) + L₊ - backward L₋ between two eigenvalues. It is convex in λ."""
        x = backward + (2 * c) ** (-1 / 3)
        for _ in range(8 if backward else 0):
            x -= (x - backward - 1 / (2 * c * x * x)) / (3 - 2 * backward / x)
        x = min(max(x, limits[0]), limits[1])
        return 1 / c / x + x * (x - 2 * backward)
