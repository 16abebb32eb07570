"""Reuses large arrays, since the system takes as long to clear a new one as we to fill it."""

import math
import weakref
from collections import deque

import numpy as np
from numpy.typing import DTypeLike

from mpfc._checks import Field

_WATCHED = 16  # more than a state and its successors hold
_PAGE, _STAGGER = 4096, 25 * 64  # bytes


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

        A load waits for any recent store to the same place in another page.
        """
        size = math.prod(self._shape) * np.dtype(self._dtype).itemsize
        raw, self._offset = np.empty(size + _PAGE, np.uint8), (self._offset + _STAGGER) % _PAGE
        start = (self._offset - raw.ctypes.data) % _PAGE
        return raw[start : start + size].view(self._dtype)
