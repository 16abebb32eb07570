"""What a load adds to a step, and `relax` against time stepping."""

import functools
from dataclasses import replace

import numpy as np
from common import MODEL, duration, label, race, seconds, table

import mpfc

WIDTH, TOL = 0.785, 1e-6
SQUARE = mpfc.Model(0.3, 0.9, interaction="square")
LOADS = ["`fixed`", "`free`", "`Grips`"]


def load_row(shape, model, laplacian):
    """A polycrystal that is still coarsening. Each contender has been under way for 40 steps."""
    cells = 256 if len(shape) == 2 else 64
    small = mpfc.Grid([cells] * len(shape), cells * WIDTH)
    options = {"scheme": "midpoint", "laplacian": laplacian}
    phi = mpfc.initial.voronoi(small, -0.285, model=model, centres=6, laplacian=laplacian)
    solver = mpfc.Solver(small, model, phi, 1, tol=1e-4, **options)
    mpfc.Simulation(solver, 200, load=mpfc.Stretch("x", 0, "free"), progress=False).run()
    grid = mpfc.Grid(shape, np.multiply(solver.grid.size, shape[0] // cells))
    phi = np.tile(solver.phi, [shape[0] // small.shape[0]] * len(shape))

    def steps(solver, load):
        return [solver.step_towards(1e9, load) for _ in range(4)]

    shear = mpfc.Grips("y", 15, (1e-3, 0, 0)[: len(shape)])
    loads = [None, mpfc.Stretch("x", 1e-5), mpfc.Stretch("x", 1e-5, "free"), shear]
    works = {
        load: functools.partial(steps, mpfc.Solver(grid, model, phi, 1, **options), load)
        for load in loads
    }
    race(works, 10)
    plain, *others = race(works, 21).values()
    name = f"{label(shape)}, {laplacian}{', `square`' * (model is SQUARE)}"
    return name, duration(plain / 4), *(f"**{time / plain:.2f}×**" for time in others)


def residual(solver):
    mu = solver.mu
    return abs(mu - mu.mean()).max()


def stepping_time(solver, limit):
    """To the residual TOL, without the time of the checks; or `limit`, if that runs out."""
    spent = 0
    while residual(solver) > TOL and spent < limit:
        spent += seconds(lambda: solver.step(20))
    return min(spent, limit), solver


def relax_row(name, grid, phi):
    mpfc.relax(grid, MODEL, phi, tol=TOL)
    (own,) = race({"relax": lambda: mpfc.relax(grid, MODEL, phi, tol=TOL)}, 3).values()
    best = mpfc.Solver(grid, MODEL, mpfc.relax(grid, MODEL, phi, tol=TOL).phi, 1).energies().free
    cells = []
    for models in ([MODEL], [replace(MODEL, beta=beta) for beta in (0.2, 0.05)]):
        least, winner = np.inf, None
        for model in models:
            for scheme, dt in (
                ("midpoint", mpfc.Adaptive(1e-2)),
                ("midpoint", 5),
                ("second-order", 5),
                ("first-order", 100),
            ):
                solver = mpfc.Solver(grid, model, phi, dt, scheme=scheme)
                spent, solver = stepping_time(solver, min(least, 100 * own))
                if spent < least:
                    least, winner = spent, solver
        reached = residual(winner) <= TOL
        assert not reached or abs(winner.energies().free / best - 1) < 1e-5
        cells.append(f"{duration(least)}, **{least / own:.0f}×**" if reached else "over **100×**")
    return name, duration(own), *cells


def report():
    kinds = ("finite-difference", "spectral")
    works = [
        (shape, MODEL, kind) for shape in ((1024, 1024), (256, 256), (128,) * 3) for kind in kinds
    ]
    loads = [load_row(*work) for work in (*works, ((1024, 1024), SQUARE, "spectral"))]
    fitted, wide = mpfc.initial.fitted_grid((32, 18)), mpfc.Grid((384, 256), (300, 208))
    samples = [
        ("Two dislocations, 256 × 252", fitted, mpfc.initial.dipole(fitted, 0.27, 0.25)),
        ("An 8° bicrystal, 384 × 256", wide, mpfc.initial.bicrystal(wide, 0.27, 0.25, 8)),
    ]
    heading = ["To a residual of 1e-6", "`relax`", "Stepping, β = 0.9", "Stepping, weakly damped"]
    return "\n\n".join(
        [
            table(["A loaded step over a plain one", "Plain", *LOADS], loads),
            table(heading, (relax_row(*sample) for sample in samples)),
        ]
    )
