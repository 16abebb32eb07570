"""Reuses large arrays, since the system takes as long to clear a new one as we to fill it."""

import math
import weakref
from collections import deque

import numpy as np
from numpy.typing import DTypeLike

from mpfc._checks import Field

_WATCHED = 16  # more than a state and its successors hold
_PAGE, _HUGE_PAGE, _STAGGER = 2**12, 2**21, 25 * 64  # bytes


class Pool:
    """Hands out arrays of one shape. Memory is reused only when no array refers to it."""

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> None:
        self._shape, self._dtype, self._offset = shape, dtype, 0
        # Polled, because a finaliser that Ctrl-C happened to interrupt would swallow it.
        self._lent: deque[tuple[weakref.ref[Field], Field]] = deque(maxlen=_WATCHED)

    def take(self) -> Field:
        for index, (borrower, memory) in enumerate(self._lent):  # noqa: B007
            if borrower() is None:
                del self._lent[index]
                break
        else:
            memory = self._allocated()
        # Through the buffer, every later view keeps `array` alive, and not just `memory`.
        array = np.frombuffer(memory.data, self._dtype)
        self._lent.append((weakref.ref(array), memory))
        return array.reshape(self._shape)

    def _allocated(self) -> Field:
        """Starts on a cache line, and at another place in the page than the last few arrays.

        A load waits for any recent store to the same place in another page. Large arrays begin a
        huge page, which saves a tenth of a step; NumPy asks for those from two of them up.
        """
        size = math.prod(self._shape) * np.dtype(self._dtype).itemsize
        page = _HUGE_PAGE if 2 * size >= _HUGE_PAGE else _PAGE
        raw = np.empty(max(size + _PAGE, page) + page, np.uint8)
        self._offset = (self._offset + _STAGGER) % _PAGE
        start = -raw.ctypes.data % page + self._offset
        return raw[start : start + size].view(self._dtype)
