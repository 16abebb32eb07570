"""The modes that diagonalise a Laplacian: the FFT's along periodic axes, else the DCT-II's."""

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

Source = Array | RowKernel


class Filter(Protocol):
    def __call__(self, sources: Sequence[Source], sink: Source | None = None) -> Any:
        """Sum the sources, each times its gain, into an array or a rider, or else a new array."""


class Layout(NamedTuple):
    """Of a spectrum seen as real numbers, [column, plane, lane]. Planes follow the first axis.

    Each list has an array by plane, and then those by column and lane together.
    """

    parts: list[FloatArray]  # of the eigenvalue, by axis
    copies: tuple[
        FloatArray, FloatArray | float
    ]  # how many modes of the full spectrum an entry stands for
    tables: Tables


def by_axis(grid: Grid, kind: str) -> list[FloatArray]:
    """The eigenvalues of each axis's modes."""
    axes = zip(grid.shape, geometry.periodic(grid), grid.size, strict=True)
    return [_of_unit_length(count, wraps, kind) / (side * side) for count, wraps, side in axes]


@lru_cache(64)
def _of_unit_length(count: int, periodic: bool, kind: str) -> FloatArray:
    modes = np.arange(count)
    angles = np.minimum(modes, count - modes) if periodic else modes / 2
    return eigenvalues(kind, 2 * np.pi * angles, 1 / count)


def eigenvalues(kind: str, wavenumbers: FloatArray, spacing: Any) -> FloatArray:
    """What -d²/dx² multiplies a wave by, under the Laplacian `kind`."""
    if _checks.choice("laplacian", kind, _checks.LAPLACIANS) == "spectral":
        return wavenumbers**2
    return np.asarray((2 * np.sin(wavenumbers * spacing / 2) / spacing) ** 2)


def filtered(
    array: FloatArray, axis: int, periodic: bool, gains: Callable[[Array], FloatArray]
) -> FloatArray:
    """Multiply the modes along one whole axis by the `gains` of their numbers 0, 1, 2, ..."""
    forward, inverse = (fft.rfft, fft.irfft) if periodic else (fft.dct, fft.idct)
    spectrum = forward(array, axis=axis)
    spectrum *= gains(np.arange(spectrum.shape[axis])).reshape(-1, *[1] * (array.ndim - 1 - axis))
    return np.asarray(inverse(spectrum, n=array.shape[axis], axis=axis))
