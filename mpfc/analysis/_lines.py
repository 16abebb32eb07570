"""Dislocation lines in 3D, and the geometry of a line that is given by its points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mpfc._checks import FloatArray


@dataclass(frozen=True, eq=False, repr=False)
class DislocationLines:
    """The dislocations of a 3D field. ``len`` counts the lines, which end at junctions.

    Attributes
    ----------
    lines
        Each line's points, with shape (points, 3). They run on across periodic edges.
    positions
        The middle of each line, wrapped into the box.
    burgers
        Each Burgers vector, which is the displacement gained anticlockwise about the line's
        direction.
    indices
        Each Burgers vector in the crystal's own axes and unit cells, such as (0.5, 0.5, 0.5).
    lengths
        The length of each line.
    """

    lines: list[FloatArray]
    positions: FloatArray
    burgers: FloatArray
    indices: FloatArray
    lengths: FloatArray

    def __len__(self) -> int:
        return len(self.lines)

    def __repr__(self) -> str:
        return f"<DislocationLines: {len(self)}, {self.lengths.sum():.4g} long>"


def arc_lengths(line: FloatArray) -> FloatArray:
    """Return the distance along a line from its first point to each of its points."""
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1)))


def points_along(line: FloatArray, fractions: ArrayLike) -> FloatArray:
    """Return the points that lie at the given fractions of a line's length."""
    arcs = arc_lengths(line)
    wanted = np.multiply(fractions, arcs[-1])
    return np.stack([np.interp(wanted, arcs, coordinate) for coordinate in line.T], axis=1)


def midpoint(line: FloatArray) -> FloatArray:
    """Return the point that lies half-way along a line."""
    return np.asarray(points_along(line, [0.5])[0])
