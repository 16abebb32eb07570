"""The modes that diagonalise the Laplacian, and what both kinds of transform have in common.

The modes are those of the FFT along a periodic axis, and those of the DCT-II between walls.
`fused.py` computes them with our own kernels, and `general.py` with SciPy.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import fft

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._core.row_kernel import RowKernel
from mpfc._space import geometry
from mpfc._space.slabs import Array
from mpfc._space.tables import Tables
from mpfc.grid import Grid

# A filter reads and writes arrays, or row kernels, which make or use a field a row at a time.
Source = Array | RowKernel


class Filter(Protocol):
    """A sum of several fields, each with its modes multiplied by a gain of its own."""

    def __call__(self, sources: Sequence[Source], sink: Source | None = None) -> Any:
        """Write the filtered sum to `sink`, or else to a new array, and return that."""


class Layout(NamedTuple):
    """Which mode lies where in a spectrum of real numbers that is indexed [column, plane, lane].

    The plane gives a mode's number along the first axis. The column and the lane together give
    its numbers along the other axes, and arrays over these two are flattened.
    """

    # Each axis's part of the eigenvalue: the first by plane, and the others by column and lane.
    eigenvalues: list[FloatArray]
    # An entry stands for as many modes of the full spectrum as the product of these two.
    plane_multiplicity: FloatArray
    lane_multiplicity: FloatArray | float
    tables: Tables


def eigenvalues_by_axis(grid: Grid, kind: str) -> list[FloatArray]:
    """Return the eigenvalues of -d²/dx² along each axis, in the order of that axis's modes."""
    axes = zip(grid.shape, geometry.periodic(grid), grid.size, strict=True)
    return [
        _eigenvalues_of_unit_side(count, periodic, kind) / (side * side)
        for count, periodic, side in axes
    ]


@lru_cache(64)
def _eigenvalues_of_unit_side(count: int, periodic: bool, kind: str) -> FloatArray:
    modes = np.arange(count)
    # The FFT's mode n - j is its mode -j. Between walls, mode j has j half waves.
    waves = np.minimum(modes, count - modes) if periodic else modes / 2
    return eigenvalues(kind, 2 * np.pi * waves, 1 / count)


def eigenvalues(kind: str, wavenumbers: FloatArray, spacing: Any) -> FloatArray:
    """Return the factors by which -d²/dx² multiplies these waves, under the Laplacian `kind`."""
    if _checks.choice("laplacian", kind, _checks.LAPLACIANS) == "spectral":
        return wavenumbers**2
    return np.asarray((2 * np.sin(wavenumbers * spacing / 2) / spacing) ** 2)


def filtered(
    array: FloatArray, axis: int, periodic: bool, gains: Callable[[Array], FloatArray]
) -> FloatArray:
    """Return the array with its modes along one uncut axis multiplied by `gains([0, 1, ...])`."""
    if periodic:
        forward = fft.rfft
        inverse = fft.irfft
    else:
        forward = fft.dct
        inverse = fft.idct
    spectrum = forward(array, axis=axis)
    later_axes = array.ndim - 1 - axis
    spectrum *= gains(np.arange(spectrum.shape[axis])).reshape(-1, *[1] * later_axes)
    return np.asarray(inverse(spectrum, n=array.shape[axis], axis=axis))
