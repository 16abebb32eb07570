"""Long coarsening: the fastest adaptive run against the fastest fixed step, at the same error."""

import functools

import numpy as np
from common import duration, race, relative_error, table
from spectral import MODEL, WIDTH, frozen

import mpfc

END, GOAL = 4000, 5e-3
GRID = mpfc.Grid((128, 128), 128 * WIDTH)


def run(phi, dt, **options):
    solver = mpfc.Solver(GRID, MODEL, phi, dt, scheme="midpoint", laplacian="spectral", **options)
    solver.advance(END)
    return solver


def row(seed):
    start = functools.partial(run, frozen(seed))
    truth = start(0.25, tol=1e-9).phi

    def first_good(settings):
        """The first of some ever finer runs that is accurate enough, if any."""
        for work in settings:
            if relative_error((solver := work()).phi, truth) <= GOAL:
                return {(solver.dt, solver.steps, work): work}
        return {}

    tols = 10 ** np.arange(-1, -5.1, -0.25)
    runs = first_good(functools.partial(start, mpfc.Adaptive(tol)) for tol in tols)
    for tol in (3e-3, 1e-3, 1e-4):
        runs |= first_good(
            functools.partial(start, dt, tol=tol) for dt in 16 * 0.9 ** np.arange(26)
        )
    ((adaptive, steps, _), time), *others = race(runs, 5).items()
    (dt, count, _), fixed = min(others, key=lambda pair: pair[1])
    return (
        seed,
        f"`tol={adaptive.tol:.1e}`: {steps} steps, {duration(time)}".replace("e-0", "e-"),
        f"`dt={dt:.2g}`: {count:,} steps, {duration(fixed)}",
        f"**{fixed / time:.1f}×**",
    )


def report():
    return table(["Seed", "`Adaptive`", "The best fixed step", "Over adaptive"], map(row, range(5)))
