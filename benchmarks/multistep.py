"""The exponential scheme: its race with `midpoint`, and what one of its steps costs."""

import json
import sys
from dataclasses import replace

import numpy as np
import ranks
import tuning
from common import MODEL, duration, label, memory, race, table
from tuning import WIDTH, Work

import mpfc
from mpfc._space import LAMBDA, ONE

PFC = replace(MODEL, beta=1, inertia=0)
LARGE = (2048, 2048)


def works():
    """The works of each row, by its title."""
    xpfc = replace(mpfc.interactions.xpfc("square", 0.04), beta=1, inertia=0)
    grid = mpfc.Grid((128, 128), 12.8, laplacian="spectral")
    squares = [mpfc.initial.seeds(grid, 0, xpfc, centres=n, radius=1.5, seed=n) for n in (1, 2, 3)]
    return {
        "MPFC, β = 0.9": [
            Work(MODEL, WIDTH, tile, 4, 100, 1e-3) for tile in tuning.growing_grains()
        ],
        "XPFC, square": [Work(xpfc, 0.1, tile, 4, 1, 1e-3) for tile in squares],
    }


def tuned(work):
    truth = tuning.truth_of(work)
    return (
        work,
        truth,
        [tuning.candidates(work, truth, name) for name in ("exponential", "midpoint")],
    )


def timed(work, truth, candidates):
    tuning.on_one_core()
    phi = work.whole(work.tile)
    contenders = [{each: tuning.run_of(work, phi, each) for each in own} for own in candidates]
    return tuning.fastest(work, truth, contenders)


def race_rows():
    for title, own_works in works().items():
        settings = tuning.in_new_processes(tuned, [(work,) for work in own_works], at_once=2)
        middle, median, worst = tuning.median_and_worst(tuning.in_new_processes(timed, settings))
        yield title, *(f"{setting}: {duration(time)}" for time, setting in middle), median, worst


def running(shape, model=MODEL, comm=None, scheme="exponential", **options):
    """A solver in the course of a run, past its graded start."""
    grid = mpfc.Grid(shape, np.multiply(shape, WIDTH), laplacian="spectral", comm=comm)
    tile = tuning.growing_grains()[0]
    copies = [count // len(tile) for count in grid.local_shape]
    solver = mpfc.Solver(grid, model, np.tile(tile, copies), 1, scheme=scheme, **options)
    solver.step(12)
    return solver


def in_filters(shape, model, precision):
    """The time of a step, and that over the time of one filter."""
    solver = running(shape, model, precision=precision, threads=1)
    space = solver._integrator.space
    array = space.pool(solver.phi.dtype).take()
    array[...] = solver.phi
    one_filter = space.filter([ONE], ONE + LAMBDA, array.dtype)
    batch = 3 if shape == LARGE else 20
    works = {
        "step": lambda: solver.step(batch),
        "filter": lambda: [one_filter([array]) is None for _ in range(batch)],
    }
    step, filter_time = race(works, 15).values()
    return f"{duration(step / batch)}, **{step / filter_time:.2f}**"


def cost_rows():
    for shape in ((512, 512), LARGE):
        for precision in ("single", "double"):
            cells = (in_filters(shape, model, precision) for model in (PFC, MODEL))
            yield f"{label(shape)}, {precision}", *cells


def thread_speed_up(model, precision):
    solvers = {n: running(LARGE, model, precision=precision, threads=n) for n in (1, 2)}
    one, two = race({n: lambda s=s: s.step(3) for n, s in solvers.items()}, 15).values()
    return one / two


def rank_speed_up(inertia, precision):
    """What each rank runs. Rank 0 takes turns with a serial run, while the other sleeps."""
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    options = {"model": MODEL if int(inertia) else PFC, "precision": precision, "threads": 1}
    shared = running(LARGE, comm=comm, **options)
    alone = running(LARGE, **options) if comm.rank == 0 else None
    works = {"one": lambda: ranks.step_alone(alone, comm, 3), "two": lambda: shared.step(3)}
    one, two = race(works, 15).values()
    if comm.rank == 0:
        print(json.dumps(one / two))


def peak_bytes(model, scheme, precision):
    """The most that a run and its start add to the memory of its process, for each cell."""
    tuning.growing_grains()
    before = memory("VmRSS")
    solver = running(LARGE, model, scheme=scheme, precision=precision)
    return 2**20 * (memory("VmHWM") - before) / solver.phi.size


def scaling_rows():
    models = (PFC, MODEL)
    for precision in ("single", "double"):
        gains = (thread_speed_up(model, precision) for model in models)
        yield f"One thread over two, {precision}", *(f"**{gain:.2f}×**" for gain in gains)
    for precision in ("single", "double"):
        gains = (ranks.launch(2, __file__, inertia, precision) for inertia in "01")
        yield f"One rank over two, {precision}", *(f"**{gain:.2f}×**" for gain in gains)
    of_midpoint = tuning.in_new_processes(peak_bytes, [(m, "midpoint", "double") for m in models])
    yield "Bytes a cell under `midpoint`", *(f"{size:.0f}" for size in of_midpoint)
    for precision in ("single", "double"):
        sizes = tuning.in_new_processes(peak_bytes, [(m, "exponential", precision) for m in models])
        pairs = zip(sizes, of_midpoint, strict=True)
        cells = (f"{size:.0f}, **{size / other:.2f}** of that" for size, other in pairs)
        yield f"Bytes a cell, {precision}", *cells


def report():
    race_heading = ["Growth, 512², to 1e-3", "Exponential", "Implicit", "Median gain", "Worst"]
    return "\n\n".join(
        [
            table(race_heading, race_rows()),
            table(["A step, and that in filters", "PFC", "MPFC"], cost_rows()),
            table(["`exponential` on a large grid", "PFC", "MPFC"], scaling_rows()),
        ]
    )


if __name__ == "__main__":
    rank_speed_up(*sys.argv[1:])
