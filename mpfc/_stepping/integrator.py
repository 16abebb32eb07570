"""Carries a state forward in time, under a solver's settings.

The integrator puts the parts together: the scheme, the load controller, start-up smoothing and step
control. It chooses each step's size, and the parts do the rest.
"""

import math
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._physics import System
from mpfc._space import Space, machine
from mpfc._stepping import compatibility, loading, replay, steady
from mpfc._stepping.accuracy_warnings import AccuracyWarnings
from mpfc._stepping.adaptive import Adaptive
from mpfc._stepping.adaptive.error_estimates import (
    ErrorEstimator,
    EstimatorForExponential,
    EstimatorForImplicitScheme,
    EstimatorForOwnScheme,
)
from mpfc._stepping.adaptive.step_control import Proposal, StepControl
from mpfc._stepping.adaptive.tolerance import LooseSolves
from mpfc._stepping.implicit import ImplicitSolver, StepRecord
from mpfc._stepping.loading import Load, LoadController
from mpfc._stepping.schemes import IMPLICIT_SCHEMES, Exponential
from mpfc._stepping.schemes.exponential.history import minimal_restart_state
from mpfc._stepping.schemes.own import CheckedScheme
from mpfc._stepping.schemes.protocol import CompleteScheme
from mpfc._stepping.settings import DEFAULT_TOL, PRECISIONS, Settings
from mpfc._stepping.splitting import Splitter, StepUnderWay
from mpfc._stepping.start_up import RannacherStartUp
from mpfc._stepping.state import State
from mpfc._stepping.stepper import naming_the_step, take_step
from mpfc._stepping.stop_times import even_step, time_tolerance
from mpfc.model import Model

_LONGEST_UNSAMPLED = 5  # in a longer step, a source function may well do something unseen


