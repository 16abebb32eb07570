"""Holds back SIGINT and SIGTERM until a run has reached a point where it can stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def deferred() -> Iterator[list[int]]:
    """Yield the list of signals received. On leaving, the first one takes effect.

    SIGINT then raises KeyboardInterrupt, and SIGTERM SystemExit, unless the program
    has a handler of its own. A second SIGINT does not wait.
    """
    received: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield received
        return

    def note(number: int, frame: FrameType | None) -> None:
        if number == signal.SIGINT and number in received:
            raise KeyboardInterrupt
        received.append(number)

    handlers = {int(n): signal.signal(n, note) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield received
    finally:
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
    if received:
        handler = handlers[received[0]]
        if not callable(handler):
            raise SystemExit(128 + received[0])
        handler(received[0], None)
