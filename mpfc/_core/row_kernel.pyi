from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from mpfc._core.mesh import Mesh

class RowKernel:
    itemsize: int
    def apply_to(self, mesh: Mesh, array: NDArray[Any]) -> NDArray[Any]: ...

class BatchKernel:
    itemsize: int
    arrays: int
    def apply_to(self, mesh: Mesh, arrays: Sequence[NDArray[Any]]) -> None: ...

class ColumnKernel:
    def apply_to(self, spectrum: NDArray[Any], threads: int) -> None: ...
