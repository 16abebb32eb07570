"""What every load controller does. The base class is the controller for no load.

During a step, the box and the grips are held where they are at t + dt/2, unless the scheme asks for
another moment. So a scheme knows nothing of loads, and can still be of second order. What a load
has done so far is in the state, never in its controller.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from mpfc._physics import System
from mpfc._stepping.accuracy_warnings import AccuracyWarnings
from mpfc._stepping.state import State
from mpfc.loads import Grips, Stretch
from mpfc.ramp import _PiecewiseLinear

Load = Stretch | Grips


def load_on(state: State) -> Load | None:
    """Return the load that the state is under, if any."""
    return None if state.loading is None else state.loading.load


class Boxes:
    """This gives a system in any box. It keeps the latest, which is often asked for again."""

    def __init__(self, base: System) -> None:
        self._base = base
        self._latest = base

    def system_in(self, box: tuple[float, ...]) -> System:
        """Return the system in a box with these sides."""
        if box == self._base.grid.size:
            return self._base
        if box != self._latest.grid.size:
            self._latest = self._base.resized(box)
        return self._latest


class LoadController:
    """This leaves the box as it is. A subclass for each kind of load moves the box or its grips.

    `base` is the system in the box that the solver was made with, and without any grips.
    """

    load: Load | None = None
    velocities: Sequence[_PiecewiseLinear] = ()  # the load's rate, or its velocity along each axis
    longest_move = math.inf  # how far one adaptive step may move the load

    def __init__(self, base: System, warnings: AccuracyWarnings) -> None:
        self.base = base
        self.boxes = Boxes(base)
        self.warnings = warnings

    # Putting the load on.

    def attached(self, state: State) -> State:
        """Return the state under this load. It carries on from an earlier load of its own kind."""
        return replace(state, loading=None)

    def check(self, state: State, end: float, dt: float | None) -> None:
        """Refuse a load that cannot go on until `end`, and warn of one that is too fast.

        `dt` is the size of the steps, or None if they are adaptive.
        """

    def check_boxes(self, state: State, end: float) -> None:
        """Refuse a load that will lead, by the time `end`, to a box that the model cannot take."""

    # Taking a step.

    def before_step(self, state: State) -> State:
        """Return the state with all that a step from it needs to know of the load."""
        return state

    def system_during(self, state: State, dt: float, share: float = 0.5) -> System:
        """Return the system as it is after this `share` of a step of `dt` from the state."""
        return self.boxes.system_in(state.box).during(state.time, dt, share)

    def after_step(self, start: State, end: State, dt: float) -> State:
        """Return the `end` of a step, with the load moved on."""
        return end

    def step_limits(self, time: float) -> tuple[float, float]:
        """Return the longest adaptive step from that time, and the load's next breakpoint."""
        stop = min((each.next_breakpoint(time) for each in self.velocities), default=math.inf)
        speed = self.highest_speed(time, stop)
        return self.longest_move / speed if speed else math.inf, stop

    def highest_speed(self, start: float, end: float = math.inf) -> float:
        """Return a bound on the load's speed between these times."""
        return math.hypot(*(velocity.peak(start, end) for velocity in self.velocities))

    # Between steps.

    def system_at(self, state: State) -> System:
        """Return the system with the state's box, grips and ε."""
        return self.boxes.system_in(state.box).at(state.time)

    def apply_strain(self, state: State, system: System) -> State:
        """Return the state in that system's box, which it takes in no time. Any grips let go."""
        return replace(state, box=system.grid.size, loading=None)

    def readings(self, state: State) -> dict[str, float]:
        """Return the load's strain, stress, force and work, or nothing if there is no load."""
        return {}
