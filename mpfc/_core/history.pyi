from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpfc._core.mesh import Mesh
from mpfc._core.row_kernel import RowKernel

class Prediction:
    def __init__(
        self,
        mesh: Mesh,
        newest_in_single: NDArray[Any],
        weights: Sequence[float],
        increments: Sequence[NDArray[Any]],
    ) -> None: ...
    def source(self) -> RowKernel: ...

def sampled_products(mesh: Mesh, increments: Sequence[NDArray[Any]]) -> NDArray[np.float64]: ...
