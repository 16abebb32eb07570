from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpfc._core.mesh import Mesh
from mpfc._core.row_kernel import RowKernel

class Iterate:
    mesh: Mesh
    energy: Any
    phi: NDArray[np.float64]
    v: NDArray[np.float64]
    def __init__(
        self, mesh: Mesh, energy: Any, phi: NDArray[np.float64], v: NDArray[np.float64]
    ) -> None: ...

class Equations(Iterate):
    problem: Any
    def __init__(
        self, mesh: Mesh, problem: Any, v: NDArray[np.float64], guess: RowKernel | None = None
    ) -> None: ...
