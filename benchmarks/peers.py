"""PFC grain growth to t = 100 with a relative error of 1e-3, against ComFiT and py-pde.

Settings are found on one tile of 128 x 126 cells. The races are on 4 x 4 tiles.
"""

import functools

import comfit
import numpy as np
import pde
from common import duration, fewest_steps, race, relative_error, seconds, table, three_grains
from scipy import fft

import mpfc
from mpfc._space.machine import default_threads

END, GOAL = 100, 1e-3
MODEL = mpfc.Model(0.25, inertia=0)


def start(copies):
    grids = [mpfc.initial.fitted_grid((16 * n, 9 * n), laplacian="spectral") for n in (1, copies)]
    return grids[1], np.tile(three_grains(grids[0]), (copies, copies))


def ours(laplacian, steps, copies=1):
    grid, phi = start(copies)
    solver = mpfc.Solver(grid, MODEL, phi, END / steps, scheme="exponential", laplacian=laplacian)
    solver.advance(END)
    return solver.phi


def by_comfit(method, steps, copies=1):
    system = comfit.PhaseFieldCrystal2DTriangular(
        16 * copies, 9 * copies, micro_resolution=[8, 14], r=-MODEL.epsilon, psi0=-0.285,
        dt=END / steps, for_properties_calculation=True,
    )  # fmt: skip
    system.psi = start(copies)[1]
    system.psi_f = system.fft(system.psi)
    with fft.set_workers(default_threads()), np.errstate(all="ignore"):
        system.evolve_PFC(steps, method, suppress_output=True)
    return system.psi


def by_pypde(copies):
    """Its implicit solvers iterate to a fixed point, so stability limits them all.

    Of the explicit ones, Euler's goes furthest for each evaluation. It runs at its limit.
    """
    grid, phi = start(copies)
    top = sum(4 / h**2 for h in grid.spacing)
    dt = END / np.ceil(END * top * ((top - 1) ** 2 + 1) / 1.98)
    box = pde.CartesianGrid([(0, length) for length in grid.size], grid.shape, periodic=True)
    equation = pde.PDE({"f": f"laplace(f**3 + {1 - MODEL.epsilon}*f + laplace(2*f + laplace(f)))"})
    field = pde.ScalarField(box, phi)
    stepper = pde.EulerSolver(equation, backend="numba", adaptive=False).make_stepper(field, dt)
    stepper(field.copy(), 0, dt)  # compiles

    def run(end):
        state = field.copy()
        stepper(state, 0, end)
        return state.data

    return run, round(END / dt)


def report():
    truth = ours("spectral", 1000)
    gap = relative_error(by_comfit("ETD4RK", 500), truth)
    assert gap < GOAL / 30
    theirs = {
        method: fewest_steps(functools.partial(by_comfit, method), truth, GOAL, guess, order)
        for method, guess, order in (("ETD2RK", 300, 2), ("ETD4RK", 100, 3))
    }
    best = min(theirs, key=lambda method: seconds(lambda: by_comfit(method, theirs[method])))
    steps, fields = fewest_steps(functools.partial(ours, "spectral"), truth, GOAL, 50, 2), {}
    times = race(
        {
            "ours": lambda: fields.update(ours=ours("spectral", steps, 4)),
            "theirs": lambda: fields.update(theirs=by_comfit(best, theirs[best], 4)),
        },
        2,
    )
    assert all(relative_error(phi, np.tile(truth, (4, 4))) < 1.01 * GOAL for phi in fields.values())
    rows = [("Spectral", steps, times["ours"], f"ComFiT {best}", theirs[best], times["theirs"])]

    truth = ours("finite-difference", 1000)
    assert relative_error(by_pypde(1)[0](END), truth) < GOAL
    steps, (run, count) = (
        fewest_steps(functools.partial(ours, "finite-difference"), truth, GOAL, 50, 2),
        by_pypde(4),
    )
    times = race({"ours": lambda: ours("finite-difference", steps, 4), "theirs": lambda: run(1)}, 3)
    rows += [
        ("Finite differences", steps, times["ours"], "py-pde Euler", count, END * times["theirs"])
    ]

    lines = [
        (
            kind,
            f"{n} steps, {duration(own)}",
            f"{peer}: {m:,} steps, {duration(other)}",
            f"**{other / own:.1f}×**",
        )
        for kind, n, own, peer, m, other in rows
    ]
    return (
        table(
            ["PFC, 512 × 504", "mpfc `exponential`", "Peer", "Over ours"],
            lines,
        )
        + f"\n\nAt small steps, mpfc's spectral field and ComFiT's differ by a relative {gap:.0e}."
    )
