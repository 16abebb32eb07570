"""The public function `track`, which follows grains and dislocations over time."""

import itertools
import reprlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc.analysis._atoms import Atoms, why_uncountable, without_atoms
from mpfc.analysis._finding import find_atoms
from mpfc.analysis._grains import LEAST_ATOMS
from mpfc.analysis._merging import TOLERANCE
from mpfc.analysis._tracker import Table, Tracker, concatenated
from mpfc.grid import Grid
from mpfc.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Tracks:
    """A table of grains and a table of dislocations, with a row for each object in each frame.

    A table is a dictionary of columns, so ``pandas.DataFrame(tracks.grains)`` makes a data frame of
    one. The manual lists the columns.

    Attributes
    ----------
    times
        The time of each frame.
    grains, dislocations
        The two tables. An object keeps its "id" for as long as it lasts. Within a frame, the rows
        are in the order of that frame's `Atoms.grains` and `Atoms.dislocations`.
    """

    times: FloatArray
    grains: Table
    dislocations: Table

    def __repr__(self) -> str:
        grains = len(set(self.grains["id"]))
        dislocations = len(set(self.dislocations["id"]))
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
    """Follow each grain and dislocation from frame to frame, and return their `Tracks`.

    They may cross periodic edges, and the box may be stretched. Frames are read one at a time.

    Parameters
    ----------
    frames
        A `Run`, or any iterable of frames. A frame is `Atoms`, (time, `Atoms`), (grid, phi) or
        (time, grid, phi).
    times
        The times of frames that come without one. The default is 0, 1, 2 and so on.
    model, lattice
        These mean the same as for `find_atoms`. A run gives its own model.
    tolerance, least_atoms
        These mean the same as for `Atoms.grains`.
    reach
        The furthest that a dislocation moves between frames. The default is ten spacings.
    """
    if reach is not None:
        reach = _checks.number("reach", reach, above=0)
    tracker = Tracker(tolerance, least_atoms, reach)
    first_grid = None
    frame_times: list[float] = []
    finished = []
    for time, atoms in _timed_atoms(frames, times, model, lattice):
        if first_grid is None:
            first_grid = atoms.grid
        _check_same_boundaries(first_grid, atoms.grid)
        checked_time = _checks.number("time", time)
        if frame_times and checked_time <= frame_times[-1]:
            raise ValueError(f"times must rise, but {time:g} follows {frame_times[-1]:g}")

        reason = why_uncountable(atoms)
        if reason:
            _checks.warn(f"some frames have no rows, as {reason}")
            atoms = without_atoms(atoms)
        finished.append(tracker.add(time, atoms))
        frame_times.append(time)
    if not frame_times:
        raise ValueError("frames is empty")

    # The tracker's results lag by one frame, so its first is empty and its last is still inside.
    tables = [*finished[1:], tracker.latest]
    return Tracks(
        times=np.array(frame_times, float),
        grains=concatenated([frame.grains for frame in tables]),
        dislocations=concatenated([frame.dislocations for frame in tables]),
    )


def _check_same_boundaries(first: Grid, grid: Grid) -> None:
    if grid.boundary != first.boundary or len(grid.shape) != len(first.shape):
        raise ValueError(f"frames must share their boundaries, but have {first} and {grid}")


def _timed_atoms(
    frames: Any, times: Iterable[float] | None, model: Model | None, lattice: str | None
) -> Iterator[tuple[float, Atoms]]:
    """Yield the time and the atoms of each frame, from any of the forms that `track` takes."""
    # The class Run lies in a layer above this one, so it is recognised by one of its methods.
    if hasattr(frames, "grid_of"):
        run = frames
        model = model or run._model_for_analysis  # noqa: SLF001
        frames = ((t, run.grid_of(n), run.field(n)) for n, t in enumerate(run.times.tolist()))
    if isinstance(frames, str) or not isinstance(frames, Iterable):
        raise TypeError(f"frames must be mpfc.Run(folder) or a series, got {reprlib.repr(frames)}")
    if times is not None and not isinstance(times, Iterable):
        raise TypeError(f"times must list the time of each frame, got {reprlib.repr(times)}")

    default_times = itertools.count() if times is None else iter(times)
    for frame in frames:
        # A frame ends with either the atoms or a grid and a field, and may begin with a time.
        parts = list(frame) if isinstance(frame, tuple | list) else [frame]
        has_atoms = bool(parts) and isinstance(parts[-1], Atoms)
        parts_without_time = 1 if has_atoms else 2
        if len(parts) == parts_without_time:
            time = next(default_times, None)
        elif len(parts) == parts_without_time + 1:
            time = parts[0]
        else:
            raise TypeError(
                "each frame must be Atoms, (time, Atoms), (grid, phi) or (time, grid, phi), got "
                f"{reprlib.repr(frame)}"
            )
        if time is None:
            raise ValueError("times must have an entry for each frame, but has too few")

        if has_atoms:
            yield time, parts[-1]
        else:
            grid, phi = parts[-2:]
            yield time, find_atoms(grid, phi, model=model, lattice=lattice)
