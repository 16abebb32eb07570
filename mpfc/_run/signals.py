"""Signals that would end a run are held back until it reaches a point where it can stop."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

# A closed terminal sends SIGHUP, a limit on processor time SIGXCPU, and schedulers any of them.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU")
_STOPS = [int(getattr(signal, name)) for name in _NAMES if hasattr(signal, name)]
_saved_handlers: list[dict[int, Any]] = []  # the handlers that each run in progress has replaced
_forking = threading.local()  # its `mask` is the signal mask to restore after a fork


@contextmanager
def deferred() -> Iterator[list[int]]:
    """Hold signals back, and yield the list of those received. On leaving, the first takes effect.

    SIGINT then raises KeyboardInterrupt, and the others SystemExit, unless the program has a
    handler of its own. A second SIGINT does not wait. An ignored signal stays ignored.
    """
    received: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield received  # only the main thread may set handlers
        return

    def record(number: int, frame: FrameType | None) -> None:
        if number == signal.SIGINT and number in received:
            raise KeyboardInterrupt
        received.append(number)

    handlers = {
        number: signal.getsignal(number)
        for number in _STOPS
        if signal.getsignal(number) != signal.SIG_IGN
    }
    _saved_handlers.append(handlers)
    try:
        for number in handlers:
            signal.signal(number, record)
        yield received
    finally:
        _restore_handlers()
    if received:
        handler = handlers.get(received[0])
        if not callable(handler):
            raise SystemExit(128 + received[0])  # the shell's status for death by a signal
        handler(received[0], None)


def _restore_handlers() -> None:
    """Put back the handlers that the latest run replaced."""
    if not _saved_handlers:  # a forked child has put them back already
        return
    for number, handler in _saved_handlers.pop().items():
        # None stands for a handler that was not installed from Python.
        signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _before_fork() -> None:
    """Block the signals, so that none reaches the child before its handlers are put back."""
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS) if _saved_handlers else None


def _after_fork() -> None:
    """Unblock the signals that `_before_fork` blocked."""
    if getattr(_forking, "mask", None) is not None:
        signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _in_child() -> None:
    """Give a forked child the program's own handlers, as it takes no part in the run."""
    while _saved_handlers:
        _restore_handlers()
    _after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)
