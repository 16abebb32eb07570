"""Everything but the state that decides a solver's next step."""

import math
from dataclasses import dataclass
from typing import Any

from mpfc import _checks
from mpfc._checks import LAPLACIANS
from mpfc._space import geometry
from mpfc._stepping.adaptive import Adaptive
from mpfc._stepping.implicit import Multigrid
from mpfc._stepping.schemes import SCHEMES
from mpfc.grid import Grid
from mpfc.model import Model
from mpfc.ramp import _PiecewiseLinear

DEFAULT_TOL = 1e-8


def default_laplacian(named_by_grid: str | None, method: str | Multigrid) -> str:
    """Return the Laplacian of a solver that is not given one.

    It is the grid's, except that multigrid always takes finite differences, for their stencil.
    """
    if named_by_grid is None or method == "multigrid" or isinstance(method, Multigrid):
        return "finite-difference"
    return named_by_grid


@dataclass(frozen=True)
class Settings:
    """A `Solver`'s arguments, checked singly and together."""

    grid: Grid
    model: Model
    dt: float | Adaptive
    scheme: str
    method: str | Multigrid
    laplacian: str
    tol: float | None  # None stands for DEFAULT_TOL, which adaptive steps may loosen

    def __post_init__(self) -> None:
        _checks.instance("grid", self.grid, Grid)
        _checks.instance("model", self.model, Model)
        _checks.choice("scheme", self.scheme, SCHEMES)
        _checks.choice("laplacian", self.laplacian, LAPLACIANS)
        object.__setattr__(self, "grid", geometry.as_used_with(self.grid, self.laplacian))
        if self.tol is not None:
            object.__setattr__(self, "tol", _checks.number("tol", self.tol, above=0))
        if not isinstance(self.dt, Adaptive):
            object.__setattr__(self, "dt", _checks.number("dt", self.dt, above=0))
        elif not SCHEMES[self.scheme].one_step:
            raise ValueError(
                f"dt cannot be adaptive with scheme {self.scheme!r}, which looks two steps back; "
                "use scheme 'midpoint'"
            )
        self.check_calm(math.inf)
        if not isinstance(self.method, Multigrid):
            _checks.choice("method", self.method, ("auto", "multigrid", "transform"))
        if self.method not in ("auto", "transform") and (reason := self._why_not_multigrid()):
            raise ValueError(f"method 'multigrid' {reason}; use 'transform' or 'auto'")

    def check_calm(self, time: float) -> None:
        """Adaptive steps need the noise to have ended by that time."""
        noise = self.model.noise
        if (
            isinstance(self.dt, Adaptive)
            and noise
            and _PiecewiseLinear(noise.temperature).peak(time)
        ):
            raise ValueError(
                "dt cannot be adaptive with noise: the estimate of the error would measure the "
                "noise, and rejecting steps for it would cool the sample; use a fixed dt with "
                "scheme 'midpoint' until the temperature is 0 for good"
            )

    def _why_not_multigrid(self) -> str | None:
        if len(self.grid.shape) == 1:
            return "does not work in 1D"
        if self.model.interaction != "one-mode":
            return "works only with the interaction 'one-mode', which a stencil can apply"
        if self.laplacian == "spectral":
            return "needs a stencil, which the spectral Laplacian lacks"
        if not SCHEMES[self.scheme].split:
            return f"diverges under scheme {self.scheme!r}, whose concave term is implicit"
        if not isinstance(self.model.mobility, float):
            return "needs a constant mobility"
        return None

    @property
    def options(self) -> dict[str, Any]:
        """Those that are keyword arguments."""
        return {name: getattr(self, name) for name in ("scheme", "method", "laplacian", "tol")}

    def __str__(self) -> str:
        return f"{self.scheme} on {' x '.join(map(str, self.grid.shape))} cells, dt={self.dt}"
