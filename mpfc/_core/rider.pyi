from typing import Any

from numpy.typing import NDArray

from mpfc._core.mesh import Mesh

class Rider:
    itemsize: int
    def over(self, mesh: Mesh, array: NDArray[Any]) -> NDArray[Any]: ...
