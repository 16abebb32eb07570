"""The implicit problem with dG/dv replaced by a constant, and how far that is from the truth."""

import math

from mpfc._implicit.problem import Problem
from mpfc._laplacian import Laplacian, Polynomial
from mpfc._slabs import Array


class Preconditioner:
    """`slopes` is the range of dG/dv, which the caller keeps up to date. `shift` stays."""

    def __init__(self, laplacian: Laplacian, problem: Problem, slopes: tuple[float, float]) -> None:
        self._laplacian, self._least_curvature = laplacian, problem.least_curvature
        self.slopes, self._stiffness = slopes, _least_stiffness(laplacian, problem)
        self.shift = self._best_shift()
        c = problem.diffusion
        self._denominator = (1, c * (self.shift + problem.stabiliser), -c * problem.backward, c)
        self._in_range = 1e-25 < c < 1e12

    def spectrum(self, array: Array, numerator: Polynomial) -> Array:
        """The spectrum of `array` times numerator(λ) / (diffusion λ P)."""
        return self._laplacian.divided(array, numerator, self._denominator)

    def __call__(self, array: Array, numerator: Polynomial) -> Array:
        return self._laplacian.inverse(self.spectrum(array, numerator))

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
        return (self._spread + 10 * size) / self.curvature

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


def _least_stiffness(laplacian: Laplacian, problem: Problem) -> float:
    """A lower bound on 1 / (diffusion λ) + λ² - backward λ + stabiliser, which is convex in λ."""
    c, half = problem.diffusion, problem.backward / 2
    least, greatest = laplacian.eigenvalue_range
    if c == 0 or greatest == 0:
        return math.inf
    x = half + (2 * c) ** (-1 / 3)
    for _ in range(8 if half else 0):
        x -= (x - half - 1 / (2 * c * x * x)) / (3 - 2 * half / x)
    x = min(max(x, least), greatest)
    return 1 / c / x + x * (x - problem.backward) + problem.stabiliser
