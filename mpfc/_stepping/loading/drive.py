"""What all loads share, which is also how to step without one.

A loaded step is a plain step of the system as it is half-way through. The scheme then keeps its
order, and φ its history. What a load has done so far is in the state, never in its drive.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from mpfc._physics import System
from mpfc._stepping.cautions import Cautions
from mpfc._stepping.landing import slack
from mpfc._stepping.state import State
from mpfc.loads import Grips, Stretch
from mpfc.ramp import _PiecewiseLinear

_MOST_LAG = 0.03  # a strain, somewhat below that at which a crystal yields


class Drive:
    """`base` is the system in the box that the solver was made with, and without any grips."""

    load: Stretch | Grips | None = None
    speeds: Sequence[_PiecewiseLinear] = ()

    def __init__(self, base: System, cautions: Cautions) -> None:
        self.base, self.cautions, self._boxed = base, cautions, base

    def attached(self, state: State) -> State:
        """With this load in place of any other. It carries on from a load of its own kind."""
        return replace(state, loading=None)

    def check(self, state: State, end: float, dt: float) -> None:
        """Refuse a load that cannot go on until `end`, and warn of one that is too fast."""

    def check_boxes(self, state: State, end: float) -> None:
        """Refuse a load that will lead, by the time `end`, to a box that the model cannot take."""

    def at(self, state: State) -> System:
        return self._loaded(state).at(state.time)

    def during(self, state: State, dt: float) -> System:
        return self._halfway(state, dt).at(state.time, dt)

    def _loaded(self, state: State) -> System:
        return self.in_box(state.size)

    def _halfway(self, state: State, dt: float) -> System:
        return self._loaded(state)

    def begun(self, state: State) -> State:
        """Ready for a step."""
        return state

    def finished(self, start: State, end: State, dt: float) -> State:
        """The `end` of a step, with the load moved on."""
        return end

    def jolted(self, state: State, system: System) -> State:
        """Put at a stroke in that system's box. Any grips let go."""
        return replace(state, size=system.space.grid.size, loading=None)

    def readings(self, state: State) -> dict[str, float]:
        """The strain, the stress, the force and the work."""
        return {}

    def limits(self, state: State) -> tuple[float, float]:
        """For adaptive steps, which see φ alone: the longest, and the next time to land on."""
        now = state.time + slack(state.time)
        corner = min((speed.next_breakpoint(now) for speed in self.speeds), default=math.inf)
        fastest = self.fastest(now, corner)
        longest = self.stride / fastest if fastest else math.inf
        if (undercooling := self.base.undercooling) is None:
            return longest, corner
        own = undercooling.step_limits(self.in_box(state.size).space, now)
        return min(longest, own[0]), min(corner, own[1])

    def has_settled(self, state: State) -> bool:
        """Whether the load and ε have stopped for good, and any noise."""
        return not self.fastest(state.time) and self.in_box(state.size).has_settled(state.time)

    @property
    def stride(self) -> float:
        """How far an adaptive step may move the load."""
        return math.inf

    def fastest(self, start: float, end: float = math.inf) -> float:
        return math.hypot(*(speed.peak(start, end) for speed in self.speeds))

    def in_box(self, size: tuple[float, ...]) -> System:
        """An empty `size` stands for the first."""
        if not size:
            return self.base
        if size != self._boxed.space.grid.size:
            self._boxed = self.base.resized(size)
        return self._boxed

    def _settling_time(self, state: State, span: float) -> float:
        """Return the time that a crystal needs to even out its strain across a `span`.

        A strain wave of wavenumber q has γ u'' + β u' = -M s q² u, where s is 1 for one mode.
        """
        system = self.base
        mobility, shares = system.mobility.at(state.phi)
        if shares is not None:
            mobility *= system.space.mean(shares[0])
        spring = mobility * max(system.energy.interaction.rigidity, 1e-6) * (math.pi / span) ** 2
        return system.model.beta / spring + math.sqrt(system.model.inertia / spring)

    def _check_pace(
        self, state: State, name: str, speed: float, gauge: float, span: float, dt: float
    ) -> None:
        """Compare a strain rate of `speed` over `gauge` with the time to settle across a `span`."""
        energy = self.base.energy
        if not (energy.interaction.rigidity > 0 and energy.depth > 0):
            return
        time = max(self._settling_time(state, span), dt)
        if speed * time > _MOST_LAG * gauge:
            cause = "a step takes" if time == dt else "the crystal needs, to settle,"
            self.cautions.warn(
                "pace",
                f"a {name} of {speed:.3g} is too fast for the crystal to follow: {cause} a time "
                f"of about {time:.3g}, in which the strain grows by {speed * time / gauge:.2g}; "
                f"use a {name} below {0.95 * _MOST_LAG * gauge / time:.1e}, or a smaller "
                f"{'dt' if time == dt else 'beta'}",
            )
