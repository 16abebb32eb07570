"""Carries out `Grips`: two strips that are pinned to the density that they held at the start.

The work that the grips have done is the pinning's own energy, plus what the pinning has lost to the
sample in the steps so far.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import System, stress, strips
from mpfc._physics.strips import Strip, Strips
from mpfc._stepping.accuracy_warnings import AccuracyWarnings
from mpfc._stepping.loading import settling
from mpfc._stepping.loading.controller import LoadController
from mpfc._stepping.state import SameOnAllRanks, State, stored_as
from mpfc.loads import Grips
from mpfc.ramp import _PiecewiseLinear

_DIFFERENCE_STEP = 1e-4  # of a cell; the force is a central difference of the pinning's energy


@stored_as("grips so far")
@dataclass(frozen=True)
class GripsMemory:
    """This is what grips have done so far: the state's `loading` memory."""

    load: Grips
    centres: tuple[float, ...]  # of the two strips at the start
    held: tuple[SameOnAllRanks, ...]  # φ in and around each strip at the start
    gauge: float  # the gap between the strips at the start, on which the strain is based
    direction: tuple[float, ...]  # the unit vector of the readings; its largest entry is positive
    travel: tuple[float, ...]  # of the upper strip, relative to the lower
    work: float = 0.0  # what the pinning has lost to the sample


class _Placed(NamedTuple):
    """These are the strips after some `travel`, and the system that they pin."""

    travel: tuple[float, ...]
    strips: list[Strip]
    system: System