class Integrator:
    """This holds settings and work space only. A step's result depends on those and its state."""

    def __init__(self, settings: Settings, threads: int | None) -> None:
        machine.check_fits(settings.grid)
        if threads is not None:
            threads = _checks.integer("threads", threads, at_least=1, at_most=2**31 - 1)
        self.threads = threads
        self.settings = settings
        self.space = Space(settings.grid, settings.laplacian, threads)
        self.system = System.of(self.space, settings.model)
        self.warnings = AccuracyWarnings(self.space)
        self._controller = LoadController(self.system, self.warnings)

        self.scheme: CompleteScheme
        self._start_up: RannacherStartUp | None = None
        self._splitter: Splitter | None = None
        estimator: ErrorEstimator
        if settings.scheme == Exponential.name:
            self.scheme = Exponential(self.space, PRECISIONS[settings.precision])
            self._splitter = Splitter(self.scheme, self.warnings)
            estimator = EstimatorForExponential(self._splitter)
        elif isinstance(settings.scheme, str):
            solver = ImplicitSolver(settings.method)
            tol = settings.tol or DEFAULT_TOL
            scheme = IMPLICIT_SCHEMES[settings.scheme](solver, tol, self.warnings)
            self.scheme = scheme
            self._start_up = RannacherStartUp(scheme)
            estimator = EstimatorForImplicitScheme(scheme)
            if settings.tol is None:
                estimator = LooseSolves(estimator)
        else:
            self.scheme = CheckedScheme(settings.scheme, self.warnings)
            estimator = EstimatorForOwnScheme(self.scheme)
        self._step_control = StepControl(estimator, self.scheme.order)

    def first_state(self, phi: ArrayLike, psi: ArrayLike | None) -> State:
        """Return the state at time 0, from a user's arrays."""
        state = State.first(self.space, phi, psi, self.settings.model.source is not None)
        self.warnings.check_start(self.system)
        self._check_precision(self.settings, self.system, state.box)
        self.warnings.check_seed(self.system, replay.seed_of(phi))
        return self.scheme.first_state(self.system_at(state), state)

    def step(
        self, state: State, stop: float = math.inf, load: Load | None = None
    ) -> tuple[State, StepRecord | StepUnderWay]:
        """Take one step under the `load`, or with none, that does not pass the time `stop`.

        An exponential step that has to be split is only begun, and must be handed to `finish`. The
        state that comes with it is the old one without its history, for the solver to hold in case
        the rest fails. Holding the whole old state would take half as much memory again.
        """
        controller = self.controller(load)
        state = controller.before_step(self.with_load(state, load))
        dt = self.settings.dt
        if isinstance(dt, Adaptive):
            return self._adaptive_step(controller, state, stop, dt)

        dt = even_step(state.time, stop, dt, state.past.last_dt)
        with naming_the_step(state, dt):
            if self._splitter is not None:
                step = self._splitter.begin(controller, state, dt)
                if step.remaining:
                    return minimal_restart_state(state), step
                return self._splitter.finish(step)
            if self._start_up is not None:
                return self._start_up.fixed_step(controller, state, dt)
            return take_step(self.scheme, controller, state, dt)

    def finish(self, step: StepUnderWay) -> tuple[State, StepRecord]:
        """Take the remaining parts of a step that was split."""
        assert self._splitter is not None
        with naming_the_step(step.start, step.dt):
            return self._splitter.finish(step)

    def _adaptive_step(
        self, controller: LoadController, start: State, stop: float, settings: Adaptive
    ) -> tuple[State, StepRecord]:
        """Take one step whose error is within the `settings`."""
        if self.settings.model.noise is not None:
            self._check_features(start, controller.load)
        longest, stop = self._step_limits(controller, start, stop)
        wavenumber = self.system.energy.interaction.wavenumber
        proposed = self._step_control.proposed_dt(settings, start, wavenumber, longest)

        take = self._later_adaptive_step if start.steps else self._first_adaptive_step
        end, record, proposal = take(settings, controller, start, stop, proposed)
        self._check_sampling_of_source(settings, record.dt)
        return replace(end, step_control=proposal), record

    def _first_adaptive_step(
        self, settings: Adaptive, controller: LoadController, start: State, stop: float, dt: float
    ) -> tuple[State, StepRecord, Proposal]:
        """Take the first step. If φ is not smooth, it is damped without a check of its error."""
        if self._start_up is not None:
            first_dt = min(dt, stop - start.time)
            with naming_the_step(start, first_dt):
                start, needs_damping = self._start_up.inspected(controller, start, first_dt)
                if needs_damping:
                    end, record = self._start_up.damped_step(controller, start, first_dt)
                    return end, record, Proposal(dt)
        return self._step_control.accepted_step(settings, controller, start, stop, dt)

    def _later_adaptive_step(
        self, settings: Adaptive, controller: LoadController, start: State, stop: float, dt: float
    ) -> tuple[State, StepRecord, Proposal]:
        """Take an accepted step, and let start-up smoothing replace it if φ still rings."""
        end, record, proposal = self._step_control.accepted_step(
            settings, controller, start, stop, dt
        )
        if self._start_up is not None:
            with naming_the_step(start, record.dt):
                end, record = self._start_up.damped_if_ringing(
                    controller, start, end, record, settings.tol
                )
        return end, record, proposal

    def _step_limits(
        self, controller: LoadController, state: State, stop: float
    ) -> tuple[float, float]:
        """Return the longest adaptive step, and the time that it must not pass.

        The error estimate sees φ alone. So a step must not move a load or ε far, and must stop at
        the breakpoints of their ramps.
        """
        now = state.time + time_tolerance(state.time)
        longest, breakpoint_time = controller.step_limits(now)
        if self._splitter is not None:
            longest = min(longest, self._splitter.longest_whole_step(controller, state))
        if self.system.undercooling is not None:
            space = controller.boxes.system_in(state.box).space
            longest_for_epsilon, of_epsilon = self.system.undercooling.step_limits(space, now)
            longest = min(longest, longest_for_epsilon)
            breakpoint_time = min(breakpoint_time, of_epsilon)
        if breakpoint_time < stop - time_tolerance(min(stop, breakpoint_time)):
            stop = breakpoint_time
        return longest, stop

    def _check_sampling_of_source(self, settings: Adaptive, dt: float) -> None:
        """Warn of long steps under a source function, unless the user has set their limit."""
        is_unlimited = settings.largest == Adaptive.largest
        if callable(self.settings.model.source) and is_unlimited and dt > _LONGEST_UNSAMPLED:
            self.warnings.warn(
                "source",
                f"adaptive steps have grown to {dt:.3g}, and would miss whatever the source does "
                "within one; set Adaptive(largest=...) below the length of its shortest pulse",
            )

    def change_settings(self, model: Model, dt: float | Adaptive, box: tuple[float, ...]) -> None:
        """Use this model and step from now on, in this box. After an error nothing has changed."""
        if model is self.settings.model and dt is self.settings.dt:
            return
        settings = replace(self.settings, model=model, dt=dt)
        system = self.system
        if model is not self.settings.model:
            system = System.of(self.space, model)
            self.warnings.check_model(system, box)
        self._check_precision(settings, system, box)
        self.system = system
        self.settings = settings

    def _check_precision(self, settings: Settings, system: System, box: tuple[float, ...]) -> None:
        """Warn if single precision is too coarse for this system in this box, or for the steps."""
        if settings.precision == "single":
            time_tol = settings.dt.tol if isinstance(settings.dt, Adaptive) else None
            in_box = system if box == system.grid.size else system.resized(box)
            self.warnings.check_single_precision(in_box, time_tol)

    def controller(self, load: Load | None) -> LoadController:
        """Return the controller that carries out this load, or that steps without one."""
        if self._controller.load is not load or self._controller.base is not self.system:
            self._controller = loading.controller_for(load, self.system, self.warnings)
        return self._controller

    def system_at(self, state: State) -> System:
        """Return the system with the state's box, grips and ε."""
        return self.controller(loading.load_on(state)).system_at(state)

    def with_load(self, state: State, load: Load | None) -> State:
        """Return the state under this load or, for None, let go."""
        if loading.load_on(state) is load:
            return state
        loaded = self.controller(load).attached(state)
        return loaded if loading.load_on(state) == load else self.after_jump(loaded)

    def after_jump(self, state: State) -> State:
        """Return the state to go on from, after a sudden change of the model, box or load."""
        return self.scheme.after_jump(self.system_at(state), state)

    def stretched(self, state: State, strain: Any) -> State:
        """Return the state with each side multiplied by 1 + its strain, in no time."""
        strains = _checks.per_axis("strain", strain, len(state.box))
        box = tuple(
            _checks.number(
                "strain times the side",
                length * (1 + _checks.number("strain", each, above=-1)),
                above=0,
            )
            for length, each in zip(state.box, strains, strict=True)
        )
        controller = self.controller(loading.load_on(state))
        system = controller.boxes.system_in(box)
        self.warnings.check_resolution(system.energy, box)
        return self.after_jump(controller.apply_strain(state, system))

    def check_load(self, state: State, end: float) -> None:
        """Refuse the state's load if it cannot go on until `end`, and warn if it is too fast."""
        dt = self.settings.dt
        fixed_dt = None if isinstance(dt, Adaptive) else dt
        self.controller(loading.load_on(state)).check(state, max(end, state.time), fixed_dt)

    def check_steps_until(self, state: State, end: float, load: Load | None) -> None:
        """Raise the error that steps from this state would meet before the time `end`."""
        self._check_features(state, load)
        state = self.with_load(state, load)
        self.check_load(state, end)
        self.controller(load).check_boxes(state, end)

    def _check_features(self, state: State, load: Load | None) -> None:
        """Refuse features that conflict from the state's time on, like noise and adaptive steps."""
        features = self.settings.features(state.time + time_tolerance(state.time))
        if load is not None:
            features.add(compatibility.LOAD)
        compatibility.check(features)

    def is_steady(self, state: State, rate: float) -> bool:
        """Return whether φ has come to rest, and whatever drives it has stopped for good."""
        if self.system.noise is not None and self.system.noise.highest_temperature(math.inf):
            raise ValueError(
                "steady cannot be used with noise, under which phi never comes to rest; leave it "
                "out, or end the temperature's Ramp at 0"
            )
        if callable(self.settings.model.source):
            self.warnings.warn(
                "steady",
                "steady cannot foresee what a source function will do, and may stop the run in a "
                "pause; use it in a second Simulation, once the source has settled",
            )
        if self.settings.precision == "single" and not isinstance(self.settings.dt, Adaptive):
            self.warnings.check_steady_in_single_precision(rate, self.settings.dt)
        controller = self.controller(loading.load_on(state))
        if controller.highest_speed(state.time):
            return False
        if not controller.boxes.system_in(state.box).has_settled(state.time):
            return False
        return steady.is_steady(state.past, rate, self.space.slabs)
