"""A crystal beside its liquid."""

from typing import NamedTuple

from mpfc import _checks
from mpfc._physics.lattices import LATTICES, canonical, undercooling
from mpfc._physics.phases import equilibrium


class Coexistence(NamedTuple):
    """A crystal in equilibrium with its liquid. Negating the densities and μ gives another.

    Attributes
    ----------
    solid, liquid
        The mean density of each. A box whose mean lies between them holds both.
    mu
        The chemical potential.
    wavenumber
        Of the relaxed crystal's shortest waves.
    spacing
        Its lattice constant: between neighbours if triangular, the cube's edge if bcc.
    """

    solid: float
    liquid: float
    mu: float
    wavenumber: float
    spacing: float


def coexistence(epsilon: float, lattice: str = "triangular") -> Coexistence:
    """Solid-liquid coexistence, from a unit cell relaxed in shape and size.

    Parameters
    ----------
    epsilon
        The undercooling, from 0.001 to 1.
    lattice
        "triangular" or "bcc".
    """
    epsilon = undercooling(epsilon, at_least=0.001)
    lattice = _checks.choice("lattice", canonical(lattice), ("triangular", "bcc"))
    mu, solid, liquid = equilibrium(epsilon, lattice, "liquid")
    spacing = LATTICES[lattice].cell[0] / solid.wavenumber
    return Coexistence(solid.mean, liquid.mean, mu, solid.wavenumber, spacing)
