"""The free energy. The kernels have a copy of its pointwise part, in `_core/energy.pxd`."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mpfc._checks import FloatArray
from mpfc._physics import convex_split, interaction, undercooling
from mpfc._physics.convex_split import ConvexSplit
from mpfc._physics.interaction import Interaction
from mpfc._space import Space, Symbol
from mpfc.model import Model


class LocalQuadratic(NamedTuple):
    """This is the part of the energy density whose coefficients differ from cell to cell:

        weight (φ - target)² + constant

    Pinning, grips and an ε that varies in space each add a quadratic in φ. Their sum is again a
    quadratic, so the kernels need to know only this one.
    """

    weight: FloatArray
    target: FloatArray
    constant: FloatArray | None = None

    def plus_square(self, coefficient: FloatArray) -> "LocalQuadratic":
        """Return this quadratic, whose `constant` must be None, plus coefficient × φ²."""
        weight = self.weight + coefficient
        share = np.divide(self.weight, weight, out=np.zeros_like(weight), where=weight > 0)
        target = share * self.target
        return LocalQuadratic(weight, target, coefficient * target * self.target)

    def force(self, phi: Any) -> Any:
        """Return the derivative of the quadratic in φ."""
        return 2 * self.weight * (phi - self.target)


@dataclass(frozen=True, eq=False)
class Energy:
    """With the interaction K, which is a function of -Δ, the free energy is

        F = ∫ ½ φ (K - ε) φ + cubic φ³/3 + quartic φ⁴/4 + (the local quadratic).

    The cubic term only shifts the quartic: about φ = `centre` it vanishes, and ε becomes the
    `undercooling` ε'. With the operators L₊ and L₋ and the number α of the convex `split`,

        F = ∫ P(φ) + ½ φ (L₊ - L₋) φ,
        P = quartic (φ - centre)⁴/4 + α φ²/2 + (the local quadratic) + (a linear function),

    and the pointwise part P is convex. The methods for P take numbers or arrays.
    """

    interaction: Interaction
    epsilon: float
    cubic: float
    quartic: float
    local: LocalQuadratic | None = None

    @classmethod
    def of(cls, model: Model, epsilon: float | None = None) -> "Energy":
        """Return the model's energy with a uniform ε, by default its largest at time 0."""
        if epsilon is None:
            epsilon = undercooling.largest_at_start(model)
        local = None
        if model.pinning is not None:
            local = LocalQuadratic(model.pinning.weight, model.pinning.target)
        return cls(interaction.of(model.interaction), epsilon, model.cubic, model.quartic, local)

    @cached_property
    def centre(self) -> float:
        """The density about which the energy has no cubic term."""
        return -self.cubic / (3 * self.quartic)

    @property
    def undercooling(self) -> float:
        """The ε' that takes the place of ε when φ is measured from the `centre`."""
        return self.epsilon + 3 * self.quartic * self.centre**2

    @cached_property
    def split(self) -> ConvexSplit:
        """The convex and concave parts of K - ε'."""
        return convex_split.of(self.interaction, self.undercooling)

    @property
    def operator(self) -> Symbol:
        """The operator L₊ - L₋, which is all of the energy that is not pointwise."""
        return self.split.operator

    @property
    def quadratic(self) -> float:
        """Twice the coefficient of φ² in P, without the local quadratic."""
        return self.split.alpha + 3 * self.quartic * self.centre**2

    def potential(self, phi: Any) -> Any:
        """Return P(φ)."""
        density = phi**2 * (phi * (self.quartic / 4 * phi + self.cubic / 3) + self.quadratic / 2)
        if self.local is not None:
            density += self.local.weight * (phi - self.local.target) ** 2
            if self.local.constant is not None:
                density += self.local.constant
        return density

    def density(self, space: Space, phi: Any) -> Any:
        """Return an array whose integral is F."""
        if not self.interaction.is_one_mode:
            return self.potential(phi) + phi * space.apply(self.operator, phi) / 2
        # The paper's form has ½ φ Δ²φ summed by parts, into ½ (Δφ)².
        laplacian = space.laplacian(phi)
        density = self.potential(phi) + laplacian * (phi + laplacian / 2)
        return density - self.split.deficit * phi**2 / 2

    def force(self, u: Any, v: Any = 0.0) -> Any:
        """Return G(u, v), the slope of P's chord from u - v to u + v. For v = 0 it is P'(u)."""
        force = self.nonlinear(u, v) + self.split.alpha * u
        if self.local is not None:
            force += self.local.force(u)
        return force

    def nonlinear(self, u: Any, v: Any = 0.0) -> Any:
        """Return the part of G that comes from the quartic, and so makes harmonics."""
        offset = u - self.centre
        return self.quartic * (offset * (offset * offset + v * v) + self.centre**3)

    def taylor_coefficients(self, phi: Any) -> tuple[Any, Any, Any]:
        """Return the coefficients of t, t² and t³ in P'(φ + t). The first is P''(φ)."""
        offset = phi - self.centre
        constant: Any = self.split.alpha
        if self.local is not None:
            constant = constant + 2 * self.local.weight
        quartic = self.quartic
        return 3 * quartic * offset * offset + constant, 3 * quartic * offset, quartic

    def uniform(self, mean: Any) -> tuple[Any, Any]:
        """Return the free energy per volume of a liquid of this density, and its μ."""
        stiffness = self.operator(0.0)
        return self.potential(mean) + stiffness * mean**2 / 2, self.force(mean) + stiffness * mean

    def liquid(self, mu: float) -> float:
        """Return the density of the most stable liquid with this chemical potential."""
        linear, square, cube = self.taylor_coefficients(0.0)
        roots = np.roots([cube, square, linear + self.operator(0.0), -mu]).real
        grand_potentials = self.uniform(roots)[0] - mu * roots
        return float(roots[np.argmin(grand_potentials)])

    @property
    def depth(self) -> float:
        """The amount by which K - ε' dips below 0. There are no crystals unless it is positive."""
        return self.undercooling - self.interaction.least

    @property
    def density_scale(self) -> float:
        """The rough amplitude of a crystal. Crystals exist within about this of the `centre`."""
        return math.sqrt(max(self.depth, 0) / self.quartic)

    @property
    def modulus(self) -> float:
        """The rough size of a crystal's elastic constants. The true ones may be somewhat less."""
        return max(self.interaction.rigidity * self.density_scale**2, 1e-6)

    def spinodal(self) -> float:
        """Return the distance from the `centre` within which a liquid's density is unstable."""
        return self.density_scale / math.sqrt(3)
