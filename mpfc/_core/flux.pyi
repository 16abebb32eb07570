import numpy as np
from numpy.typing import NDArray

from mpfc._core.equations import Equations
from mpfc._core.mesh import Mesh

_FloatArray = NDArray[np.float64]

def difference(
    mesh: Mesh, out: _FloatArray, values: _FloatArray, axis: int, scale: float, to_faces: bool
) -> None: ...

class FluxPasses:
    def __init__(self, equations: Equations, shift: float, residual: _FloatArray) -> None: ...
    def set_correction(self, gradient: _FloatArray) -> tuple[float, float]: ...
    def update_direction(
        self, beta: float, divergence: _FloatArray, mean: float
    ) -> tuple[float, float, float]: ...
    def move(self, distance: float, out: _FloatArray) -> tuple[float, float]: ...
    def update_residual(self, distance: float, gradient: _FloatArray) -> None: ...
