"""Holds back the signals that would end a run until it has reached a point where it can stop."""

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
_displaced: list[dict[int, Any]] = []  # the handlers that each run in progress has replaced
_forking = threading.local()


@contextmanager
def deferred() -> Iterator[list[int]]:
    """Yield the list of signals received. On leaving, the first one takes effect.

    SIGINT then raises KeyboardInterrupt, and the others SystemExit, unless the program has a
    handler of its own. A second SIGINT does not wait. An ignored signal stays ignored.
    """
    received: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield received
        return

    def note(number: int, frame: FrameType | None) -> None:
        if number == signal.SIGINT and number in received:
            raise KeyboardInterrupt
        received.append(number)

    handlers = {n: signal.getsignal(n) for n in _STOPS if signal.getsignal(n) != signal.SIG_IGN}
    _displaced.append(handlers)
    try:
        for number in handlers:
            signal.signal(number, note)
        yield received
    finally:
        _put_back()
    if received:
        handler = handlers.get(received[0])
        if not callable(handler):
            raise SystemExit(128 + received[0])
        handler(received[0], None)


def _put_back() -> None:
    for number, handler in (_displaced.pop() if _displaced else {}).items():
        signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _before_fork() -> None:
    """A signal must not reach the child before it has the program's own handlers again."""
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS) if _displaced else None


def _after_fork() -> None:
    if getattr(_forking, "mask", None) is not None:
        signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _in_child() -> None:
    while _displaced:
        _put_back()
    _after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)
