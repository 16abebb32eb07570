"""Thermal noise, and an undercooling with a moving front."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc.grid import Grid
from mpfc.ramp import Ramp, _number_or_ramp, _PiecewiseLinear


@dataclass(frozen=True)
class Noise:
    """Thermal noise on the flux, so that mass is conserved and equilibrium is exp(-F/T).

    Parameters
    ----------
    temperature
        The temperature T, in units of the free energy: a number that is not negative, or a `Ramp`.
    cutoff
        The largest wavenumber that gets noise. By default every wavenumber does, and results then
        depend on the size of the cells.
    seed
        A whole number below 2⁶³. With the step and the cell, it decides each random number.
    """

    temperature: float | Ramp
    cutoff: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        # A frozen dataclass can be given its checked values only through `vars`.
        vars(self)["temperature"] = _number_or_ramp("temperature", self.temperature, at_least=0)
        if self.cutoff is not None:
            vars(self)["cutoff"] = _checks.moderate("cutoff", self.cutoff, above=0)
        vars(self)["seed"] = _checks.integer("seed", self.seed, at_least=0, at_most=np.inf)
        if self.seed >= 2**63:
            raise ValueError(f"seed must be below 2**63, got {self.seed}")


@dataclass(frozen=True)
class Front:
    """An `epsilon` with a moving step, for directional solidification.

    At a distance d ahead of the front, ε is
    ``behind + (ahead - behind) (1 + tanh(2 d / width)) / 2``. The profile does not wrap round
    the box.

    Parameters
    ----------
    ahead, behind
        The values of ε far from the front. The side that is ahead is the one towards which the
        front first moves. If it never moves, the side with the larger coordinates is ahead.
    width
        The length over which the steepest gradient would cover the whole step.
    velocity
        The front's velocity along the axis, as a number or a `Ramp`.
    start
        Where the front is at time 0.
    axis
        The axis along which the front moves: "x", "y" or "z".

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
            ahead=_checks.number("ahead", self.ahead),
            behind=_checks.number("behind", self.behind),
            start=_checks.number("start", self.start),
            width=_checks.number("width", self.width, above=0),
            velocity=_number_or_ramp("velocity", self.velocity),
            axis=_checks.axis(self.axis),
        )

    def __call__(self, grid: Grid, time: float) -> FloatArray:
        """Return ε in each cell at this time. Under MPI the array covers this rank's slab."""
        time = _checks.number("time", time, at_least=0)
        travel = _PiecewiseLinear(self.velocity).integral(0, time)
        profile = _profile(self, _checks.instance("grid", grid, Grid), self.start + travel)
        return np.broadcast_to(profile, grid.local_shape).copy()

    @cached_property
    def _heading(self) -> float:
        """The direction along the axis in which the front first moves: 1 or -1."""
        velocities = [_PiecewiseLinear(self.velocity).mean(0, 0)]  # the value at time 0
        if isinstance(self.velocity, Ramp):
            points = zip(self.velocity.times, self.velocity.values, strict=True)
            velocities += [velocity for time, velocity in points if time > 0]
        first_move = next((velocity for velocity in velocities if velocity != 0), 0)
        return -1.0 if first_move < 0 else 1.0


def _profile(front: Front, grid: Grid, position: float) -> FloatArray:
    """Return ε when the front is at this position, in a shape that broadcasts to the slab."""
    axis = _checks.axis_of(front.axis, len(grid.shape))
    cells = np.arange(grid.shape[axis])
    if axis == 0:
        cells = cells[grid.local_slice]
    centres = (cells + 0.5) * grid.spacing[axis]
    distance_ahead = front._heading * (centres - position)  # noqa: SLF001
    share = (1 + np.tanh(2 * distance_ahead / front.width)) / 2
    epsilon = front.behind + (front.ahead - front.behind) * share
    later_axes = len(grid.shape) - 1 - axis
    return np.asarray(epsilon.reshape(-1, *[1] * later_axes))
