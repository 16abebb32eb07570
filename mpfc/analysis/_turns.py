"""Orientations in degrees, up to a lattice's symmetry: angles in 2D, and rotation vectors in 3D."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mpfc._checks import FloatArray


class Angles:
    def __init__(self, fold: int) -> None:
        self.period = 360 / fold

    def between(self, first: Any, second: Any) -> Any:
        """The least turn from each of the first to the second."""
        return (second - first + self.period / 2) % self.period - self.period / 2

    def turned(self, orientations: Any, turns: Any) -> Any:
        return self.between(0, orientations + turns)

    def size(self, turns: Any) -> Any:
        return abs(turns)


class Rotations(Angles):
    """For a cubic lattice or, with the group "D6", a hexagonal one."""

    def __init__(self, group: str) -> None:
        self._group = Rotation.create_group(group)

    def between(self, first: Any, second: Any) -> Any:
        if not np.size(second):
            return np.empty((0, 3))
        start = _rotation(first)
        relative = self._least(start.inv() * _rotation(second))
        return start.apply(relative)

    def turned(self, orientations: Any, turns: Any) -> Any:
        return self._least(_rotation(turns) * _rotation(orientations))

    def size(self, turns: Any) -> Any:
        return np.linalg.norm(turns, axis=-1)

    def _least(self, rotation: Rotation) -> FloatArray:
        """Of those that leave the lattice the same."""
        best = np.abs(rotation.as_quat() @ self._group.as_quat().T).argmax(axis=-1)
        inverse = Rotation.from_quat(self._group.as_quat()[best]).inv()
        return np.asarray((rotation * inverse).as_rotvec(degrees=True))


def _rotation(vectors: Any) -> Rotation:
    return Rotation.from_rotvec(np.array(vectors, float), degrees=True)


def of(lattice: str | None, axes: int) -> Angles:
    if axes == 2:
        return Angles(4 if lattice == "square" else 6)
    return Rotations("D6" if lattice == "hcp" else "O")
