"""The one implicit problem to which every scheme reduces, and the account of its solution."""

from dataclasses import dataclass

from mpfc._checks import Field
from mpfc.model import Pinning


@dataclass(frozen=True)
class Problem:
    """Find v such that, with u = phi + v and the pinning's weight w,

        v = diffusion Δμ + momentum psi
        μ = G(v) + Δκ,    G(v) = u (u² + secant v²) + alpha u + 2w (u - target)
        κ = Δu + 2 phi + extrapolation last_change

    G grows with v, so v minimises a strictly convex functional and is unique.
    """

    phi: Field
    psi: Field
    last_change: Field
    diffusion: float
    momentum: float
    extrapolation: float
    secant: float
    alpha: float
    pinning: Pinning | None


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
        transforms it is the largest entry of the preconditioned residual.
    fallback
        True if V-cycles stalled and transforms took over. Their residuals then
        follow those of the V-cycles.
    """

    dt: float
    method: str
    residuals: tuple[float, ...]
    fallback: bool = False

    @property
    def iterations(self) -> int:
        """The number of V-cycles and transform iterations."""
        return len(self.residuals) - 1


class ConvergenceError(RuntimeError):
    """A step could not be solved to `tol`. The solver is left at its last good step."""
