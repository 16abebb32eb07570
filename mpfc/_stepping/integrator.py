"""Carries a state forward under a solver's settings."""

import math
from dataclasses import replace

from mpfc import _checks
from mpfc._physics import System
from mpfc._space import Space, machine
from mpfc._stepping import adaptive
from mpfc._stepping.adaptive import Adaptive
from mpfc._stepping.cautions import Cautions
from mpfc._stepping.implicit import StepRecord
from mpfc._stepping.landing import even_step, slack
from mpfc._stepping.schemes import SCHEMES
from mpfc._stepping.settings import Settings, Usual
from mpfc._stepping.state import State
from mpfc._stepping.stepper import Stepper
from mpfc._stepping.trial import Trials
from mpfc.model import Model


class Integrator:
    """Holds settings and work space only. A step's result depends on those and on its state."""

    def __init__(self, settings: Settings, threads: int | None) -> None:
        machine.check_fits(settings.grid)
        self.threads = (
            threads if threads is None else _checks.integer("threads", threads, at_least=1)
        )
        self.settings = settings
        self.space = Space(settings.grid, settings.laplacian, self.threads)
        self.system = System(self.space, settings.model)
        self.cautions = Cautions(self.space)
        self.stepper = Stepper(
            self.space, SCHEMES[settings.scheme], settings.method, settings.tol, self.cautions
        )
        self._trials = Trials(self.stepper, may_loosen=isinstance(settings.tol, Usual))

    def set_model(self, model: Model) -> None:
        settings = replace(self.settings, model=model)
        system = System(self.space, model)
        self.cautions.check_resolution(system.energy)
        self.settings, self.system = settings, system

    def set_dt(self, dt: float | Adaptive) -> None:
        self.settings = replace(self.settings, dt=dt)

    def step(self, state: State, to: float = math.inf) -> tuple[State, StepRecord]:
        """One step that does not pass `to`."""
        dt = self.settings.dt
        if isinstance(dt, Adaptive):
            return adaptive.step(self._trials, dt, self.system, state, to)
        return self.stepper(self.system, state, even_step(state.time, to, dt, state.last_dt))

    def towards(self, state: State, to: float) -> tuple[State, StepRecord | None]:
        """The same, landing on `to` exactly, and with no step if only round-off is missing."""
        record = None
        if to - state.time > slack(to):
            state, record = self.step(state, to)
        if to - state.time <= slack(to):
            state = replace(state, time=to, time_round_off=0.0)
        return state, record
