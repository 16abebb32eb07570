"""The lattices: their cells, their longest waves, and how they may be turned."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics.energy import Energy
from mpfc._space.fourier import eigenvalues

# An angle about z, or in 3D a rotation vector whose length is the angle.
Orientation = float | Sequence[float]


@dataclass(frozen=True)
class Lattice:
    """A lattice whose main waves have the wavenumber 1."""

    name: str
    cell: tuple[float, ...]  # the sides of the smallest rectangular unit cell
    indices: tuple[tuple[int, ...], ...]  # each wave's periods in that cell; a basis comes first
    # In fractions of the cell: the other lattice points, and the peaks that belong to each point.
    centrings: tuple[tuple[float, ...], ...] = ()
    motif: tuple[tuple[float, ...], ...] = ()
    spacing: float = 1.0  # as a share of the first side
    # For the one-mode energy's: how many pairs and triples of waves ±q add up to a given one.
    pairs: int = 0
    triples: int = 0

    @property
    def axes(self) -> int:
        return len(self.cell)

    @property
    def crystal(self) -> str:
        """For a message."""
        article = "an" if self.name in ("fcc", "hcp") else "a"
        return f"{article} {self.name.replace('stripes', 'striped')} crystal"

    @property
    def wavevectors(self) -> FloatArray:
        """One of each pair ±q, with three components."""
        return np.pad(2 * np.pi * np.divide(self.indices, self.cell), ((0, 0), (0, 3 - self.axes)))

    @property
    def combinations(self) -> FloatArray:
        """Each wavevector as a sum of whole multiples of the basis."""
        return np.rint(self.indices @ np.linalg.inv(self.indices[: self.axes]))

    def amplitude(self, mean: float, epsilon: float, name: str = "mean") -> float:
        """The A of φ = mean + A Σ exp(iq·x), over the waves ±q, with the one-mode energy.

        It is signed so that an atom lies at the origin: a minimum of φ if the mean is positive.
        """
        mean = _checks.moderate(name, mean)
        undercooled = undercooling(epsilon, above=0)
        # The amplitude is the larger root of  triples A² - 3 pairs mean A + 3 mean² - ε.
        threshold = 3 - (3 * self.pairs) ** 2 / (4 * self.triples)
        root = math.sqrt(max(undercooled - threshold * abs(mean) ** 2, 0) / self.triples)
        size = 3 * self.pairs * abs(mean) / (2 * self.triples) + root
        limit = math.sqrt(undercooled / threshold)
        if abs(mean) >= limit:
            raise ValueError(
                f"{name} must be within ±{limit:.4f} for {self.crystal} to exist at "
                f"epsilon={epsilon:g}, got {mean:g}"
            )
        return -size if mean > 0 else size

    def points(self, points: int | Sequence[int], axes: int) -> tuple[int, ...]:
        """Grid cells along each side of the unit cell: as given, or to match those along x."""
        given = _checks.per_axis("points", points, axes)
        each = [_checks.integer("points", count, at_least=4, at_most=10**6) for count in given]
        if not _checks.is_sequence(points):
            for axis, side in enumerate(self.cell):
                if side != self.cell[0]:  # even, so that all atoms sit alike
                    each[axis] = 2 * round(each[0] * side / self.cell[0] / 2)
        if self.cell[1:2] > self.cell[:1] and each[1] < 6:
            raise ValueError(
                f"points must be at least 6 along y, which has two rows, got {each[1]}"
            )
        return tuple(each)

    def unstrained(self, points: Sequence[int], laplacian: str) -> FloatArray:
        """The cell's sides on such a grid, if the waves are to have the continuum's eigenvalues.

        Each axis adds to an eigenvalue in proportion to 1 / side².
        """
        sides, waves = np.array(self.cell), self.wavevectors[:, : self.axes]
        parts = eigenvalues(laplacian, waves, sides / points[: self.axes])
        return np.asarray(sides / np.sqrt(np.linalg.lstsq(parts, self.squares, rcond=None)[0]))

    @property
    def squares(self) -> FloatArray:
        """Of the wavevectors' lengths. All are 1, except in hcp."""
        return np.asarray(np.round(np.square(self.wavevectors).sum(axis=1), 12))

    def turned(self, rotation: Rotation, axes: int) -> FloatArray:
        """The wavevectors of a turned crystal, with shape (waves, axes)."""
        turned: FloatArray = rotation.apply(self.wavevectors)
        return turned[:, :axes]


