"""The free energy. Whatever depends on its form is here, or in the kernels' energy.pxd."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from mpfc._checks import FloatArray
from mpfc._physics import spectra, undercooling
from mpfc._space import LAMBDA, Space, Symbol, moments
from mpfc._space.symbol import Clipped
from mpfc.model import Model


class Pins(NamedTuple):
    """The arrays of a `Pinning`, or of grips."""

    weight: FloatArray
    target: FloatArray
    level: FloatArray | None = None  # a density that they add whatever φ is

    def warmed(self, warmth: FloatArray) -> "Pins":
        """With warmth φ² added to their energy."""
        weight = self.weight + warmth
        share = np.divide(self.weight, weight, out=np.zeros_like(weight), where=weight > 0)
        target = share * self.target
        return Pins(weight, target, warmth * target * self.target)

    def force(self, phi: Any) -> Any:
        return 2 * self.weight * (phi - self.target)


class Energy:
    """With λ for -Δ, the interaction K(λ) and the pinning's weight w,

        F = ∫ ½ φ (K - ε) φ + cubic φ³/3 + quartic φ⁴/4 + w (φ - target)²

    The cubic term is a shift: about φ = `centre` it vanishes, and ε becomes `undercooling`, ε'.
    F is split into three parts that are each convex:

        F = ∫ P(φ) + ½ φ L₊ φ - ½ φ L₋ φ
        P = quartic (φ - centre)⁴/4 + α φ²/2 + w (φ - target)² + a linear function

    Here α = 0, and L₊ and L₋ are the positive and negative parts of K - ε'. Pointwise methods
    take numbers or arrays.
    """

    is_one_mode = has_stencil = False
    alpha = deficit = 0.0

    def __init__(self, model: Model, epsilon: float) -> None:
        self.pinning = Pins(model.pinning.weight, model.pinning.target) if model.pinning else None
        self.cubic, self.quartic = model.cubic, model.quartic
        self.centre = -model.cubic / (3 * model.quartic)
        self.spectrum = spectra.of(model.interaction)
        self._cool(epsilon)

    @staticmethod
    def of(model: Model, epsilon: float | None = None) -> "Energy":
        """With a uniform ε: by default the model's largest at time 0."""
        epsilon = undercooling.at_first(model) if epsilon is None else epsilon
        return (OneMode if model.interaction == "one-mode" else Energy)(model, epsilon)

    def _cool(self, epsilon: float) -> None:
        self.epsilon, self.undercooling = epsilon, epsilon + 3 * self.quartic * self.centre**2
        self._split()
        self._bounds: dict[tuple[object, ...], float] = {}

    def with_epsilon(self, epsilon: float) -> "Energy":
        energy: Energy = copy.copy(self)
        if epsilon != self.epsilon:
            energy._cool(epsilon)
        return energy

    def for_another_space(self) -> "Energy":
        """A copy without the remembered bounds, which would keep old spaces alive."""
        energy: Energy = copy.copy(self)
        energy._bounds = {}
        return energy

    def _split(self) -> None:
        def part(offset: float, low: float, high: float) -> Symbol:
            return Symbol.of(Clipped(spectrum.function, offset, low, high))

        spectrum = self.spectrum
        self.slope = Symbol.of(Clipped(spectrum.slope, 0.0, -math.inf, math.inf))  # K' = dK/dλ
        self.interaction = part(0.0, -math.inf, math.inf)  # K
        self.operator = part(self.undercooling, -math.inf, math.inf)  # L₊ - L₋
        self.convex = part(self.undercooling, 0.0, math.inf)
        self.concave = -1 * part(self.undercooling, -math.inf, 0.0)

    @property
    def depth(self) -> float:
        """How far K - ε' dips below 0. There are no crystals unless it does."""
        return self.undercooling - self.spectrum.least

    @property
    def density_scale(self) -> float:
        """Crystals have about this amplitude, and exist within about this far of the centre."""
        return math.sqrt(max(self.depth, 0) / self.quartic)

    @property
    def modulus(self) -> float:
        """Crystals have elastic constants of about this size, or somewhat less."""
        return max(self.spectrum.rigidity * self.density_scale**2, 1e-6)

    @property
    def quadratic(self) -> float:
        """Twice the coefficient of φ² in P, without pinning."""
        return self.alpha + 3 * self.quartic * self.centre**2

    def potential(self, phi: Any) -> Any:
        """P."""
        density = phi**2 * (phi * (self.quartic / 4 * phi + self.cubic / 3) + self.quadratic / 2)
        if self.pinning is not None:
            density += self.pinning.weight * (phi - self.pinning.target) ** 2
            density += 0 if self.pinning.level is None else self.pinning.level
        return density

    def density(self, space: Space, phi: Any) -> Any:
        """A field whose integral is F."""
        return self.potential(phi) + phi * space.apply(self.operator, phi) / 2

    def force(self, u: Any, v: Any = 0.0) -> Any:
        """G, the slope of P's chord from u - v to u + v. For v = 0 that is P'(u)."""
        force = self.nonlinear(u, v) + self.alpha * u
        if self.pinning is not None:
            force += self.pinning.force(u)
        return force

    def nonlinear(self, u: Any, v: Any = 0.0) -> Any:
        """The part of G that makes harmonics."""
        offset = u - self.centre
        return self.quartic * (offset * (offset * offset + v * v) + self.centre**3)

    def rise(self, phi: Any) -> tuple[Any, Any, Any]:
        """The coefficients of t, t² and t³ in P'(φ + t)."""
        offset, quartic = phi - self.centre, self.quartic
        linear = self.alpha + (0 if self.pinning is None else 2 * self.pinning.weight)
        return 3 * quartic * offset * offset + linear, 3 * quartic * offset, quartic

    def strain_sums(
        self, space: Space, phi: FloatArray, dtype: type
    ) -> tuple[FloatArray, FloatArray]:
        """The means of φ λ_a K' φ and of φ λ_a λ_b K'' φ, for the axes' parts of λ."""
        slopes, bends = moments.weighted(space, phi, self.spectrum.derivatives, dtype)
        return slopes[0, 1:], bends[1:, 1:]

    def uniform(self, mean: Any) -> tuple[Any, Any]:
        """A liquid's free energy per volume, and its μ."""
        stiffness = self.operator(0.0)
        return self.potential(mean) + stiffness * mean**2 / 2, self.force(mean) + stiffness * mean

    def liquid(self, mu: float) -> float:
        """The density of the most stable liquid with this chemical potential."""
        slope, bend, twist = self.rise(0.0)
        roots = np.roots([twist, bend, slope + self.operator(0.0), -mu]).real
        return float(roots[np.argmin(self.uniform(roots)[0] - mu * roots)])

    def spinodal(self) -> float:
        """How far from the centre a liquid is unstable."""
        return self.density_scale / math.sqrt(3)

    def stabiliser(self, space: Space, c: float) -> float:
        """The least S for which (K - ε')/2 + S + 0.9/(cλ) is nowhere negative."""
        if not c > 0:
            return 0.0
        return max(0.0, -self._least(space, self.operator, c / 1.8) / 2)

    def stabiliser_onset(self, space: Space) -> float:
        """The largest c that needs no S."""
        steepest = -space.least(self.operator, np.multiply)
        return 1.8 / steepest if steepest > 0 else math.inf

    def least_stiffness(self, space: Space, c: float, backward: float) -> float:
        """A lower bound on 1/(cλ) + L₊ - backward L₋ over the modes, for a backward of 0 or 1."""
        return self._least(space, self.operator if backward else self.convex, c)

    def least_curvature(self, c: float, stabilised: bool) -> float:
        """Of a step whose L₋ is implicit, apart from what `least_stiffness` shows.

        Without S, it holds unless φ grows e-fold in the step.
        """
        return 0.0 if stabilised else 0.25 / (c * self.spectrum.wells[-1] ** 2)

    def _least(self, space: Space, symbol: Symbol, c: float) -> float:
        """Of 1/(cλ) + symbol. That takes a pass over the modes, and a run has few values of c."""
        if (key := (space, symbol, c)) not in self._bounds:
            if len(self._bounds) > 64:
                self._bounds.clear()
            self._bounds[key] = space.least(symbol, lambda x, y: 1 / c / x + y)
        return self._bounds[key]


