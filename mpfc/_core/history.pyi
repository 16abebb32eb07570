from collections.abc import Sequence

from mpfc._checks import Field
from mpfc._core.mesh import Mesh
from mpfc._slabs import Array

def predict(
    mesh: Mesh, guess: Field, aged: Array, weights: Sequence[float], changes: Sequence[Array]
) -> None: ...
def sampled_products(mesh: Mesh, changes: Sequence[Array]) -> Field: ...