_TRIANGULAR = Lattice(
    "triangular",
    (4 * math.pi / math.sqrt(3), 4 * math.pi),
    ((0, 2), (1, -1), (-1, -1)),
    centrings=((1 / 2, 1 / 2),),
    pairs=2,
    triples=15,
)
LATTICES = {
    lattice.name: lattice
    for lattice in (
        Lattice("stripes", (2 * math.pi,), ((1,),), triples=3),
        _TRIANGULAR,
        Lattice(
            "bcc",
            (2 * math.pi * math.sqrt(2),) * 3,
            ((1, 1, 0), (1, 0, 1), (0, 1, 1), (1, -1, 0), (1, 0, -1), (0, 1, -1)),
            centrings=((1 / 2, 1 / 2, 1 / 2),),
            pairs=4,
            triples=45,
        ),
        Lattice("square", (2 * math.pi,) * 2, ((1, 0), (0, 1))),
        # The maxima of φ where its minima are triangular. The origin is a hexagon's middle.
        replace(_TRIANGULAR, name="honeycomb", spacing=1 / math.sqrt(3), pairs=0, triples=0),
        Lattice(
            "fcc",
            (2 * math.pi * math.sqrt(3),) * 3,
            ((1, 1, 1), (1, 1, -1), (1, -1, 1), (-1, 1, 1)),
            centrings=((1 / 2, 1 / 2, 0), (1 / 2, 0, 1 / 2), (0, 1 / 2, 1 / 2)),
        ),
        # Its close-packed planes lie across z, and as far apart as those of fcc.
        Lattice(
            "hcp",
            (math.pi * math.sqrt(6), math.pi * math.sqrt(18), 4 * math.pi),
            ((0, 2, 0), (1, -1, 0), (0, 2, 1), (-1, -1, 0), (0, 0, 2)),
            centrings=((1 / 2, 1 / 2, 0),),
            motif=((1 / 2, 1 / 6, 1 / 2),),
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


def favoured(energy: Energy | None) -> Lattice | None:
    """The lattice that an interaction's first two wells are made for, if any.

    Those of bcc are as far apart as a square's, and a triangular lattice has only one. These two
    are told by XPFC's lattice constant of 1.
    """
    first, second = (*(energy.interaction.minima if energy else [1]), math.inf)[:2]
    ratios = {"fcc": math.sqrt(4 / 3), "square": math.sqrt(2)}
    name = next((n for n, r in ratios.items() if math.isclose(second / first, r, rel_tol=0.03)), "")
    other = LATTICES["bcc" if name == "square" else "triangular"]
    if name != "fcc" and math.isclose(other.cell[0], first, rel_tol=1e-3):
        return other
    return LATTICES.get(name)


def named(name: str | None, axes: int, energy: Energy | None = None) -> Lattice:
    """The lattice called `name`. By default one with the grid's axes, and the energy's wells."""
    if name is None:
        suited = favoured(energy)
        return suited if suited and suited.axes == axes else list(LATTICES.values())[axes - 1]
    lattice = LATTICES[_checks.choice("lattice", canonical(name), LATTICES)]
    if lattice.axes > axes:
        raise ValueError(f"lattice {name!r} needs {lattice.axes} axes, but the grid has {axes}")
    return lattice


def rotation(name: str, orientation: Orientation, axes: int) -> Rotation:
    vector = _checks.field(name, orientation)
    _checks.moderate(name, np.abs(vector).max(initial=0))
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
