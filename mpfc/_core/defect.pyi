from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpfc._core.equations import Equations
from mpfc._core.level import Level

def load(
    equations: Equations,
    mu: NDArray[np.float64],
    kappa: NDArray[np.float64],
    level: Level,
    derived: bool,
) -> tuple[float, tuple[float, float]]: ...
def residual(
    equations: Equations,
    rounded: NDArray[Any],
    out: NDArray[np.float64],
    work: NDArray[np.float64],
    double_too: bool,
) -> tuple[float, tuple[float, float]]: ...
def correct(
    equations: Equations,
    mu: NDArray[np.float64],
    kappa: NDArray[np.float64],
    level: Level,
    only_v: bool,
) -> float: ...
def slopes(equations: Equations) -> tuple[float, float]: ...
