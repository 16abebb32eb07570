"""What output adds to the polycrystal case, whether memory stays flat, and a sweep's overhead."""

import math
import tempfile
import time
from pathlib import Path

from common import memory, seconds

import mpfc
from mpfc._case.sweep import members
from mpfc._case.sweep.outcome import Outcome
from mpfc._case.sweep.table import Table


def share_of_output(folder, steps):
    """Time the solver's steps inside a real run. All the rest is output and its bookkeeping."""
    settings = {"time.end": steps + 1, "output.every": {"steps": 100}, "output.energies.steps": 10}
    simulation = mpfc.load_case("polycrystal", folder, overrides=settings, progress=False)
    solver, stepping, marks = simulation.solver, {}, {}
    step_towards = solver.step_towards

    def timed_step(*arguments):
        marks[solver.steps] = time.perf_counter()
        step_towards(*arguments)
        stepping[solver.steps] = time.perf_counter() - marks[solver.steps - 1]

    solver.step_towards = timed_step
    start = time.perf_counter()
    simulation.run()
    once = time.perf_counter() - start - (marks[steps] - marks[0]) - stepping[steps + 1]
    solving = sum(stepping[step] for step in range(1, steps + 1))
    writing = marks[steps] - marks[0] - solving
    return (
        f"Over the first {steps} steps of `polycrystal`, a frame every 100 steps and energies "
        f"every 10 add **{writing / solving:.1%}** ({writing:.1f} s to {solving:.1f} s). "
        f"The first and last states add {once:.1f} s once."
    )


def memory_over_a_long_run(folder):
    settings = {"grid.shape": [64, 64], "grid.size": 50, "time.end": 10_000, "output.every": 10}
    settings |= {"initial.centres": [[25, 25]], "initial.orientations": [0]}
    simulation = mpfc.load_case("grains", folder, overrides=settings, progress=False)

    sizes = []

    simulation.add(lambda solver: sizes.append(memory("VmRSS")), every=2000)
    simulation.run()
    listed = ", ".join(f"{size:.1f}" for size in sizes[1:])
    return f"Memory at every 200th of 1,000 frames on 64² cells: {listed} MiB."


def bookkeeping_of_a_sweep(folder):
    """Time what a sweep of 1,000 members spends on its records and its table."""
    found = members.of([f"initial.seed={','.join(map(str, range(1000)))}"], [])
    results = {f"result_{n}": math.pi * n for n in range(14)}
    table = Table(folder, found)
    table.begin("")

    def record_all():
        for member in found:
            table.record(member, Outcome("running"))
            table.record(member, Outcome("finished", results=results))

    each = seconds(record_all) / len(found)
    afresh = seconds(Table(folder, found).write)
    return (
        f"In a sweep of 1,000 members, recording a member's start and end takes "
        f"**{1e3 * each:.1f} ms**. A task of a job array writes the whole table in "
        f"{1e3 * afresh:.0f} ms."
    )


def report():
    with tempfile.TemporaryDirectory(dir=".") as scratch:
        flat = memory_over_a_long_run(Path(scratch, "long"))
        share = share_of_output(Path(scratch, "polycrystal"), 200)
        return "\n\n".join([share, flat, bookkeeping_of_a_sweep(Path(scratch, "sweep"))])
