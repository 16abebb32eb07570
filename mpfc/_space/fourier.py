"""The modes that diagonalise a Laplacian: the FFT's along periodic axes, else the DCT-II's."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from scipy import fft

from mpfc import _checks
from mpfc._checks import Field
from mpfc._core.rider import Rider
from mpfc._space import geometry
from mpfc._space.slabs import Array
from mpfc.grid import Grid

LAPLACIANS = ("finite-difference", "spectral")
Source = Array | Rider


class Filter(Protocol):
    def __call__(self, sources: Sequence[Source], sink: Source | None = None) -> Any:
        """Sum the sources, each times its gain, into an array or a rider, or else a new array."""


def by_axis(grid: Grid, kind: str) -> list[Field]:
    """The eigenvalues of each axis's modes."""
    found = []
    for axis, periodic in enumerate(geometry.periodic(grid)):
        modes = np.arange(grid.shape[axis])
        angles = np.minimum(modes, len(modes) - modes) if periodic else modes / 2
        found.append(eigenvalues(kind, 2 * np.pi * angles / grid.size[axis], grid.spacing[axis]))
    return found


def eigenvalues(kind: str, wavenumbers: Field, spacing: Any) -> Field:
    """What -d²/dx² multiplies a wave by, under the Laplacian `kind`."""
    if _checks.choice("laplacian", kind, LAPLACIANS) == "spectral":
        return wavenumbers**2
    return np.asarray((2 * np.sin(wavenumbers * spacing / 2) / spacing) ** 2)


def filtered(array: Field, axis: int, periodic: bool, gains: Callable[[Array], Field]) -> Field:
    """Multiply the modes along one whole axis by the `gains` of their numbers 0, 1, 2, ..."""
    forward, inverse = (fft.rfft, fft.irfft) if periodic else (fft.dct, fft.idct)
    spectrum = forward(array, axis=axis)
    spectrum *= gains(np.arange(spectrum.shape[axis])).reshape(-1, *[1] * (array.ndim - 1 - axis))
    return np.asarray(inverse(spectrum, n=array.shape[axis], axis=axis))
