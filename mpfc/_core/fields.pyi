from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpfc._core.mesh import Mesh

def total(mesh: Mesh, array: NDArray[np.float64]) -> float: ...
def add_laplacian_of(mesh: Mesh, out: NDArray[np.float64], array: NDArray[np.float64]) -> None: ...
def advance(
    mesh: Mesh,
    v: NDArray[np.float64],
    phi: NDArray[np.float64],
    psi: NDArray[np.float64],
    new_phi: NDArray[np.float64],
    new_psi: NDArray[np.float64],
    *,
    scale: float,
    increment_weight: float,
    old_psi_weight: float,
    drift: tuple[float, float],
    v_total: float | None = None,
) -> tuple[float, float, float]: ...
def energy_sums(
    mesh: Mesh, energy: Any, phi: NDArray[np.float64], change: NDArray[np.float64], stencil: bool
) -> tuple[float, float]: ...
