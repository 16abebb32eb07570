from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

_T = TypeVar("_T")

def three_axes(values: Sequence[_T], filler: _T) -> tuple[_T, _T, _T]: ...

class Mesh:
    cells: int
    all_cells: int
    slabs: Any
    def __init__(
        self,
        shape: Sequence[int],
        spacing: Sequence[float],
        periodic: Sequence[bool],
        threads: int,
        slabs: Any = None,
    ) -> None: ...
    @property
    def threads(self) -> int: ...
    def halo(self, *arrays: NDArray[np.float64]) -> Callable[[], None] | None: ...
