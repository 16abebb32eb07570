from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpfc._core.mesh import Mesh

class Equations:
    mesh: Mesh
    problem: Any
    v: NDArray[np.float64]
    def __init__(self, mesh: Mesh, problem: Any, v: NDArray[np.float64]) -> None: ...
