"""Takes in an array from a user, who under MPI may give the whole array or this rank's slab."""

import numpy as np
from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._space.space import Space


def own_slab(space: Space, name: str, values: ArrayLike) -> FloatArray:
    """Return a checked, read-only copy of this rank's slab of the argument called `name`."""
    if space.grid.shape != space.shape and getattr(values, "shape", None) == space.grid.shape:
        values = np.asanyarray(values)[space.slabs.own]
    return _checks.field(name, values, space.shape)
