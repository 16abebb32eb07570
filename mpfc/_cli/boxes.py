"""The box for atoms from a file, which may give all of it, part of it or none."""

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
    """Yield the frames that the request asks for. Without rising times, they are numbered."""
    times = [frame.time for frame in frames if isinstance(frame.time, float | int | np.number)]
    if len(times) < len(frames) or any(first >= second for first, second in pairwise(times)):
        times = list(range(len(frames)))
    axes = len(request.size) if len(request.size) > 1 else _axes_of(frames)
    chosen = list(range(len(frames)))
    if request.frame is not None:
        chosen = [checked_frame(request.path, request.frame, len(frames))]
    for number in chosen:
        try:
            grid, positions = _boxed(frames[number], axes, request.size, boundary)
            yield float(times[number]), Atoms(grid, positions, lattice=lattice)
        except ValueError as error:
            raise ValueError(f"{request.path}: {error}") from None


def _axes_of(frames: list[Frame]) -> int:
    """Return the number of axes along which the atoms spread. A rippled sheet has two."""
    positions = _checks.field("positions", max((frame.positions for frame in frames), key=len))
    if len(positions) < 2:
        return 2
    spread = np.flatnonzero(np.ptp(positions, axis=0) > _spacing(positions) / 2)
    return int(spread.max(initial=0)) + 1


def _spacing(positions: FloatArray) -> float:
    """Return the typical distance to the nearest atom, for positions that have no box yet."""
    if len(positions) < 2:
        return 1.0
    return float(np.median(KDTree(positions).query(positions, [2])[0]))


def _boxed(
    frame: Frame, axes: int, size: tuple[float, ...], boundary: Sequence[str]
) -> tuple[Grid, FloatArray]:
    """Return the box and the positions in it. `size` and `boundary` overrule the file's own."""
    if frame.positions.shape[1] < axes:
        raise ValueError(f"--size has {axes} sides, but the positions have fewer coordinates")
    positions = _checks.field("positions", frame.positions[:, :axes])
    sides = np.array(frame.size[:axes] or [0.0] * axes)
    kinds = ["periodic" if wraps else "neumann" for wraps in frame.periodic[:axes] or [True] * axes]
    if size and not np.allclose(size, sides, rtol=1e-4, atol=0):
        sides = np.resize(size, axes)
    # Where no side is given, walls stand half a spacing beyond the outermost atoms.
    corner = np.zeros(axes)
    for axis in np.flatnonzero(sides == 0):
        margin = _spacing(positions) / 2
        along = positions[:, axis] if len(positions) else np.zeros(1)
        corner[axis] = along.min() - margin
        sides[axis] = np.ptp(along) + 2 * margin
        kinds[axis] = "neumann"
    has_only_given_size = bool(size) and not frame.size
    if has_only_given_size and len(positions) and (np.ptp(positions, axis=0) > 1.1 * sides).any():
        spans = ",".join(f"{span:.4g}" for span in np.ptp(positions, axis=0))
        raise ValueError(f"the positions span {spans}, which is more than --size; check the units")
    if boundary:
        kinds = list(boundary) if len(boundary) > 1 else [boundary[0]] * axes
    # Atoms need only a box, so it has one cell.
    return Grid([1] * axes, sides.tolist(), kinds), positions - corner
