"""Timing, tables, the command line, and the fields that the benchmarks work on."""

import argparse
import functools
import statistics
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import mpfc

DOCS = Path(__file__).parent.parent / "docs"
MODEL = mpfc.Model(epsilon=0.25, beta=0.9)
SPACING = {2: 804 / 2048, 3: 2 * np.pi * np.sqrt(2) / 12}


def chosen(parts, description):
    """Those that the command line names, or else all."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}")
    named = parser.parse_args().parts
    if unknown := set(named) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    return named or parts


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(contenders, rounds):
    """Each one's median time. They take turns, so that a noisy machine slows them alike."""
    turns = [[seconds(work) for work in contenders.values()] for _ in range(rounds)]
    return dict(zip(contenders, map(statistics.median, zip(*turns, strict=True)), strict=True))


def memory(kind):
    """This process's "VmRSS" or "VmHWM", in MiB."""
    return int(Path("/proc/self/status").read_text().split(f"{kind}:")[1].split()[0]) / 1024


def table(heading, rows):
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def duration(time):
    return f"{time:.3g} s" if time >= 1 else f"{1e3 * time:.3g} ms"


def label(shape):
    return f"{shape[0]}{'²³'[len(shape) - 2]}"


@functools.cache
def tile(cells, axes):
    """The state of a periodic square of nine grown grains, or of a cube of three bcc grains."""
    grid = mpfc.Grid([cells] * axes, cells * SPACING[axes])
    if axes == 2:
        centres = [(x, x / 5 + y) for x in (0.15, 0.5, 0.85) for y in (0, 1 / 3, 2 / 3)]
        centres = np.multiply(centres, grid.size)
        phi = mpfc.initial.seeds(grid, 0.285, MODEL.epsilon, centres=centres, radius=cells / 34)
    else:
        phi = mpfc.initial.voronoi(grid, 0.3, MODEL.epsilon, centres=3)
    solver = mpfc.Solver(grid, MODEL, phi, dt=1)
    solver.step(340 if axes == 2 else 150)
    return solver._state


def tile_for(shape):
    return tile(next(n for n in (512, 500, 256, 64) if shape[0] % n == 0), len(shape))


def full_of_grains(shape, state=None, comm=None, **options):
    """A solver in the course of a run: a tile's whole state, repeated to fill the grid."""
    state = state or tile_for(shape)
    grid = mpfc.Grid(shape, shape[0] * SPACING[len(shape)], comm=comm)
    cells = [np.arange(n) % len(state.phi) for n in shape]
    cells = np.ix_(cells[0][grid.local_slice], *cells[1:])
    solver = mpfc.Solver(grid, MODEL, state.phi[cells], dt=1, **options)

    def repeated(array):
        """In the solver's own memory, where a run would have it."""
        space = solver._integrator.space
        own = (space.doubles if array.itemsize == 8 else space.singles).take()
        own[...] = array[cells]
        return own

    solver._state = None
    phi, psi, *increments = map(repeated, (state.phi, state.psi, *state.history.increments))
    history = replace(state.history, increments=tuple(increments))
    solver._state = replace(
        state,
        fields={"phi": phi},
        rates={"phi": psi},
        box=grid.size,
        history=history,
        past=history.last_two_steps(),
    )
    return solver


def three_grains(grid):
    """Seeds that are still growing at t = 100, in a box about 100 wide."""
    centres = np.multiply([(0.25, 0.25), (0.75, 0.35), (0.45, 0.75)], grid.size)
    return mpfc.initial.seeds(grid, 0.285, MODEL.epsilon, centres=centres, radius=10)


def relative_error(phi, truth):
    return np.linalg.norm(phi - truth) / np.linalg.norm(truth - truth.mean())


def fewest_steps(run, truth, goal, guess, order):
    """The least number of steps, to within a few per cent, whose error is below the goal."""

    def error_of(steps):
        return relative_error(run(steps), truth)

    steps = guess
    for _ in range(2):
        error = error_of(steps)
        steps = max(1, round(steps * ((error / goal) ** (1 / order) if error < 1 else 2)))
    while not error_of(steps) <= goal:
        steps += 1 + steps // 30
    return steps
