"""Thermal noise, and an undercooling with a moving front."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc.grid import Grid
from mpfc.ramp import Ramp, _PiecewiseLinear, _scalar


@dataclass(frozen=True)
class Noise:
    """Thermal noise on the flux, so that mass is conserved and equilibrium is exp(-F/T).

    Parameters
    ----------
    temperature
        T, in units of the free energy: a number that is not negative, or a `Ramp`.
    cutoff
        The largest wavenumber that gets noise. By default all do, and results then
        depend on the size of the cells.
    seed
        A whole number below 2⁶³. With the step and the cell, it decides each random number.
    """

    temperature: float | Ramp
    cutoff: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        vars(self)["temperature"] = _scalar("temperature", self.temperature, at_least=0)
        if self.cutoff is not None:
            vars(self)["cutoff"] = _checks.moderate("cutoff", self.cutoff, above=0)
        vars(self)["seed"] = _checks.integer("seed", self.seed, at_least=0, at_most=np.inf)
        if self.seed >= 2**63:
            raise ValueError(f"seed must be below 2**63, got {self.seed}")


@dataclass(frozen=True)
class Front:
    """An `epsilon` with a moving step, for directional solidification.

    At a distance d ahead of the front it is
    ``behind + (ahead - behind) (1 + tanh(2 d / width)) / 2``. It does not wrap round the box.

    Parameters
    ----------
    ahead, behind
        ε far from the front. Ahead is where it first moves to or, if it never does, up the axis.
    width
        The length over which the steepest gradient would cover the whole step.
    velocity
        Along the axis: a number or a `Ramp`.
    start
        Where the front is at time 0.
    axis
        "x", "y" or "z".

    Examples
    --------
    >>> import mpfc
    >>> front = mpfc.Front(ahead=0.1, behind=0.3, width=0.1, velocity=0.5)
    >>> front(mpfc.Grid(4, 4), time=3).round(3)
    array([0.3, 0.2, 0.1, 0.1])
    """

    ahead: float
    behind: float
    width: float
    velocity: float | Ramp
    start: float = 0.0
    axis: str = "x"

    def __post_init__(self) -> None:
        vars(self).update(
            {name: _checks.number(name, vars(self)[name]) for name in ("ahead", "behind", "start")},
            width=_checks.number("width", self.width, above=0),
            velocity=_scalar("velocity", self.velocity),
            axis=_checks.axis(self.axis),
        )

    def __call__(self, grid: Grid, time: float) -> FloatArray:
        """ε in each cell at that time. Under MPI it covers this rank's slab."""
        travel = _PiecewiseLinear(self.velocity).integral(
            0, _checks.number("time", time, at_least=0)
        )
        profile = _profile(self, _checks.instance("grid", grid, Grid), self.start + travel)
        return np.broadcast_to(profile, grid.local_shape).copy()

    @cached_property
    def _heading(self) -> float:
        """The direction along the axis in which the front first moves: 1 or -1."""
        speeds = [_PiecewiseLinear(self.velocity).mean(0, 0)]
        if isinstance(self.velocity, Ramp):
            points = zip(self.velocity.times, self.velocity.values, strict=True)
            speeds += [speed for time, speed in points if time > 0]
        return -1.0 if next(filter(None, speeds), 0) < 0 else 1.0


def _profile(front: Front, grid: Grid, position: float) -> FloatArray:
    """ε along the front's axis, in a shape that broadcasts to the slab."""
    axis = _checks.axis_of(front.axis, len(grid.shape))
    cells = np.arange(grid.shape[axis])[grid.local_slice if axis == 0 else slice(None)]
    ahead = front._heading * ((cells + 0.5) * grid.spacing[axis] - position)  # noqa: SLF001
    share = (1 + np.tanh(2 * ahead / front.width)) / 2
    epsilon = front.behind + (front.ahead - front.behind) * share
    return np.asarray(epsilon.reshape(-1, *[1] * (len(grid.shape) - 1 - axis)))
