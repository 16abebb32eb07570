"""Probes: the values of a model's functions at fixed arguments.

A file holds no code, so it keeps these values instead. On resuming, they show whether a function
has changed. The arguments are part of the checkpoint's format: if they changed, every stored run
would seem to have had another function.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mpfc._checks import FloatArray
from mpfc._files import model as stored_model
from mpfc._space.slabs import Slabs
from mpfc.grid import Grid
from mpfc.model import Model

# A reading is a weighted mean of the function's result and the mean of its absolute value. It is
# None where the function fails, as it may outside the range that its run needs.
Reading = list[float] | None
Probes = dict[str, list[Reading]]

_ARGUMENTS = {
    "mobility": [-0.6, -0.3, 0.0, 0.3, 0.6],  # the means of fields that vary by ±0.3
    "source": [0.0, *(0.1 * 1.7**n for n in range(27))],  # times, up to 100,000
    "interaction": [0.1 * 1.15**n for n in range(40)],  # wavenumbers, up to 23
}
_TOLERANCE = 1e-6  # allows for single precision, and for another machine's round-off


def of(grid: Grid, model: Model) -> Probes:
    """Return the readings of each function that the model has. Under MPI all ranks call this."""
    probes = {}
    for name, function in stored_model.functions(model).items():
        readings = list(_readings(grid, name, function, _ARGUMENTS[name]))
        # A function that draws random numbers cannot be recognised by its values.
        if readings[1:3] == list(_readings(grid, name, function, _ARGUMENTS[name][1:3])):
            probes[name] = readings
    return probes


def changed(first: Probes, second: Probes, until: float = math.inf) -> list[str]:
    """Return the names of the functions that differ. A source is compared only `until` a time."""
    names = []
    for name in sorted(first.keys() & second.keys()):
        for argument, one, other in zip(_ARGUMENTS[name], first[name], second[name], strict=True):
            if one is None or other is None or (name == "source" and argument > until):
                continue
            if np.abs(np.subtract(one, other)).max() > _TOLERANCE * max(one[1], other[1]):
                names.append(name)
                break
    return names


def _readings(
    grid: Grid, name: str, function: Callable[[Any], Any], arguments: list[float]
) -> Iterator[Reading]:
    # The pattern goes by a cell's number in the whole grid, so any number of ranks gives the same.
    cells = math.prod(grid.local_shape)
    first = (grid.local_slice.start or 0) * math.prod(grid.shape[1:])
    pattern = np.sin(np.arange(first, first + cells, dtype=float)).reshape(grid.local_shape)
    weights = (1 + pattern).ravel() / math.prod(grid.shape)
    for argument in arguments:
        given: Any = argument
        if name == "mobility":
            given = argument + 0.3 * pattern
        elif name == "interaction":
            given = np.array([argument])
        values = _called(grid, function, given).ravel()
        own = [values @ weights, np.abs(values).sum() / math.prod(grid.shape)]
        sums = np.sum(Slabs.of(grid).allgather(own), axis=0)
        yield sums.tolist() if np.isfinite(sums).all() else None


def _called(grid: Grid, function: Callable[[Any], Any], argument: Any) -> FloatArray:
    """Return the function's result on this rank's slab, or NaN if it fails."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            values = np.asarray(function(argument), float)
        if values.shape == grid.shape:
            values = values[grid.local_slice]
        return np.broadcast_to(values, grid.local_shape)
    except Exception:  # it is the user's code, and the run itself reports any failure that matters
        return np.full(grid.local_shape, np.nan)
