"""The smooth initial state that sections 4.1 to 4.3 share."""

from typing import Any

import numpy as np

import mpfc


def smooth_solver(cells: int, model: mpfc.Model, dt: float, **options: Any) -> mpfc.Solver:
    """Return a solver that starts from the smooth state, on a square of cells × cells."""
    grid = mpfc.Grid(shape=(cells, cells), size=(32, 32))
    # Here x and y are the paper's coordinates times π/32, so `shift` is its unit of length.
    x, y = (np.pi * coordinate / 32 for coordinate in grid.coordinates())
    shift = np.pi / 32
    phi = (
        0.07
        - 0.02 * np.cos(2 * (x - 12 * shift)) * np.sin(2 * (y - shift))
        + 0.02 * np.cos(x + 10 * shift) ** 2 * np.cos(y + 3 * shift) ** 2
        - 0.01 * np.sin(4 * x) ** 2 * np.sin(4 * (y - 6 * shift)) ** 2
    )
    return mpfc.Solver(grid, model, phi, dt, **options)
