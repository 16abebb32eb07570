"""Who may write to a run's folder, and what becomes of the files already there."""

import errno
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from mpfc._files import frames
from mpfc._output import energies

CASE, CHECKPOINT, SUMMARY = "case.toml", "checkpoint.h5", "summary.png"
CASE_MARK = "# The case as mpfc ran it, with every default filled in.\n"
# The checkpoint is first, so that a kill while clearing leaves none without its frames.
RESULTS = (CHECKPOINT, frames.NAME, energies.NAME)
ANALYSIS = ("analysis.csv", "atoms.xyz", "microstructure.png")
_DERIVED = (CASE, SUMMARY, "field.png", "energies.png", "movie.gif", *ANALYSIS)
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out. The lock ends with the process, however that ends."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; a run needs a folder")
    folder.mkdir(parents=True, exist_ok=True)
    lock: filelock.BaseFileLock = filelock.FileLock(folder / ".lock", blocking=False)
    try:
        try:
            lock.acquire()
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
            lock = filelock.SoftFileLock(folder / ".running", blocking=False)
            lock.acquire()
    except filelock.Timeout:
        stale = f"; if none is, delete {lock.lock_file}" * isinstance(lock, filelock.SoftFileLock)
        raise ValueError(f"another run is using {folder}{stale}") from None
    try:
        yield
    finally:
        lock.release()


def holds_run(folder: Path) -> bool:
    return any((folder / name).exists() for name in RESULTS)


def holds_own_case(folder: Path) -> bool:
    """Whether the folder's case file is the user's, and not one that a run wrote."""
    if not (folder / CASE).exists():
        return False
    with (folder / CASE).open("rb") as file:
        return file.readline().rstrip() != CASE_MARK.rstrip().encode()


def clear(folder: Path) -> None:
    for path in _run_files(folder):
        path.unlink()


def set_aside(folder: Path) -> Path:
    """Move a run's files to a new folder inside their own."""
    aside = next(p for n in itertools.count(1) if not (p := folder / f"earlier-{n}").exists())
    aside.mkdir()
    for path in _run_files(folder):
        path.rename(aside / path.name)
    return aside


def _run_files(folder: Path) -> list[Path]:
    names = [name for name in RESULTS + _DERIVED if name != CASE or not holds_own_case(folder)]
    return [folder / name for name in names if (folder / name).exists()]
