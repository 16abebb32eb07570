"""Fitting a crystal and a grid to each other."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mpfc import _checks
from mpfc._checks import Field
from mpfc._physics import lattices
from mpfc._physics.lattices import Lattice
from mpfc._space import geometry
from mpfc._space.fourier import LAPLACIANS, eigenvalues
from mpfc.grid import Grid


def fitted_grid(
    cells: int | Sequence[int],
    points: int | Sequence[int] = 8,
    *,
    lattice: str | None = None,
    boundary: str | Sequence[str] = "periodic",
    laplacian: str = "finite-difference",
    comm: Any = None,
) -> Grid:
    """A grid that holds whole unit cells of a crystal at orientation 0, without strain.

    Finite differences prefer a shorter wavelength than 2π, by 2% at 8 points to an atom
    spacing, and the box is sized for that.

    Parameters
    ----------
    cells
        The number of unit cells: along each axis, or one count for all the lattice's axes.
        A triangular cell is rectangular, √3 times as tall as wide, and holds two atoms.
        So does the cube of bcc.
    points
        Grid cells to a unit cell: along each axis, or along x, with the other axes to match.
    lattice
        "stripes", "triangular" or "bcc". By default the one with that number of axes.
    boundary, comm
        As for `Grid`.
    laplacian
        The solver's Laplacian. A solver with the other one gives an `AccuracyWarning`.
    """
    axes = (
        len(cells)
        if _checks.is_sequence(cells)
        else lattices.named(lattice, 3 if lattice else 1).axes
    )
    if not 1 <= axes <= 3:
        raise ValueError(f"cells must have one to three axes, got {cells!r}")
    counts = [
        _checks.integer("cells", n, at_least=1) for n in _checks.per_axis("cells", cells, axes)
    ]
    kind = lattices.named(lattice, axes)
    sides = np.array([*kind.cell, *kind.cell[:1] * (axes - kind.axes)])
    each = [
        _checks.integer("points", n, at_least=4) for n in _checks.per_axis("points", points, axes)
    ]
    if not _checks.is_sequence(points) and kind.name == "triangular":
        each[1] = 2 * round(each[0] * np.sqrt(3) / 2)  # even, so that both atoms sit alike
    if kind.name == "triangular" and each[1] < 6:
        raise ValueError(f"points must be at least 6 along y, which has two rows, got {each[1]}")

    fits = {name: _unstrained(kind, sides, each, name) for name in LAPLACIANS}
    grid = Grid(
        [n * m for n, m in zip(counts, each, strict=True)],
        (fits[_checks.choice("laplacian", laplacian, LAPLACIANS)] * counts).tolist(),
        boundary,
        comm=comm,
    )
    strain = float(np.abs(np.log(np.divide(*fits.values()))).max())
    grid._note_fit(laplacian, strain)  # noqa: SLF001
    return grid


def _unstrained(kind: Lattice, sides: Field, points: list[int], laplacian: str) -> Field:
    """Every wave's eigenvalue is to be 1, and each axis adds to it in proportion to 1 / side²."""
    parts = eigenvalues(laplacian, kind.wavevectors[:, : len(sides)], sides / points)[
        :, : kind.axes
    ]
    shrink = np.sqrt(np.linalg.lstsq(parts, np.ones(len(parts)), rcond=None)[0])
    return np.asarray(sides / np.pad(shrink, (0, len(sides) - kind.axes), constant_values=1))


def wavevectors(
    grid: Grid, kind: Lattice, turn: Rotation, laplacian: str, across: Iterable[int] = ()
) -> Field:
    """Those of a turned crystal on this grid, strained to span the box along the axes `across`."""
    ideal = kind.turned(turn, len(grid.shape))
    # A periodic axis takes whole waves. Walls take half ones, if the crystal is its own mirror.
    steps = {
        axis: (1 + geometry.periodic(grid)[axis]) * np.pi / grid.size[axis]
        for axis in across
        if geometry.periodic(grid)[axis] or _is_mirrored(ideal, axis)
    }
    preferred = _preferred(grid, ideal, laplacian)
    periods = np.array([ideal[:, axis] / step for axis, step in steps.items()])
    made_to_measure = (
        np.any(np.abs(periods) > 0.5) and np.abs(periods - periods.round()).max() < 0.01
    )
    fitted = _spanning(kind, ideal if made_to_measure else preferred, steps)
    if np.linalg.matrix_rank(fitted, tol=0.3) < kind.axes:
        raise ValueError(
            f"the box {grid.size} is too small for this crystal; fitted_grid makes one that fits"
        )
    return fitted


def _is_mirrored(waves: Field, axis: int) -> bool:
    mirrored = waves * np.where(np.arange(waves.shape[1]) == axis, -1, 1)
    return bool(np.allclose(np.abs(mirrored @ waves.T).max(axis=1), 1, rtol=0, atol=1e-9))


def _preferred(grid: Grid, waves: Field, laplacian: str) -> Field:
    """Strain the waves until each has the eigenvalue 1, at which it costs no energy."""
    for _ in range(50):
        excess = eigenvalues(laplacian, waves, grid.spacing).sum(axis=1) - 1
        if np.abs(excess).max() < 1e-12 and np.abs(waves * grid.spacing).max() < 2:
            return waves
        slopes = 2 * np.einsum("wa,wb->wab", waves, waves).reshape(len(waves), -1)
        strain = np.linalg.lstsq(slopes, -excess, rcond=None)[0].reshape(len(grid.shape), -1)
        waves = waves + waves @ strain
        if np.abs(waves).max() > 2:
            break
    raise ValueError(
        f"cells {max(grid.spacing):.3g} wide are too coarse for a crystal of wavelength 2π; "
        "use cells no wider than 1.5, and better 0.8"
    )


def _spanning(kind: Lattice, waves: Field, steps: dict[int, float]) -> Field:
    """The nearest waves whose components are multiples of the steps, turned as little as can be."""
    basis, strain = waves[: kind.axes], np.zeros((waves.shape[1],) * 2)
    for axis, step in steps.items():
        choices = np.floor(basis[:, axis] / step) + list(
            itertools.product((0, 1), repeat=kind.axes)
        )
        changes = choices * step - basis[:, axis]
        best = np.linalg.norm(changes @ kind.combinations.T, axis=1).argmin()
        strain[:, axis] = np.linalg.pinv(basis) @ changes[best]
    for axis in set(range(len(strain))) - set(steps):
        strain[list(steps), axis] = strain[axis, list(steps)]
    return waves + waves @ strain
