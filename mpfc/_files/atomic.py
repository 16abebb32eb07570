"""Atomic writes: a file is written under another name, and renamed only when it is whole."""

import errno
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_WAITS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 1, 2, 2, 3)  # seconds between retries


@contextmanager
def naming_errors(path: Path) -> Iterator[None]:
    """Make the system's errors, such as a full disk, name the file that they concern."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None


@contextmanager
def replacing(path: Path, shared: bool = False) -> Iterator[Path]:
    """Yield a path to write to. It takes the place of `path` once it is safely on disk.

    If other processes may be writing `path` too, it is `shared`, and each has its own draft.
    """
    if shared:
        draft = draft_of(path.with_name(f"{path.name}.{os.urandom(6).hex()}"))
    else:
        draft = draft_of(path)
    with naming_errors(path):
        try:
            draft.unlink(missing_ok=True)
            yield draft
            sync(draft)
            _with_retries(lambda: draft.replace(path))
            sync_folder(path.parent)
        finally:
            draft.unlink(missing_ok=True)


def is_full(error: OSError) -> bool:
    """Return whether the error comes from a full disk, a quota or a limit on a file's size."""
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def draft_of(path: Path) -> Path:
    """Return the hidden path at which a new `path` is written. A kill may leave it behind."""
    return path.with_name(f".{path.name}.partial")


def remove(path: Path) -> None:
    """Remove a file, if it exists."""
    _with_retries(lambda: path.unlink(missing_ok=True))


def sync(path: Path) -> None:
    """Wait until the file's contents are on disk."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    """Wait until the folder's list of names is on disk, so that no power cut can undo a rename.

    Windows and some file systems refuse to do this, which is ignored.
    """
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _with_retries(change: Callable[[], object]) -> None:
    """Make the change, and try again for about ten seconds if permission is denied.

    Windows, and its shared drives, cannot replace or remove a file while a reader has it open.
    """
    for wait in _WAITS:
        with suppress(PermissionError):
            change()
            return
        time.sleep(wait)
    change()
