"""The unit cell of a model's perfect crystal, on a grid fine enough to resolve it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mpfc import _checks
from mpfc._checks import LAPLACIANS, FloatArray
from mpfc._physics import cells, interaction, lattices, undercooling
from mpfc._physics.cell_modes import FourierModes
from mpfc._physics.cells import Cell
from mpfc._physics.elasticity import LinearResponse
from mpfc._physics.energy import Energy
from mpfc._physics.lattices import Lattice
from mpfc._space.slabs import Slabs
from mpfc.grid import Grid
from mpfc.model import Model

# The grids are tried in this order. Each is given by its points along x, for each number of axes.
_RESOLUTIONS = {1: (16, 32, 64, 128), 2: (16, 24, 40, 64), 3: (12, 20, 28)}
# A cell is resolved if its shortest waves are this weak, relative to the whole modulation.
_RESOLVED = 1e-6


@dataclass(frozen=True, eq=False)
class UnitCell:
    """A crystal at rest and free of stress, from `unit_cell`.

    Attributes
    ----------
    grid, phi
        The smallest rectangular cell, which names its Laplacian, and the density on it.
    spacing
        The distance between neighbours or, for bcc and fcc, the cube's edge.
    energy_density, mu
        The free energy per volume, and the chemical potential.
    elastic
        The Voigt matrix, at constant mean density: (xx, yy, xy) in 2D, and
        (xx, yy, zz, yz, xz, xy) in 3D.
    stable
        Whether every small strain costs energy. Another phase may still have a lower energy.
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
    """Return the unit cell of a crystal, relaxed in its density field and its sides.

    Parameters
    ----------
    model
        The model that gives the energy. Its pinning is left out.
    lattice
        "stripes", "triangular", "square", "honeycomb", "bcc", "fcc" or "hcp".
    mean
        The mean density.
    laplacian
        "spectral", or "finite-difference" for the crystal that such a solver would hold.
    points
        The number of grid cells along each side, or along x with the others to match. By default
        there are enough for the continuum's answer if the Laplacian is spectral, and otherwise 16.

    Returns
    -------
    UnitCell
        The cell's grid and density, with its lattice constant, energy and elastic constants.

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
    counts = None if points is None else kind.points_per_side(points, kind.axes)
    cell, elastic = relaxed_cell(model, kind, mean, laplacian, counts)
    return UnitCell(
        Grid(cell.modulation.shape, cell.sides.tolist(), laplacian=laplacian),
        _checks.frozen(cell.mean + cell.modulation),
        float(kind.spacing * cell.sides[0]),
        cell.energy_density,
        cell.mu,
        elastic,
        is_stable(elastic),
    )


def is_stable(elastic: FloatArray) -> bool:
    """Return whether a Voigt matrix is positive definite, which is Born's criterion."""
    moduli = np.linalg.eigvalsh(elastic)
    return bool(moduli[0] > 1e-5 * abs(moduli[-1]))


def resolution_advice(laplacian: str) -> str:
    """Return the advice for a message about a crystal that fails because of a coarse grid."""
    if laplacian == "spectral":
        return "use more points"
    return "use more points, or laplacian='spectral'"


def bulk_model(given: object, grid: Grid | None = None) -> Model:
    """Return a copy of a model that keeps only what matters to a perfect crystal at rest.

    The copy has a uniform ε, which is the largest at time 0, over all the ranks of any `grid`.
    """
    model = _checks.instance("model", given, Model)
    epsilon = undercooling.largest_at_start(model)
    if grid is not None and isinstance(model.epsilon, np.ndarray):
        epsilon = Slabs.of(grid).largest(epsilon)
    return Model(epsilon, interaction=model.interaction, cubic=model.cubic, quartic=model.quartic)


