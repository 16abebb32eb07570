"""Changes an HDF5 file so that a kill or a full disk at any moment costs nothing earlier.

HDF5 rewrites its indices in place, in no safe order, and does not recover from a failed
write. So it gets a stand-in for the file. New bytes go straight to the end, where nothing
points to them yet. Changes to old bytes are held back until HDF5 is done, saved in a
journal, and only then applied. The next writer replays a journal that a kill left behind.

No lock is taken, so readers are never shut out, and file systems without locks work. Our own
readers look through the journal. For other programs, the changes are applied from the end
of the file to its start: a block of an index before the block that points to it, and the
arrays' lengths last of all.
"""

import io
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from mpfc._files import atomic

T = TypeVar("T")
_PAGE = 1 << 16
HEAD = 4096  # a kill cannot cut a write to these first bytes in two
_ATTEMPTS = 100


@contextmanager
def creating(path: Path, **options: Any) -> Iterator[h5py.File]:
    """A new HDF5 file, which replaces `path` when it is complete."""
    with atomic.replacing(path) as partial, partial.open("w+b", buffering=0) as file:
        staged = _Staged(file)
        with h5py.File(staged, "w", **options) as opened:
            yield opened
        staged.raise_failure()
        file.truncate(staged.size)


@contextmanager
def changing(path: Path) -> Iterator[h5py.File]:
    """An existing HDF5 file, which gets all of the changes or none."""
    recover(path)
    with atomic.naming(path), path.open("r+b", buffering=0) as file:
        staged = _Staged(file)
        try:
            with h5py.File(staged, "r+") as opened:
                yield opened
            staged.raise_failure()
            os.fsync(file.fileno())
            with atomic.replacing(journal(path)) as partial, partial.open("wb") as log:
                pages: dict[str, Any] = {str(n): page for n, page in staged.pages.items()}
                np.savez(log, size=staged.size, **pages)
        except Exception:
            file.truncate(staged.old_size)
            raise
    recover(path)


def journal(path: Path) -> Path:
    return path.with_name(f".{path.name}.journal")


def recover(path: Path) -> None:
    """Apply the journal, if there is one. Doing so twice is harmless."""
    if (pending := _pending(path)) is None:
        return
    size, pages = pending
    with atomic.naming(path), path.open("r+b") as file:
        for start, data in _in_order(pages):
            file.seek(start)
            file.write(data.data)
            file.flush()
        file.truncate(size)
        os.fsync(file.fileno())
    atomic.remove(journal(path))


def _in_order(pages: dict[int, np.ndarray]) -> Iterator[tuple[int, np.ndarray]]:
    for number in sorted(pages, reverse=True):
        if number:
            yield number * _PAGE, pages[number]
        else:
            yield from ((HEAD, pages[0][HEAD:]), (0, pages[0][:HEAD]))


def _pending(path: Path) -> tuple[int, dict[int, np.ndarray]] | None:
    """The size and the pages that the journal gives the file."""
    try:
        with np.load(journal(path)) as log:
            return int(log["size"]), {int(name): log[name] for name in log if name != "size"}
    except FileNotFoundError:
        return None


def read(path: Path, work: Callable[[h5py.File], T]) -> T:
    """Do the `work` on the file as it was at one moment, while a writer may be appending.

    The lengths are those of that moment, and an index only gains entries. A block that is
    caught half written fails its checksum, and then the work is done again.
    """
    for attempt in range(_ATTEMPTS):
        with path.open("rb", buffering=0) as file:
            before = _fingerprint(path)
            try:
                view = _Staged(file)
                view.freeze(_pending(path))
                if os.path.samestat(os.fstat(file.fileno()), path.stat()):  # so is the journal
                    with h5py.File(view, "r") as opened:
                        return work(opened)
            except (OSError, KeyError, RuntimeError):
                if before == _fingerprint(path):
                    raise
        time.sleep(0.001 * attempt)
    raise ValueError(f"{path} changes too fast to be read; try again")


def _fingerprint(path: Path) -> tuple[bytes, bool]:
    with path.open("rb") as file:
        return file.read(HEAD), journal(path).exists()


class _Staged(io.RawIOBase):
    """The file as HDF5 believes it to be. A write that fails is noted, and reported later."""

    def __init__(self, file: io.FileIO) -> None:
        self._file, self._position = file, 0
        self.size = self.old_size = file.seek(0, os.SEEK_END)
        self.pages: dict[int, np.ndarray] = {}
        self._failure: OSError | None = None

    def freeze(self, pending: tuple[int, dict[int, np.ndarray]] | None) -> None:
        """For a reader: keep the first page as it is now, or lay a journal over the file."""
        first = np.empty(_PAGE, np.uint8)
        self._read(0, first)
        self.size, pages = pending or (self._file.seek(0, os.SEEK_END), {})
        self.old_size, self.pages = self.size, {0: first}
        for number, page in pages.items():
            self.pages[number] = np.empty(_PAGE, np.uint8)
            self._read(number * _PAGE, self.pages[number])
            self.pages[number][: page.size] = page

    def raise_failure(self) -> None:
        if self._failure is not None:
            raise self._failure

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def readinto(self, buffer: Any) -> int:
        out = np.frombuffer(buffer, np.uint8)
        self._read(self._position, out)
        for number, in_page, in_buffer in self._old_pages(out.size):
            if number in self.pages:
                out[in_buffer] = self.pages[number][in_page]
        self._position += out.size
        return out.size

    def write(self, buffer: Any) -> int:
        data = np.frombuffer(buffer, np.uint8)
        for number, in_page, in_buffer in self._old_pages(data.size):
            if number not in self.pages:
                self.pages[number] = np.empty(min(_PAGE, self.old_size - number * _PAGE), np.uint8)
                self._read(number * _PAGE, self.pages[number])
            self.pages[number][in_page] = data[in_buffer]
        done = max(0, self.old_size - self._position)
        try:
            self._file.seek(self._position + done)
            while done < data.size and self._failure is None:
                done += self._file.write(data[done:].data)
        except OSError as error:
            self._failure = error
        self._position += data.size
        self.size = max(self.size, self._position)
        return data.size

    def _read(self, start: int, out: np.ndarray) -> None:
        self._file.seek(start)
        out[self._file.readinto(out.data) :] = 0

    def _old_pages(self, length: int) -> Iterator[tuple[int, slice, slice]]:
        """Where the next `length` bytes overlap each page of the old file."""
        first = start = self._position
        while start < min(first + length, self.old_size):
            number = start // _PAGE
            stop = min(first + length, self.old_size, (number + 1) * _PAGE)
            base = number * _PAGE
            yield number, slice(start - base, stop - base), slice(start - first, stop - first)
            start = stop
