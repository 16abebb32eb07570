"""A grid made to fit a crystal."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mpfc import _checks
from mpfc._checks import LAPLACIANS, FloatArray
from mpfc._physics import Energy, lattices, unit_cell
from mpfc._physics.lattices import Lattice
from mpfc._space import geometry
from mpfc.grid import Grid
from mpfc.model import Model


def fitted_grid(
    cells: int | Sequence[int],
    points: int | Sequence[int] = 8,
    *,
    lattice: str | None = None,
    boundary: str | Sequence[str] = "periodic",
    laplacian: str | None = None,
    model: Model | None = None,
    mean: float | None = None,
    comm: Any = None,
) -> Grid:
    """Return a grid that holds whole unit cells of a crystal at orientation 0, without strain.

    Finite differences prefer a shorter wavelength than the continuum, by 2 to 3% at 8 points to
    an atom spacing, and the box is sized for that.

    Parameters
    ----------
    cells
        The number of unit cells: along each axis, or one count for all the lattice's axes.
        A triangular cell is rectangular, √3 times as tall as wide, and holds two atoms.
        The cube of bcc holds two atoms too.
    points
        The number of grid cells in a unit cell: along each axis, or along x with the others
        to match.
    lattice
        As for `crystal`.
    boundary, comm
        As for `Grid`.
    laplacian
        The Laplacian to size the box for, by default finite differences. The grid passes it on to
        every function that takes the grid. A solver with the other one gives an `AccuracyWarning`.
    model, mean
        With these, the box is made of that model's relaxed cells, and is free of stress. Without
        them, it is sized for waves of wavenumber 1.

    Returns
    -------
    Grid
        A box of exactly that many unit cells.
    """
    if (model is None) != (mean is None):
        raise TypeError("model and mean must be given together, to size the box for that crystal")
    energy = None if model is None else Energy.of(unit_cell.bulk_model(model))
    counts = _cell_counts(cells, lattice, energy)
    axes = len(counts)
    kind = lattices.named(lattice, axes, energy)
    points_per_side = kind.points_per_side(points, axes)
    fitted_for = "finite-difference" if laplacian is None else laplacian

    # Find the sides of one unit cell.
    unstrained = {name: kind.unstrained_sides(points_per_side, name) for name in LAPLACIANS}
    sides = unstrained[_checks.choice("laplacian", fitted_for, LAPLACIANS)]
    width = kind.cell[0]
    if model is not None and mean is not None:
        sides = _relaxed_sides(model, kind, mean, fitted_for, points_per_side)
        width = sides[0]
    # A lattice may have fewer axes than the grid. Along the others, repeat the cell's width.
    extra_sides = [width] * (axes - kind.axes)

    shape = np.multiply(counts, points_per_side)
    size = np.multiply(counts, [*sides, *extra_sides])
    grid = Grid(shape.tolist(), size.tolist(), boundary, laplacian=laplacian, comm=comm)
    # The misfit is the strain that the crystal would have in a solver with the other Laplacian.
    ratios = unstrained["finite-difference"] / unstrained["spectral"]
    return geometry.marked_as_made_for(
        grid,
        lattice=kind.name if lattice else None,
        fitted_for=fitted_for,
        misfit=float(np.abs(np.log(ratios)).max()),
    )


def _cell_counts(
    cells: int | Sequence[int], lattice: str | None, energy: Energy | None
) -> list[int]:
    """Return the number of unit cells along each axis. One count serves all the lattice's axes."""
    if _checks.is_sequence(cells):
        axes = len(cells)
    elif lattice:
        axes = lattices.named(lattice, 3).axes
    else:
        favoured = lattices.favoured(energy)
        axes = 1 if favoured is None else favoured.axes
    if not 1 <= axes <= 3:
        raise ValueError(f"cells must have one to three axes, got {cells!r}")
    return [
        _checks.integer("cells", count, at_least=1, at_most=10**9)
        for count in _checks.per_axis("cells", cells, axes)
    ]


def _relaxed_sides(
    model: Model, lattice: Lattice, mean: float, laplacian: str, points: tuple[int, ...]
) -> FloatArray:
    """Return the relaxed cell's sides, and warn if only the coarse grid makes it unstable."""
    cell, elastic = unit_cell.relaxed_cell(model, lattice, mean, laplacian, points[: lattice.axes])
    if not unit_cell.is_stable(elastic):
        _, continuum_elastic = unit_cell.relaxed_cell(model, lattice, mean)
        if unit_cell.is_stable(continuum_elastic):
            _checks.warn(
                f"{lattice.description} is elastically unstable on a grid of {points} points, "
                f"though not in the model; {unit_cell.resolution_advice(laplacian)}"
            )
    return cell.sides
