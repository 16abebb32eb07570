"""The implicit problem with dG/dv replaced by a constant, and how far that is from the truth."""

import math

from mpfc._space import LAMBDA, ONE, Space, Symbol
from mpfc._space.slabs import Array
from mpfc._stepping.implicit.problem import Problem


class Preconditioner:
    """`slopes` is the range of dG/dv, which the caller keeps up to date. `shift` stays."""

    def __init__(self, space: Space, problem: Problem, slopes: tuple[float, float]) -> None:
        self._space, self._least_curvature = space, problem.least_curvature
        self.slopes, self._stiffness = slopes, _least_stiffness(space, problem)
        self.shift = self._best_shift()
        self.flow = problem.diffusion * LAMBDA
        self._denominator = 1 + self.flow * (problem.stiffness + self.shift)
        self._bend = 10 * math.sqrt(max(problem.energy.quartic, 1))  # bounds d²G/dv²
        self._in_range = 1e-25 < problem.diffusion < 1e12

    def spectrum(self, array: Array, numerator: Symbol) -> Array:
        """The spectrum of `array` times numerator / (flow P)."""
        return self._space.multiplied(self._space.forward(array), numerator, self._denominator)

    def __call__(self, array: Array, numerator: Symbol = ONE) -> Array:
        return self._space.filtered(array, numerator, self._denominator)

    @property
    def curvature(self) -> float:
        """A lower bound on the functional's curvature."""
        return max(self._stiffness + self.slopes[0], self._least_curvature)

    @property
    def rate(self) -> float:
        """The most that a jump can leave of the preconditioned residual."""
        return self._spread / (self._stiffness + self.shift)

    def leftover(self, size: float) -> float:
        """The error after a jump of this size, over the size. The jump moves the slopes too."""
        return (self._spread + self._bend * size) / self.curvature

    def allows(self, round_off: float, size: float, budget: float) -> bool:
        """Whether round-off relative to `size` would cost φ no more than `budget`."""
        growth = 1 + (1 + self._spread) / self.curvature
        in_range = round_off < 1e-12 or (self._in_range and 1e-25 < size < 1e10)
        return in_range and round_off * size * growth <= budget

    def still_fits(self) -> bool:
        """False once the field has changed so much that a new shift pays."""
        ratio = (self._stiffness + self._best_shift()) / (self._stiffness + self.shift)
        return 1 / 4 < ratio < 4 or math.isinf(self._stiffness)

    @property
    def _spread(self) -> float:
        return max(self.slopes[1] - self.shift, self.shift - self.slopes[0])

    def _best_shift(self) -> float:
        return max(sum(self.slopes) / 2, max(self._least_curvature, 1e-9) - self._stiffness)


def _least_stiffness(space: Space, problem: Problem) -> float:
    """A lower bound on 1 / (diffusion λ) + stiffness."""
    c = problem.diffusion
    if c == 0 or space.eigenvalue_range[1] == 0:
        return math.inf
    return problem.energy.least_stiffness(space, c, problem.backward) + problem.stabiliser
