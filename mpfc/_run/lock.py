"""The lock that keeps two runs from writing to one folder."""

import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from mpfc._files import atomic

_HEARTBEAT = 1.0  # seconds between two touches of a lease by its owner
_LEASE = 30.0  # seconds without a touch, after which the owner is taken to be dead


@contextmanager
def locked(folder: Path, role: str = "") -> Iterator[None]:
    """Create the folder if need be, and lock it. The lock cannot outlive the process.

    Each `role` has a lock of its own, so that a sweep can lock a folder in which a run goes on.
    """
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; a run needs a folder")
    folder.mkdir(parents=True, exist_ok=True)
    lock: filelock.BaseFileLock = filelock.FileLock(
        folder / f"{role}.lock", blocking=False, fallback_to_soft=False
    )
    try:
        lock.acquire()
    except filelock.Timeout:
        raise ValueError(f"another run is using {folder}") from None
    except (OSError, NotImplementedError):  # file systems have many ways to say "no locks"
        lock = _lease(folder / f"{role}.running")
    try:
        yield
    finally:
        lock.release()


def _lease(path: Path) -> filelock.BaseFileLock:
    """Acquire and return a lease: a file that stands in for a lock while its owner touches it.

    An owner on this machine is seen to be dead at once, and one elsewhere by its silence.
    """
    lease = filelock.SoftFileLease(path, lease_duration=_LEASE, heartbeat_interval=_HEARTBEAT)
    # Two different times of modification show that the owner is alive.
    times_seen: set[int] = set()
    deadline = time.monotonic() + 1.5 * _LEASE
    while len(times_seen) < 2 and time.monotonic() < deadline:
        with suppress(filelock.Timeout):
            lease.acquire(timeout=_HEARTBEAT / 4)
            return lease
        with suppress(FileNotFoundError):
            times_seen.add(path.stat().st_mtime_ns)
    raise ValueError(f"another run is using {path.parent}; if none is, delete {path}")


class Claim:
    """A random token in a folder, which shows whether a simulation was the last to write there.

    A simulation holds the lock only while it runs. Between two of its runs, another simulation
    may have come and gone.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / ".owner"
        self._token = secrets.token_hex(16).encode()

    def stake(self) -> None:
        """Write the token into the folder."""
        with atomic.replacing(self._path) as partial:
            partial.write_bytes(self._token)

    def check(self) -> None:
        """Raise an error if the folder no longer holds the token."""
        with suppress(FileNotFoundError):
            if self._path.read_bytes() == self._token:
                return
        raise ValueError(
            f"{self._path.parent} has been taken over by another run, or removed, since this "
            "simulation wrote to it; to go on with this one, give its solver to a new "
            "Simulation with another folder"
        )
