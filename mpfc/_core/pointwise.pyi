from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from mpfc._core.mesh import Mesh
from mpfc._core.row_kernel import BatchKernel

class Function:
    fields: int
    def __init__(self, address: int, fields: int, context: int = 0, owner: Any = None) -> None: ...

class Quartic(Function):
    def __init__(self, mesh: Mesh, energy: Any) -> None: ...

class Evaluation(BatchKernel):
    def __init__(
        self,
        mesh: Mesh,
        function: Function,
        fields: Sequence[NDArray[Any]],
        means: Sequence[float] | None = None,
    ) -> None: ...
    def predict(
        self, n: int, earlier: Sequence[NDArray[Any]], weights: Sequence[float]
    ) -> None: ...
    def totals(self, n: int) -> tuple[float, ...]: ...
