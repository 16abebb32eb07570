"""Measurements of a field, from any source. Lengths are the grid's, and angles are in degrees.

The lattice may have any wavelength. Grains and dislocations are for triangular lattices.
"""

from mpfc.analysis._atoms import Atoms
from mpfc.analysis._dislocations import Dislocations
from mpfc.analysis._fields import (
    free_energy_density,
    radial_structure_factor,
    solid_fraction,
    stress,
    structure_factor,
)
from mpfc.analysis._grains import Grains
from mpfc.analysis._peaks import find_atoms

__all__ = [
    "Atoms",
    "Dislocations",
    "Grains",
    "find_atoms",
    "free_energy_density",
    "radial_structure_factor",
    "solid_fraction",
    "stress",
    "structure_factor",
]
