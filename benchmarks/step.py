"""Time and memory of a second-order step on a field full of grains, against the baseline.

python benchmarks/step.py [--cells 2048] [--threads N]
"""

import argparse
import multiprocessing
import resource
import statistics
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from baseline import Baseline

import mpfc
from mpfc._machine import default_threads

SPACING, TILE, TOL = 804 / 2048, 512, 1e-8
MODEL = mpfc.Model(epsilon=0.25, beta=0.9)
SETTLING_STEPS, ROUNDS = 40, 10


def grain_tile():
    """Nine grains, grown until they fill a periodic square."""
    grid = mpfc.Grid((TILE, TILE), TILE * SPACING)
    centres = [(x, y) for x in (30, 100, 170) for y in (x / 5, x / 5 + 67, x / 5 + 134)]
    phi = mpfc.initial.seeds(grid, 0.285, MODEL.epsilon, centres=centres, radius=15)
    solver = mpfc.Solver(grid, MODEL, phi, dt=1)
    solver.step(300)
    return solver.phi, solver.psi


def tiled_solver(tile, cells, method, threads):
    grid = mpfc.Grid((cells, cells), cells * SPACING)
    phi, psi = (np.tile(field, (cells // TILE,) * 2) for field in tile)
    return mpfc.Solver(grid, MODEL, phi, dt=1, psi=psi, method=method, tol=TOL, threads=threads)


def race(title, solvers, baseline):
    """The contenders take turns, so that a noisy machine slows them alike."""
    contenders = {"NumPy baseline": baseline.step} | {
        name: lambda solver=solver: solver.step().iterations for name, solver in solvers.items()
    }
    times, iterations = {name: [] for name in contenders}, dict.fromkeys(contenders, 0)
    for _ in range(ROUNDS):
        for name, step in contenders.items():
            start = time.perf_counter()
            iterations[name] += step() / ROUNDS
            times[name].append(time.perf_counter() - start)
    print(f"\n{title}\n{'':16}{'ms a step':>10}{'iterations':>12}{'speed':>8}")
    for name, own in times.items():
        ratio = statistics.median(a / b for a, b in zip(times["NumPy baseline"], own, strict=True))
        print(f"{name:16}{1e3 * statistics.median(own):10.0f}{iterations[name]:12.1f}{ratio:7.1f}x")
    for name, solver in solvers.items():
        print(f"{name} differs from the baseline by {np.abs(solver.phi - baseline.phi).max():.1e}")


def compare(tile, cells, threads):
    solvers = {m: tiled_solver(tile, cells, m, threads) for m in ("multigrid", "transform")}
    for title, steps in (("Just after a start", 2), ("In the course of a run", SETTLING_STEPS)):
        for solver in solvers.values():
            solver.step(steps - 1)
            before = solver.phi
            solver.step()
        state = solver.phi, solver.psi, solver.phi - before
        race(title, solvers, Baseline(SPACING, MODEL.epsilon, MODEL.beta, *state, 1, TOL, threads))


def peak_bytes_a_cell(tile, cells, threads):
    """The peak of a whole process, Python and its libraries included."""
    solver = tiled_solver(tile, cells, "multigrid", threads)
    for _ in range(8):
        solver.step()
        solver.energies()
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / cells**2


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=2048, help=f"a multiple of {TILE}")
    parser.add_argument("--threads", type=int, default=default_threads())
    options = parser.parse_args()
    work = grain_tile(), options.cells, options.threads
    print(f"{options.cells} x {options.cells} cells, {options.threads} threads")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        print(f"Peak memory: {fresh.submit(peak_bytes_a_cell, *work).result():.0f} bytes a cell")
    compare(*work)
