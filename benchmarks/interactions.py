"""What an iteration costs with each interaction, and how many an XPFC step takes."""

import time
from itertools import product
from unittest import mock

import numpy as np
from common import duration, label, table

import mpfc
from mpfc._core.equations import Equations
from mpfc._stepping.implicit import transform
from mpfc._stepping.implicit.preconditioner import Preconditioner
from mpfc.interactions import Peaks, Tabulated, xpfc

K = np.linspace(0, 8, 400)
INTERACTIONS = {
    "one-mode": "one-mode",
    "`square`": "square",
    "`Peaks`": Peaks((1, 1.41), 1, 0.15),
    "`Tabulated`": Tabulated(K, (1 - K**2) ** 2),
}


def one_iteration(solver):
    """Of conjugate gradients, from two solves of a step so long that all take those."""
    integrator, found = solver._integrator, []
    space = integrator.space
    problem = integrator.scheme.problem(integrator.system, solver._state, 20)
    v, *work = (space.doubles.take() for _ in range(3))
    with mock.patch.object(Preconditioner, "allows", return_value=True):  # single precision
        for tol in (1, 1e-4):
            v[...], start = 0, time.perf_counter()
            solution = transform.solve(space, Equations(space.mesh, problem, v), work, tol)
            count = len(solution.residuals)
            found.append((time.perf_counter() - start, count))
    return np.divide(*np.diff(found, axis=0)[0])


def share_of_a_step(solver):
    start = time.perf_counter()
    iterations = solver.step().iterations
    return (time.perf_counter() - start) / iterations


def rows(shape, laplacian, rounds=15):
    grid = mpfc.Grid(shape, shape[0] * 0.785)
    phi = mpfc.initial.voronoi(grid, -0.25, 0.25, centres=4)
    models = [mpfc.Model(0.25, interaction=given) for given in INTERACTIONS.values()]
    solvers = [mpfc.Solver(grid, m, phi, 1, scheme="midpoint", laplacian=laplacian) for m in models]
    for solver in solvers:
        solver.step(3)
    for measure in (one_iteration, share_of_a_step):
        turns = np.array([[measure(solver) for solver in solvers] for _ in range(rounds)])
        ratios = (f"**{ratio:.2f}×**" for ratio in np.median(turns / turns[:, :1], axis=0)[1:])
        yield f"{label(shape)}, {laplacian}", duration(np.median(turns[:, 0])), *ratios


def xpfc_rows():
    model = xpfc("fcc", 0, inertia=0)
    grid = mpfc.Grid((120, 120, 30), (12, 12, 3))
    phi = mpfc.initial.seeds(grid, -0.03, model=model, centres=[(6, 6, 1.5)], radius=3)
    for dt in (0.01, 0.04):
        counts = []
        for tol in (1e-4, 1e-8):
            solver = mpfc.Solver(
                grid, model, phi, dt, scheme="midpoint", laplacian="spectral", tol=tol
            )
            solver.advance(0.4)
            counts.append(f"{np.mean([solver.step().iterations for _ in range(10)]):.1f}")
        yield f"`dt={dt}`", *counts


def report():
    kinds = product(((1024, 1024), (96,) * 3), ("spectral", "finite-difference"))
    alike, mixed = zip(*(rows(*kind) for kind in kinds), strict=True)
    return "\n\n".join(
        [
            table(["One iteration", *INTERACTIONS], alike),
            table(["A step over its iterations", *INTERACTIONS], mixed),
            table(["Iterations a step, growing XPFC fcc", "`tol=1e-4`", "`tol=1e-8`"], xpfc_rows()),
        ]
    )
