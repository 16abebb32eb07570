"""The time to analyse one frame of grains, in solver steps, and how it grows with the grid.

python benchmarks/analysis.py
"""

import statistics
import time

from step import SETTLING_STEPS, grain_tile, tiled_solver

import mpfc


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def measure(grid, phi):
    """All that mpfc analyze reports for a frame."""
    atoms = mpfc.analysis.find_atoms(grid, phi)
    return atoms, atoms.grains(), atoms.dislocations(), mpfc.analysis.solid_fraction(grid, phi)


if __name__ == "__main__":
    tile = grain_tile()
    print(f"{'cells':>6}{'atoms':>8}{'analysis':>11}{'µs an atom':>12}{'in steps':>10}")
    for cells in (512, 1024, 2048):
        solver = tiled_solver(tile, cells, "auto", None)
        solver.step(SETTLING_STEPS)
        turns = [
            (
                seconds(lambda s=solver: measure(s.grid, s.phi)),
                seconds(lambda s=solver: s.step(3)) / 3,
            )
            for _ in range(3)
        ]
        analysis, step = (statistics.median(times) for times in zip(*turns, strict=True))
        atoms = len(measure(solver.grid, solver.phi)[0])
        each = 1e6 * analysis / atoms
        print(f"{cells:5}²{atoms:8}{analysis:9.2f} s{each:12.0f}{analysis / step:10.1f}")
