"""Carries out `Grips`.

Their work is the pins' own energy, and what the pins have lost to the sample in the steps so far.
"""

import math
from dataclasses import replace

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import System, stress, strips
from mpfc._physics.strips import Strip, Strips
from mpfc._stepping.cautions import Cautions
from mpfc._stepping.loading.drive import Drive
from mpfc._stepping.state import Loading, State
from mpfc.loads import Grips
from mpfc.ramp import _PiecewiseLinear

_NUDGE = 1e-4  # of a cell, for the force as a difference of energies


class Gripping(Drive):
    load: Grips

    def __init__(self, base: System, cautions: Cautions, load: Grips) -> None:
        super().__init__(base, cautions)
        axes = len(base.space.shape)
        self.load, self._axis = load, _checks.axis_of(load.axis, axes)
        parts = load.velocity
        if not isinstance(parts, tuple):
            parts = tuple(parts if axis == self._axis else 0.0 for axis in range(axes))
        self.speeds = [_PiecewiseLinear(part) for part in _checks.per_axis("velocity", parts, axes)]
        peaks = np.array([speed.peak() for speed in self.speeds])
        signed = np.sign(max(peaks, key=abs)) * math.hypot(*peaks)
        self._way = tuple((peaks / signed).tolist()) if signed else ()
        self._made_for: object = None

    @property
    def stride(self) -> float:
        return 0.1 / self.base.energy.interaction.wavenumber

    def attached(self, state: State) -> State:
        load, old = self.load, state.load
        if (
            isinstance(old, Grips)
            and replace(old, velocity=load.velocity, weight=load.weight) == load
        ):
            way = self._way or state.so_far.way
            return replace(state, loading=replace(state.so_far, load=load, way=way))
        space = self.in_box(state.size).space
        length, spacing = space.grid.size[self._axis], space.grid.spacing[self._axis]
        if load.width < 2 * spacing:
            raise ValueError(
                f"width must cover at least two cells, {2 * spacing:.3g}, got {load.width:g}"
            )
        needs_room = space.periodic[self._axis] or self.speeds[self._axis].peak()
        inset = length / 4 if needs_room else load.width / 2
        centres = load.centres or (inset, length - inset)
        self._check_room(centres, length, 0, 0, "")
        loading = Loading(
            load,
            gauge=centres[1] - centres[0] - load.width,
            travel=(0.0,) * len(space.shape),
            way=self._way or tuple(np.eye(len(space.shape))[self._axis].tolist()),
            centres=centres,
            held=strips.held(space, load, centres, state.phi),
        )
        state = replace(state, loading=loading)
        if (others := self.base.energy.local) is not None:
            placed = self._strips(state).at(loading.travel)
            if space.slabs.largest(any((s.weight * others.weight[s.cells]).any() for s in placed)):
                raise ValueError("the grips overlap the model's own pinning; move one of them")
        return state

    def check(self, state: State, end: float, dt: float) -> None:
        so_far, length = state.so_far, self.in_box(state.size).space.grid.size[self._axis]
        reach = self.speeds[self._axis].integral_range(state.time, end)
        least, most = (so_far.travel[self._axis] + distance for distance in reach)
        self._check_room(so_far.centres, length, least, most, f" by time {end:g}")
        speed = self.fastest(state.time, end)
        self._check_pace(state, "velocity", speed, so_far.gauge, so_far.gauge, dt)
        for axis, wraps in enumerate(self.base.space.periodic):
            slides = axis != self._axis and not wraps and self.speeds[axis].peak(state.time, end)
            if slides and any(_touches_walls(block, axis) for block in so_far.held):
                self.cautions.warn(
                    "walls",
                    f"the grips push a crystal into the walls across {'xyz'[axis]}, which hold it "
                    "back and take most of the force; make that axis periodic",
                )

    def _loaded(self, state: State) -> System:
        return self._placed(state, state.so_far.travel)[0]

    def _halfway(self, state: State, dt: float) -> System:
        return self._placed(state, self._travel(state, dt, 0.5))[0]

    def finished(self, start: State, end: State, dt: float) -> State:
        placed = self._placed(start, self._travel(start, dt, 0.5))[1]
        before, after = (self._strips(start).energy(placed, s.phi) for s in (start, end))
        work, travel = start.so_far.work + (before - after), self._travel(start, dt, 1)
        return replace(end, loading=replace(start.so_far, work=work, travel=travel))

    def readings(self, state: State) -> dict[str, float]:
        """The stress is that between the grips, on planes parallel to them."""
        so_far, pair, system = state.so_far, self._strips(state), self.in_box(state.size)
        way, nudge = np.array(so_far.way), _NUDGE * min(system.space.grid.spacing)
        behind, here, ahead = (
            pair.energy(pair.at((so_far.travel + side * nudge * way).tolist()), state.phi)
            for side in (-1, 0, 1)
        )
        density = stress.densities(system, state.phi)
        traction = pair.between(so_far.travel) * sum(
            share * density(axis, self._axis) for axis, share in enumerate(way) if share
        )
        return {
            "strain": float(way @ so_far.travel) / so_far.gauge,
            "stress": system.space.mean(traction),
            "force": (ahead - behind) / (2 * nudge),
            "work": so_far.work + here,
        }

    def _travel(self, state: State, dt: float, share: float) -> tuple[float, ...]:
        pairs = zip(state.so_far.travel, self.speeds, strict=True)
        return tuple(old + share * speed.integral(state.time, dt) for old, speed in pairs)

    def _strips(self, state: State) -> Strips:
        so_far = state.so_far
        if so_far.held is not self._made_for:
            moving = [a for a, way in enumerate(so_far.way) if way or so_far.travel[a]]
            system = self.in_box(state.size)
            self._pair = Strips(system, self.load, so_far.centres, so_far.held, moving)
            self._made_for = so_far.held
            self._last: dict[tuple[float, ...], tuple[System, list[Strip]]] = {}
        return self._pair

    def _placed(self, state: State, travel: tuple[float, ...]) -> tuple[System, list[Strip]]:
        pair = self._strips(state)
        if travel not in self._last:
            self._last.clear()  # first, so that its arrays are used again
            placed, system = pair.at(travel), self.in_box(state.size)
            self._last[travel] = system.with_pinning(pair.pins(placed)), placed
        return self._last[travel]

    def _check_room(
        self, centres: tuple[float, ...], length: float, least: float, most: float, when: str
    ) -> None:
        """Between the `least` and the `most` that they move apart."""
        (low, high), width, axis = centres, self.load.width, self.load.axis
        advice = "lower the velocity, end sooner, or set centres" if when else "narrow or move them"
        grips = f"grips {width:g} wide, from centres at {axis} = {low:.4g} and {high:.4g},"
        if high - low + least <= width:
            raise ValueError(f"{grips} overlap{when}; {advice}")
        if min(low, length - high) - (width + most) / 2 < -1e-9 * length:
            raise ValueError(f"{grips} leave the box of length {length:.4g}{when}; {advice}")


def _touches_walls(block: FloatArray, axis: int) -> bool:
    return bool(block.take([0, -1], axis).std() > 0.2 * block.std() + 1e-9)
