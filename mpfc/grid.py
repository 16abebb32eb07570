"""The box and its cells."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mpfc import _checks, _ranks
from mpfc._checks import FloatArray


@dataclass(frozen=True, init=False, repr=False)
class Grid:
    """A box of one to three axes, cut into equal cells. Arrays on it are indexed [x, y, z].

    Parameters
    ----------
    shape
        The number of cells along each axis.
    size
        The length of the box: one for all axes, or one for each.
        With the default interaction, the crystal's wavelength is 2π in these units.
    boundary
        "periodic" or "neumann" (no flux): one for all axes, or one for each.
    laplacian
        "finite-difference" or "spectral". Every function that takes this grid then uses that
        Laplacian, unless it is given another. If none is named, they use finite differences.
        Two grids are equal if they have the same box and cells, whichever Laplacian they name.
    comm
        An mpi4py communicator. The grid is then cut into slabs along x, one for each
        rank, and arrays on it have the rank's `local_shape`.
    """

    shape: tuple[int, ...]
    size: tuple[float, ...]
    boundary: tuple[str, ...]
    laplacian: str | None = field(compare=False)
    if TYPE_CHECKING:  # not fields: a grid is the same grid however it is cut
        _team: _ranks.Team | None
        # If it was sized for a crystal: under which Laplacian, and the strain under the other.
        _fit: tuple[str, float] | None
    _lattice = None  # the name of the lattice that it was made for, which helps to find its atoms

    def __init__(
        self,
        shape: int | Sequence[int],
        size: float | Sequence[float],
        boundary: str | Sequence[str] = "periodic",
        *,
        laplacian: str | None = None,
        comm: Any = None,
    ) -> None:
        axes = len(shape) if _checks.is_sequence(shape) else 1
        if not 1 <= axes <= 3:
            raise ValueError(f"shape must have one to three axes, got {shape!r}")
        counts = [
            _checks.integer("shape", count, at_least=1)
            for count in _checks.per_axis("shape", shape, axes)
        ]
        lengths = [
            _checks.number("size", length, above=0)
            for length in _checks.per_axis("size", size, axes)
        ]
        kinds = [
            _checks.choice("boundary", kind, ("periodic", "neumann"))
            for kind in _checks.per_axis("boundary", boundary, axes)
        ]
        for name, values in (("shape", counts), ("size", lengths), ("boundary", kinds)):
            object.__setattr__(self, name, tuple(values))
        if laplacian is not None:
            laplacian = _checks.choice("laplacian", laplacian, _checks.LAPLACIANS)
        object.__setattr__(self, "laplacian", laplacian)
        team = None if comm is None else _ranks.team(comm)
        most = max(counts[0] // 2, 1) if axes > 1 else 1
        if team is not None and team.comm.size > most:
            raise ValueError(
                f"shape {self.shape} is too small for {team.comm.size} ranks; it allows {most}, "
                "since each needs two cells along x, in a grid of two or three axes"
            )
        vars(self).update(_team=team if team and team.comm.size > 1 else None, _fit=None)

    @property
    def spacing(self) -> tuple[float, ...]:
        """The width of a cell along each axis."""
        return tuple(length / count for length, count in zip(self.size, self.shape, strict=True))

    @property
    def local_shape(self) -> tuple[int, ...]:
        """The shape of this rank's arrays. Without `comm` it is `shape`."""
        own = self.local_slice
        return (own.stop - own.start, *self.shape[1:])

    @property
    def local_slice(self) -> slice:
        """Which cells along x this rank holds."""
        ranks, rank = (self._team.comm.size, self._team.comm.rank) if self._team else (1, 0)
        return slice(*_ranks.cuts(self.shape[0], ranks)[rank : rank + 2])

    def coordinates(self) -> tuple[FloatArray, ...]:
        """The cell centres: one array of `local_shape` for each axis."""
        first, *others = (
            (np.arange(count) + 0.5) * h for count, h in zip(self.shape, self.spacing, strict=True)
        )
        return tuple(np.meshgrid(first[self.local_slice], *others, indexing="ij"))

    def __repr__(self) -> str:
        named = f", laplacian={self.laplacian!r}" if self.laplacian else ""
        return f"Grid(shape={self.shape}, size={self.size}, boundary={self.boundary}{named})"

    def _note_fit(self, laplacian: str, strain: float) -> None:
        vars(self).update(_fit=(laplacian, strain))

    def _note_lattice(self, name: str | None) -> None:
        vars(self).update(_lattice=name)
