"""A noisy liquid."""

import math
from typing import Any

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._space.slabs import Slabs
from mpfc.grid import Grid
from mpfc.initial import _shapes


def noise(grid: Grid, mean: float, amplitude: float, seed: int = 0) -> FloatArray:
    """Return a liquid with independent, uniform noise in each cell.

    Parameters
    ----------
    grid
        The box and its cells.
    mean
        The mean density.
    amplitude
        The furthest that a cell lies from the mean.
    seed
        The seed of the random numbers.

    Returns
    -------
    ndarray
        The density φ in each cell.
    """
    _checks.instance("grid", grid, Grid)
    mean = _checks.number("mean", mean)
    amplitude = _checks.number("amplitude", amplitude, at_least=0)
    random: Any = _shapes.generator(seed)
    # Each cell takes one random number, so an MPI rank can skip ahead to those of its own cells.
    random.bit_generator.advance(grid.local_slice.start * math.prod(grid.shape[1:]))
    phi = _shapes.with_mean(grid, random.uniform(-1, 1, grid.local_shape), 0)
    # Removing the mean may have pushed some cells beyond ±1.
    furthest = Slabs.of(grid).largest(max(phi.max(), -phi.min()))
    phi *= amplitude / max(1, furthest)
    return _shapes.with_mean(grid, phi, mean)
