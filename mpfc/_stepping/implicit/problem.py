"""The one implicit problem to which every scheme reduces, and the account of its solution."""

from dataclasses import dataclass
from typing import NamedTuple

from mpfc._checks import FloatArray
from mpfc._physics import Energy, convexity
from mpfc._space import Symbol


@dataclass(frozen=True)
class Problem:
    """The problem is to find v, the scaled change in φ, such that with u = phi + v

        v = diffusion ∇·(mobility ∇μ) + rhs_weight rhs,
        μ = G(v) + stabiliser v + L₊ u - L₋ ũ,
        ũ = phi + extrapolation last_increment + implicit_concave v.

    L₊ and L₋ are the convex and concave operators of the `energy`. G(v) is the pointwise part of μ,
    `energy.force(u, secant v)`. With secant = 0 that is P'(u), for the pointwise energy P. With
    secant = 1 it is the slope of P's chord from u - v to u + v.

    In the midpoint scheme, for example, v is half the change in φ, so u is φ half-way through the
    step. Both `secant` and `implicit_concave` are 1, which makes ũ = u, and the chord runs from the
    old φ to the new.

    The solution minimises a functional, and is unique if that is convex. G grows with v, so only
    an implicit concave term can spoil the convexity. Throughout the solvers, `slopes` is the pair
    of the least and the greatest dG/dv in any cell.
    """

    energy: Energy
    phi: FloatArray
    rhs: FloatArray  # the known right-hand side: the old ψ, with any noise and source
    last_increment: FloatArray  # the change in φ over the step before
    diffusion: float
    rhs_weight: float
    extrapolation: float
    secant: float  # 0 or 1
    implicit_concave: float = 0.0  # 0 or 1
    stabiliser: float = 0.0
    mobility: FloatArray | None = None  # on the faces, and at most 1; None stands for 1
    is_convex: bool = True  # whether the functional is known to be convex
    expected_slopes: tuple[float, float] | None = None  # roughly the range of dG/dv, if known
    forcing_size: float = 0.0  # roughly the most that noise and sources add to the right-hand side

    @property
    def stiffness(self) -> Symbol:
        """The operator that multiplies v in μ, apart from G."""
        implicit = self.energy.operator if self.implicit_concave else self.energy.split.convex
        return implicit + self.stabiliser if self.stabiliser else implicit

    @property
    def least_curvature(self) -> float:
        """A lower bound on the functional's curvature, for when the concave term is implicit."""
        if not self.implicit_concave or not self.diffusion:
            return 0.0
        return convexity.least_curvature(self.energy, self.diffusion, self.is_convex)


class Solution(NamedTuple):
    """This is the solution v of a `Problem`, with what the solver learnt on the way."""

    v: FloatArray
    method: str  # This and the next two are as in `StepRecord`
    residuals: tuple[float, ...]
    fallback: bool = False
    total: float | None = None  # the sum of v over all cells, if the solver has taken it
    slopes: tuple[float, float] | None = None  # the range of dG/dv, if the solver has noted it


@dataclass(frozen=True)
class StepRecord:
    """The record of how a step was solved.

    Attributes
    ----------
    dt
        The size of the step.
    method
        The method that finished it: "multigrid" or "transform". It is "exponential" for that scheme
        and "own" for a scheme of your own, whose records have no residuals.
    residuals
        The residual before the first iteration and after each one. For V-cycles it is
        the root mean square over the three equations, just before each restriction. For
        transforms it is the largest entry of the preconditioned residual, and the last is a bound.
        With a mobility that varies, each is a bound on the error's Euclidean norm.
    fallback
        True if V-cycles stalled or could not run, and transforms took over. Their residuals
        then follow those of the V-cycles.
    damped
        True for a step that met non-smooth data, and was taken as eight "first-order"
        steps. The residuals are those of the last.
    error, rejected
        For an adaptive step, the estimate of its error in time, and how many longer
        ones were tried first. If it was taken as two halves, the residuals are the second's.
    parts
        The number of shorter steps in which the scheme "exponential" took this one.
    """

    dt: float
    method: str
    residuals: tuple[float, ...]
    fallback: bool = False
    damped: bool = False
    error: float | None = None
    rejected: int = 0
    parts: int = 1

    @property
    def iterations(self) -> int:
        """The number of V-cycles and transform iterations."""
        return max(len(self.residuals) - 1, 0)


class ConvergenceError(RuntimeError):
    """A step could not be solved to `tol`. The solver is left at its last good step."""
