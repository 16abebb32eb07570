"""A pool of large arrays for reuse.

The operating system clears the memory of a new array, which takes as long as we take to fill it.
"""

import math
import weakref
from collections import deque

import numpy as np
from numpy.typing import DTypeLike

from mpfc._checks import FloatArray

_MOST_TRACKED = 24  # arrays; this is more than a state and its successors hold
# These sizes are in bytes.
_CACHE_LINE = 64
_PAGE = 2**12
_HUGE_PAGE = 2**21
_STAGGER = 25 * _CACHE_LINE  # an odd multiple, so that the offsets visit every line of a page


class Pool:
    """A source of uninitialised arrays of one dtype.

    Nothing has to be given back. Memory is reused once no array refers to it.
    """

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> None:
        self.dtype = np.dtype(dtype)
        self._shape = shape
        self._capacity = math.prod(shape)
        self._offset = 0
        # Each entry is a weak reference to an array that was taken, and the memory under it. The
        # references are polled, since a finaliser would swallow a Ctrl-C that interrupted it.
        self._taken: deque[tuple[weakref.ref[FloatArray], FloatArray]] = deque(maxlen=_MOST_TRACKED)

    def reserve(self, shape: tuple[int, ...]) -> None:
        """Make room for another shape to share the memory. Call this before the first `take`."""
        self._capacity = max(self._capacity, math.prod(shape))

    def take(self, shape: tuple[int, ...] | None = None) -> FloatArray:
        """Return an uninitialised array, of the pool's own shape or of a reserved one."""
        if shape is None:
            shape = self._shape
        for index, (reference, memory) in enumerate(self._taken):  # noqa: B007
            if reference() is None:
                del self._taken[index]
                break
        else:
            memory = self._allocate()
        # NumPy points a view at the array that owns the memory. Going through the buffer makes
        # `array` look like the owner, so that it lives for as long as any view of it does.
        array = np.frombuffer(memory.data, self.dtype, math.prod(shape))
        self._taken.append((weakref.ref(array), memory))
        return array.reshape(shape)

    def _allocate(self) -> FloatArray:
        """Return new memory that starts on a cache line, at a new offset within its page.

        The offsets differ because a load waits for any recent store to the same offset in another
        page (4K aliasing). An array of about the size of a huge page is aligned with one,
        which makes a step a tenth faster. NumPy asks for huge pages only for two or more at once.
        """
        size = self._capacity * self.dtype.itemsize
        page = _HUGE_PAGE if _HUGE_PAGE / 2 <= size < 4 * _HUGE_PAGE else _PAGE
        raw = np.empty(max(size + _PAGE, page) + page, np.uint8)
        self._offset = (self._offset + _STAGGER) % _PAGE
        to_next_page = -raw.ctypes.data % page
        start = to_next_page + self._offset
        return raw[start : start + size].view(self.dtype)
