"""Initial states: functions from a grid to an array.

Each returns exactly the mean density it is asked for, and the same array for the same
`seed`. Each is also a `kind` in a case file. Angles are in degrees.
"""

from mpfc.initial._file import file
from mpfc.initial._noise import noise
from mpfc.initial._seeds import random_seeds, seeds

__all__ = ["file", "noise", "random_seeds", "seeds"]
_KINDS = __all__
