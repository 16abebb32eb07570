"""The Fourier modes of one unit cell, and the ones among them that a lattice's symmetry allows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft

from mpfc._checks import FloatArray
from mpfc._physics.lattices import Lattice
from mpfc._space.fourier import eigenvalues


class FourierModes:
    """The modes of a unit cell that has so many grid `points` along each side.

    They are laid out as by NumPy's real FFT, which keeps only one of the modes ±k.

    Attributes
    ----------
    indices
        The number of periods that each mode has along each axis, with shape (axes, *spectrum).
    counts
        The `points`, as an array that broadcasts against the `indices`.
    multiplicity
        2 for a mode that also stands for its complex conjugate, and otherwise 1.
    axis_eigenvalues
        Each axis's term in the eigenvalue of -Δ, for a cell whose sides are 1 long.
    phase_shifts
        The factors that shift a spectrum from the origin to the first grid point, which lies
        half a grid spacing away.
    """

    def __init__(self, points: Sequence[int], laplacian: str) -> None:
        self.points = tuple(points)
        self.laplacian = laplacian
        along_full_axes = [fft.fftfreq(count, 1 / count) for count in points[:-1]]
        along_last_axis = np.arange(points[-1] // 2 + 1.0)
        self.indices = np.array(np.meshgrid(*along_full_axes, along_last_axis, indexing="ij"))
        self.counts = np.reshape(points, (-1, *[1] * len(points)))
        is_zero_or_nyquist = self.indices[-1] % (points[-1] / 2) == 0
        self.multiplicity = np.where(is_zero_or_nyquist, 1.0, 2.0)
        self.axis_eigenvalues = eigenvalues(laplacian, 2 * np.pi * self.indices, 1 / self.counts)
        self.phase_shifts = np.exp(1j * np.pi * (self.indices / self.counts).sum(axis=0))

    def eigenvalues(self, sides: FloatArray) -> FloatArray:
        """Return the eigenvalue λ of -Δ for each mode, in a cell with these sides."""
        return np.tensordot(sides**-2.0, self.axis_eigenvalues, 1)

    def forward(self, field: FloatArray) -> Any:
        """Return the spectrum of a field, which holds the complex amplitude of each mode."""
        return fft.rfftn(field, norm="forward")

    def inverse(self, spectrum: Any) -> FloatArray:
        """Return the field that has this spectrum."""
        return np.asarray(fft.irfftn(spectrum, self.points, norm="forward"))

    def resampled(self, field: FloatArray) -> Any:
        """Return the spectrum, in these modes, of a field on another grid of the same cell."""
        other = FourierModes(field.shape, self.laplacian)
        on_both = (2 * np.abs(self.indices) < np.minimum(self.counts, other.counts)).all(axis=0)
        about_origin = other.forward(field) / other.phase_shifts
        spectrum = np.zeros(on_both.shape, complex)
        spectrum[on_both] = about_origin[*self.indices[:, on_both].astype(int)]
        return spectrum * self.phase_shifts


class Stars:
    """The modes that a lattice allows, grouped into stars.

    A star is a set of modes that the lattice's symmetries map on to each other, so that they share
    one real coefficient. A search among these coefficients is fast, and cannot stray into a
    lattice of lower symmetry.

    Attributes
    ----------
    allowed
        A mask on the spectrum, of the modes that are both `usable` and allowed by the lattice.
    side_groups
        A mask with shape (axes, groups). The sides in a group are equivalent, and stay equal.
    """

    def __init__(self, lattice: Lattice, modes: FourierModes, usable: Any) -> None:
        sides = list(zip(lattice.cell, modes.points, strict=True))
        distinct_sides = list(dict.fromkeys(sides))
        self.side_groups = np.array([[side == each for each in distinct_sides] for side in sides])

        # A centred lattice has systematic absences, if its centrings map the grid on to itself.
        self.allowed = usable.copy()
        if all(count % 2 == 0 for count in modes.points):
            for centring in lattice.centrings:
                self.allowed &= np.tensordot(centring, modes.indices, 1) % 1 == 0

        # The Nyquist mode of an axis is an odd function on the grid's points, so a mirror across
        # that axis rules it out. Only hcp has a motif, and it has no mirror across y.
        below_nyquist = 2 * np.abs(modes.indices) < modes.counts
        mirror_axes = [0, 2] if lattice.motif else list(range(lattice.axes))
        self.allowed &= below_nyquist[mirror_axes].all(axis=0)

        # The indices within a star differ only in sign, and in their order among equivalent sides.
        indices = np.abs(modes.indices[:, self.allowed])
        ordered = np.concatenate([np.sort(indices[group], axis=0) for group in self.side_groups.T])
        labels = np.ravel_multi_index(ordered.astype(int), [max(modes.points)] * len(ordered))
        self._star_of_mode = np.unique(labels, return_inverse=True)[1]

        # A row holds each mode's amplitude for a coefficient of 1. Without the mirror across y,
        # a star needs two coefficients, for its parts that are even and odd in y.
        self._basis = modes.phase_shifts[self.allowed][None]
        if lattice.motif:
            even = below_nyquist[1, self.allowed] * self._basis
            odd = 1j * np.sign(modes.indices[1, self.allowed]) * self._basis
            self._basis = np.concatenate([even, odd])

    def expand(self, coefficients: FloatArray) -> Any:
        """Return the amplitudes of the allowed modes, given the coefficients of the stars."""
        rows = coefficients.reshape(len(self._basis), -1)
        return (self._basis * rows[:, self._star_of_mode]).sum(axis=0)

    def project(self, amplitudes: Any) -> FloatArray:
        """Return one number for each coefficient, by applying the transpose of `expand`."""
        rows = (amplitudes * self._basis.conj()).real
        return np.concatenate([np.bincount(self._star_of_mode, row) for row in rows])

    def sums(self, weights: FloatArray) -> FloatArray:
        """Return, for each coefficient, the sum of the modes' `weights` over its star."""
        return np.tile(np.bincount(self._star_of_mode, weights), len(self._basis))
