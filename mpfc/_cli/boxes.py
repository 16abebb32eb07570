"""Putting atoms from a file into a box. The file may give all of the box, part of it or none."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._files.arrays import Request
from mpfc._files.frames import checked_frame
from mpfc._files.positions import Frame
from mpfc.analysis import Atoms
from mpfc.grid import Grid


def timed_atoms(
    request: Request, frames: list[Frame], boundary: Sequence[str], lattice: str | None
) -> Iterator[tuple[float, Atoms]]:
    """Yield the time and the atoms of each frame that the request asks for."""
    times = _times(frames)
    axes = len(request.size) if len(request.size) > 1 else _axes_of(frames)
    chosen = list(range(len(frames)))
    if request.frame is not None:
        chosen = [checked_frame(request.path, request.frame, len(frames))]
    for number in chosen:
        try:
            grid, positions = _in_a_box(frames[number], axes, request.size, boundary)
            yield float(times[number]), Atoms(grid, positions, lattice=lattice)
        except ValueError as error:
            raise ValueError(f"{request.path}: {error}") from None


def _times(frames: list[Frame]) -> Sequence[float]:
    """Return the frames' own times if all have one and they rise, and otherwise their numbers."""
    times = [frame.time for frame in frames if isinstance(frame.time, float | int | np.number)]
    if len(times) < len(frames) or any(first >= second for first, second in pairwise(times)):
        return range(len(frames))
    return times


def _axes_of(frames: list[Frame]) -> int:
    """Return the number of axes along which the atoms spread. A rippled sheet has two."""
    fullest = max((frame.positions for frame in frames), key=len)
    positions = _checks.field("positions", fullest)
    if len(positions) < 2:
        return 2
    extended_axes = np.flatnonzero(np.ptp(positions, axis=0) > _spacing(positions) / 2)
    return int(extended_axes.max(initial=0)) + 1


def _spacing(positions: FloatArray) -> float:
    """Return the typical distance to the nearest atom, for positions that have no box yet."""
    if len(positions) < 2:
        return 1.0
    distances, _ = KDTree(positions).query(positions, [2])  # The first match is the atom itself.
    return float(np.median(distances))


def _in_a_box(
    frame: Frame, axes: int, size: tuple[float, ...], boundary: Sequence[str]
) -> tuple[Grid, FloatArray]:
    """Return the box and the positions in it. `size` and `boundary` overrule the file's own."""
    if frame.positions.shape[1] < axes:
        raise ValueError(f"--size has {axes} sides, but the positions have fewer coordinates")
    positions = _checks.field("positions", frame.positions[:, :axes])

    # Start from the file's box, in which a side of 0 is unknown. If `size` agrees with that box,
    # keep the file's sides, which have more digits.
    sides = np.array(frame.size[:axes]) if frame.size else np.zeros(axes)
    periodic = frame.periodic[:axes] if frame.periodic else (True,) * axes
    boundaries = ["periodic" if is_periodic else "neumann" for is_periodic in periodic]
    if size and not np.allclose(size, sides, rtol=1e-4, atol=0):
        sides = np.resize(size, axes)

    # Where no side is given, walls stand half a spacing beyond the outermost atoms.
    corner = np.zeros(axes)
    for axis in np.flatnonzero(sides == 0):
        margin = _spacing(positions) / 2
        coordinates = positions[:, axis] if len(positions) else np.zeros(1)
        corner[axis] = coordinates.min() - margin
        sides[axis] = np.ptp(coordinates) + 2 * margin
        boundaries[axis] = "neumann"

    if size and not frame.size:
        _check_positions_fit(positions, sides)
    if boundary:
        boundaries = list(boundary) if len(boundary) > 1 else [boundary[0]] * axes
    # Atoms need only a box, so the grid has one cell.
    return Grid([1] * axes, sides.tolist(), boundaries), positions - corner


def _check_positions_fit(positions: FloatArray, sides: FloatArray) -> None:
    """Refuse a --size that is clearly too small, which periodic edges would otherwise hide."""
    if not len(positions):
        return
    spans = np.ptp(positions, axis=0)
    if (spans > 1.1 * sides).any():
        listed = ",".join(f"{span:.4g}" for span in spans)
        raise ValueError(f"the positions span {listed}, which is more than --size; check the units")
