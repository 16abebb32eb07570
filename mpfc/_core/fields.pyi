from mpfc._checks import Field
from mpfc._core.mesh import Mesh
from mpfc.model import Pinning

def total(mesh: Mesh, array: Field) -> float: ...
def add_laplacian_of(mesh: Mesh, out: Field, array: Field) -> None: ...
def advance(
    mesh: Mesh,
    v: Field,
    phi: Field,
    psi: Field,
    new_phi: Field,
    new_psi: Field,
    *,
    stretch: float,
    rate: float,
    recoil: float,
    drift: tuple[float, float],
) -> tuple[float, float, float]: ...
def energy_sums(
    mesh: Mesh, phi: Field, change: Field, alpha: float, pinning: Pinning | None
) -> tuple[float, float]: ...
