"""Remembers which fields were read from a noisy run, so that a solver can warn of a replay.

The random numbers depend only on the seed, the step and the cell, and a new solver counts its steps
from 0. With the seed of the run that it starts from, it would get that run's noise again.
"""

import weakref

from mpfc._checks import FloatArray

_seeds: dict[int, int] = {}  # by the id of an array, for as long as that array lives


def remember(phi: FloatArray, seed: int | None) -> FloatArray:
    """Note that `phi` comes from a run whose noise had this `seed`, if any, and return it."""
    if seed is not None:
        _seeds[id(phi)] = seed
        weakref.finalize(phi, _seeds.pop, id(phi), None)
    return phi


def seed_of(phi: object) -> int | None:
    """Return the seed of the noise in the run that this very array was read from, if any."""
    return _seeds.get(id(phi))
