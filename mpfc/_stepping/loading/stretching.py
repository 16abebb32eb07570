"""Carries out a `Stretch`.

A free side of length L obeys η d(ln L)/dt = -σ, where σ is the stress on it. The viscosity is

    η = τ max(C₀ - C, 0),

where C is the side's modulus, C₀ is a twentieth of a crystal's, and τ is the time that a crystal
needs to settle across one wavelength. So a solid has no viscosity and bears no stress at any time,
while the sides of a sample that is mostly liquid creep. A side's strain rate is at most the load's
plus 0.5%/τ.

A solid's sides go through a step as they went through the last, and one Newton step then corrects
them at the new φ. The work is ∫ V σ_aa d ln L_a, by the trapezoidal rule.
"""

import math
from dataclasses import replace

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import System, energies
from mpfc._physics.stress import Tension
from mpfc._stepping.cautions import Cautions
from mpfc._stepping.loading.drive import Drive
from mpfc._stepping.state import Loading, State
from mpfc.loads import Stretch
from mpfc.ramp import _PiecewiseLinear

_MOST_RELIEF = 0.005  # the strain that a free side may gain in the time τ, beyond the load's own
_MOST_ELASTIC = 0.08  # a field that asks for more than this strain is noise, and its sides stay
_SOFTEST = 0.05  # C₀, as a share of a crystal's modulus
_SETTLES_ACROSS = 10  # wavelengths: the box carries a crystal along, so only nearby parts lag


