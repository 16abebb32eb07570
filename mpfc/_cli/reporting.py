"""What the commands share: how they read paths, and report results, warnings and errors."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

import click

import mpfc
from mpfc import _checks, _ranks
from mpfc._files import atomic
from mpfc._run import terminal

# These are the exit codes.
FAILED = 1
REFUSED = 2  # The input was refused before any work was done.
UNFINISHED = 3  # The run stopped early, and can be resumed.
INTERRUPTED = 130  # Shells report a signal as 128 plus its number, and Ctrl-C is signal 2.

# The library's messages name Python arguments, but the user of a command has flags. For each
# command, these regular expressions and their replacements reword the messages.
_REWORDINGS = {
    "run": {
        r"resume=True": "--resume",
        r"overwrite=True(.*folder)": r"--overwrite\1 (--out)",
    },
    "analyze": {
        r"set transpose = true": "give --transpose",
        r"set transpose = false": "leave --transpose out",
        r"\b(set|check) (name|frame|dtype|shape)\b": r"\1 --\2",
        r"^(name|frame|dtype) (picks|must)": r"--\1 \2",
    },
}


def path_type(text: str) -> Path:
    """Return an argument as a checked path. Click takes this function as a parameter's type."""
    return _checks.path("path", text)


@contextmanager
def reporting() -> Iterator[None]:
    """Print each warning as one line, and turn an expected error into a line and an exit code."""
    try:
        with warnings.catch_warnings():
            if not sys.warnoptions:  # The user's own -W options take precedence.
                warnings.simplefilter("default", mpfc.AccuracyWarning)
            warnings.showwarning = lambda message, *_: terminal.tell(f"mpfc: warning: {message}")
            yield
    except (ValueError, mpfc.AccuracyWarning) as error:
        leave(str(error), REFUSED)
    except OSError as error:
        leave(_describe_os_error(error), FAILED)
    except MemoryError as error:
        leave(f"out of memory. {error}", FAILED)
    except KeyboardInterrupt:
        leave("interrupted", INTERRUPTED)
    except mpfc.ConvergenceError as error:
        leave(str(error), FAILED)


def _describe_os_error(error: OSError) -> str:
    """Return the message for a failed file operation, with advice if the disk is full."""
    message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if atomic.is_full(error):
        message += "; the disk is full, but earlier output is safe: make room"
        if click.get_current_context().info_name in ("run", "sweep"):
            message += ", then --resume"
    return message


def say(*lines: object) -> None:
    """Print lines on the standard output, without failing if it is a pipe that has been closed."""
    with terminal.even_if_closed(sys.stdout):
        click.echo("\n".join(map(str, lines)))


def signal_code(stop: KeyboardInterrupt | SystemExit) -> int:
    """Return the exit code for a run that a signal has stopped with this exception."""
    if isinstance(stop, SystemExit):
        return int(stop.code or FAILED)
    return INTERRUPTED


def leave(message: str, code: int) -> NoReturn:
    """Print the message as one line on the standard error, and exit with the code."""
    command = click.get_current_context().info_name
    for pattern, replacement in _REWORDINGS.get(command or "", {}).items():
        message = re.sub(pattern, replacement, message)

    def report() -> None:
        terminal.tell(f"mpfc: {' '.join(message.splitlines())}")

    if _ranks.is_active():
        _ranks.fail(report, code)
    else:
        # If a launcher started several copies of one run, all have this error, and one reports it.
        _, rank = _ranks.launched()
        if rank == 0 or command != "run":
            report()
    sys.exit(code)
