"""Reuses large arrays, since the system takes as long to clear a new one as we to fill it."""

import math
import weakref
from collections import deque

import numpy as np
from numpy.typing import DTypeLike

from mpfc._checks import FloatArray

_WATCHED = 24  # more than a state and its successors hold
_PAGE, _HUGE_PAGE, _STAGGER = 2**12, 2**21, 25 * 64  # bytes


class Pool:
    """Hands out arrays of one dtype. Memory is reused only when no array refers to it."""

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> None:
        self._shape, self.dtype, self._offset = shape, np.dtype(dtype), 0
        self._capacity = math.prod(shape)
        # Polled, because a finaliser that Ctrl-C happened to interrupt would swallow it.
        self._lent: deque[tuple[weakref.ref[FloatArray], FloatArray]] = deque(maxlen=_WATCHED)

    def reserve(self, shape: tuple[int, ...]) -> None:
        """Before the first `take`, make room for another shape, so that the two share memory."""
        self._capacity = max(self._capacity, math.prod(shape))

    def take(self, shape: tuple[int, ...] | None = None) -> FloatArray:
        for index, (borrower, memory) in enumerate(self._lent):  # noqa: B007
            if borrower() is None:
                del self._lent[index]
                break
        else:
            memory = self._allocated()
        # Through the buffer, every later view keeps `array` alive, and not just `memory`.
        array = np.frombuffer(memory.data, self.dtype, math.prod(shape := shape or self._shape))
        self._lent.append((weakref.ref(array), memory))
        return array.reshape(shape)

    def _allocated(self) -> FloatArray:
        """Starts on a cache line, and at another place in the page than the last few arrays.

        A load waits for any recent store to the same place in another page. An array of about a
        huge page begins one, which saves a tenth of a step. NumPy asks for those from two up.
        """
        size = self._capacity * self.dtype.itemsize
        page = _HUGE_PAGE if _HUGE_PAGE / 2 <= size < 4 * _HUGE_PAGE else _PAGE
        raw = np.empty(max(size + _PAGE, page) + page, np.uint8)
        self._offset = (self._offset + _STAGGER) % _PAGE
        start = -raw.ctypes.data % page + self._offset
        return raw[start : start + size].view(self.dtype)
