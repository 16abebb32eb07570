from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpfc._core.mesh import Mesh

class Spectrum:
    def __init__(
        self,
        mesh: Mesh,
        eigenvalues: Sequence[NDArray[np.float64]],
        copies: Sequence[NDArray[np.float64]],
    ) -> None: ...
    def multiply(
        self, values: NDArray[Any], numerator: Any, denominator: Any, table: Any
    ) -> None: ...
    def power(
        self, values: NDArray[np.float64], numerator: Any, denominator: Any, table: Any
    ) -> float: ...
