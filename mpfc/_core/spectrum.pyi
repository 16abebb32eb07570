from collections.abc import Sequence

from mpfc._checks import Field
from mpfc._core.mesh import Mesh
from mpfc._slabs import Array

class Spectrum:
    def __init__(
        self, mesh: Mesh, eigenvalues: Sequence[Field], copies: Sequence[Field]
    ) -> None: ...
    def divide(
        self, values: Array, numerator: Sequence[float], denominator: Sequence[float]
    ) -> None: ...
    def power(
        self, values: Field, numerator: Sequence[float], denominator: Sequence[float]
    ) -> float: ...
