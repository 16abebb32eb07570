from mpfc._checks import Field
from mpfc._core.equations import Equations
from mpfc._core.level import Level
from mpfc._slabs import Array

def load(
    equations: Equations, mu: Field, kappa: Field, level: Level, derived: bool
) -> tuple[float, tuple[float, float]]: ...
def residual(
    equations: Equations, out: Field, rounded: Array, work: Field
) -> tuple[float, tuple[float, float]]: ...
def correct(equations: Equations, mu: Field, kappa: Field, level: Level, only_v: bool) -> None: ...
