"""Carries out a `Stretch`.

The load sets the length of the box along one axis. The other sides stay fixed, keep the volume, or
are free, which means that they move so as to bear no stress. The move that takes away a free side's
stress is called its relief.

A free side of length L obeys η d(ln L)/dt = -σ, where σ is the stress on it. The viscosity is

    η = τ max(C₀ - C, 0),

where C is the side's modulus, C₀ is a twentieth of a crystal's, and τ is the time that a crystal
needs to settle across one wavelength. So a solid has no viscosity and bears no stress at any time,
while the sides of a sample that is mostly liquid creep. A side's strain rate is at most the load's
plus 0.5%/τ.

A solid's sides go through a step as they went through the last, and one Newton step then corrects
them at the new φ. The work is ∫ V σ_aa d ln L_a, by the trapezoidal rule. In this module, a change
in the logarithms of the sides is called `log_strains`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import System
from mpfc._physics.stress import Tension
from mpfc._stepping.accuracy_warnings import AccuracyWarnings
from mpfc._stepping.loading import settling
from mpfc._stepping.loading.controller import LoadController
from mpfc._stepping.state import State, stored_as
from mpfc.loads import Stretch
from mpfc.ramp import _PiecewiseLinear

_MOST_RELIEF = 0.005  # the strain that a free side may gain in the time τ, beyond the load's own
_MOST_ELASTIC = 0.08  # a field that asks for more than this strain is noise, and its sides stay
_SOFTEST = 0.05  # C₀, as a share of a crystal's modulus
_SETTLES_ACROSS = 10  # wavelengths: the box carries a crystal along, so only nearby parts lag
_FIRST_NEWTON_STEPS = 4  # that relieve the sides before the first step
_LONGEST_STRESSED = 30  # times τ; a start far from equilibrium may take a few


@stored_as("stretch so far")
@dataclass(frozen=True)
class StretchMemory:
    """This is what a stretch has done so far: the state's `loading` memory."""

    load: Stretch
    gauge: float  # the length on which the strain is based
    work: float = 0.0
    stress: tuple[float, ...] | None = None  # its diagonal, once a step has needed it
    # The log strains of the last step and its size, if free sides are to go on in the same way.
    last_move: tuple[float, ...] | None = None
    last_dt: float | None = None

    def without_last_step(self) -> "StretchMemory":
        """Return the memory as it is after a sudden change in the box, or in the sides' rule."""
        return StretchMemory(self.load, self.gauge, self.work)


