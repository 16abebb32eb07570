from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from mpfc._core.row_kernel import ColumnKernel

class Modes:
    def __init__(
        self, along: NDArray[Any], across: NDArray[Any], is_used: NDArray[Any], stride: int
    ) -> None: ...

class Propagation(ColumnKernel):
    def __init__(
        self,
        modes: Modes,
        rule: Any,
        linear: Sequence[float],
        table: NDArray[Any] | None,
        shift: float,
        old: Sequence[NDArray[Any] | None],
        past: Sequence[NDArray[Any]],
        new: Sequence[NDArray[Any] | None],
    ) -> None: ...
    def add_source(self, real_part: NDArray[Any], imaginary_part: NDArray[Any]) -> None: ...
    def add_noise(
        self, rule: Any, white: Sequence[NDArray[Any]], variance: float, cutoff: float
    ) -> None: ...
    def sums(self) -> tuple[float, float, float, float, float]: ...
