from typing import Any

from numpy.typing import NDArray

from mpfc._core.mesh import Mesh

class RowKernel:
    itemsize: int
    def apply_to(self, mesh: Mesh, array: NDArray[Any]) -> NDArray[Any]: ...