class StretchController(LoadController):
    """This moves the sides of the box, and adds up the work done on it."""

    load: Stretch
    longest_move = 1e-3

    def __init__(self, base: System, warnings: AccuracyWarnings, load: Stretch) -> None:
        super().__init__(base, warnings)
        axes = len(base.space.shape)
        self.load = load
        self._rate = _PiecewiseLinear(load.rate)
        self.velocities = [self._rate]
        self._axis = _checks.axis_of(load.axis, axes)
        self._sides = [axis for axis in range(axes) if axis != self._axis]
        if load.sides == "volume" and not self._sides:
            raise ValueError("sides cannot keep the volume of a grid with one axis")
        self._has_free_sides = load.sides == "free" and bool(self._sides)
        self._wavelength = 2 * math.pi / base.energy.interaction.wavenumber
        self._softest = _SOFTEST * base.energy.modulus
        # Single precision will do for the work, unless a steep K magnifies its round-off.
        is_single = base.energy.interaction.is_one_mode and not self._has_free_sides
        self._dtype = np.float32 if is_single else np.float64

    def attached(self, state: State) -> State:
        memory = state.loading
        if not (isinstance(memory, StretchMemory) and memory.load.axis == self.load.axis):
            memory = StretchMemory(self.load, gauge=state.box[self._axis])
        elif memory.load.sides != self.load.sides:
            memory = memory.without_last_step()
        return replace(state, loading=replace(memory, load=self.load))

    def check(self, state: State, end: float, dt: float | None) -> None:
        least_strain = self._strain(state) + self._rate.integral_range(state.time, end)[0]
        if least_strain <= -1:
            raise ValueError(
                f"rate would bring the strain to {least_strain:.3g} by time {end:g}, but at -1 the "
                "box has no length left; lower the rate, or end sooner"
            )
        settling.warn_if_too_fast(
            self.warnings,
            self.base,
            state.phi,
            name="rate",
            speed=self.highest_speed(state.time, end),
            gauge=1,
            span=min(max(state.box), _SETTLES_ACROSS * self._wavelength) / 2,
            dt=dt,
        )

    def check_boxes(self, state: State, end: float) -> None:
        """Refuse a side so short that its finest waves lie past the end of a table of K."""
        if self.base.energy.interaction.largest_wavenumber == math.inf:
            return
        box = self.before_step(state).box
        for added_strain in self._rate.integral_range(state.time, end):
            along_load = math.log1p(state.loading.gauge * added_strain / box[self._axis])
            log_strains = np.zeros(len(box))
            if self.load.sides == "volume":
                log_strains[:] = -along_load / len(self._sides)
            elif self._has_free_sides:  # Poisson's ratio is unknown, so take the worse of 0 and 1/2
                log_strains[:] = min(-along_load / 2, 0)
            log_strains[self._axis] = along_load
            try:
                self.base.resized(_strained(box, log_strains))
            except ValueError as error:
                raise ValueError(
                    f"the load reaches a strain of {self._strain(state) + added_strain:.3g}, at "
                    f"which the {error}"
                ) from None

    def before_step(self, state: State) -> State:
        """Before the first step, measure the stress, and relieve any free sides of it."""
        if state.loading.stress is not None:
            return state
        for _ in range(_FIRST_NEWTON_STEPS if self._has_free_sides else 1):
            tension = Tension.of(self.system_at(state), state.phi)
            memory = replace(state.loading, stress=tuple(tension.stress.tolist()))
            no_strain = np.zeros(len(state.box))
            state = self._moved(replace(state, loading=memory), no_strain, tension, dt=None)
        return state

    def system_during(self, state: State, dt: float, share: float = 0.5) -> System:
        return self._system_after(state, dt, share).during(state.time, dt, share)

    def after_step(self, start: State, end: State, dt: float) -> State:
        log_strains = self._log_strains(start, dt)
        half_way = Tension.of(self._system_after(start, dt, 0.5), end.phi, self._dtype)
        end = self._moved(end, log_strains, half_way.moved(log_strains / 2), dt)
        self.warnings.check_resolution(self.base.energy, end.box)
        return end

    def apply_strain(self, state: State, system: System) -> State:
        """Return the state in that system's box, with the change in the load's strain and work."""
        old_volume = math.prod(state.box)
        new_volume = math.prod(system.grid.size)
        old_density = self.system_at(state).free_energy(state.phi) / old_volume
        new_density = system.at(state.time).free_energy(state.phi) / new_volume
        work = math.sqrt(old_volume * new_volume) * (new_density - old_density)
        memory = replace(state.loading.without_last_step(), work=state.loading.work + work)
        return replace(state, box=system.grid.size, loading=memory)

    def readings(self, state: State) -> dict[str, float]:
        stress = float(Tension.of(self.system_at(state), state.phi).stress[self._axis])
        return {
            "strain": self._strain(state),
            "stress": stress,
            "force": stress * math.prod(state.box[axis] for axis in self._sides),
            "work": state.loading.work,
        }

    def _strain(self, state: State) -> float:
        """Return the engineering strain along the load."""
        return float(state.box[self._axis] / state.loading.gauge - 1)

    def _system_after(self, state: State, dt: float, share: float) -> System:
        """Return the system in the box that is reached after this `share` of a step."""
        return self.boxes.system_in(_strained(state.box, share * self._log_strains(state, dt)))

    def _log_strains(self, state: State, dt: float) -> FloatArray:
        """Return the log strains in a step of `dt`. For free sides they are a guess."""
        memory: StretchMemory = state.loading
        added_strain = self._rate.integral(state.time, dt)
        along_load = math.log1p(memory.gauge * added_strain / state.box[self._axis])
        log_strains = [0.0] * len(state.box)
        if self.load.sides == "volume":
            log_strains = [-along_load / len(self._sides)] * len(state.box)
        elif self._has_free_sides and memory.last_move and memory.last_dt:
            ratio = min(dt / memory.last_dt, 3)
            most = _MOST_RELIEF + abs(along_load)
            log_strains = [min(max(ratio * move, -most), most) for move in memory.last_move]
        log_strains[self._axis] = along_load
        return np.array(log_strains)

    def _moved(
        self, state: State, log_strains: FloatArray, tension: Tension, dt: float | None
    ) -> State:
        """Return the state after these log strains, and after its free sides have been corrected.

        `tension` is that after the log strains. `dt` is None before the first step.
        """
        is_settled = True
        if self._has_free_sides:
            relief, is_settled = self._relief(state, log_strains, tension, dt)
            log_strains = log_strains + relief
            tension = tension.moved(relief)
        memory: StretchMemory = state.loading
        volume = math.prod(_strained(state.box, log_strains / 2))
        work = volume * float((tension.stress + np.array(memory.stress)) @ log_strains) / 2
        memory = StretchMemory(
            memory.load,
            memory.gauge,
            work=memory.work + work,
            stress=tuple(tension.stress.tolist()),
            last_move=tuple(log_strains.tolist()),
            last_dt=dt if is_settled else None,  # or the next step would go on as this one did
        )
        return replace(state, box=_strained(state.box, log_strains), loading=memory)

    def _relief(
        self, state: State, guess: FloatArray, tension: Tension, dt: float | None
    ) -> tuple[FloatArray, bool]:
        """Return the correction to a `guess` at the log strains, and whether it removes the stress.

        This is a backward Euler step of the sides' equation. A step longer than τ counts as τ, and
        so does the relief before the first step.
        """
        sides = self._sides
        dt_over_tau = 1.0
        if dt is not None:
            tau = settling.settling_time(self.base, state.phi, self._wavelength)
            dt_over_tau = min(dt / tau, 1)
        if abs(tension.relief(sides, self._softest)).max() > _MOST_RELIEF:
            self._count_stressed_time(dt_over_tau)
        relief = np.zeros_like(guess)
        largest_modulus = tension.stiffness.diagonal()[sides].max()
        if abs(tension.stress[sides]).max() >= _MOST_ELASTIC * largest_modulus:
            return relief, False

        # Solve σ + C relief + (η/dt) (guess + relief) = 0 along each principal direction.
        moduli, directions = tension.principal(sides)
        drag = np.maximum(self._softest - moduli, 0) / dt_over_tau  # η/dt
        forces = tension.stress[sides] @ directions + drag * (guess[sides] @ directions)
        relief[sides] = -directions @ (forces / (moduli + drag))

        # Limit the sides' strain rate.
        moves = guess[sides] + relief[sides]
        most = _MOST_RELIEF * dt_over_tau + abs(guess[self._axis])
        if abs(moves).max() > most:
            relief[sides] = moves * most / abs(moves).max() - guess[sides]
            return relief, False
        return relief, bool(moduli.max() >= self._softest)

    def _count_stressed_time(self, duration: float) -> None:
        """Add to the time, in units of τ, for which the free sides have borne a stress."""
        if self.warnings.tally("time with stressed sides", duration) >= _LONGEST_STRESSED:
            self.warnings.warn(
                "sides",
                "the free sides keep moving without becoming free of stress, as the sample is "
                "molten or the step is too long; anneal it first, or use sides='fixed'",
            )


def _strained(box: tuple[float, ...], log_strains: FloatArray) -> tuple[float, ...]:
    """Return the sides of the box after these log strains."""
    pairs = zip(box, log_strains.tolist(), strict=True)
    return tuple(length + length * math.expm1(log_strain) for length, log_strain in pairs)