class GripsController(LoadController):
    """This moves the strips, and measures the force on them."""

    load: Grips

    def __init__(self, base: System, warnings: AccuracyWarnings, load: Grips) -> None:
        super().__init__(base, warnings)
        axes = len(base.space.shape)
        self.load = load
        self.longest_move = 0.1 / base.energy.interaction.wavenumber
        self._axis = _checks.axis_of(load.axis, axes)
        velocity = load.velocity
        if not isinstance(velocity, tuple):  # a single velocity pulls
            velocity = tuple(velocity if axis == self._axis else 0.0 for axis in range(axes))
        self.velocities = [
            _PiecewiseLinear(part) for part in _checks.per_axis("velocity", velocity, axes)
        ]
        self._direction = _direction_of([part.peak() for part in self.velocities])
        self._pair: tuple[object, Strips] | None = None  # with the held density it was made for
        self._latest: _Placed | None = None

    def attached(self, state: State) -> State:
        memory = state.loading
        if isinstance(memory, GripsMemory) and self._holds_the_same_strips(memory.load):
            direction = self._direction or memory.direction
            return replace(state, loading=replace(memory, load=self.load, direction=direction))

        state = replace(state, loading=self._first_memory(state))
        pinning = self.base.energy.local
        if pinning is not None:
            placed = self._strips(state).at(state.loading.travel)
            overlaps = any((strip.weight * pinning.weight[strip.cells]).any() for strip in placed)
            if self.base.space.slabs.largest(overlaps):
                raise ValueError("the grips overlap the model's own pinning; move one of them")
        return state

    def _holds_the_same_strips(self, other: Grips) -> bool:
        return replace(other, velocity=self.load.velocity, weight=self.load.weight) == self.load

    def _first_memory(self, state: State) -> GripsMemory:
        """Place the strips, and let them take hold of the state's φ."""
        load = self.load
        space = self.boxes.system_in(state.box).space
        axes = len(space.shape)
        length = space.grid.size[self._axis]
        spacing = space.grid.spacing[self._axis]
        if load.width < 2 * spacing:
            raise ValueError(
                f"width must cover at least two cells, {2 * spacing:.3g}, got {load.width:g}"
            )
        # Strips that only shear can lie against the walls.
        needs_room = space.periodic[self._axis] or self.velocities[self._axis].peak()
        inset = length / 4 if needs_room else load.width / 2
        centres = load.centres or (inset, length - inset)
        self._check_room(centres, length, least_travel=0, most_travel=0)
        return GripsMemory(
            load,
            centres=centres,
            held=tuple(map(SameOnAllRanks, strips.held_density(space, load, centres, state.phi))),
            gauge=centres[1] - centres[0] - load.width,
            direction=self._direction or tuple(np.eye(axes)[self._axis].tolist()),
            travel=(0.0,) * axes,
        )

    def check(self, state: State, end: float, dt: float | None) -> None:
        memory: GripsMemory = state.loading
        least, most = self.velocities[self._axis].integral_range(state.time, end)
        travel = memory.travel[self._axis]
        self._check_room(memory.centres, state.box[self._axis], travel + least, travel + most, end)
        settling.warn_if_too_fast(
            self.warnings,
            self.base,
            state.phi,
            name="velocity",
            speed=self.highest_speed(state.time, end),
            gauge=memory.gauge,
            span=memory.gauge,
            dt=dt,
        )
        for axis, is_periodic in enumerate(self.base.space.periodic):
            if is_periodic or axis == self._axis or not self.velocities[axis].peak(state.time, end):
                continue
            if any(_has_crystal_at_walls(block.array, axis) for block in memory.held):
                self.warnings.warn(
                    "walls",
                    f"the grips push a crystal into the walls across {'xyz'[axis]}, which hold it "
                    "back and take most of the force; make that axis periodic",
                )

    def _check_room(
        self,
        centres: tuple[float, ...],
        length: float,
        least_travel: float,
        most_travel: float,
        end: float | None = None,
    ) -> None:
        """Refuse strips that meet or leave the box, at the start or by the time `end`."""
        low, high = centres
        width = self.load.width
        grips = (
            f"grips {width:g} wide, from centres at {self.load.axis} = {low:.4g} and {high:.4g},"
        )
        if end is None:
            advice = "; narrow or move them"
        else:
            advice = f" by time {end:g}; lower the velocity, end sooner, or set centres"
        if high - low + least_travel <= width:
            raise ValueError(f"{grips} overlap{advice}")
        if min(low, length - high) - (width + most_travel) / 2 < -1e-9 * length:
            raise ValueError(f"{grips} leave the box of length {length:.4g}{advice}")

    def system_during(self, state: State, dt: float, share: float = 0.5) -> System:
        system = self._placed(state, self._travel(state, dt, share)).system
        return system.during(state.time, dt, share)

    def after_step(self, start: State, end: State, dt: float) -> State:
        memory: GripsMemory = start.loading
        pair = self._strips(start)
        placed = self._placed(start, self._travel(start, dt, 0.5)).strips
        lost = pair.energy(placed, start.phi) - pair.energy(placed, end.phi)
        moved = replace(memory, work=memory.work + lost, travel=self._travel(start, dt, 1))
        return replace(end, loading=moved)

    def system_at(self, state: State) -> System:
        return self._placed(state, state.loading.travel).system.at(state.time)

    def readings(self, state: State) -> dict[str, float]:
        """Return the readings. The stress is the traction on planes between the grips."""
        memory: GripsMemory = state.loading
        pair = self._strips(state)
        system = self.boxes.system_in(state.box)
        direction = np.array(memory.direction)

        step = _DIFFERENCE_STEP * min(system.grid.spacing)
        energy_behind, energy_here, energy_ahead = (
            pair.energy(pair.at((memory.travel + side * step * direction).tolist()), state.phi)
            for side in (-1, 0, 1)
        )
        stress_density = stress.densities(system, state.phi)
        traction = sum(
            share * stress_density(axis, self._axis)
            for axis, share in enumerate(direction)
            if share
        )
        return {
            "strain": float(direction @ memory.travel) / memory.gauge,
            "stress": system.space.mean(pair.window_between(memory.travel) * traction),
            "force": (energy_ahead - energy_behind) / (2 * step),
            "work": memory.work + energy_here,
        }

    def _travel(self, state: State, dt: float, share: float) -> tuple[float, ...]:
        """Return the travel after this `share` of the move in a step of `dt`."""
        return tuple(
            travel + share * velocity.integral(state.time, dt)
            for travel, velocity in zip(state.loading.travel, self.velocities, strict=True)
        )

    def _strips(self, state: State) -> Strips:
        """Return the pair of strips, which is made once for each density that they hold."""
        memory: GripsMemory = state.loading
        if self._pair is None or self._pair[0] is not memory.held:
            moving_axes = [
                axis for axis, share in enumerate(memory.direction) if share or memory.travel[axis]
            ]
            blocks = [block.array for block in memory.held]
            system = self.boxes.system_in(state.box)
            self._latest = None
            self._pair = memory.held, Strips(system, self.load, memory.centres, blocks, moving_axes)
        return self._pair[1]

    def _placed(self, state: State, travel: tuple[float, ...]) -> _Placed:
        """Return the strips after that travel. The latest are kept, as a step needs them twice."""
        pair = self._strips(state)
        if self._latest is None or self._latest.travel != travel:
            self._latest = None  # first, so that its arrays can be used again
            placed = pair.at(travel)
            system = self.boxes.system_in(state.box).with_pinning(pair.pins(placed))
            self._latest = _Placed(travel, placed, system)
        return self._latest


def _direction_of(velocity: list[float]) -> tuple[float, ...] | None:
    """Return the unit vector along a velocity whose largest entry is positive, or None for 0."""
    signed_speed = np.sign(max(velocity, key=abs)) * math.hypot(*velocity)
    return tuple((np.array(velocity) / signed_speed).tolist()) if signed_speed else None


def _has_crystal_at_walls(block: FloatArray, axis: int) -> bool:
    """Return whether the density varies at the two ends of this axis, as it does in a crystal."""
    return bool(block.take([0, -1], axis).std() > 0.2 * block.std() + 1e-9)
