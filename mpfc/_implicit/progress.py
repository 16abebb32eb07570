"""Judges a run of V-cycles: the error it has left, and whether it is worth going on."""

import math
from itertools import pairwise

_SINGLE_EPSILON = 2.0**-23
_SAFETY = 3.0
_MOST_CYCLES = 60


class Progress:
    """If cycles shrink the error by `rate`, the last move leaves rate / (1 - rate) of itself."""

    def __init__(self, residual: float, diagonal: float) -> None:
        self.residuals = [residual]
        self._moves: list[float] = []
        self._resolution = _SINGLE_EPSILON * max(1000, diagonal)
        self._coarse_rate = self._noise = 0.0

    def start_round(self, coarse_rate: float) -> None:
        """`coarse_rate` bounds the rate of the coarsest solve, whose slow modes hide at first."""
        self._coarse_rate, self._noise = coarse_rate, 0.0

    def add(self, residual: float, move: float) -> None:
        self.residuals.append(residual)
        self._moves.append(move)
        self._noise = max(self._noise, self._resolution * move)

    @property
    def error(self) -> float:
        """An estimate from above of the error in the maximum norm."""
        seen = [new / old for old, new in pairwise(self._moves[-3:]) if old > 0] or [0.5]
        rate = max(min(max(seen), 0.9), self._coarse_rate, 0.1)
        if not rate < 1:
            return math.inf
        return _SAFETY * self._moves[-1] * rate / (1 - rate) + self._noise

    def round_goes_on(self, tol: float) -> bool:
        return not self.stalled and self.error > tol and self._moves[-1] > 10 * self._noise

    @property
    def stalled(self) -> bool:
        """Whether transforms would now do better."""
        moves = self._moves
        return (
            # Beyond these limits, and for NaN, single precision is out of range.
            not (1e-25 < self.residuals[0] < 1e25 or self.residuals[0] == 0)
            or not self.residuals[-1] < 1e25
            or len(moves) >= _MOST_CYCLES
            or (len(moves) > 1 and moves[-1] > 10 * moves[0])
            or (len(moves) > 3 and moves[-1] > moves[-4] / 4)
        )
