"""Where a grid's cells lie, which of its axes wrap round, and which Laplacian it takes."""

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc.grid import Grid


def periodic(grid: Grid) -> tuple[bool, ...]:
    return tuple(kind == "periodic" for kind in grid.boundary)


def centres(grid: Grid) -> tuple[FloatArray, ...]:
    """Along each axis of the whole box."""
    return tuple(Grid(*axis).coordinates()[0] for axis in zip(grid.shape, grid.size, strict=True))


def local_centres(grid: Grid) -> tuple[FloatArray, ...]:
    """Along each axis of this rank's slab."""
    first, *others = centres(grid)
    return (first[grid.local_slice], *others)


def resized(grid: Grid, size: tuple[float, ...]) -> Grid:
    """The same cells, cut among the same ranks, in another box."""
    new = object.__new__(Grid)
    vars(new).update(vars(grid), size=size, _fit=None)
    return new


def laplacian_for(grid: Grid, laplacian: str | None) -> str:
    """Return the Laplacian to use: the one asked for, else the grid's, else finite differences."""
    if laplacian is None:
        return _checks.instance("grid", grid, Grid).laplacian or "finite-difference"
    return _checks.choice("laplacian", laplacian, _checks.LAPLACIANS)


def as_used_with(grid: Grid, laplacian: str) -> Grid:
    """Return the grid to hand back with a field that was computed with this Laplacian.

    It must not name the other one, or later calls would measure the field wrongly.
    """
    if grid.laplacian in (None, laplacian):
        return grid
    renamed = object.__new__(Grid)
    vars(renamed).update(vars(grid), laplacian=laplacian)
    return renamed
