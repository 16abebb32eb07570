"""Tells whether φ has come to rest."""

import numpy as np

from mpfc._space.slabs import Slabs
from mpfc._stepping.state import PastSteps, computed

_SAMPLE_STRIDE = 1009  # a prime, so that the sampled cells do not keep step with a lattice


def is_steady(past: PastSteps, rate: float, slabs: Slabs) -> bool:
    """Return whether φ moves more slowly than `rate` everywhere, and is not about to speed up.

    A wave at its turning point, or a field that has just been let go, is slow but accelerating.
    """
    if len(past.step_sizes) < 2:
        return False
    last_dt, earlier_dt = past.step_sizes
    limit = rate * last_dt
    # A sample of the cells rules out most steps at little cost. Then all are looked at.
    for stride in (_SAMPLE_STRIDE, 1):
        last, earlier = (computed(each).ravel()[::stride] for each in past.increments)
        earlier = earlier * np.float64(last_dt / earlier_dt)  # as if its step were as long
        last_move = slabs.largest(np.abs(last).max())
        earlier_move = slabs.largest(np.abs(earlier).max())
        change_of_move = slabs.largest(np.abs(last - earlier).max())
        if last_move > limit or change_of_move > limit * last_dt:
            return False
    return bool(last_move <= earlier_move)
