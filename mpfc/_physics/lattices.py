"""The one-mode crystals  φ = mean + A Σ exp(iq·x),  summed over the shortest wavevectors ±q."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from mpfc import _checks
from mpfc._checks import Field
from mpfc._physics.energy import Energy
from mpfc.model import Model

# An angle about z, or in 3D a rotation vector whose length is the angle.
Orientation = float | Sequence[float]


@dataclass(frozen=True)
class Lattice:
    """A crystal's shortest waves, which have the wavenumber 1."""

    name: str
    cell: tuple[float, ...]  # the sides of the smallest rectangular unit cell
    indices: tuple[tuple[int, ...], ...]  # each wave's periods in that cell; a basis comes first
    # How many triples of the waves ±q add up to a given one, and how many pairs.
    triples: int
    pairs: int

    @property
    def axes(self) -> int:
        return len(self.cell)

    @property
    def wavevectors(self) -> Field:
        """One of each pair ±q, of length 1, with three components."""
        return np.pad(2 * np.pi * np.divide(self.indices, self.cell), ((0, 0), (0, 3 - self.axes)))

    @property
    def combinations(self) -> Field:
        """Each wavevector as a sum of whole multiples of the basis."""
        return np.rint(self.indices @ np.linalg.inv(self.indices[: self.axes]))

    def amplitude(self, mean: float, epsilon: float, name: str = "mean") -> float:
        """A, signed so that an atom lies at the origin: a minimum of φ if the mean is positive."""
        mean = _checks.number(name, mean)
        energy = Energy(Model(undercooling(epsilon, above=0)))
        middle, square = self._roots(energy, mean)
        if square <= 0:
            at_zero = self._roots(energy, 0.0)[1]  # it falls as mean²
            raise ValueError(
                f"{name} must be within ±{abs(mean) * math.sqrt(at_zero / (at_zero - square)):.4f} "
                f"for a {self.name} crystal to exist at epsilon={epsilon:g}, got {mean:g}"
            )
        return middle + math.sqrt(square) * (-1 if mean > 0 else 1)

    def _roots(self, energy: Energy, mean: float) -> tuple[float, float]:
        """μ has none of the crystal's waves if A = middle ± √square."""
        slope, bend, twist = energy.rise(mean)
        middle = -self.pairs * bend / (2 * self.triples * twist)
        return middle, middle**2 - (slope + energy.operator(1)) / (self.triples * twist)

    def turned(self, rotation: Rotation, axes: int) -> Field:
        """The wavevectors of a turned crystal, with shape (waves, axes)."""
        turned: Field = rotation.apply(self.wavevectors)
        return turned[:, :axes]


LATTICES = {
    lattice.name: lattice
    for lattice in (
        Lattice("stripes", (2 * math.pi,), ((1,),), triples=3, pairs=0),
        Lattice(
            "triangular",
            (4 * math.pi / math.sqrt(3), 4 * math.pi),
            ((0, 2), (1, -1), (-1, -1)),
            triples=15,
            pairs=2,
        ),
        Lattice(
            "bcc",
            (2 * math.pi * math.sqrt(2),) * 3,
            ((1, 1, 0), (1, 0, 1), (0, 1, 1), (1, -1, 0), (1, 0, -1), (0, 1, -1)),
            triples=45,
            pairs=4,
        ),
    )
}


def undercooling(epsilon: float, **limits: float) -> float:
    """An ε at which there are crystals."""
    if _checks.number("epsilon", epsilon) < 0:
        raise ValueError(f"epsilon must be greater than 0, got {epsilon}; {_checks.SIGN_HINT}")
    return _checks.number("epsilon", epsilon, at_most=1, **limits)


def canonical(name: str) -> str:
    """Many papers call the triangular lattice hexagonal."""
    return "triangular" if isinstance(name, str) and name == "hexagonal" else name


def named(name: str | None, axes: int) -> Lattice:
    """The lattice called `name`, by default the one with as many axes as the grid."""
    if name is None:
        return list(LATTICES.values())[axes - 1]
    lattice = LATTICES[_checks.choice("lattice", canonical(name), LATTICES)]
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
