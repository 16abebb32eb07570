"""The run loop. It knows no physics, and uses only the solver's public methods."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from mpfc import _checks
from mpfc._run import signals, terminal
from mpfc._run.schedule import Every, Timer, schedule
from mpfc._run.settings import Origin, Output
from mpfc._space.slabs import Slabs
from mpfc._stepping.implicit import ConvergenceError
from mpfc._stepping.stop_times import time_tolerance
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
        self._solver = _checks.instance("solver", solver, Solver)
        self.end = end
        self._output = None if output is None else _checks.instance("output", output, Output)
        self._load = load
        self._steady = None if steady is None else _checks.number("steady", steady, above=0)
        self._wall_time = None
        if wall_time is not None:
            self._wall_time = _checks.number("wall_time", wall_time, above=0)
        self._slabs = Slabs.of(solver.grid)
        self._shows_progress = _checks.flag("progress", progress) and self._slabs.is_root
        self._callbacks: list[tuple[Callback, Timer]] = []
        self._origin = Origin()  # `load_case` puts the case here
        self._recorder: Recorder | None = None
        self._step_of_callbacks: int | None = None  # the last step at which they had their turn
        self._stop_asked = False
        self._has_warned_of_failure = False
        with self._on_trial():
            self._apply_load()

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
        """Make the present state the last. This is for a callback to call."""
        self._stop_asked = True

    def run(self) -> str:
        """Run, and return why it stopped: "end", "steady", "stop" or "wall-time".

        SIGINT, SIGTERM, SIGHUP, SIGUSR1, SIGUSR2 and SIGXCPU wait for the step and a
        checkpoint, unless they are ignored. Then SIGINT raises KeyboardInterrupt and the
        others SystemExit, or the program's own handler is called.
        """
        deadline = None if self._wall_time is None else time.monotonic() + self._wall_time
        self._stop_asked = False
        self._apply_load()
        with signals.deferred() as received, ExitStack() as stack:
            # A resumed run is checked once it has its own state. Any other run is checked first,
            # so that it is refused before its folder is cleared.
            resumes = self._resumes()
            if not resumes:
                self.check()
            if self._output is not None:
                self._open_folder(self._output, stack)
            if resumes:
                self.check()

            reason = self._loop(lambda: self._is_signalled(received) or self._is_past(deadline))

            if self._recorder is not None:
                self._recorder.checkpoint()
                if not self._is_signalled(received):
                    self._recorder.summarise()
        return reason or ("stop" if received else "wall-time")

    def check(self) -> None:
        """Raise now any error that the steps from the solver's present state are sure to meet.

        `run` calls this itself. Nothing is stepped, and the folder is not looked at.
        """
        now = self._solver.time
        if self._end < now - time_tolerance(self._end):
            raise ValueError(f"end is {self._end:g}, but the run is at time {now:g} already")
        if self._end <= now + time_tolerance(self._end):
            return
        if not self._callbacks and self._steady is None:
            self._solver.check_until(self._end, self._load)
            return
        if not self._callbacks:  # the first step is taken, however soon the run is steady
            self._solver.check_until(now, self._load)
        # A later failure is not certain, so it gets only a warning: a callback may yet change the
        # settings, and a steady state may come before the end.
        try:
            self._solver.check_until(self._end, self._load)
        except ValueError as error:
            if self._slabs.is_root and not self._has_warned_of_failure:
                _checks.warn(f"as it stands, the run will fail: {error}")
            self._has_warned_of_failure = True

    # Getting ready.

    @contextmanager
    def _on_trial(self) -> Iterator[None]:
        """Undo whatever the block does to the solver, so that only its errors count."""
        snapshot = self._solver.snapshot()
        try:
            yield
        finally:
            self._solver.restore(snapshot)

    def _apply_load(self) -> None:
        """Put the load on, and check that it and `steady` suit the solver's model."""
        self._solver.apply_load(self._load, until=self._end)
        if self._steady is not None:
            self._solver.is_steady(self._steady)  # refuses a model that can never come to rest

    def _resumes(self) -> bool:
        """Return whether the run will carry on from its folder's checkpoint."""
        if self._output is None or not self._output.resume or self._recorder is not None:
            return False
        from mpfc._run import folder  # loads h5py

        return self._slabs.on_root((self._output.folder / folder.CHECKPOINT).exists)

    def _open_folder(self, output: Output, stack: ExitStack) -> None:
        """Lock the folder until the `stack` is closed, and get it ready if that is yet to do."""
        from mpfc._run import folder, lock, recorder  # loads h5py

        self._slabs.on_root(lambda: stack.enter_context(lock.locked(output.folder)))
        if self._recorder is not None:
            self._recorder.check_claim()
            return

        # A run that cannot take its first step must not replace another. With callbacks there is
        # no telling, since they come first and may change what the step does.
        replaces = output.overwrite and self._slabs.on_root(lambda: folder.holds_run(output.folder))
        if replaces and not self._callbacks:
            with self._on_trial():
                self._solver.step_towards(self._end, self._load)

        new_recorder = recorder.Recorder(self._solver, output, self._origin)
        opening = new_recorder.open(self._end)
        self._recorder = new_recorder
        if opening.resumes:
            self._step_of_callbacks = self._solver.steps
        if opening.news and self._shows_progress:
            terminal.tell(opening.news)

    # The loop.

    def _loop(self, is_interrupted: Callable[[], bool]) -> str | None:
        """Step until there is a reason to stop, and return it. An interruption returns None."""
        solver = self._solver
        display = None
        if self._shows_progress:
            from mpfc._run.progress import Display  # loads Rich

            display = Display(solver.time, self._end)
        try:
            reason = self._call_back_and_write(is_first=self._step_of_callbacks is None)
            while not reason and not is_interrupted():
                solver.step_towards(self._next_stop_time(), self._load)
                reason = self._call_back_and_write(is_first=False)
                if display:
                    display.update(solver.time)
        except (Exception, SystemExit) as error:
            # Saving takes all ranks, and only a failed step is sure to reach them all.
            if self._recorder and (self._slabs.count == 1 or isinstance(error, ConvergenceError)):
                with suppress(OSError, ValueError):  # the first error is the one to report
                    self._recorder.checkpoint()
            raise
        finally:
            if display:
                display.close(solver.time)
        return reason

    def _next_stop_time(self) -> float:
        """Return the next time that a step must reach exactly: that of a schedule, or the end."""
        timers = [timer for _, timer in self._callbacks]
        if self._recorder is not None:
            timers += [writer.timer for writer in self._recorder.writers]
        scheduled = min((timer.next_time(self._solver.time) for timer in timers), default=math.inf)
        return scheduled if scheduled < self._end - time_tolerance(self._end) else self._end

    def _call_back_and_write(self, is_first: bool) -> str | None:
        """Do what is due at the solver's state. Returns the reason, if that state is the last."""
        solver = self._solver
        reason = self._reason_to_stop()
        everything_is_due = is_first or reason is not None

        if solver.steps != self._step_of_callbacks:
            self._step_of_callbacks = solver.steps
            due = []
            others = []
            for callback, timer in self._callbacks:
                if timer.due(solver.time, solver.steps) or everything_is_due:
                    due.append(callback)
                else:
                    others.append(callback)
            self._call(due)
            if self._stop_asked:  # the state has turned out to be the last
                self._call(others)

        if reason is None and self._stop_asked:
            reason = "stop"
        if self._recorder is not None:
            self._recorder.record(always=is_first or reason is not None)
        return reason

    def _call(self, callbacks: list[Callback]) -> None:
        """Call the callbacks, and take in what they have changed."""
        if not callbacks:
            return
        solver = self._solver
        model = solver.model
        for callback in callbacks:
            callback(solver)
        if self._load is not None and solver.applied_load is None:
            raise ValueError(
                "a callback has let go of the load: it must not step a loaded solver, nor stretch "
                "one that grips hold; use a Ramp, or end this Simulation and start another"
            )
        if solver.model is not model:
            self._apply_load()
        # A callback may have asked for a stop on one rank only.
        self._stop_asked = bool(self._slabs.largest(self._stop_asked))

    def _reason_to_stop(self) -> str | None:
        if self._solver.time >= self._end:
            return "end"
        if self._steady is not None and self._solver.is_steady(self._steady):
            return "steady"
        return None

    def _is_signalled(self, received: list[int]) -> bool:
        """Return whether a signal has come. One that was sent to any rank counts for all."""
        number = int(self._slabs.largest(received[0] if received else 0))
        if number and not received:
            received.append(number)
        return bool(number)

    def _is_past(self, deadline: float | None) -> bool:
        return deadline is not None and self._slabs.largest(time.monotonic() - deadline) >= 0

    def __repr__(self) -> str:
        where = "" if self._output is None else f", into {self._output.folder}"
        return f"<Simulation of {self._solver!r} until {self._end:g}{where}>"
