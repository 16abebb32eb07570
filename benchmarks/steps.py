"""The time and memory of a second-order step on a field full of grains."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
from baseline import Baseline
from common import MODEL, duration, full_of_grains, label, race, table, tile_for

import mpfc
from mpfc._space import ONE
from mpfc._space.machine import default_threads
from mpfc._stepping.implicit.preconditioner import Preconditioner

TOL, THREADS, LARGE = 1e-8, default_threads(), (2048, 2048)


def against_baseline(title, solvers, rounds):
    first = solvers["auto"]
    arrays = first.phi, first.psi, first._state.past.increments[0]
    baseline = Baseline(first.grid.spacing[0], MODEL.epsilon, MODEL.beta, *arrays, 1, TOL, THREADS)
    batch = 10 if first.phi.size < 10**5 else 1
    steppers = {"baseline": baseline} | solvers
    works = {n: lambda s=s: [s.step() for _ in range(batch)] for n, s in steppers.items()}
    race(works, 2)  # the first steps allocate
    times = race(works, rounds)
    for solver in solvers.values():
        assert np.abs(solver.phi - baseline.phi).max() < 30 * TOL * rounds * batch
    base = times.pop("baseline")
    cells = (f"{duration(time / batch)}, **{base / time:.1f}×**" for time in times.values())
    return title, duration(base / batch), *cells


def step_rows():
    methods = ("auto", "multigrid")
    for shape in (LARGE, (1000, 1000), (256, 256), (128,) * 3):
        solvers = {method: full_of_grains(shape, method=method, tol=TOL) for method in methods}
        yield against_baseline(label(shape), solvers, 10)
    old = full_of_grains(LARGE)
    fresh = {m: mpfc.Solver(old.grid, MODEL, old.phi, 1, psi=old.psi, method=m) for m in methods}
    del old
    for solver in fresh.values():
        solver.step()
    yield against_baseline("2048², just after a start", fresh, 5)


def cycle_against_streaming():
    """The stream reads the seven arrays that a cycle reads, and writes the four that it writes."""
    solver = full_of_grains(LARGE, method="multigrid")
    solver.step()
    scheme = solver._integrator.scheme
    hierarchy = scheme.solver._cycles._hierarchy
    problem = scheme.problem(solver._integrator.system, solver._state, 1)
    inverse = Preconditioner(hierarchy._coarse_space, problem, (0.75, 2)).filter([ONE], np.float32)
    shares = np.ones((THREADS, 7, solver.phi.size // THREADS), np.float32)

    def stream(arrays):
        arrays[:3] *= arrays[3:6]
        arrays[6] *= arrays.dtype.type(1)

    with ThreadPoolExecutor(THREADS) as pool:
        times = race(
            {
                "cycle": lambda: hierarchy._cycle(lambda: hierarchy._solve_coarsest(inverse)),
                "stream": lambda: list(pool.map(stream, shares)),
                "alone": lambda: list(map(stream, shares)),
            },
            15,
        )
    return times.values()


def pair(first, second, rounds):
    works = {"first": first.step, "second": second.step}
    race(works, 2)
    return race(works, rounds).values()


def scaling_rows():
    cycle, stream, alone = cycle_against_streaming()
    yield (
        "One V-cycle over one streaming pass, 2048²",
        f"{duration(cycle)} / {duration(stream)} = **{cycle / stream:.1f}×**",
    )
    one, two = pair(*(full_of_grains(LARGE, threads=threads) for threads in (1, 2)), 25)
    yield (
        "One thread over two, 2048²",
        f"{duration(one)} / {duration(two)} = **{one / two:.2f}×**",
    )
    yield (
        "The same for the streaming pass",
        f"{duration(alone)} / {duration(stream)} = {alone / stream:.2f}×",
    )
    large, small = pair(full_of_grains((4096, 4096)), full_of_grains((1024, 1024)), 8)
    large, small = 1e9 * large / 4096**2, 1e9 * small / 1024**2
    yield (
        "Time a cell, 4096² over 1024²",
        f"{large:.1f} ns / {small:.1f} ns = **{large / small:.2f}×**",
    )


def peak_bytes(shape, state, method):
    solver = full_of_grains(shape, state, method=method)
    for _ in range(5):
        solver.step()
        solver.energies()
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / solver.phi.size


def memory_rows():
    for shape in (LARGE, (128,) * 3):
        peaks = []
        for method in ("multigrid", "transform"):
            with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as fresh:
                peaks.append(
                    f"{fresh.submit(peak_bytes, shape, tile_for(shape), method).result():.0f}"
                )
        yield label(shape), *peaks


def report():
    return "\n\n".join(
        [
            table(["Grid", "NumPy baseline", "`auto`", "`multigrid`"], step_rows()),
            table(["Scaling", "Measured"], scaling_rows()),
            table(
                ["Peak bytes a cell, Python included", "`multigrid`", "`transform`"], memory_rows()
            ),
        ]
    )
