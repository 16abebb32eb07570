import numpy as np
from numpy.typing import NDArray

from mpfc._core.equations import Equations
from mpfc._core.mesh import Mesh

_Field = NDArray[np.float64]

def difference(
    mesh: Mesh, out: _Field, values: _Field, axis: int, scale: float, to_faces: bool
) -> None: ...

class Search:
    def __init__(
        self, equations: Equations, shift: float, residual: _Field, faces: _Field, change: _Field
    ) -> None: ...
    def correct(self, gradient: _Field) -> tuple[float, float]: ...
    def turn(
        self, divergence: _Field, mean: float, memory: float
    ) -> tuple[float, float, float]: ...
    def move(self, distance: float, out: _Field) -> tuple[float, float]: ...
    def settle(self, gradient: _Field) -> None: ...
