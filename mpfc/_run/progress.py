"""The display of how far a run has got, in a form for a terminal, a notebook or a log file."""

import sys
import time
from collections import deque
from collections.abc import Callable
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from mpfc._run import terminal

_REFRESH_INTERVAL = 0.2  # seconds
_SAMPLES = 200  # the speed is measured over this many of the latest refresh intervals


class Display:
    """A bar in a terminal, one rewritten line in a notebook, and a line now and then in a log.

    The run goes from the simulated time `start` to `end`. If `describe` is given, the text that it
    returns is shown in place of the simulated time.
    """

    def __init__(self, start: float, end: float, describe: Callable[[], str] | None = None) -> None:
        self._end = end
        self._describe = describe
        self._began = time.monotonic()
        self._samples = deque([(self._began, start)], maxlen=_SAMPLES)  # (wall, simulated) times
        self._in_notebook = "ipykernel" in sys.modules
        self._bar = None
        self._shown_at = self._began
        console = Console(stderr=True)
        if console.is_interactive and not self._in_notebook:
            columns = BarColumn(), TaskProgressColumn(), TextColumn("{task.description}")
            self._bar = Progress(*columns, console=console, auto_refresh=False)
            self._task = self._bar.add_task("", total=end)
            self._bar.update(self._task, completed=start)
            self._bar.start()

    def update(self, simulated: float) -> None:
        """Note that the run has reached this simulated time, and show it if a refresh is due."""
        now = time.monotonic()
        sampled_at, _ = self._samples[-1]
        if now - sampled_at >= _REFRESH_INTERVAL:
            self._samples.append((now, simulated))
        if self._bar is not None or self._in_notebook:
            interval = _REFRESH_INTERVAL
        else:
            # A log starts with a line every 5 seconds, and slows to one every 5 minutes.
            interval = min(max((now - self._began) / 5, 5), 300)
        if now - self._shown_at >= interval:
            self._shown_at = now
            self._show(simulated, f"{self._time_left(now, simulated)} left")

    def close(self, simulated: float) -> None:
        """Show where the run ended and how long it took, and release the terminal."""
        self._show(simulated, f"took {_as_duration(time.monotonic() - self._began)}")
        if self._bar is not None:
            with terminal.even_if_closed(sys.__stderr__ or sys.stderr):
                self._bar.stop()
        elif self._in_notebook:
            print(flush=True)

    def _time_left(self, now: float, simulated: float) -> str:
        """Return the wall time that the rest would take at the recent speed, as text."""
        then, earlier = self._samples[0]
        if simulated <= earlier:
            return "?"
        return _as_duration((self._end - simulated) * (now - then) / (simulated - earlier))

    def _show(self, simulated: float, timing: str) -> None:
        state = self._describe() if self._describe else f"t = {simulated:g} of {self._end:g}"
        text = f"{state}, {timing}"
        fraction_done = simulated / self._end if self._end else 1
        line = f"{fraction_done:4.0%}  {text}"
        if self._bar is not None:
            with terminal.even_if_closed(sys.__stderr__ or sys.stderr):
                self._bar.update(self._task, completed=simulated, description=text, refresh=True)
        elif self._in_notebook:
            print(f"\r{line:60}", end="", flush=True)
        else:
            terminal.tell(line)


def _as_duration(seconds: float) -> str:
    """Return the seconds as text such as 1:02:03, capped at about the most that timedelta holds."""
    return str(timedelta(seconds=round(min(seconds, 1e13))))
