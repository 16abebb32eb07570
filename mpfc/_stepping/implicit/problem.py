"""The one implicit problem to which every scheme reduces, and the account of its solution."""

from dataclasses import dataclass

from mpfc._checks import FloatArray
from mpfc._physics import Energy
from mpfc._space import Symbol


@dataclass(frozen=True)
class Problem:
    """Find v such that, with u = phi + v and the `energy`'s G, L₊ and L₋,

        v = diffusion ∇·(mobility ∇μ) + momentum psi
        μ = G(u, secant v) + stabiliser v + L₊ u - L₋ (phi + extrapolation last_change + backward v)

    v minimises a functional, and is unique if that is `convex`. G grows with v, so only
    `backward`, 0 or 1, can spoil that. `mobility` lies on the faces and is at most 1.
    None stands for 1. `slopes`, if given, is about the range of dG/dv. Noise and sources are
    part of `psi`, and `reach` is about their largest size.
    """

    energy: Energy
    phi: FloatArray
    psi: FloatArray
    last_change: FloatArray
    diffusion: float
    momentum: float
    extrapolation: float
    secant: float
    backward: float = 0.0
    stabiliser: float = 0.0
    mobility: FloatArray | None = None
    convex: bool = True
    slopes: tuple[float, ...] = ()
    reach: float = 0.0

    @property
    def stiffness(self) -> Symbol:
        """What multiplies v in μ, apart from G."""
        implicit = self.energy.operator if self.backward else self.energy.convex
        return implicit + self.stabiliser if self.stabiliser else implicit

    @property
    def least_curvature(self) -> float:
        """Proved if the functional is convex. If not, it holds unless φ grows e-fold in a step."""
        if not self.backward or not self.diffusion:
            return 0.0
        return self.energy.least_curvature(self.diffusion, self.convex)


@dataclass(frozen=True)
class StepRecord:
    """How a step was solved.

    Attributes
    ----------
    dt
        The size of the step.
    method
        The method that finished it: "multigrid" or "transform".
    residuals
        The residual before the first iteration and after each one. For V-cycles it is
        the root mean square over the three equations, just before each restriction. For
        transforms it is the largest entry of the preconditioned residual, and the last is a bound.
        With a mobility that varies, each is a bound on the error's Euclidean norm.
    fallback
        True if V-cycles stalled or could not run, and transforms took over. Their residuals
        then follow those of the V-cycles.
    damped
        True for a step that met a rough start, and was taken as eight "first-order"
        steps. The residuals are those of the last.
    error, rejected
        For an adaptive step, the estimate of its error in time, and how many longer
        ones were tried first. If it was taken as two halves, the residuals are the second's.
    """

    dt: float
    method: str
    residuals: tuple[float, ...]
    fallback: bool = False
    damped: bool = False
    error: float | None = None
    rejected: int = 0

    @property
    def iterations(self) -> int:
        """The number of V-cycles and transform iterations."""
        return len(self.residuals) - 1


class ConvergenceError(RuntimeError):
    """A step could not be solved to `tol`. The solver is left at its last good step."""
