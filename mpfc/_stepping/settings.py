"""Everything but the state that decides a solver's next step."""

import math
from dataclasses import dataclass

import numpy as np

from mpfc import _checks
from mpfc._checks import LAPLACIANS
from mpfc._space import geometry
from mpfc._stepping import compatibility
from mpfc._stepping.adaptive import Adaptive
from mpfc._stepping.implicit import Multigrid
from mpfc._stepping.schemes import SCHEMES
from mpfc._stepping.schemes.own import name_of
from mpfc._stepping.schemes.protocol import Scheme
from mpfc.grid import Grid
from mpfc.model import Model
from mpfc.ramp import _PiecewiseLinear

DEFAULT_TOL = 1e-8
PRECISIONS = {"double": np.float64, "single": np.float32}


def default_laplacian(named_by_grid: str | None, method: str | Multigrid) -> str:
    """Return the Laplacian of a solver that is not given one.

    It is the grid's, except that multigrid always takes finite differences, for their stencil.
    """
    if named_by_grid is None or _is_multigrid(method):
        return "finite-difference"
    return named_by_grid


@dataclass(frozen=True)
class Settings:
    """These are a `Solver`'s arguments, checked one by one and together."""

    grid: Grid  # with the box in which the solver was made
    model: Model
    dt: float | Adaptive
    scheme: str | Scheme
    method: str | Multigrid
    laplacian: str
    tol: float | None  # None stands for DEFAULT_TOL, which adaptive steps may loosen
    precision: str = "double"

    def __post_init__(self) -> None:
        _checks.instance("grid", self.grid, Grid)
        _checks.instance("model", self.model, Model)
        _check_scheme(self.scheme)
        _checks.choice("laplacian", self.laplacian, LAPLACIANS)
        object.__setattr__(self, "grid", geometry.as_used_with(self.grid, self.laplacian))
        if self.tol is not None:
            object.__setattr__(self, "tol", _checks.number("tol", self.tol, above=0))
        if not isinstance(self.dt, Adaptive):
            object.__setattr__(self, "dt", _checks.number("dt", self.dt, above=0))
        if not isinstance(self.method, Multigrid):
            _checks.choice("method", self.method, ("auto", "multigrid", "transform"))
        _checks.choice("precision", self.precision, PRECISIONS)
        compatibility.check(self.features(math.inf))

    @property
    def scheme_name(self) -> str:
        """The scheme as a run's files record it."""
        return self.scheme if isinstance(self.scheme, str) else f"own scheme {name_of(self.scheme)}"

    def features(self, time: float) -> set[str]:
        """Return those features in the table of compatibility that are used from that time on."""
        model = self.model
        own_scheme = None if isinstance(self.scheme, str) else self.scheme
        # Noise that has ended for good does not count, except that a user's scheme never takes any.
        has_noise = model.noise is not None and (
            own_scheme is not None or _PiecewiseLinear(model.noise.temperature).peak(time) > 0
        )
        takes_source = own_scheme is not None and own_scheme.takes_source
        is_used = {
            compatibility.OWN_SCHEME if own_scheme is not None else self.scheme_name: True,
            compatibility.MULTIGRID: _is_multigrid(self.method),
            compatibility.ADAPTIVE: isinstance(self.dt, Adaptive),
            compatibility.TOL: self.tol is not None,
            compatibility.SINGLE: self.precision == "single",
            compatibility.ONE_AXIS: len(self.grid.shape) == 1,
            compatibility.WALLS: "neumann" in self.grid.boundary,
            compatibility.SPECTRAL: self.laplacian == "spectral",
            compatibility.OTHER_INTERACTION: model.interaction != "one-mode",
            compatibility.VARIABLE_MOBILITY: not isinstance(model.mobility, float),
            compatibility.VARIABLE_EPSILON: not isinstance(model.epsilon, float),
            compatibility.PINNING: model.pinning is not None,
            compatibility.SOURCE: model.source is not None and not takes_source,
            compatibility.NOISE: has_noise,
        }
        return {feature for feature, used in is_used.items() if used}

    def check_can_carry_on(self, other: "Settings") -> None:
        """Refuse a state that was reached under `other` settings, if it would not suit these."""
        for name, own, others in (
            ("shape", self.grid.shape, other.grid.shape),
            ("local_shape", self.grid.local_shape, other.grid.local_shape),
            ("boundary", self.grid.boundary, other.grid.boundary),
            ("laplacian", self.laplacian, other.laplacian),
            ("scheme", self.scheme_name, other.scheme_name),
            ("precision", self.precision, other.precision),
        ):
            if own != others:
                raise ValueError(
                    f"snapshot is of a solver with {name} {others!r}, but this one has {own!r}"
                )

    def __str__(self) -> str:
        cells = " x ".join(map(str, self.grid.shape))
        precision = " in single precision" if self.precision == "single" else ""
        return f"{self.scheme_name}{precision} on {cells} cells, dt={self.dt}"


def _is_multigrid(method: str | Multigrid) -> bool:
    return method == "multigrid" or isinstance(method, Multigrid)


def _check_scheme(scheme: object) -> None:
    if isinstance(scheme, Scheme):
        name = type(scheme).__name__
        if not hasattr(scheme, "order"):
            raise TypeError(f"scheme {name} must state its order of accuracy, as in order = 1")
        _checks.integer(f"{name}.order", scheme.order, at_least=1, at_most=20)
        _checks.number(f"{name}.evaluates_at", scheme.evaluates_at, at_least=0, at_most=1)
    elif isinstance(scheme, type) and issubclass(scheme, Scheme):
        raise TypeError(f"scheme must be an object, not its class; use {scheme.__name__}()")
    elif callable(scheme) or hasattr(scheme, "step"):
        raise TypeError(
            f"scheme must be a name, or an object of a subclass of mpfc.Scheme, got {scheme!r}"
        )
    else:
        _checks.choice("scheme", scheme, SCHEMES)
