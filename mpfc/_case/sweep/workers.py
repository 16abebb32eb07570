"""The processes that run a sweep's members, so that not even a crash of one stops the rest."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import connection, resource_tracker
from typing import Any

from mpfc._case.sweep.outcome import Outcome

Task = Callable[[Callable[[float], None]], Outcome]  # it is given a way to tell its progress


class Pool(ExitStack):
    """Up to `jobs` processes of so many `threads`. Each takes one task after another.

    Once a signal is `received`, they are asked to stop.
    """

    def __init__(self, jobs: int, threads: int, received: list[int]) -> None:
        super().__init__()
        self._jobs, self._threads, self._received = jobs, threads, received
        self._processes: dict[Any, Any] = {}  # by our end of their pipe
        self._stops: dict[Any, Any] = {}  # for each, a second pipe, which is closed to stop it
        self._busy: dict[Any, int] = {}
        self.push(self._end)

    @property
    def has_room(self) -> bool:
        return len(self._busy) < self._jobs and not self._received

    @property
    def is_busy(self) -> bool:
        return bool(self._busy)

    def start(self, number: int, task: Task) -> None:
        pipe = next((each for each in self._processes if each not in self._busy), None)
        self._busy[pipe := pipe or self._spawned()] = number
        with suppress(OSError):  # `news` finds that it has died
            pipe.send(task)

    def news(self, patience: float) -> Iterator[tuple[int, float | Outcome]]:
        """By a task's number: the share of it that is done, or its outcome."""
        if self._received:
            self._stop()
        pipe: Any
        for pipe in connection.wait(list(self._busy), patience):
            try:
                message = pipe.recv()
            except (EOFError, OSError):
                message = self._death(self._processes.pop(pipe))
            is_over = isinstance(message, Outcome)
            yield self._busy.pop(pipe) if is_over else self._busy[pipe], message

    def _stop(self) -> None:
        """Ask the busy processes to save and stop. On Windows, `terminate` would kill them."""
        for pipe in self._busy:
            self._stops[pipe].close()

    def _spawned(self) -> Any:
        """A forked process could not use threads."""
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        their_stop, self._stops[ours] = context.Pipe(duplex=False)
        process = context.Process(target=_serve, args=(theirs, their_stop), daemon=True)
        with theirs, their_stop, self._share_of_cores(), _ctrl_c_held_back():
            process.start()
        self._processes[ours] = process
        return ours

    @contextmanager
    def _share_of_cores(self) -> Iterator[None]:
        """The environment for a new process, which leaves its threads unbound."""
        before = os.environ.copy()
        os.environ.update(OMP_NUM_THREADS=str(self._threads), OPENBLAS_NUM_THREADS="1")
        if self._jobs > 1:
            os.environ["OMP_PROC_BIND"] = "false"
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)

    def _death(self, process: Any) -> Outcome:
        process.join()
        if self._received:
            return Outcome("stopped")
        if process.exitcode >= 0:
            return Outcome("failed", f"its process ended with code {process.exitcode}")
        hint = ", perhaps for lack of memory" * (process.exitcode == -9)
        return Outcome("failed", f"its process was killed by signal {-process.exitcode}{hint}")

    def _end(self, error: type[BaseException] | None, *_: object) -> None:
        """Only a second Ctrl-C does not wait for their checkpoints."""
        self._stop()
        for pipe, process in self._processes.items():
            pipe.close()
            if error is KeyboardInterrupt:
                process.kill()
        for process in self._processes.values():
            process.join()
        for stop in self._stops.values():
            stop.close()


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """We get it afterwards. A process started meanwhile never does, as it inherits the mask."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # or the first spawn starts it, and that lifts the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _await_stop(stop: Any) -> None:
    """Once the sweep closes the pipe, or dies, make the run save its state and stop."""
    with suppress(EOFError, OSError):
        stop.recv()
    signal.raise_signal(signal.SIGTERM)  # from within the process, it reaches the handler anywhere


def _serve(pipe: Any, stop: Any) -> None:
    """Do one task after another, until the sweep closes the `pipe`."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the sweep to pass on
    threading.Thread(target=_await_stop, args=(stop,), daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            task: Task = pipe.recv()
            pipe.send(task(pipe.send))
