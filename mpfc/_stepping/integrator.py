"""Carries a state forward under a solver's settings."""

import math
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._physics import System
from mpfc._space import Space, machine
from mpfc._stepping import adaptive, replay
from mpfc._stepping.adaptive import Adaptive
from mpfc._stepping.cautions import Cautions
from mpfc._stepping.implicit import StepRecord
from mpfc._stepping.landing import even_step, slack
from mpfc._stepping.loading import Drive, drive_for
from mpfc._stepping.schemes import SCHEMES
from mpfc._stepping.settings import DEFAULT_TOL, Settings
from mpfc._stepping.state import State
from mpfc._stepping.stepper import Stepper
from mpfc._stepping.trial import Trials
from mpfc.loads import Grips, Stretch
from mpfc.model import Model


class Integrator:
    """Holds settings and work space only. A step's result depends on those and on its state."""

    def __init__(self, settings: Settings, threads: int | None) -> None:
        machine.check_fits(settings.grid)
        self.threads = (
            threads
            if threads is None
            else _checks.integer("threads", threads, at_least=1, at_most=2**31 - 1)
        )
        self.settings = settings
        self.space = Space(settings.grid, settings.laplacian, self.threads)
        self.system = System.of(self.space, settings.model)
        self.cautions = Cautions(self.space)
        tol = settings.tol or DEFAULT_TOL
        self.stepper = Stepper(
            self.space, SCHEMES[settings.scheme], settings.method, tol, self.cautions
        )
        self._trials = Trials(self.stepper, may_loosen=settings.tol is None)
        self._drive = Drive(self.system, self.cautions)

    def first(self, phi: ArrayLike, psi: ArrayLike | None) -> State:
        state = State.first(self.space, phi, psi, self.settings.model.source is not None)
        self.cautions.check_start(self.system)
        self.cautions.check_seed(self.system, replay.seed_of(phi))
        return state

    def set_model(self, model: Model, state: State, dt: float | Adaptive | None = None) -> None:
        settings = replace(self.settings, model=model, dt=dt or self.settings.dt)
        system = System.of(self.space, model)
        self.cautions.check_model(system, state.size)
        self.settings, self.system = settings, system

    def set_dt(self, dt: float | Adaptive) -> None:
        self.settings = replace(self.settings, dt=dt)

    def drive(self, load: Stretch | Grips | None) -> Drive:
        if self._drive.load is not load or self._drive.base is not self.system:
            self._drive = drive_for(load, self.system, self.cautions)
        return self._drive

    def system_of(self, state: State) -> System:
        return self.drive(state.load).at(state)

    def loaded(self, state: State, load: Stretch | Grips | None) -> State:
        """Under that load, or let go."""
        if state.load is load:
            return state
        return self.drive(load).attached(state)

    def stretched(self, state: State, strain: Any) -> State:
        """At a stroke."""
        size = state.size or self.settings.grid.size
        pairs = zip(size, _checks.per_axis("strain", strain, len(size)), strict=True)
        size = tuple(
            _checks.number(
                "strain times the side",
                length * (1 + _checks.number("strain", each, above=-1)),
                above=0,
            )
            for length, each in pairs
        )
        system = self.drive(state.load).in_box(size)
        self.cautions.check_resolution(system.energy, size)
        return self.drive(state.load).jolted(state, system)

    def foresee(self, state: State, load: Stretch | Grips | None, end: float) -> None:
        """Raise the error that steps from this state would meet before the time `end`."""
        self.settings.check_calm(state.time + slack(state.time))
        self.drive(load).check_boxes(self.loaded(state, load), end)

    def step(
        self, state: State, to: float = math.inf, load: Stretch | Grips | None = None
    ) -> tuple[State, StepRecord]:
        """One step that does not pass `to`."""
        state, drive, dt = self.loaded(state, load), self.drive(load), self.settings.dt
        state = drive.begun(state)
        if isinstance(dt, Adaptive):
            self.settings.check_calm(state.time + slack(state.time))
            state, record = adaptive.step(self._trials, dt, drive, state, to)
            if callable(self.settings.model.source) and dt.largest == Adaptive.largest:
                self.cautions.check_sampling(record.dt)
            return state, record
        return self.stepper(drive, state, even_step(state.time, to, dt, state.last_dt))

    def towards(
        self, state: State, to: float, load: Stretch | Grips | None = None
    ) -> tuple[State, StepRecord | None]:
        """The same, landing on `to` exactly, and with no step if only round-off is missing."""
        record = None
        if to - state.time > slack(to):
            state, record = self.step(state, to, load)
        if to - state.time <= slack(to):
            state = replace(state, time=to, time_round_off=0.0)
        return state, record