class OneMode(Energy):
    """K = (1 - λ)², split as in the paper, so that stencils and multigrid can apply it:

        L₊ = λ²,      L₋ = 2λ,      α = 1 - ε'

    A strong cubic term would make α negative. That `deficit` then goes to L₋.
    """

    is_one_mode = has_stencil = True

    def _split(self) -> None:
        self.alpha, self.deficit = max(1 - self.undercooling, 0), max(self.undercooling - 1, 0)
        self.convex, self.concave = LAMBDA * LAMBDA, 2 * LAMBDA + self.deficit
        self.operator, self.interaction = self.convex - self.concave, (LAMBDA - 1) * (LAMBDA - 1)
        self.slope = 2 * (LAMBDA - 1)

    def strain_sums(
        self, space: Space, phi: FloatArray, dtype: type
    ) -> tuple[FloatArray, FloatArray]:
        sums = moments.plain(space, phi, dtype)
        return 2 * (sums[1:, 1:].sum(axis=1) - sums[0, 1:]), 2 * sums[1:, 1:]

    def density(self, space: Space, phi: Any) -> Any:
        """With ½ φ L₊ φ summed by parts."""
        bent = space.laplacian(phi)
        return self.potential(phi) + bent * (phi + bent / 2) - self.deficit * phi**2 / 2

    def stabiliser(self, space: Space, c: float) -> float:
        """A little more than the least, for any eigenvalues. docs/model.md has the proof."""
        onset = self.stabiliser_onset(space)
        return self.undercooling / 2 * (1 - onset / c) if c > onset else 0.0

    def stabiliser_onset(self, space: Space) -> float:
        epsilon = self.undercooling
        return 1.8 / (epsilon * (1 + math.sqrt(epsilon))) if epsilon > 0 else math.inf

    def least_stiffness(self, space: Space, c: float, backward: float) -> float:
        """By Newton's method, as it is convex in λ."""
        x, (least, greatest) = backward + (2 * c) ** (-1 / 3), space.eigenvalue_range
        for _ in range(8 if backward else 0):
            x -= (x - backward - 1 / (2 * c * x * x)) / (3 - 2 * backward / x)
        x = min(max(x, least), greatest)
        return 1 / c / x + x * (x - 2 * backward) - backward * self.deficit

    def least_curvature(self, c: float, stabilised: bool) -> float:
        return (0.1 / (1 + math.sqrt(1 + self.deficit)) if stabilised else 0.25) / c

    def amplitude(self, pairs: int, triples: int, mean: float) -> tuple[float, float]:
        """Of a crystal of one mode, without cubic term and with quartic 1; and its largest mean.

        That is the larger root of  triples A² - 3 pairs mean A + 3 mean² - ε.
        """
        threshold = 3 - (3 * pairs) ** 2 / (4 * triples)
        root = math.sqrt(max(self.epsilon - threshold * mean**2, 0) / triples)
        return 3 * pairs * mean / (2 * triples) + root, math.sqrt(self.epsilon / threshold)
