"""A model's perfect crystal."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mpfc import _checks
from mpfc._checks import LAPLACIANS, FloatArray
from mpfc._physics import cells, interaction, lattices, undercooling
from mpfc._physics.cells import Cell, Waves
from mpfc._physics.elasticity import Response
from mpfc._physics.energy import Energy
from mpfc._physics.lattices import Lattice
from mpfc._space.slabs import Slabs
from mpfc.grid import Grid
from mpfc.model import Model

# The grids to try, in points along x, by number of axes.
_LADDERS = {1: (16, 32, 64, 128), 2: (16, 24, 40, 64), 3: (12, 20, 28)}
_RESOLVED = 1e-6  # the finest waves' amplitude, relative to the whole


@dataclass(frozen=True, eq=False)
class UnitCell:
    """A crystal at rest and free of stress, from `unit_cell`.

    Attributes
    ----------
    grid, phi
        The smallest rectangular cell, which names its Laplacian, and the density on it.
    spacing
        The distance between neighbours. For bcc and fcc, the cube's edge.
    energy_density, mu
        The free energy per volume, and the chemical potential.
    elastic
        The Voigt matrix, at constant mean density: (xx, yy, xy) in 2D, and
        (xx, yy, zz, yz, xz, xy) in 3D.
    stable
        Whether every small strain costs energy. Another phase may still have less.
    """

    grid: Grid
    phi: FloatArray
    spacing: float
    energy_density: float
    mu: float
    elastic: FloatArray
    stable: bool

    def __repr__(self) -> str:
        return (
            f"<UnitCell: spacing {self.spacing:.6g}, energy density {self.energy_density:.6g}, "
            f"C11 {self.elastic[0, 0]:.4g}, {'stable' if self.stable else 'unstable'}>"
        )


def unit_cell(
    model: Model,
    lattice: str,
    mean: float,
    *,
    laplacian: str = "spectral",
    points: int | Sequence[int] | None = None,
) -> UnitCell:
    """The unit cell of a crystal, relaxed in its density and its sides.

    Parameters
    ----------
    model
        Gives the energy. Its pinning is left out.
    lattice
        "stripes", "triangular", "square", "honeycomb", "bcc", "fcc" or "hcp".
    mean
        The mean density.
    laplacian
        "spectral", or "finite-difference" for the crystal that such a solver would hold.
    points
        Grid cells along each side, or along x with the others to match. By default enough
        for the continuum's answer if spectral, and otherwise 16.

    Raises
    ------
    ValueError
        If the crystal melts at this density, or turns into another.

    Examples
    --------
    >>> import mpfc
    >>> mpfc.unit_cell(mpfc.Model(0.25), "triangular", mean=-0.285)
    <UnitCell: spacing 7.27206, energy density 0.0304459, C11 0.1254, stable>
    """
    kind = lattices.named(str(lattice), 3)
    if points is None and _checks.choice("laplacian", laplacian, LAPLACIANS) != "spectral":
        points = 16
    each = None if points is None else kind.points(points, kind.axes)
    cell, elastic = checked(model, kind, mean, laplacian, each)
    return UnitCell(
        Grid(cell.ripple.shape, cell.sides.tolist(), laplacian=laplacian),
        _checks.frozen(cell.mean + cell.ripple),
        float(kind.spacing * cell.sides[0]),
        cell.energy_density,
        cell.mu,
        elastic,
        is_stable(elastic),
    )


def is_stable(elastic: FloatArray) -> bool:
    moduli = np.linalg.eigvalsh(elastic)
    return bool(moduli[0] > 1e-5 * abs(moduli[-1]))


def finer(laplacian: str) -> str:
    """The advice when a grid is to blame."""
    return "use more points" + ", or laplacian='spectral'" * (laplacian != "spectral")


def bulk(given: object, grid: Grid | None = None) -> Model:
    """Without all that does not bear on a perfect crystal at rest.

    Its ε is the largest at time 0, over all the ranks of any `grid`.
    """
    model = _checks.instance("model", given, Model)
    epsilon = undercooling.largest_at_start(model)
    if grid is not None and isinstance(model.epsilon, np.ndarray):
        epsilon = Slabs.of(grid).largest(epsilon)
    return Model(epsilon, interaction=model.interaction, cubic=model.cubic, quartic=model.quartic)


def checked(
    model: Model,
    lattice: Lattice,
    mean: float,
    laplacian: str = "spectral",
    points: tuple[int, ...] | None = None,
    name: str = "mean",
) -> tuple[Cell, FloatArray]:
    """The cell and its elastic constants, or an error that says why there is none."""
    mean = _checks.moderate(name, mean)
    laplacian = _checks.choice("laplacian", laplacian, LAPLACIANS)
    model = bulk(model)
    found = _relaxed(
        model, lattice, mean, laplacian, points, interaction.cache_key(model.interaction)
    )
    if isinstance(found, str):
        raise ValueError(f"{name} cannot be {mean:g} for {lattice.crystal}: it {found}")
    return found


@lru_cache(32)
def _relaxed(
    model: Model,
    lattice: Lattice,
    mean: float,
    laplacian: str,
    points: tuple[int, ...] | None,
    _key: int | None,
) -> tuple[Cell, FloatArray] | str:
    energy = Energy.of(model)
    if energy.depth <= 0:
        hint = f"; {_checks.SIGN_HINT}" * (energy.epsilon < 0)
        return (
            f"melts at every density, as this model is too hot for any crystal at first, with "
            f"epsilon={energy.epsilon:g}{hint}"
        )
    if lattice.name == "honeycomb" and mean <= energy.centre:
        return f"turns into a triangular one, as it does at any mean below {energy.centre + 0:.4g}"
    cell, grid, advice = coarse(energy, lattice, mean), "", ""
    if cell.exists and points is not None:
        cell, grid = cell.moved(mean, Waves(points, laplacian)), f" on a grid of {points} points"
        advice = finer(laplacian)
    cell = cell if points or not cell.exists else refined(cell)
    if cell.has_melted:
        advice = advice or f"try a mean nearer to {energy.centre + 0:.4g}, or a colder model"
        return f"melts{grid}; {advice}"
    if cell.has_changed or not (response := Response(cell)).is_a_minimum():
        advice = advice or "phase_diagram shows which are stable"
        return f"turns into another lattice{grid}; {advice}"
    return cell, _checks.frozen(response.elastic())


def coarse(energy: Energy, lattice: Lattice, mean: float) -> Cell:
    return cells.grown(energy, lattice, _waves(lattice, _LADDERS[lattice.axes][0]), mean)


def refined(cell: Cell, resolved: float = _RESOLVED) -> Cell:
    """On finer grids, until its finest waves are that faint."""
    for points in _LADDERS[cell.lattice.axes]:
        if points > cell.waves.points[0] and cell.exists and _finest(cell) > resolved:
            cell = cell.moved(cell.mean, _waves(cell.lattice, points))
    return cell


def _waves(lattice: Lattice, points: int) -> Waves:
    points = points * 3 // 4 // 2 * 2 if lattice.name == "hcp" else points  # its side is shorter
    return Waves(lattice.points(points, lattice.axes), "spectral")


def _finest(cell: Cell) -> float:
    outer = (2 * np.abs(cell.waves.numbers) >= cell.waves.counts - 2).any(axis=0)
    return float(np.abs(cell.waves.forward(cell.ripple)[outer]).max() / cell.ripple.std())
