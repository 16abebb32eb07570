from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpfc._core.mesh import Mesh
from mpfc._core.row_kernel import RowKernel

class Equations:
    mesh: Mesh
    problem: Any
    v: NDArray[np.float64]
    total: float | None
    final_slopes: tuple[float, float] | None
    def __init__(
        self, mesh: Mesh, problem: Any, v: NDArray[np.float64], guess: RowKernel | None = None
    ) -> None: ...
