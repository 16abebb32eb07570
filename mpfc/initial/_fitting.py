"""Fitting a crystal and a grid to each other."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mpfc import _checks
from mpfc._checks import LAPLACIANS, FloatArray
from mpfc._physics import Energy, lattices, unit_cell
from mpfc._physics.lattices import Lattice
from mpfc._space import geometry
from mpfc._space.fourier import eigenvalues
from mpfc.grid import Grid
from mpfc.model import Model

_LINE = lattices.LATTICES["stripes"]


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
    """A grid that holds whole unit cells of a crystal at orientation 0, without strain.

    Finite differences prefer a shorter wavelength than the continuum, by 2 to 3% at 8 points to
    an atom spacing, and the box is sized for that.

    Parameters
    ----------
    cells
        The number of unit cells: along each axis, or one count for all the lattice's axes.
        A triangular cell is rectangular, √3 times as tall as wide, and holds two atoms.
        So does the cube of bcc.
    points
        Grid cells to a unit cell: along each axis, or along x, with the other axes to match.
    lattice
        As for `crystal`.
    boundary, comm
        As for `Grid`.
    laplacian
        The Laplacian to size the box for, by default finite differences. The grid passes it on to
        every function that takes the grid. A solver with the other one gives an `AccuracyWarning`.
    model, mean
        With these, the box is that of the relaxed cell, and free of stress. Without, it is
        sized for waves of wavenumber 1.
    """
    if (model is None) != (mean is None):
        raise TypeError("model and mean must be given together, to size the box for that crystal")
    energy = None if model is None else Energy.of(unit_cell.bulk(model))
    if _checks.is_sequence(cells):
        axes = len(cells)
    else:
        axes = (lattices.named(lattice, 3) if lattice else lattices.favoured(energy) or _LINE).axes
    if not 1 <= axes <= 3:
        raise ValueError(f"cells must have one to three axes, got {cells!r}")
    counts = [
        _checks.integer("cells", n, at_least=1, at_most=10**9)
        for n in _checks.per_axis("cells", cells, axes)
    ]
    kind = lattices.named(lattice, axes, energy)
    each, spare = kind.points(points, axes), axes - kind.axes
    fits = {name: kind.unstrained(each, name) for name in LAPLACIANS}
    named = laplacian
    laplacian = "finite-difference" if named is None else named
    sides = fits[_checks.choice("laplacian", laplacian, LAPLACIANS)]
    width = kind.cell[0]
    if model is not None and mean is not None:
        cell, elastic = unit_cell.checked(model, kind, mean, laplacian, each[: kind.axes])
        sides, width = cell.sides, cell.sides[0]
        if not unit_cell.is_stable(elastic) and unit_cell.is_stable(
            unit_cell.checked(model, kind, mean)[1]
        ):
            _checks.warn(
                f"{kind.crystal} is elastically unstable on a grid of {each} points, though not "
                f"in the model; {unit_cell.finer(laplacian)}"
            )
    shape, size = np.multiply(counts, each), np.multiply(counts, [*sides, *[width] * spare])
    grid = Grid(shape.tolist(), size.tolist(), boundary, laplacian=named, comm=comm)
    return geometry.with_origin(
        grid,
        lattice=kind.name if lattice else None,
        fitted_for=laplacian,
        misfit=float(np.abs(np.log(np.divide(*fits.values()))).max()),
    )


def wavevectors(
    grid: Grid, kind: Lattice, ideal: FloatArray, unit: float, laplacian: str, across: Iterable[int]
) -> FloatArray:
    """The `ideal` ones on this grid, strained to span the box along the axes `across`.

    The work is done in multiples of the crystal's own wavenumber, the `unit`.
    """
    ideal, periodic = ideal / unit, geometry.periodic(grid)
    # A periodic axis takes whole waves. Walls take half ones, if the crystal is its own mirror.
    steps = {
        axis: (1 + periodic[axis]) * np.pi / (grid.size[axis] * unit)
        for axis in spanned_axes(grid, ideal, across)
    }
    preferred = _preferred(grid, ideal, unit, laplacian)
    periods = np.array([ideal[:, axis] / step for axis, step in steps.items()])
    made_to_measure = (
        np.any(np.abs(periods) > 0.5) and np.abs(periods - periods.round()).max() < 0.01
    )
    fitted = _spanning(kind, ideal if made_to_measure else preferred, steps)
    _check_rank(grid, kind, fitted)
    return fitted * unit


def spanned_axes(grid: Grid, waves: FloatArray, across: Iterable[int]) -> list[int]:
    """Return those of the axes `across` along which the waves can, and so must, fit the box."""
    return [axis for axis in across if geometry.periodic(grid)[axis] or _is_mirrored(waves, axis)]


def _is_mirrored(waves: FloatArray, axis: int) -> bool:
    mirrored = waves * np.where(np.arange(waves.shape[1]) == axis, -1, 1)
    gaps = np.minimum(*(np.abs(mirrored[:, None] + sign * waves).max(axis=2) for sign in (1, -1)))
    return bool(gaps.min(axis=1).max() < 4e-5)


def _preferred(grid: Grid, waves: FloatArray, unit: float, laplacian: str) -> FloatArray:
    """Strain the waves until they have the eigenvalues of the continuum, as far as can be."""
    goals, widths = np.round(np.square(waves).sum(axis=1), 12), np.multiply(grid.spacing, unit)
    for _ in range(50):
        excess = eigenvalues(laplacian, waves, widths).sum(axis=1) - goals
        slopes = 2 * np.einsum("wa,wb->wab", waves, waves).reshape(len(waves), -1)
        strain = np.linalg.lstsq(slopes, -excess, rcond=None)[0]
        if np.abs(slopes @ strain).max() < 1e-12 and np.abs(waves * widths).max() < 2:
            return waves
        waves = waves + waves @ strain.reshape(len(grid.shape), -1)
        if np.abs(waves).max() > 2:
            break
    wavelength = "2π" if unit == 1 else f"{2 * np.pi / unit:.3g}"
    raise ValueError(
        f"cells {max(grid.spacing):.3g} wide are too coarse for a crystal of wavelength "
        f"{wavelength}; use cells no wider than {1.5 / unit:.2g}, and better {0.8 / unit:.2g}"
    )


def tilted(
    grid: Grid, kind: Lattice, ideals: FloatArray, unit: float, laplacian: str
) -> tuple[FloatArray, float, float]:
    """The waves of two grains that meet across x, their boundary's dislocations, and Frank's count.

    The difference of their periods along y counts the dislocations, so that is rounded first.
    """
    axes = range(1, len(grid.shape))
    if not geometry.periodic(grid)[1]:
        return np.array([wavevectors(grid, kind, w, unit, laplacian, axes) for w in ideals]), 0, 0
    others = [axis for axis in axes if axis > 1]
    waves = np.array([wavevectors(grid, kind, w, unit, laplacian, others) for w in ideals])
    bases, step = waves[:, : kind.axes], 2 * np.pi / grid.size[1]
    periods = bases[..., 1] / step
    gap = _whole(kind, wanted := periods[1] - periods[0])
    first = _whole(kind, (periods.sum(axis=0) - gap) / 2)
    changes = step * (np.array([first, first + gap]) - periods)
    strains = np.einsum("gaw,gw->ga", np.linalg.pinv(bases), changes)
    # A shear that the two share cannot relax, and would drive the boundaries together. Unless it is
    # slight, they turn instead.
    shared, tilt = strains[:, 0].mean(), np.abs(waves[1] - waves[0]).max() / unit
    shears = strains[:, 0] - 2 * shared * (abs(shared) > 0.12 * tilt)
    fitted = waves.copy()
    fitted[..., 0] += shears[:, None] * waves[..., 1]
    fitted[..., 1] += np.einsum("gwa,ga->gw", waves, strains)
    counts = np.abs([gap, wanted] @ kind.combinations.T)
    # A wave without dislocations has to join up at the second boundary too, or they split in two.
    middle = fitted.mean(axis=0)
    heights = np.abs(middle[:, 1]) * (counts[0] == 0)
    if geometry.periodic(grid)[0] and heights.max() > unit / 2:
        along, across = middle[heights.argmax(), :2] * grid.size[0] / (2 * np.pi)
        fitted[..., 0] += (round(along) - along) / across * fitted[..., 1]
    _check_rank(grid, kind, fitted / unit)
    count, franks = counts[:, counts[1].argmax()].tolist()
    return fitted, count, franks


def _check_rank(grid: Grid, kind: Lattice, waves: FloatArray) -> None:
    if np.min(np.linalg.matrix_rank(waves, tol=0.3)) < kind.axes:
        raise ValueError(
            f"the box {grid.size} is too small for this crystal; fitted_grid makes one that fits"
        )


def _whole(kind: Lattice, periods: FloatArray) -> FloatArray:
    """The whole numbers for a basis that change all the main waves the least."""
    choices = np.floor(periods) + list(itertools.product((0, 1), repeat=kind.axes))
    return np.asarray(
        choices[np.linalg.norm((choices - periods) @ kind.combinations.T, axis=1).argmin()]
    )


def _spanning(kind: Lattice, waves: FloatArray, steps: dict[int, float]) -> FloatArray:
    """The nearest waves whose components are multiples of the steps, turned as little as can be."""
    basis, strain = waves[: kind.axes], np.zeros((waves.shape[1],) * 2)
    for axis, step in steps.items():
        changes = _whole(kind, basis[:, axis] / step) * step - basis[:, axis]
        strain[:, axis] = np.linalg.pinv(basis) @ changes
    for axis in set(range(len(strain))) - set(steps):
        strain[list(steps), axis] = strain[axis, list(steps)]
    return waves + waves @ strain
