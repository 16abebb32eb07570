"""The one-mode crystals  φ = mean + A Σ exp(iq·x),  summed over the shortest wavevectors ±q."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from mpfc import _checks
from mpfc._checks import Field
from mpfc.grid import Grid

# An angle about z, or in 3D a rotation vector whose length is the angle.
Orientation = float | Sequence[float]

_HALF, _SINE = math.sqrt(1 / 2), math.sqrt(3 / 4)


@dataclass(frozen=True)
class Lattice:
    """A is the larger root of  quartic A² - cubic |mean| A + 3 mean² - ε = 0."""

    name: str
    axes: int
    wavevectors: tuple[tuple[float, float, float], ...]  # one of each pair, of length 1
    quartic: int
    cubic: int

    def amplitude(self, mean: float, epsilon: float) -> float:
        """A, signed so that an atom lies at the origin: a minimum of φ if the mean is positive."""
        mean = _checks.number("mean", mean)
        epsilon = _checks.number("epsilon", epsilon, above=0, at_most=1)
        threshold = 3 - self.cubic**2 / (4 * self.quartic)
        if epsilon <= threshold * mean**2:
            raise ValueError(
                f"mean must be within ±{math.sqrt(epsilon / threshold):.4f} for a {self.name} "
                f"crystal to exist at epsilon={epsilon:g}, got {mean:g}"
            )
        size = self.cubic * abs(mean) / (2 * self.quartic) + math.sqrt(
            (epsilon - threshold * mean**2) / self.quartic
        )
        return -size if mean > 0 else size

    def turned(self, rotation: Rotation, axes: int) -> Field:
        """The wavevectors of a turned crystal, with shape (waves, axes)."""
        turned: Field = rotation.apply(self.wavevectors)
        return turned[:, :axes]


LATTICES = {
    lattice.name: lattice
    for lattice in (
        Lattice("stripes", 1, ((1, 0, 0),), quartic=3, cubic=0),
        Lattice("triangular", 2, ((0, 1, 0), (_SINE, -0.5, 0), (-_SINE, -0.5, 0)), 15, 6),
        Lattice(
            "bcc",
            3,
            tuple(
                wave
                for other in (_HALF, -_HALF)
                for wave in ((_HALF, other, 0), (_HALF, 0, other), (0, _HALF, other))
            ),
            quartic=45,
            cubic=12,
        ),
    )
}


def named(name: str | None, grid: Grid) -> Lattice:
    """The lattice called `name`, by default the one with as many axes as the grid."""
    axes = len(_checks.instance("grid", grid, Grid).shape)
    if name is None:
        return list(LATTICES.values())[axes - 1]
    lattice = LATTICES[_checks.choice("lattice", name, LATTICES)]
    if lattice.axes > axes:
        raise ValueError(f"lattice {name!r} needs {lattice.axes} axes, but the grid has {axes}")
    return lattice


def rotation(name: str, orientation: Orientation, axes: int) -> Rotation:
    vector = _checks.field(name, orientation)
    if axes == 1 and vector.any():
        raise ValueError(f"{name} must be 0 on a grid of one axis, got {orientation!r}")
    if vector.shape == ():
        return Rotation.from_rotvec([0, 0, float(vector)], degrees=True)
    if vector.shape != (3,) or axes != 3:
        raise ValueError(
            f"{name} must be an angle in degrees or, in 3D, a rotation vector, got {orientation!r}"
        )
    return Rotation.from_rotvec(vector.copy(), degrees=True)


def rotations(
    orientations: Sequence[Orientation] | None, count: int, axes: int, random: np.random.Generator
) -> list[Rotation]:
    """One rotation for each of `count` grains: those given, or uniformly random ones."""
    if orientations is None:
        if axes == 3:
            return [Rotation.from_quat(random.normal(size=4)) for _ in range(count)]
        orientations = list(random.uniform(0, 180 * (axes - 1), count))
    if not _checks.is_sequence(orientations) or len(orientations) != count:
        raise ValueError(
            f"orientations must list one for each of {count} centres, got {orientations!r}"
        )
    return [rotation("orientations", orientation, axes) for orientation in orientations]
