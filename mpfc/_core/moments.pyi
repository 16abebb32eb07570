from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpfc._core.mesh import Mesh

def by_stencil(mesh: Mesh, field: NDArray[np.float64]) -> NDArray[np.float64]: ...
def by_spectrum(
    spectrum: NDArray[Any],
    weights: NDArray[np.float64],
    threads: int,
    table: tuple[NDArray[Any], ...] | None = None,
) -> NDArray[np.float64]: ...
