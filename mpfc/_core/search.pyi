from collections.abc import Callable, Sequence
from typing import Any, overload

from numpy.typing import NDArray

from mpfc._core.equations import Equations, Iterate
from mpfc._core.reductions import Correction, FixedPointStep
from mpfc._core.row_kernel import RowKernel

_Sources = Sequence[NDArray[Any] | RowKernel]
_Filter = Callable[[_Sources, RowKernel], Any]

class FixedPointPasses:
    def __init__(self, equations: Equations, shift: float, residual: NDArray[Any]) -> None: ...
    def remainder(self) -> RowKernel: ...
    def phi_plus_rhs(self) -> RowKernel: ...
    def extrapolated_phi(self) -> RowKernel: ...
    def step(
        self, apply_filter: _Filter, sources: _Sources, is_correction: bool = True
    ) -> FixedPointStep: ...

class ConjugateGradientPasses:
    def __init__(
        self,
        iterate: Iterate,
        shift: float,
        scale: float,
        residual: NDArray[Any],
        correction: NDArray[Any],
        direction: NDArray[Any],
        image: NDArray[Any],
    ) -> None: ...
    def precondition(self, apply_filter: _Filter) -> Correction: ...
    def update_direction(self, beta: float, residual_mean: float) -> tuple[float, float, float]: ...
    @overload
    def move(
        self, distance: float, residual_mean: float
    ) -> tuple[float, tuple[float, float], None]: ...
    @overload
    def move(
        self, distance: float, residual_mean: float, apply_filter: _Filter
    ) -> tuple[float, tuple[float, float], Correction]: ...
    def add_correction(self) -> float: ...
