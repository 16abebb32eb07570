from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpfc._core.mesh import Mesh

def predict(
    mesh: Mesh,
    guess: NDArray[np.float64],
    aged: NDArray[Any],
    weights: Sequence[float],
    changes: Sequence[NDArray[Any]],
) -> None: ...
def sampled_products(mesh: Mesh, changes: Sequence[NDArray[Any]]) -> NDArray[np.float64]: ...
