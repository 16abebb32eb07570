"""Where a grid's cells lie, and which of its axes wrap round."""

from mpfc._checks import Field
from mpfc.grid import Grid


def periodic(grid: Grid) -> tuple[bool, ...]:
    return tuple(kind == "periodic" for kind in grid.boundary)


def centres(grid: Grid) -> tuple[Field, ...]:
    """Along each axis of the whole box."""
    return tuple(Grid(*axis).coordinates()[0] for axis in zip(grid.shape, grid.size, strict=True))


def local_centres(grid: Grid) -> tuple[Field, ...]:
    """Along each axis of this rank's slab."""
    first, *others = centres(grid)
    return (first[grid.local_slice], *others)


def resized(grid: Grid, size: tuple[float, ...]) -> Grid:
    """The same cells, cut among the same ranks, in another box."""
    new = object.__new__(Grid)
    vars(new).update(vars(grid), size=size, _fit=None)
    return new
