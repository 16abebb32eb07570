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
        self._resolution = _SINGLE_EPSILON * max(250, 2 * diagonal)
        self._least_rate = self._noise = 0.0

    def start_round(self, least_rate: float) -> None:
        """`least_rate` allows for slow modes, which hide behind fast ones at first."""
        self._least_rate, self._noise = least_rate, 0.0

    def add(self, residual: float, move: float) -> None:
        self.residuals.append(residual)
        self._moves.append(move)
        self._noise = max(self._noise, self._resolution * move)

    @property
    def error(self) -> float:
        """An estimate from above of the error in the maximum norm."""
        # The first cycle mostly mends μ and κ, so its move counts only until there are two more.
        moves = self._moves[len(self._moves) > 2 :][-4:]
        seen = max((new / old for old, new in pairwise(moves) if old > 0), default=0.8)
        if self.residuals[-2] > 0:
            seen = max(seen, self.residuals[-1] / self.residuals[-2])
        rate = max(min(seen, 0.9), self._least_rate)
        if not rate < 1:
            return math.inf
        # Errors can oscillate, so one move may be small by chance.
        move = max(moves[-1], min(seen, 0.5) * moves[-2]) if len(moves) > 1 else moves[-1]
        return _SAFETY * move * rate / (1 - rate) + self._noise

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
