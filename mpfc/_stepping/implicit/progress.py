"""The judge of a run of V-cycles: how much error is left, and whether it is worth going on."""

import math
from itertools import pairwise

_SINGLE_EPSILON = 2.0**-23
_SINGLE_RANGE = (1e-25, 1e25)  # the residuals that single precision can work with
_SAFETY = 3.0  # a factor on the estimate of the error
_ASSUMED_RATE = 0.8  # until there are two moves to compare
_SLOWEST_SEEN_RATE = 0.9  # A slower one is left to `stalled`.
_MOST_CYCLES = 60


class Progress:
    """The residuals and the moves of the V-cycles on one problem.

    A move is the largest change that a cycle makes to φ in any cell. If cycles shrink the error by
    the factor `rate`, the error after a move is rate / (1 - rate) times that move. A round is a run
    of cycles in single precision, between two residuals in double precision.
    """

    def __init__(self, residual: float, diagonal: float) -> None:
        self.residuals = [residual]
        self._moves: list[float] = []
        # The round-off of a move is this share of it, and grows with the Laplacian's diagonal.
        self._relative_round_off = _SINGLE_EPSILON * max(250, 2 * diagonal)
        self._round_off = 0.0
        self._least_rate = 0.0

    def start_round(self, least_rate: float) -> None:
        """Begin a round. `least_rate` allows for slow modes, which fast ones hide at first."""
        self._least_rate = least_rate
        self._round_off = 0.0

    def add(self, residual: float, move: float) -> None:
        """Record a cycle."""
        self.residuals.append(residual)
        self._moves.append(move)
        self._round_off = max(self._round_off, self._relative_round_off * move)

    @property
    def error(self) -> float:
        """An estimate from above of the error in the maximum norm."""
        # The first cycle mostly mends μ and κ, so its move counts only until there are two more.
        trusted = self._moves[1:] if len(self._moves) > 2 else self._moves
        moves = trusted[-4:]

        ratios = (new / old for old, new in pairwise(moves) if old > 0)
        seen_rate = max(ratios, default=_ASSUMED_RATE)
        if self.residuals[-2] > 0:
            seen_rate = max(seen_rate, self.residuals[-1] / self.residuals[-2])
        rate = max(min(seen_rate, _SLOWEST_SEEN_RATE), self._least_rate)
        if not rate < 1:
            return math.inf

        # Errors can oscillate, so one move may be small by chance.
        move = moves[-1]
        if len(moves) > 1:
            move = max(move, min(seen_rate, 0.5) * moves[-2])
        return _SAFETY * move * rate / (1 - rate) + self._round_off

    def round_goes_on(self, tol: float) -> bool:
        """Return whether another cycle is needed, and can still gain in single precision."""
        return not self.stalled and self.error > tol and self._moves[-1] > 10 * self._round_off

    @property
    def stalled(self) -> bool:
        """True if transforms would now do better."""
        low, high = _SINGLE_RANGE
        first = self.residuals[0]
        is_in_range = (low < first < high or first == 0) and self.residuals[-1] < high  # not NaN
        moves = self._moves
        diverges = len(moves) > 1 and moves[-1] > 10 * moves[0]
        is_slow = len(moves) > 3 and moves[-1] > moves[-4] / 4
        return not is_in_range or diverges or is_slow or len(moves) >= _MOST_CYCLES
