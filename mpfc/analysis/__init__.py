"""Measurements of a field, from any source. Lengths are the grid's, and angles are in degrees.

The lattice may have any wavelength. Grains and dislocations in 3D need the extra ``mpfc[ovito]``.
"""

from mpfc.analysis._atoms import Atoms
from mpfc.analysis._dislocations import Dislocations
from mpfc.analysis._fields import (
    free_energy_density,
    radial_structure_factor,
    stress,
    structure_factor,
)
from mpfc.analysis._finding import find_atoms, solid_fraction
from mpfc.analysis._grains import Grains
from mpfc.analysis._lines import DislocationLines
from mpfc.analysis._tracks import Tracks, track

__all__ = [
    "Atoms",
    "DislocationLines",
    "Dislocations",
    "Grains",
    "Tracks",
    "find_atoms",
    "free_energy_density",
    "radial_structure_factor",
    "solid_fraction",
    "stress",
    "structure_factor",
    "track",
]
