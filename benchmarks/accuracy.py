"""The time to grow grains to t = 100 with a given error, and error against cost for each scheme."""

import functools

import numpy as np
from common import (
    DOCS,
    MODEL,
    duration,
    fewest_steps,
    race,
    relative_error,
    table,
    three_grains,
)  # fmt: skip
from exponential import Exponential
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

import mpfc
from mpfc._space.machine import default_threads

END, GOAL = 100, 1e-3
GRID = mpfc.Grid((128, 128), 128 * 0.785)
START = three_grains(GRID)


def tiled(copies):
    grid = mpfc.Grid(np.multiply(GRID.shape, copies), np.multiply(GRID.size, copies))
    return grid, np.tile(START, (copies, copies))


def ours(dt, copies=1, **options):
    grid, phi = tiled(copies)
    solver = mpfc.Solver(grid, MODEL, phi, dt, **options)
    solver.advance(END)
    return solver.phi


@functools.cache
def integrator(steps, copies, shift):
    return Exponential(tiled(copies)[0], MODEL, END / steps, shift, default_threads())


def exponential(steps, copies=1, shift=0.0):
    with np.errstate(all="ignore"):
        return integrator(steps, copies, shift).run(tiled(copies)[1], steps)


def fixed(scheme, tol):
    return lambda steps, copies=1: ours(END / steps, copies, scheme=scheme, tol=tol)


def race_rows(truth):
    """Settings are found on one tile. The race, on 4 x 4 of them, checks the error again."""

    shifts = [functools.partial(exponential, shift=shift) for shift in (0, 0.125, 0.25, 0.5)]
    runs = {
        "mpfc `exponential`": (fixed("exponential", None), 50),
        "mpfc `midpoint`, `tol=1e-4`": (fixed("midpoint", 1e-4), 50),
        "NumPy exponential RK2": (
            min(shifts, key=lambda run: relative_error(run(200), truth)),
            200,
        ),
        "mpfc `second-order`, `tol=1e-4`": (fixed("second-order", 1e-4), 400),
    }
    steps = {name: fewest_steps(run, truth, GOAL, guess, 2) for name, (run, guess) in runs.items()}
    fields = {}
    works = {n: lambda n=n: fields.update({n: runs[n][0](steps[n], 4)}) for n in runs}
    times = race(works, 3)
    for name in runs:
        error, ratio = (
            relative_error(fields[name], np.tile(truth, (4, 4))),
            times[name] / min(times.values()),
        )
        assert error <= 1.01 * GOAL
        yield name, steps[name], f"{error:.1e}", duration(times[name]), f"**{ratio:.1f}×**"


def draw(truth):
    figure = Figure((6.5, 4.4), layout="constrained")
    ax = figure.subplots()
    for name, run, settings in (
        ("first-order", fixed("first-order", 1e-6), (25, 100, 400, 1600)),
        ("second-order", fixed("second-order", 1e-6), (25, 100, 400, 1600)),
        ("midpoint", fixed("midpoint", 1e-6), (25, 50, 100, 200, 400)),
        ("midpoint, adaptive", lambda tol: ours(mpfc.Adaptive(tol), scheme="midpoint"),
         (1e-2, 1e-3, 1e-4, 1e-5)),
        ("exponential", fixed("exponential", None), (25, 50, 100, 200, 400)),
        ("exponential, adaptive", lambda tol: ours(mpfc.Adaptive(tol), scheme="exponential"),
         (1e-2, 1e-3, 1e-4, 1e-5)),
    ):  # fmt: skip
        errors = [relative_error(run(setting), truth) for setting in settings]
        times = race({setting: functools.partial(run, setting) for setting in settings}, 5)
        ax.loglog(list(times.values()), errors, "o-", label=name)
    ax.set(xlabel="seconds", ylabel="relative error at t = 100")
    ax.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
    ax.tick_params("x", which="minor", labelbottom=False)
    figure.legend(loc="outside lower center", ncols=3)
    figure.savefig(DOCS / "images" / "schemes.png", dpi=100)


def report():
    truth = (4 * exponential(2000, shift=0.25) - exponential(1000, shift=0.25)) / 3
    draw(truth)
    heading = ["MPFC, 512²", "Steps", "Error", "Time", "Over the fastest"]
    return table(heading, race_rows(truth))
