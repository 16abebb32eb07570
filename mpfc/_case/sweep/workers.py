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

# A task is called with a function to which it reports the fraction of its work that is done.
Task = Callable[[Callable[[float], None]], Outcome]
_SIGKILL = 9  # Windows has no `signal.SIGKILL`.


class Pool(ExitStack):
    """Up to `jobs` worker processes of so many `threads`. Each takes one task after another.

    The caller's signal handler fills the list `received`. Once it holds a signal, the workers are
    asked to stop.
    """

    def __init__(self, jobs: int, threads: int, received: list[int]) -> None:
        super().__init__()
        self._jobs = jobs
        self._threads = threads
        self._received = received
        # These three know a worker by our end of its pipe.
        self._processes: dict[Any, Any] = {}
        self._stop_pipes: dict[Any, Any] = {}  # a second pipe, which is closed to stop the worker
        self._busy: dict[Any, int] = {}  # the number of the task that it is doing
        self.push(self._shut_down)

    @property
    def has_room(self) -> bool:
        """Whether another task may start."""
        return len(self._busy) < self._jobs and not self._received

    @property
    def is_busy(self) -> bool:
        """Whether any task is running."""
        return bool(self._busy)

    def start(self, number: int, task: Task) -> None:
        """Give a task to an idle worker, or else to a new one."""
        idle = [pipe for pipe in self._processes if pipe not in self._busy]
        pipe = idle[0] if idle else self._spawn()
        self._busy[pipe] = number
        with suppress(OSError):  # If the worker has died, `poll` will find out.
            pipe.send(task)

    def poll(self, timeout: float) -> Iterator[tuple[int, float | Outcome]]:
        """Wait for the workers' messages, and yield each with the number of its task.

        A message is either the fraction of the task that is done, or its outcome.
        """
        if self._received:
            self._stop()
        pipe: Any
        for pipe in connection.wait(list(self._busy), timeout):
            try:
                message = pipe.recv()
            except (EOFError, OSError):
                message = self._outcome_of_death(self._processes.pop(pipe))
            number = self._busy[pipe]
            if isinstance(message, Outcome):
                del self._busy[pipe]
            yield number, message

    def _stop(self) -> None:
        """Ask the busy processes to save and stop. On Windows, `terminate` would kill them."""
        for pipe in self._busy:
            self._stop_pipes[pipe].close()

    def _spawn(self) -> Any:
        """Start a worker, and return our end of its pipe."""
        # A forked process could not use threads.
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        their_stop, self._stop_pipes[ours] = context.Pipe(duplex=False)
        process = context.Process(target=_serve, args=(theirs, their_stop), daemon=True)
        with theirs, their_stop, self._worker_environment(), _ctrl_c_held_back():
            process.start()
        self._processes[ours] = process
        return ours

    @contextmanager
    def _worker_environment(self) -> Iterator[None]:
        """Set the environment variables that give a new worker its threads.

        Several workers must not bind their threads, or all would bind to the same cores.
        """
        before = os.environ.copy()
        os.environ.update(OMP_NUM_THREADS=str(self._threads), OPENBLAS_NUM_THREADS="1")
        if self._jobs > 1:
            os.environ["OMP_PROC_BIND"] = "false"
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)

    def _outcome_of_death(self, process: Any) -> Outcome:
        """Return the outcome of a task whose worker has died."""
        process.join()
        if self._received:
            return Outcome("stopped")
        if process.exitcode >= 0:
            return Outcome("failed", f"its process ended with code {process.exitcode}")
        hint = ", perhaps for lack of memory" if process.exitcode == -_SIGKILL else ""
        return Outcome("failed", f"its process was killed by signal {-process.exitcode}{hint}")

    def _shut_down(self, error: type[BaseException] | None, *_: object) -> None:
        """Stop the workers and wait for their checkpoints. After a second Ctrl-C, kill them."""
        self._stop()
        for pipe, process in self._processes.items():
            pipe.close()
            if error is KeyboardInterrupt:
                process.kill()
        for process in self._processes.values():
            process.join()
        for stop in self._stop_pipes.values():
            stop.close()


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Block Ctrl-C, which this process then gets afterwards.

    A process that is started meanwhile inherits the signal mask, and so never gets it.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Otherwise the first spawn would start the resource tracker, which lifts the mask.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _await_stop(stop: Any) -> None:
    """Once the sweep closes the pipe, or dies, make the run save its state and stop."""
    with suppress(EOFError, OSError):
        stop.recv()
    # Raised from within the process, the signal reaches its handler on every platform.
    signal.raise_signal(signal.SIGTERM)


def _serve(pipe: Any, stop: Any) -> None:
    """Do one task after another, until the sweep closes the `pipe`."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the sweep to pass on.
    threading.Thread(target=_await_stop, args=(stop,), daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            task: Task = pipe.recv()
            pipe.send(task(pipe.send))
