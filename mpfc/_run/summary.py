"""Draws ``summary.png``, the picture that a run leaves when it stops."""

import math
from pathlib import Path

from mpfc._run.energies import EnergyTable
from mpfc._space import geometry
from mpfc._space.slabs import Slabs
from mpfc.grid import Grid
from mpfc.solver import Solver

_MOST_PIXELS = 1500  # along each axis


def draw(solver: Solver, table: EnergyTable, path: Path) -> None:
    """Draw the solver's first field, or in 3D its middle slice, beside the table's curves."""
    grid = solver.grid
    slabs = Slabs.of(grid)
    field = next(iter(solver.fields.values()))
    title = f"t = {solver.time:g}"
    if field.ndim == 3:
        middle = grid.shape[2] // 2
        field = field[..., middle]
        title += f", z = {geometry.centres(grid)[2][middle]:.3g}"

    # Rank 0 gets no more cells than the picture can show.
    shown = field if field.ndim == 1 else None
    if field.ndim == 2:
        x_stride, y_stride = (math.ceil(count / _MOST_PIXELS) for count in grid.shape[:2])
        first_row = -grid.local_slice.start % x_stride
        shown = slabs.gathered(field[first_row::x_stride, ::y_stride])

    def draw_on_root() -> None:
        from mpfc.plot import _figures  # loads Matplotlib

        assert shown is not None
        plane = Grid(shown.shape, grid.size[:2])
        _figures.save(_figures.summary(plane, shown, title, table.read()), path)

    slabs.on_root(draw_on_root)
