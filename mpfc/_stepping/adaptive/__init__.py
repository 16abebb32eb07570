"""Steps that choose their own size.

`error_estimates.py` takes a step on trial and estimates its error. `step_control.py` accepts or
rejects it, and sizes the next one. `tolerance.py` solves a step no more exactly than it deserves.
"""

from dataclasses import dataclass

from mpfc import _checks


@dataclass(frozen=True)
class Adaptive:
    """A `dt` that follows the dynamics. It works with every scheme but "second-order".

    Parameters
    ----------
    tol
        The error in time that one step may add to φ, in the maximum norm.
    initial
        The first size to try. By default ``3 √tol / k²``, for the crystal's wavenumber k.
        If φ is not smooth, "midpoint" takes this step to damp its fine waves, without a
        check of the error.
    smallest
        If a step this short is not accurate enough, it raises `ConvergenceError`.
    largest
        No step is longer.
    """

    tol: float = 1e-3
    initial: float | None = None
    smallest: float = 1e-8
    largest: float = 1e3

    def __post_init__(self) -> None:
        for name in ("tol", "smallest", "largest"):
            object.__setattr__(self, name, _checks.number(name, getattr(self, name), above=0))
        if self.initial is not None:
            object.__setattr__(self, "initial", _checks.number("initial", self.initial, above=0))
        if self.largest < self.smallest:
            raise ValueError(
                f"largest must be at least {self.smallest:g}, as smallest is, got {self.largest}"
            )
        if self.initial is not None:
            _checks.number("initial", self.initial, at_least=self.smallest, at_most=self.largest)
