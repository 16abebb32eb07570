"""Reuses large arrays, since the system takes as long to clear a new one as we to fill it."""

import weakref
from collections import deque

import numpy as np
from numpy.typing import DTypeLike

from mpfc._checks import Field

_WATCHED = 14  # more than a state and its successors hold


class Pool:
    """Hands out arrays of one shape. Memory is reused only when no array refers to it."""

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> None:
        self._shape, self._dtype = shape, dtype
        # Polled, because a finaliser that Ctrl-C happened to interrupt would swallow it.
        self._lent: deque[tuple[weakref.ref[Field], Field]] = deque(maxlen=_WATCHED)

    def take(self) -> Field:
        for index, (borrower, memory) in enumerate(self._lent):  # noqa: B007
            if borrower() is None:
                del self._lent[index]
                break
        else:
            memory = np.empty(self._shape, self._dtype)
        # Through the buffer, every later view keeps `array` alive, and not just `memory`.
        array = np.frombuffer(memory.data, self._dtype)
        self._lent.append((weakref.ref(array), memory))
        return array.reshape(self._shape)
