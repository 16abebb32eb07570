"""Extended XYZ, which OVITO and ASE read."""

import math
from collections.abc import Mapping

import numpy as np

from mpfc._checks import FloatArray
from mpfc._space import geometry
from mpfc.grid import Grid


def frame(
    grid: Grid, positions: FloatArray, columns: Mapping[str, np.ndarray], time: float | None
) -> str:
    """One frame. The axes that the grid lacks are 2π long, with the atoms at 0."""
    missing = 3 - len(grid.shape)
    cell = np.diag([*grid.size, *[2 * np.pi] * missing]).ravel().tolist()
    periodic = " ".join("FT"[wraps] for wraps in (*geometry.periodic(grid), *[False] * missing))
    kinds = "".join(
        f":{name}:{'I' if column.dtype.kind == 'i' else 'R'}:{math.prod(column.shape[1:])}"
        for name, column in columns.items()
    )
    heading = f'Lattice="{" ".join(map(repr, cell))}" Properties=species:S:1:pos:R:3{kinds}'
    heading += f' pbc="{periodic}"' + ("" if time is None else f" Time={time!r}")
    table = np.column_stack([np.pad(positions, ((0, 0), (0, missing))), *columns.values()])
    layout = "X" + " %.10g" * table.shape[1]
    return "\n".join([str(len(table)), heading, *(layout % tuple(r) for r in table.tolist()), ""])
