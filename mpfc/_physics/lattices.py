"""The lattices: their cells, their main waves, and their orientations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics.energy import Energy
from mpfc._space.fourier import eigenvalues

# An orientation is an angle about z or, in 3D, a rotation vector whose length is the angle.
Orientation = float | Sequence[float]


@dataclass(frozen=True)
class Lattice:
    """A lattice, scaled so that its main waves have the wavenumber 1.

    The main waves are the density waves of the shortest reciprocal lattice vectors. Only one of
    each pair ±q is listed.

    Attributes
    ----------
    cell
        The sides of the smallest rectangular unit cell.
    indices
        The Miller indices of each main wave, which count its periods along the cell's sides. The
        first waves, one for each axis, are a basis of the reciprocal lattice.
    centrings
        The cell's lattice points other than the origin, in fractions of its sides.
    motif
        The offsets of any further atoms from each lattice point, in the same fractions.
    spacing
        The lattice constant, as a fraction of the first side.
    pairs, triples
        The number of ordered pairs, and of ordered triples, of the waves ±q that add up to a given
        one. The one-mode approximation needs them. `triples` is 0 where it is not used.
    """

    name: str
    cell: tuple[float, ...]
    indices: tuple[tuple[int, ...], ...]
    centrings: tuple[tuple[float, ...], ...] = ()
    motif: tuple[tuple[float, ...], ...] = ()
    spacing: float = 1.0
    pairs: int = 0
    triples: int = 0

    @property
    def axes(self) -> int:
        """The number of axes along which the density varies."""
        return len(self.cell)

    @property
    def description(self) -> str:
        """A phrase for messages, such as "an fcc crystal"."""
        article = "an" if self.name in ("fcc", "hcp") else "a"
        adjective = "striped" if self.name == "stripes" else self.name
        return f"{article} {adjective} crystal"

    @property
    def wavevectors(self) -> FloatArray:
        """The wavevectors of the main waves, with shape (waves, 3)."""
        return np.pad(2 * np.pi * np.divide(self.indices, self.cell), ((0, 0), (0, 3 - self.axes)))

    @property
    def squared_wavenumbers(self) -> FloatArray:
        """The squared length of each wavevector. All are 1, except in hcp."""
        return np.asarray(np.round(np.square(self.wavevectors).sum(axis=1), 12))

    @property
    def basis_coefficients(self) -> FloatArray:
        """The whole multiples of the basis that make up each wave, with shape (waves, axes)."""
        return np.rint(self.indices @ np.linalg.inv(self.indices[: self.axes]))

    @property
    def has_one_mode_approximation(self) -> bool:
        """Whether `one_mode_amplitude` describes this lattice."""
        return self.triples > 0

    def one_mode_amplitude(self, mean: float, epsilon: float, name: str = "mean") -> float:
        """Return the amplitude A of φ = mean + A Σ exp(iq·x), summed over the waves ±q.

        It minimises the one-mode energy. It is signed so that an atom lies at the origin, which
        is a minimum of φ if the mean is positive. Errors call the mean by this `name`.
        """
        mean = _checks.moderate(name, mean)
        undercooling = checked_epsilon(epsilon, above=0)
        # |A| is the larger root of  triples A² - 3 pairs |mean| A + 3 mean² - ε,  whose roots are
        # real as long as ε exceeds  threshold × mean².
        threshold = 3 - (3 * self.pairs) ** 2 / (4 * self.triples)
        largest_mean = math.sqrt(undercooling / threshold)
        if abs(mean) >= largest_mean:
            raise ValueError(
                f"{name} must be within ±{largest_mean:.4f} for {self.description} to exist at "
                f"epsilon={epsilon:g}, got {mean:g}"
            )
        root = math.sqrt(max(undercooling - threshold * abs(mean) ** 2, 0) / self.triples)
        magnitude = 3 * self.pairs * abs(mean) / (2 * self.triples) + root
        return -magnitude if mean > 0 else magnitude

    def points_per_side(self, points: int | Sequence[int], axes: int) -> tuple[int, ...]:
        """Return the number of grid points along each side of the unit cell.

        A single number of `points` is the one along x, and the other sides get about its spacing.
        """
        given = _checks.per_axis("points", points, axes)
        counts = [_checks.integer("points", count, at_least=4, at_most=10**6) for count in given]
        if not _checks.is_sequence(points):
            for axis, side in enumerate(self.cell):
                if side != self.cell[0]:
                    # With an even count, all the atoms sit alike on the grid.
                    counts[axis] = 2 * round(counts[0] * side / self.cell[0] / 2)
        has_two_rows = self.axes > 1 and self.cell[1] > self.cell[0]
        if has_two_rows and counts[1] < 6:
            raise ValueError(
                f"points must be at least 6 along y, which has two rows, got {counts[1]}"
            )
        return tuple(counts)

    def unstrained_sides(self, points: Sequence[int], laplacian: str) -> FloatArray:
        """Return the sides at which the main waves, on this grid, have the continuum's eigenvalues.

        Each axis adds a term to an eigenvalue that is in proportion to 1 / side². So the factors
        by which those terms must change solve a linear problem, by least squares.
        """
        sides = np.array(self.cell)
        terms = eigenvalues(
            laplacian, self.wavevectors[:, : self.axes], sides / points[: self.axes]
        )
        factors = np.linalg.lstsq(terms, self.squared_wavenumbers, rcond=None)[0]
        return np.asarray(sides / np.sqrt(factors))

    def rotated_wavevectors(self, rotation: Rotation, axes: int) -> FloatArray:
        """Return the wavevectors of a rotated crystal, with shape (waves, axes)."""
        rotated: FloatArray = rotation.apply(self.wavevectors)
        return rotated[:, :axes]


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
        # Where the minima of φ form a triangular lattice, its maxima form a honeycomb. The origin
        # is the middle of a hexagon.
        replace(_TRIANGULAR, name="honeycomb", spacing=1 / math.sqrt(3), pairs=0, triples=0),
        Lattice(
            "fcc",
            (2 * math.pi * math.sqrt(3),) * 3,
            ((1, 1, 1), (1, 1, -1), (1, -1, 1), (-1, 1, 1)),
            centrings=((1 / 2, 1 / 2, 0), (1 / 2, 0, 1 / 2), (0, 1 / 2, 1 / 2)),
        ),
        # The close-packed planes of hcp lie across z, as far apart as those of fcc.
        Lattice(
            "hcp",
            (math.pi * math.sqrt(6), math.pi * math.sqrt(18), 4 * math.pi),
            ((0, 2, 0), (1, -1, 0), (0, 2, 1), (-1, -1, 0), (0, 0, 2)),
            centrings=((1 / 2, 1 / 2, 0),),
            motif=((1 / 2, 1 / 6, 1 / 2),),
        ),
    )
}
_DEFAULT_BY_AXES = {1: "stripes", 2: "triangular", 3: "bcc"}


def checked_epsilon(epsilon: float, **limits: float) -> float:
    """Return an ε from 0 to 1 that is also within the `limits`, or raise an error."""
    if _checks.number("epsilon", epsilon) < 0:
        raise ValueError(f"epsilon must be greater than 0, got {epsilon}; {_checks.SIGN_HINT}")
    return _checks.number("epsilon", epsilon, at_most=1, **limits)


def canonical_name(name: str) -> str:
    """Return our name for a lattice. Many papers call the triangular lattice hexagonal."""
    return "triangular" if isinstance(name, str) and name == "hexagonal" else name


def favoured(energy: Energy | None) -> Lattice | None:
    """Return the lattice that the minima of the interaction K are made for, or None.

    The ratio of the first two minima tells fcc and square. It cannot tell bcc, whose ratio is the
    same as a square's, nor a triangular lattice, which needs only one minimum. Those two are
    recognised if the first minimum gives them a lattice constant of 1, as it does in XPFC.
    """
    if energy is None:
        return None
    minima = energy.interaction.minima

    def has_ratio(ratio: float) -> bool:
        return len(minima) > 1 and math.isclose(minima[1] / minima[0], ratio, rel_tol=0.03)

    def has_unit_side(name: str) -> bool:
        return math.isclose(LATTICES[name].cell[0], minima[0], rel_tol=1e-3)

    if has_ratio(math.sqrt(4 / 3)):
        return LATTICES["fcc"]
    if has_ratio(math.sqrt(2)):
        return LATTICES["bcc" if has_unit_side("bcc") else "square"]
    if has_unit_side("triangular"):
        return LATTICES["triangular"]
    return None


def named(name: str | None, axes: int, energy: Energy | None = None) -> Lattice:
    """Return the lattice called `name`, which must fit in a grid of so many `axes`.

    Without a name, return the lattice that the energy favours, if it has just that many axes.
    Failing that, return stripes in 1D, the triangular lattice in 2D and bcc in 3D.
    """
    if name is None:
        suited = favoured(energy)
        if suited is not None and suited.axes == axes:
            return suited
        return LATTICES[_DEFAULT_BY_AXES[axes]]
    lattice = LATTICES[_checks.choice("lattice", canonical_name(name), LATTICES)]
    if lattice.axes > axes:
        raise ValueError(f"lattice {name!r} needs {lattice.axes} axes, but the grid has {axes}")
    return lattice


def rotation(name: str, orientation: Orientation, axes: int) -> Rotation:
    """Return the rotation for an `orientation` in degrees. Errors call it by this `name`."""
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
    """Return a rotation for each of `count` grains. Without `orientations`, they are random."""
    if orientations is None:
        if axes == 3:
            # A quaternion of normal numbers gives a uniformly distributed rotation.
            return [Rotation.from_quat(random.normal(size=4)) for _ in range(count)]
        largest_angle = 180 if axes == 2 else 0
        orientations = list(random.uniform(0, largest_angle, count))
    if not _checks.is_sequence(orientations) or len(orientations) != count:
        raise ValueError(
            f"orientations must list one for each of {count} centres, got {orientations!r}"
        )
    return [rotation("orientations", orientation, axes) for orientation in orientations]
