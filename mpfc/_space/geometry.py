"""Where a grid's cells lie, which of its axes wrap round, and which Laplacian it takes."""

from dataclasses import replace
from typing import Any

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc.grid import Grid, _MadeFor


def periodic(grid: Grid) -> tuple[bool, ...]:
    """Return whether each axis wraps round."""
    return tuple(kind == "periodic" for kind in grid.boundary)


def centres(grid: Grid) -> tuple[FloatArray, ...]:
    """Return the coordinates of the cell centres along each axis of the whole box."""
    axes = zip(grid.shape, grid.size, strict=True)
    return tuple(Grid(count, side).coordinates()[0] for count, side in axes)


def local_centres(grid: Grid) -> tuple[FloatArray, ...]:
    """Return the coordinates of the cell centres along each axis of this rank's slab."""
    first, *others = centres(grid)
    return (first[grid.local_slice], *others)


def resized(grid: Grid, size: tuple[float, ...]) -> Grid:
    """Return the grid with the same cells, shared among the same ranks, in a box of this size."""
    return _changed(grid, size=size, _made_for=_MadeFor(lattice=made_for(grid).lattice))


def made_for(grid: Grid) -> _MadeFor:
    """Return what is known of the crystal that the grid was made for."""
    return grid._made_for  # noqa: SLF001


def marked_as_made_for(grid: Grid, **known: Any) -> Grid:
    """Return a copy of the grid that has these entries in its `made_for`."""
    return _changed(grid, _made_for=replace(made_for(grid), **known))


def laplacian_for(grid: Grid, laplacian: str | None) -> str:
    """Return the Laplacian to use: the one asked for, else the grid's, else finite differences."""
    if laplacian is None:
        return _checks.instance("grid", grid, Grid).laplacian or "finite-difference"
    return _checks.choice("laplacian", laplacian, _checks.LAPLACIANS)


def as_used_with(grid: Grid, laplacian: str) -> Grid:
    """Return the grid to hand back with a field that was computed with this Laplacian.

    The grid must not name the other Laplacian, or later calls would measure the field wrongly.
    """
    if grid.laplacian in (None, laplacian):
        return grid
    return _changed(grid, laplacian=laplacian)


def _changed(grid: Grid, **attributes: Any) -> Grid:
    """Return a changed copy without checking it again, as a stretch needs one at every step."""
    copy = object.__new__(Grid)
    vars(copy).update(vars(grid), **attributes)
    return copy
