"""Arithmetic on crystal orientations, which are defined only up to the lattice's symmetry.

In 2D, an orientation or a rotation is an angle in degrees. In 3D it is a rotation vector, which
points along the axis and whose length is the angle in degrees. Every method takes one or an array.
"""

from typing import Any, Protocol

import numpy as np
from scipy.spatial.transform import Rotation

from mpfc._checks import FloatArray


class Symmetry(Protocol):
    """The rotations that leave a lattice unchanged."""

    def misorientation(self, first: Any, second: Any) -> Any:
        """Return the smallest rotation that takes the `first` orientation to the `second`."""

    def rotated(self, orientations: Any, rotations: Any) -> Any:
        """Return the orientations after the rotations, each in its form of smallest angle."""

    def angle(self, rotations: Any) -> Any:
        """Return the size of each rotation, in degrees."""


class Symmetry2D:
    """The `Symmetry` of a 2D lattice that a rotation by 360° / `fold` leaves unchanged."""

    def __init__(self, fold: int) -> None:
        self._period = 360 / fold

    def misorientation(self, first: Any, second: Any) -> Any:
        return (second - first + self._period / 2) % self._period - self._period / 2

    def rotated(self, orientations: Any, rotations: Any) -> Any:
        return self.misorientation(0, orientations + rotations)

    def angle(self, rotations: Any) -> Any:
        return abs(rotations)


class Symmetry3D:
    """The `Symmetry` of a 3D lattice, whose point group is "O" if cubic and "D6" if hexagonal."""

    def __init__(self, point_group: str) -> None:
        self._group = Rotation.create_group(point_group)

    def misorientation(self, first: Any, second: Any) -> Any:
        if not np.size(second):
            return np.empty((0, 3))
        start = _as_rotation(first)
        in_crystal_axes = self._reduced(start.inv() * _as_rotation(second))
        return start.apply(in_crystal_axes)

    def rotated(self, orientations: Any, rotations: Any) -> Any:
        return self._reduced(_as_rotation(rotations) * _as_rotation(orientations))

    def angle(self, rotations: Any) -> Any:
        return np.linalg.norm(rotations, axis=-1)

    def _reduced(self, rotation: Rotation) -> FloatArray:
        """Return the vector of the smallest rotation that is equivalent to the given one."""
        # The nearest symmetry operation is the one whose quaternion has the largest overlap.
        nearest = np.abs(rotation.as_quat() @ self._group.as_quat().T).argmax(axis=-1)
        inverse = Rotation.from_quat(self._group.as_quat()[nearest]).inv()
        return np.asarray((rotation * inverse).as_rotvec(degrees=True))


def _as_rotation(vectors: Any) -> Rotation:
    return Rotation.from_rotvec(np.array(vectors, float), degrees=True)


def of(lattice: str | None, axes: int) -> Symmetry:
    """Return the symmetry of the named lattice. An unknown one counts as triangular, or cubic."""
    if axes == 2:
        return Symmetry2D(4 if lattice == "square" else 6)
    return Symmetry3D("D6" if lattice == "hcp" else "O")
