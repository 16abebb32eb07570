"""Changes to an HDF5 file in which a kill or a full disk, at any moment, loses no earlier data.

HDF5 rewrites its indices in place, in no safe order, and does not recover from a failed
write. So it gets a stand-in for the file. New bytes go straight to the end, where nothing
points to them yet. Changes to old bytes are held back until HDF5 is done, saved in a
journal, and only then applied (write-ahead logging). The next writer replays a journal that a
kill left behind.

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
# A journal holds the file's new size, and the new contents of each changed page by its number.
_Pages = dict[int, np.ndarray]
_Journal = tuple[int, _Pages]

_PAGE = 2**16  # bytes; changes are held back in pages of this size
HEAD = 4096  # a kill cannot cut a write to these first bytes in two
_READ_ATTEMPTS = 100


@contextmanager
def creating(path: Path, **options: Any) -> Iterator[h5py.File]:
    """Yield a new HDF5 file, which replaces `path` when it is complete."""
    with atomic.replacing(path) as draft, draft.open("w+b", buffering=0) as file:
        staged = _Staged(file)
        with h5py.File(staged, "w", **options) as opened:
            yield opened
        staged.raise_failure()
        file.truncate(staged.size)


@contextmanager
def changing(path: Path) -> Iterator[h5py.File]:
    """Yield an existing HDF5 file, which gets all of the changes or none."""
    recover(path)
    with atomic.naming_errors(path), path.open("r+b", buffering=0) as file:
        staged = _Staged(file)
        try:
            with h5py.File(staged, "r+") as opened:
                yield opened
            staged.raise_failure()
            # The new bytes must be on disk before the journal that points to them. Once the
            # journal has its name, the change is committed.
            os.fsync(file.fileno())
            with atomic.replacing(journal(path)) as draft, draft.open("wb") as log:
                pages: dict[str, Any] = {str(n): page for n, page in staged.pages.items()}
                np.savez(log, size=staged.size, **pages)
        except Exception:
            file.truncate(staged.old_size)
            raise
    recover(path)


def journal(path: Path) -> Path:
    """Return the path of a file's journal."""
    return path.with_name(f".{path.name}.journal")


def recover(path: Path) -> None:
    """Apply the journal, if there is one. Doing so twice is harmless."""
    pending = _pending(path)
    if pending is None:
        return
    size, pages = pending
    with atomic.naming_errors(path), path.open("r+b") as file:
        for start, data in _in_order(pages):
            file.seek(start)
            file.write(data.data)
            file.flush()
        file.truncate(size)
        os.fsync(file.fileno())
    atomic.remove(journal(path))


def _in_order(pages: _Pages) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the writes as (position, bytes), from the end of the file to its head."""
    for number in sorted(pages, reverse=True):
        if number > 0:
            yield number * _PAGE, pages[number]
        else:
            yield HEAD, pages[0][HEAD:]
            yield 0, pages[0][:HEAD]


def _pending(path: Path) -> _Journal | None:
    """Return the size and the pages in the file's journal, or None if it has no journal."""
    try:
        with np.load(journal(path)) as log:
            return int(log["size"]), {int(name): log[name] for name in log if name != "size"}
    except FileNotFoundError:
        return None


def read(path: Path, work: Callable[[h5py.File], T]) -> T:
    """Return what `work` makes of the file as it was at one moment, though a writer may append.

    The arrays keep their lengths of that moment, and an index only gains entries. A block that is
    caught half written fails its checksum, and then the work is done again.
    """
    for attempt in range(_READ_ATTEMPTS):
        with path.open("rb", buffering=0) as file:
            before = _fingerprint(path)
            try:
                view = _Staged(file)
                view.freeze(_pending(path))
                # If the file has been replaced meanwhile, the journal may be the new file's.
                if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                    with h5py.File(view, "r") as opened:
                        return work(opened)
            except (OSError, KeyError, RuntimeError):
                if before == _fingerprint(path):
                    raise  # no writer was at work, so the error is real
        time.sleep(0.001 * attempt)
    raise ValueError(f"{path} changes too fast to be read; try again")


def _fingerprint(path: Path) -> tuple[bytes, bool]:
    """Return what changes when a writer commits: the file's head, and whether it has a journal."""
    with path.open("rb") as file:
        return file.read(HEAD), journal(path).exists()


class _Staged(io.RawIOBase):
    """The file as HDF5 believes it to be: the real file, with the changed `pages` laid over it.

    Only bytes beyond `old_size` are written to the real file. A write that fails is noted, and
    reported by `raise_failure` once HDF5 is done.
    """

    def __init__(self, file: io.FileIO) -> None:
        self._file = file
        self._position = 0
        self.old_size = file.seek(0, os.SEEK_END)
        self.size = self.old_size
        self.pages: _Pages = {}
        self._failure: OSError | None = None

    def freeze(self, pending: _Journal | None) -> None:
        """Keep the first page as it is now for a reader, and lay any journal over the file."""
        self.pages = {0: self._read_page(0, _PAGE)}
        if pending is None:
            self.size = self._file.seek(0, os.SEEK_END)
        else:
            self.size, changed_pages = pending
            for number, page in changed_pages.items():
                self.pages[number] = self._read_page(number, _PAGE)
                self.pages[number][: page.size] = page
        self.old_size = self.size

    def raise_failure(self) -> None:
        """Raise the error of a write that failed, if any did."""
        if self._failure is not None:
            raise self._failure

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_CUR:
            offset += self._position
        elif whence == os.SEEK_END:
            offset += self.size
        self._position = offset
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

        # Hold back the part that falls on old bytes.
        for number, in_page, in_buffer in self._old_pages(data.size):
            if number not in self.pages:
                length = min(_PAGE, self.old_size - number * _PAGE)
                self.pages[number] = self._read_page(number, length)
            self.pages[number][in_page] = data[in_buffer]

        # Write the rest to the real file.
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
        """Fill `out` from the real file, and with zeros beyond its end."""
        self._file.seek(start)
        count = self._file.readinto(out.data)
        out[count:] = 0

    def _read_page(self, number: int, length: int) -> np.ndarray:
        """Return the first `length` bytes of a page of the real file."""
        page = np.empty(length, np.uint8)
        self._read(number * _PAGE, page)
        return page

    def _old_pages(self, length: int) -> Iterator[tuple[int, slice, slice]]:
        """Yield where the next `length` bytes overlap each page of the old file.

        Each overlap is the page's number, a slice of the page, and a slice of those bytes.
        """
        position = self._position
        end = min(position + length, self.old_size)
        start = position
        while start < end:
            number = start // _PAGE
            page_start = number * _PAGE
            stop = min(end, page_start + _PAGE)
            in_page = slice(start - page_start, stop - page_start)
            in_buffer = slice(start - position, stop - position)
            yield number, in_page, in_buffer
            start = stop
