from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from mpfc._core.mesh import Mesh
from mpfc._core.row_kernel import BatchKernel, ColumnKernel, RowKernel

BUNDLE: int

class Gain:
    def __init__(
        self,
        numerator: Any,
        denominator: Any,
        across: NDArray[Any],
        along: NDArray[Any],
        table: NDArray[Any] | None,
    ) -> None: ...

class Filter:
    shape: tuple[int, int, int]
    def __init__(self, mesh: Mesh, lines: Sequence[Any]) -> None: ...
    def rows_in(self, source: NDArray[Any] | RowKernel, spectrum: NDArray[Any]) -> None: ...
    def rows_out(self, spectrum: NDArray[Any], sink: NDArray[Any] | RowKernel) -> None: ...
    def columns(
        self,
        spectrum: NDArray[Any],
        gain: Gain | None,
        addend: NDArray[Any] | None = None,
        *,
        forward: bool,
        inverse: bool,
    ) -> None: ...
    def columns_through(
        self, segments: Sequence[NDArray[Any]], planes: Sequence[int], kernel: ColumnKernel
    ) -> None: ...
    def power(self, spectrum: NDArray[Any], gain: Gain) -> float: ...

def through_cells(
    filters: Sequence[Filter], spectra: Sequence[NDArray[Any]], kernel: BatchKernel, inverse: bool
) -> None: ...
