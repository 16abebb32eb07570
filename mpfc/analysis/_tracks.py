"""Grains and dislocations over time."""

import itertools
import math
import reprlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc.analysis._atoms import Atoms, why_uncounted
from mpfc.analysis._finding import find_atoms
from mpfc.analysis._following import Follower, Table, joined
from mpfc.analysis._grains import LEAST_ATOMS, TOLERANCE
from mpfc.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Tracks:
    """Two tables with a row for each object in each frame, as columns by name.

    ``pandas.DataFrame(tracks.grains)`` takes one. The manual lists the columns.

    Attributes
    ----------
    times
        Of the frames.
    grains, dislocations
        An object keeps its "id" for as long as it lasts. In each frame, the rows are in the order
        of that frame's `Atoms.grains` and `Atoms.dislocations`.
    """

    times: FloatArray
    grains: Table
    dislocations: Table

    def __repr__(self) -> str:
        grains, dislocations = (len(set(t["id"])) for t in (self.grains, self.dislocations))
        return (
            f"<Tracks: {grains} grains and {dislocations} dislocations in {len(self.times)} frames>"
        )


def track(
    frames: Any,
    *,
    times: Iterable[float] | None = None,
    model: Model | None = None,
    lattice: str | None = None,
    tolerance: float = TOLERANCE,
    least_atoms: int = LEAST_ATOMS,
    reach: float | None = None,
) -> Tracks:
    """Keep the identity of grains and dislocations from frame to frame.

    They may cross periodic edges, and the box may be stretched. Frames are read one at a time.

    Parameters
    ----------
    frames
        A `Run`, or any iterable of `Atoms`, of (time, `Atoms`), of (grid, phi) or of
        (time, grid, phi).
    times
        For frames that have none. By default 0, 1, 2 and so on.
    model, lattice
        As for `find_atoms`. A run gives its own model.
    tolerance, least_atoms
        As for `Atoms.grains`.
    reach
        The furthest that a dislocation moves between frames. By default ten spacings.
    """
    reach = reach if reach is None else _checks.number("reach", reach, above=0)
    follower, rows, seen = Follower(tolerance, least_atoms, reach), [], [-math.inf]
    first = None
    for time, atoms in _atoms_of(frames, times, model, lattice):
        first = first or atoms.grid
        if (atoms.grid.boundary, len(atoms.grid.shape)) != (first.boundary, len(first.shape)):
            raise ValueError(
                f"frames must share their boundaries, but have {first} and {atoms.grid}"
            )
        if _checks.number("time", time) <= seen[-1]:
            raise ValueError(f"times must rise, but {time:g} follows {seen[-1]:g}")
        if reason := why_uncounted(atoms):
            _checks.warn(f"some frames have no rows, as {reason}")
            atoms = Atoms(atoms.grid, atoms.positions[:0])
        rows.append(follower.add(time, atoms))
        seen.append(time)
    if first is None:
        raise ValueError("frames is empty")
    grains, dislocations = map(joined, zip(*rows[1:], follower.last, strict=True))
    return Tracks(np.array(seen[1:], float), grains, dislocations)


def _atoms_of(
    frames: Any, times: Iterable[float] | None, model: Model | None, lattice: str | None
) -> Iterator[tuple[float, Atoms]]:
    if hasattr(frames, "grid_of"):  # a Run, which lies in a layer above
        run = frames
        model = model or run._model_for_analysis  # noqa: SLF001
        frames = ((t, run.grid_of(n), run.field(n)) for n, t in enumerate(run.times.tolist()))
    if isinstance(frames, str) or not isinstance(frames, Iterable):
        raise TypeError(f"frames must be mpfc.Run(folder) or a series, got {reprlib.repr(frames)}")
    if not (times is None or isinstance(times, Iterable)):
        raise TypeError(f"times must list the time of each frame, got {reprlib.repr(times)}")
    clock = itertools.count() if times is None else iter(times)
    for frame in frames:
        parts = list(frame) if isinstance(frame, tuple | list) else [frame]
        is_found = bool(parts) and isinstance(parts[-1], Atoms)
        if len(parts) - (1 if is_found else 2) not in (0, 1):
            raise TypeError(
                "each frame must be Atoms, (time, Atoms), (grid, phi) or (time, grid, phi), got "
                f"{reprlib.repr(frame)}"
            )
        time = parts[0] if len(parts) > (1 if is_found else 2) else next(clock, None)
        if time is None:
            raise ValueError("times must have an entry for each frame, but has too few")
        yield time, parts[-1] if is_found else find_atoms(*parts[-2:], model=model, lattice=lattice)
