"""The run loop."""

import math
import reprlib
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import TYPE_CHECKING

from mpfc import _checks
from mpfc._run import signals, terminal
from mpfc._run.schedule import Every, Timer, schedule
from mpfc._run.settings import Origin, Output
from mpfc._space.slabs import Slabs
from mpfc._stepping.implicit import ConvergenceError
from mpfc._stepping.landing import slack
from mpfc._stepping.loading import Drive
from mpfc._stepping.state import State
from mpfc.loads import Grips, Stretch
from mpfc.solver import Solver

if TYPE_CHECKING:
    from mpfc._run.recorder import Recorder

Callback = Callable[[Solver], object]


class Simulation:
    """Drives a solver to an end time, calling callbacks and writing a run's folder.

    Parameters
    ----------
    solver
        What to step.
    end
        The simulated time at which to stop. It can be raised to run on.
    output
        An `Output`, to write a run's folder.
    load
        A `Stretch` or `Grips`. A later simulation's load of the same kind and place carries on
        from this one. A step without a load lets the sample go, in the box that it has reached.
    steady
        Stop early once φ changes by less than this per unit time in every cell,
        is not picking up speed, and any load, ramp, front or noise has stopped for good.
    wall_time
        Stop after this many seconds, ready to be resumed.
    progress
        Whether to show how far the run has got.

    Examples
    --------
    >>> import mpfc
    >>> grid = mpfc.Grid(shape=(32, 32), size=16)
    >>> solver = mpfc.Solver(grid, mpfc.Model(0.25), mpfc.initial.noise(grid, 0.2, 0.1), dt=1)
    >>> simulation = mpfc.Simulation(solver, end=25, progress=False)
    >>> simulation.add(lambda solver: print(solver.time, end=" "), every=10)
    >>> simulation.run()
    0.0 10.0 20.0 25.0 'end'
    """

    def __init__(
        self,
        solver: Solver,
        end: float,
        *,
        output: Output | None = None,
        load: Stretch | Grips | None = None,
        steady: float | None = None,
        wall_time: float | None = None,
        progress: bool = True,
    ) -> None:
        self._solver, self.end = _checks.instance("solver", solver, Solver), end
        self._slabs = Slabs.of(solver.grid)
        self._output = output if output is None else _checks.instance("output", output, Output)
        self._steady = steady if steady is None else _checks.number("steady", steady, above=0)
        self._wall_time = math.inf
        if wall_time is not None:
            self._wall_time = _checks.number("wall_time", wall_time, above=0)
        self._progress = _checks.flag("progress", progress) and self._slabs.is_root
        self._callbacks: list[tuple[Callback, Timer]] = []
        self._origin = Origin()
        self._recorder: Recorder | None = None
        self._called_at = -1
        self._stop_asked = False
        if not (load is None or isinstance(load, Stretch | Grips)):
            raise TypeError(f"load must be an mpfc.Stretch or mpfc.Grips, got {reprlib.repr(load)}")
        self._load = load
        self._apply_load(on_trial=True)

    @property
    def solver(self) -> Solver:
        """The solver that this drives."""
        return self._solver

    @property
    def output(self) -> Output | None:
        """What is written, and where."""
        return self._output

    @property
    def load(self) -> Stretch | Grips | None:
        """What is done to the sample."""
        return self._load

    @property
    def end(self) -> float:
        """The simulated time at which to stop."""
        return self._end

    @end.setter
    def end(self, end: float) -> None:
        self._end = _checks.number("end", end, at_least=0)

    def add(self, callback: Callback, every: float | Every) -> None:
        """Call ``callback(solver)`` on a schedule, and at the first and last states.

        `every` is an `Every`, or a number for simulated time. Callbacks run before the
        writers, and may change the solver's `model` and `dt`.
        """
        if not callable(callback):
            raise TypeError(f"callback must be a function of the solver, got {callback!r}")
        self._callbacks.append((callback, Timer(schedule("every", every), self._slabs)))

    def stop(self) -> None:
        """From a callback: make the present state the last."""
        self._stop_asked = True

    def run(self) -> str:
        """Run, and return why it stopped: "end", "steady", "stop" or "wall-time".

        SIGINT, SIGTERM, SIGHUP, SIGUSR1, SIGUSR2 and SIGXCPU wait for the step and a
        checkpoint, unless they are ignored. Then SIGINT raises KeyboardInterrupt and the
        others SystemExit, or the program's own handler is called.
        """
        deadline, self._stop_asked = time.monotonic() + self._wall_time, False
        self._apply_load()
        with signals.deferred() as received, ExitStack() as stack:
            # A resumed run has its own time. Any other is refused before its folder is cleared.
            resumes = self._resumes()
            if not resumes:
                self._check_start()
            if self._output is not None:
                self._open(self._output, stack)
            if resumes:
                self._check_start()
            reason = self._loop(lambda: self._signalled(received) or self._is_past(deadline))
            if self._recorder is not None:
                self._recorder.checkpoint()
                if not self._signalled(received):
                    self._recorder.summarise()
        return reason or ("stop" if received else "wall-time")

    @property
    def _state(self) -> State:
        return self._solver._state  # noqa: SLF001

    @property
    def _drive(self) -> Drive:
        return self._solver._integrator.drive(self._load)  # noqa: SLF001

    def _resumes(self) -> bool:
        """Return whether the run will carry on from its folder's checkpoint."""
        if self._output is None or not self._output.resume or self._recorder is not None:
            return False
        from mpfc._run import folder  # loads h5py

        return self._slabs.on_root((self._output.folder / folder.CHECKPOINT).exists)

    def _check_start(self, state: State | None = None) -> None:
        """Refuse now what would stop the run later. The `state` is by default the solver's."""
        state = state or self._state
        if self._end < state.time - slack(self._end):
            raise ValueError(f"end is {self._end:g}, but the run is at time {state.time:g} already")
        if self._end <= state.time + slack(self._end):
            return
        foresee = partial(self._solver._integrator.foresee, state, self._load)  # noqa: SLF001
        if not self._callbacks and self._steady is None:
            foresee(self._end)
            return
        if not self._callbacks:
            foresee(state.time)  # the first step is taken, however soon the run is steady
        # A later failure is not certain, so it gets only a warning: a callback may yet change the
        # settings, and a steady state may come before the end.
        try:
            foresee(self._end)
        except ValueError as error:
            self._drive.cautions.warn("foreseen", f"as it stands, the run will fail: {error}")

    def _try_first_step(self) -> None:
        """Take a step and discard it, so that a run that cannot start replaces no other."""
        if not self._callbacks:  # they come first, and may change what the step does
            self._solver._integrator.towards(self._state, self._end, self._load)  # noqa: SLF001

    def _apply_load(self, on_trial: bool = False) -> None:
        self._solver._under(self._load, self._end, on_trial)  # noqa: SLF001
        thermal = self._drive.base.noise
        if self._steady is not None and thermal and thermal.highest_temperature(math.inf):
            raise ValueError(
                "steady cannot be used with noise, under which phi never comes to rest; leave it "
                "out, or end the temperature's Ramp at 0"
            )
        if self._steady is not None and callable(self._solver.model.source):
            self._drive.cautions.warn(
                "steady",
                "steady cannot foresee what a source function will do, and may stop the run in a "
                "pause; use it in a second Simulation, once the source has settled",
            )

    def _signalled(self, received: list[int]) -> bool:
        """Whether a signal has come. One sent to any rank counts for all."""
        number = int(self._slabs.largest(received[0] if received else 0))
        if number and not received:
            received.append(number)
        return bool(number)

    def _is_past(self, deadline: float) -> bool:
        return deadline < math.inf and self._slabs.largest(time.monotonic() - deadline) >= 0

    def _open(self, output: Output, stack: ExitStack) -> None:
        from mpfc._run import folder, lock, recorder  # loads h5py

        self._slabs.on_root(lambda: stack.enter_context(lock.locked(output.folder)))
        if self._recorder is None:
            if output.overwrite and self._slabs.on_root(lambda: folder.holds_run(output.folder)):
                self._try_first_step()
            opened = recorder.Recorder(self._solver, output, self._origin)
            resumed, news = opened.open(self._end)
            self._recorder = opened
            if resumed:
                self._called_at = self._solver.steps
            if news and self._progress:
                terminal.tell(news)
        else:
            self._recorder.check_claim()

    def _loop(self, interrupted: Callable[[], bool]) -> str | None:
        solver, display = self._solver, None
        if self._progress:
            from mpfc._run.progress import Display  # loads Rich

            display = Display(solver.time, self._end)
        try:
            reason = self._serve(first=self._called_at < 0)
            while not reason and not interrupted():
                self._step()
                reason = self._serve(first=False)
                if display:
                    display.update(solver.time)
        except (Exception, SystemExit) as error:
            # Saving takes all ranks, and only a failed step is sure to reach them all.
            if self._recorder and (self._slabs.count == 1 or isinstance(error, ConvergenceError)):
                with suppress(OSError, ValueError):  # the first error is the one to report
                    self._recorder.rescue()
            raise
        finally:
            if display:
                display.close(solver.time)
        return reason

    def _step(self) -> None:
        timers = [timer for _, timer in self._callbacks]
        timers += self._recorder.timers if self._recorder else ()
        landing = min((timer.next_time(self._solver.time) for timer in timers), default=math.inf)
        to = landing if landing < self._end - slack(self._end) else self._end
        self._solver._step_towards(to, self._load)  # noqa: SLF001

    def _serve(self, first: bool) -> str | None:
        """Do what is due at this state. Returns the reason, if it is the last."""
        solver, reason = self._solver, self._reason()
        if solver.steps != self._called_at:
            self._called_at = solver.steps
            due = [timer.due(solver.time, solver.steps) for _, timer in self._callbacks]
            self._call([on or first or bool(reason) for on in due])
            if self._stop_asked and not (reason or first):
                self._call([not on for on in due])
        reason = reason or ("stop" if self._stop_asked else None)
        if self._recorder is not None:
            self._recorder.record(always=first or bool(reason))
        return reason

    def _call(self, chosen: list[bool]) -> None:
        solver, model = self._solver, self._solver.model
        for (callback, _), on in zip(self._callbacks, chosen, strict=False):
            if on:
                callback(solver)
        if self._load and self._state.load is None:
            raise ValueError(
                "a callback has let go of the load: it must not step a loaded solver, nor stretch "
                "one that grips hold; use a Ramp, or end this Simulation and start another"
            )
        if solver.model is not model:
            self._apply_load()
        if any(chosen):  # a callback may have asked for a stop on one rank only
            self._stop_asked = bool(self._slabs.largest(self._stop_asked))

    def _reason(self) -> str | None:
        if self._solver.time >= self._end:
            return "end"
        state = self._state
        if self._steady is None or not self._drive.has_settled(state):
            return None
        return "steady" if state.is_steady(self._steady, self._slabs) else None

    def __repr__(self) -> str:
        where = "" if self._output is None else f", into {self._output.folder}"
        return f"<Simulation of {self._solver!r} until {self._end:g}{where}>"
