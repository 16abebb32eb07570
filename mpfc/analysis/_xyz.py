"""The extended XYZ format, which OVITO and ASE read."""

import math
from collections.abc import Mapping

import numpy as np

from mpfc._checks import FloatArray
from mpfc._space import geometry
from mpfc.grid import Grid


def frame(
    grid: Grid, positions: FloatArray, columns: Mapping[str, np.ndarray], time: float | None
) -> str:
    """Return the text of one frame, with each atom's position and its row of the `columns`.

    The format always has three axes. Any that the grid lacks are 2π long, with the atoms at 0.
    """
    missing_axes = 3 - len(grid.shape)
    coordinates = np.pad(positions, ((0, 0), (0, missing_axes)))
    table = np.column_stack([coordinates, *columns.values()])
    row_format = "X" + " %.10g" * table.shape[1]  # Every atom is of the dummy species X.
    rows = [row_format % tuple(row) for row in table.tolist()]
    return "\n".join([str(len(table)), _header(grid, columns, time), *rows, ""])


def _header(grid: Grid, columns: Mapping[str, np.ndarray], time: float | None) -> str:
    """Return the line that describes a frame's box, columns, boundaries and time."""
    missing_axes = 3 - len(grid.shape)
    sides = [*grid.size] + [2 * np.pi] * missing_axes
    cell = " ".join(map(repr, np.diag(sides).ravel().tolist()))
    periodic = [*geometry.periodic(grid)] + [False] * missing_axes
    flags = " ".join("T" if is_periodic else "F" for is_periodic in periodic)

    # Each property is written as name:type:width, where the type is String, Integer or Real.
    properties = "species:S:1:pos:R:3"
    for name, column in columns.items():
        kind = "I" if column.dtype.kind == "i" else "R"
        properties += f":{name}:{kind}:{math.prod(column.shape[1:])}"

    header = f'Lattice="{cell}" Properties={properties} pbc="{flags}"'
    if time is not None:
        header += f" Time={time!r}"
    return header
