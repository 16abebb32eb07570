"""Initial states: functions from a grid to an array.

Each function returns exactly the mean density that it is asked for, and the same array for the same
`seed`. Each is also a `kind` in a case file. Angles are in degrees. `fitted_grid` and `coexistence`
help to choose the grid and the density. `void` and `notch` cut holes into any state.
"""

from mpfc.initial._coexistence import Coexistence, coexistence
from mpfc.initial._crystals import crystal, dipole, slab, wave
from mpfc.initial._cuts import notch, void
from mpfc.initial._file import file
from mpfc.initial._fitted_grid import fitted_grid
from mpfc.initial._grains import bicrystal, embedded_grain, voronoi
from mpfc.initial._noise import noise
from mpfc.initial._seeds import random_seeds, seeds

__all__ = [
    "Coexistence",
    "bicrystal",
    "coexistence",
    "crystal",
    "dipole",
    "embedded_grain",
    "file",
    "fitted_grid",
    "noise",
    "notch",
    "random_seeds",
    "seeds",
    "slab",
    "void",
    "voronoi",
    "wave",
]