def relaxed_cell(
    model: Model,
    lattice: Lattice,
    mean: float,
    laplacian: str = "spectral",
    points: tuple[int, ...] | None = None,
    name: str = "mean",
) -> tuple[Cell, FloatArray]:
    """Return the relaxed cell and its elastic constants, or raise an error if there is no crystal.

    Without `points`, the cell is that of the continuum. Errors call the mean by this `name`.
    """
    mean = _checks.moderate(name, mean)
    laplacian = _checks.choice("laplacian", laplacian, LAPLACIANS)
    model = bulk_model(model)
    key = interaction.cache_key(model.interaction)
    found = _cell_or_reason(model, lattice, mean, laplacian, points, key)
    if isinstance(found, str):
        raise ValueError(f"{name} cannot be {mean:g} for {lattice.description}: it {found}")
    return found


@lru_cache(32)
def _cell_or_reason(
    model: Model,
    lattice: Lattice,
    mean: float,
    laplacian: str,
    points: tuple[int, ...] | None,
    _cache_key: int | None,
) -> tuple[Cell, FloatArray] | str:
    """Return the cell and its elastic constants, or the words for what happens to it instead.

    The reason is returned rather than raised, so that a failure is cached too.
    """
    energy = Energy.of(model)
    centre = energy.centre + 0  # Adding 0 turns -0.0 into 0.0, for the messages.
    if energy.depth <= 0:
        hint = f"; {_checks.SIGN_HINT}" if energy.epsilon < 0 else ""
        return (
            f"melts at every density, as this model is too hot for any crystal at first, with "
            f"epsilon={energy.epsilon:g}{hint}"
        )
    if lattice.name == "honeycomb" and mean <= centre:
        return f"turns into a triangular one, as it does at any mean below {centre:.4g}"

    # If the crystal exists on the first grid but not on the one asked for, that grid is to blame.
    cell = coarse_cell(energy, lattice, mean)
    where = ""
    advice = None
    if cell.exists and points is not None:
        cell = cell.relaxed_at(mean, FourierModes(points, laplacian))
        where = f" on a grid of {points} points"
        advice = resolution_advice(laplacian)
    elif cell.exists:
        cell = refined(cell)

    if cell.has_melted:
        advice = advice or f"try a mean nearer to {centre:.4g}, or a colder model"
        return f"melts{where}; {advice}"
    if not cell.has_transformed:
        response = LinearResponse(cell)
        if response.is_a_minimum():
            return cell, _checks.frozen(response.elastic_constants())
    advice = advice or "phase_diagram shows which are stable"
    return f"turns into another lattice{where}; {advice}"


def coarse_cell(energy: Energy, lattice: Lattice, mean: float) -> Cell:
    """Return the cell relaxed from a guess, on the coarsest spectral grid."""
    modes = _spectral_modes(lattice, _RESOLUTIONS[lattice.axes][0])
    return cells.relaxed_from_guess(energy, lattice, modes, mean)


def refined(cell: Cell, resolved: float = _RESOLVED) -> Cell:
    """Return the cell relaxed on finer grids, until its shortest waves are below `resolved`."""
    for points in _RESOLUTIONS[cell.lattice.axes]:
        if points > cell.modes.points[0] and cell.exists and _spectral_tail(cell) > resolved:
            cell = cell.relaxed_at(cell.mean, _spectral_modes(cell.lattice, points))
    return cell


def _spectral_modes(lattice: Lattice, points: int) -> FourierModes:
    """Return the modes of a spectral grid at one of the `_RESOLUTIONS`."""
    if lattice.name == "hcp":
        # Its first side is shorter, and takes three quarters of the points, as an even number.
        points = points * 3 // 4 // 2 * 2
    return FourierModes(lattice.points_per_side(points, lattice.axes), "spectral")


def _spectral_tail(cell: Cell) -> float:
    """Return the largest amplitude at the edge of the spectrum, relative to the modulation."""
    modes = cell.modes
    at_edge = (2 * np.abs(modes.indices) >= modes.counts - 2).any(axis=0)
    return float(np.abs(modes.forward(cell.modulation)[at_edge]).max() / cell.modulation.std())
