"""The box and its cells."""

from collections.abc import Sequence
from dataclasses import InitVar, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mpfc import _checks, _ranks
from mpfc._checks import FloatArray


@dataclass(frozen=True)
class _MadeFor:
    """The crystal that a grid was made for, as far as that is known. No result depends on it."""

    lattice: str | None = None  # helps the analysis to find atoms
    fitted_for: str | None = None  # the Laplacian under which a crystal fits the box unstrained
    misfit: float = 0.0  # the crystal's strain under the other Laplacian


@dataclass(frozen=True, init=False, repr=False)
class Grid:
    """A box of one to three axes, cut into equal cells. Arrays on it are indexed [x, y, z].

    Two grids are equal if they have the same box and cells, whichever Laplacian they name and
    however they are shared among MPI ranks.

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
    comm
        An mpi4py communicator. The grid is then cut into slabs along x, one for each
        rank, and arrays on it have the rank's `local_shape`.
    """

    shape: tuple[int, ...]
    size: tuple[float, ...]
    boundary: tuple[str, ...]
    laplacian: str | None = field(compare=False)
    if TYPE_CHECKING:
        comm: Any
        _team: _ranks.Team | None
        _made_for: _MadeFor
    else:
        # An InitVar is passed on by dataclasses.replace, but is left out by dataclasses.asdict.
        comm: InitVar[Any] = None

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
        counts = tuple(
            _checks.integer("shape", count, at_least=1)
            for count in _checks.per_axis("shape", shape, axes)
        )
        lengths = tuple(
            _checks.number("size", length, above=0)
            for length in _checks.per_axis("size", size, axes)
        )
        boundaries = tuple(
            _checks.choice("boundary", kind, ("periodic", "neumann"))
            for kind in _checks.per_axis("boundary", boundary, axes)
        )
        if laplacian is not None:
            laplacian = _checks.choice("laplacian", laplacian, _checks.LAPLACIANS)
        team = _team_to_share(counts, comm)
        vars(self).update(
            shape=counts,
            size=lengths,
            boundary=boundaries,
            laplacian=laplacian,
            comm=None if team is None else comm,
            _team=team,
            _made_for=_MadeFor(),
        )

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
        """The cells along x that this rank holds."""
        if self._team is None:
            return slice(0, self.shape[0])
        cuts = _ranks.cuts(self.shape[0], self._team.comm.size)
        rank = self._team.comm.rank
        return slice(cuts[rank], cuts[rank + 1])

    def coordinates(self) -> tuple[FloatArray, ...]:
        """Return the positions of the cell centres, as one array of `local_shape` for each axis."""
        first, *others = (
            (np.arange(count) + 0.5) * h for count, h in zip(self.shape, self.spacing, strict=True)
        )
        return tuple(np.meshgrid(first[self.local_slice], *others, indexing="ij"))

    def __repr__(self) -> str:
        named = f", laplacian={self.laplacian!r}" if self.laplacian else ""
        return f"Grid(shape={self.shape}, size={self.size}, boundary={self.boundary}{named})"


def _team_to_share(shape: tuple[int, ...], comm: Any) -> _ranks.Team | None:
    """Return the ranks that share a grid of this shape, or None if one process has all of it."""
    if comm is None:
        return None
    team = _ranks.team(comm)
    most_ranks = max(shape[0] // 2, 1) if len(shape) > 1 else 1
    if team.comm.size > most_ranks:
        raise ValueError(
            f"shape {shape} is too small for {team.comm.size} ranks; it allows {most_ranks}, "
            "since each needs two cells along x, in a grid of two or three axes"
        )
    return team if team.comm.size > 1 else None