class Stretching(Drive):
    load: Stretch
    stride = 1e-3

    def __init__(self, base: System, cautions: Cautions, load: Stretch) -> None:
        super().__init__(base, cautions)
        axes = len(base.space.shape)
        self.load, self.speeds = load, [_PiecewiseLinear(load.rate)]
        self._axis = _checks.axis_of(load.axis, axes)
        self._others = [axis for axis in range(axes) if axis != self._axis]
        self._is_free = load.sides == "free" and bool(self._others)
        self._wavelength = 2 * math.pi / base.energy.interaction.wavenumber
        self._softest = _SOFTEST * base.energy.modulus
        # Single precision will do for the work, unless a steep K magnifies its round-off.
        self._dtype = (
            np.float32 if base.energy.interaction.is_one_mode and not self._is_free else np.float64
        )
        if load.sides == "volume" and not self._others:
            raise ValueError("sides cannot keep the volume of a grid with one axis")

    def attached(self, state: State) -> State:
        size, old = state.size or self.base.space.grid.size, state.loading
        if not (old and isinstance(old.load, Stretch) and old.load.axis == self.load.axis):
            old = Loading(self.load, gauge=size[self._axis])
        elif old.load.sides != self.load.sides:
            old = old.afresh()
        return replace(state, size=size, loading=replace(old, load=self.load))

    def check(self, state: State, end: float, dt: float) -> None:
        least = self._strain(state) + self.speeds[0].integral_range(state.time, end)[0]
        if least <= -1:
            raise ValueError(
                f"rate would bring the strain to {least:.3g} by time {end:g}, but at -1 the box "
                "has no length left; lower the rate, or end sooner"
            )
        span = min(max(state.size), _SETTLES_ACROSS * self._wavelength) / 2
        self._check_pace(state, "rate", self.fastest(state.time, end), 1, span, dt)

    def check_boxes(self, state: State, end: float) -> None:
        """A shorter side holds finer waves, which a table of K may not reach."""
        if self.base.energy.interaction.largest_wavenumber == math.inf:
            return
        size = self.begun(state).size
        for growth in self.speeds[0].integral_range(state.time, end):
            own = math.log1p(state.so_far.gauge * growth / size[self._axis])
            logs = np.zeros(len(size))
            if self.load.sides == "volume":
                logs[:] = -own / len(self._others)
            elif self._is_free:  # Poisson's ratio is not known, so assume the worse of 0 and 1/2
                logs[:] = min(-own / 2, 0)
            logs[self._axis] = own
            try:
                self.base.resized(_scaled(size, logs))
            except ValueError as error:
                raise ValueError(
                    f"the load reaches a strain of {self._strain(state) + growth:.3g}, at which "
                    f"the {error}"
                ) from None

    def begun(self, state: State) -> State:
        """With the stress known, and with free sides let go."""
        if state.so_far.stress:
            return state
        for _ in range(4 if self._is_free else 1):
            tension = Tension.of(self.at(state), state.phi)
            loading = replace(state.so_far, stress=tuple(tension.stress.tolist()))
            state = self._moved(replace(state, loading=loading), 0 * tension.stress, tension, 0.0)
        return state

    def _halfway(self, state: State, dt: float) -> System:
        return self.in_box(_scaled(state.size, self._logs(state, dt) / 2))

    def finished(self, start: State, end: State, dt: float) -> State:
        logs = self._logs(start, dt)
        tension = Tension.of(self._halfway(start, dt), end.phi, self._dtype).moved(logs / 2)
        end = self._moved(end, logs, tension, dt)
        self.cautions.check_resolution(self.base.energy, end.size)
        return end

    def jolted(self, state: State, system: System) -> State:
        """That counts towards the strain and the work."""
        systems = self.at(state), system.at(state.time)
        old, new = (math.prod(each.space.grid.size) for each in systems)
        before, after = (
            energies.all_three(each, state.phi, state.psi, None).free for each in systems
        )
        work = state.so_far.work + math.sqrt(old * new) * (after / new - before / old)
        loading = replace(state.so_far.afresh(), work=work)
        return replace(state, size=system.space.grid.size, loading=loading)

    def readings(self, state: State) -> dict[str, float]:
        stress = float(Tension.of(self.at(state), state.phi).stress[self._axis])
        force = stress * math.prod(state.size[axis] for axis in self._others)
        work = state.so_far.work
        return {"strain": self._strain(state), "stress": stress, "force": force, "work": work}

    def _strain(self, state: State) -> float:
        return state.size[self._axis] / state.so_far.gauge - 1

    def _logs(self, state: State, dt: float) -> FloatArray:
        """How the logarithms of the sides change in a step; for free ones that is a guess."""
        so_far, growth = state.so_far, self.speeds[0].integral(state.time, dt)
        own = math.log1p(so_far.gauge * growth / state.size[self._axis])
        logs = [-own / len(self._others) if self.load.sides == "volume" else 0.0] * len(state.size)
        if self._is_free and so_far.last_dt:
            ratio, most = min(dt / so_far.last_dt, 3), _MOST_RELIEF + abs(own)
            logs = [min(max(ratio * move, -most), most) for move in so_far.last_move]
        logs[self._axis] = own
        return np.array(logs)

    def _moved(self, state: State, logs: FloatArray, tension: Tension, dt: float) -> State:
        """By `logs`, where it has that `tension`, and on until any free sides are free."""
        if self._is_free:
            relief, bear_no_stress = self._relief(state, logs, tension, dt)
            logs = logs + relief
            tension = tension.moved(relief)
            if not bear_no_stress:
                dt = 0.0  # the next step must not go on as this one did
        volume = math.prod(_scaled(state.size, logs / 2))
        work = volume * float((tension.stress + state.so_far.stress) @ logs) / 2
        loading = replace(
            state.so_far,
            work=state.so_far.work + work,
            stress=tuple(tension.stress.tolist()),
            last_move=tuple(logs.tolist()),
            last_dt=dt,
        )
        return replace(state, size=_scaled(state.size, logs), loading=loading)

    def _relief(
        self, state: State, logs: FloatArray, tension: Tension, dt: float
    ) -> tuple[FloatArray, bool]:
        """Return the correction to the guess `logs`, and whether it frees the sides of stress.

        This is a backward Euler step of the sides' equation. A step longer than τ counts as τ, and
        so does the `dt` of 0 with which the sides are first let go.
        """
        sides = self._others
        dt_over_tau = min(dt / self._settling_time(state, self._wavelength), 1) if dt else 1.0
        if abs(tension.relief(sides, self._softest)).max() > _MOST_RELIEF:
            self.cautions.note_unfreed_sides(dt_over_tau)
        relief = np.zeros_like(logs)
        firmness = tension.stiffness.diagonal()[sides].max()
        if abs(tension.stress[sides]).max() >= _MOST_ELASTIC * firmness:
            return relief, False

        # Solve σ + C relief + (η/dt) (logs + relief) = 0 along each principal direction.
        moduli, directions = tension.principal(sides)
        drag = np.maximum(self._softest - moduli, 0) / dt_over_tau  # η/dt
        forces = tension.stress[sides] @ directions + drag * (logs[sides] @ directions)
        relief[sides] = -directions @ (forces / (moduli + drag))

        moves = logs[sides] + relief[sides]
        most = _MOST_RELIEF * dt_over_tau + abs(logs[self._axis])
        if abs(moves).max() > most:
            relief[sides] = moves * most / abs(moves).max() - logs[sides]
            return relief, False
        return relief, bool(moduli.max() >= self._softest)


def _scaled(size: tuple[float, ...], logs: FloatArray) -> tuple[float, ...]:
    pairs = zip(size, logs.tolist(), strict=True)
    return tuple(length + length * math.expm1(log) for length, log in pairs)
