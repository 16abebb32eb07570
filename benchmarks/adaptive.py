"""From noise to late coarsening: adaptive steps against the best fixed step that is as accurate."""

import numpy as np
from common import MODEL, duration, fewest_steps, seconds, table

import mpfc

GRID = mpfc.Grid((128, 128), 128 * 0.785)
TIMES = np.geomspace(40, 20_000, 30).round()


def curve(dt, times=TIMES, tol=1e-5):
    phi = mpfc.initial.noise(GRID, 0.25, 0.1)
    solver, energies = mpfc.Solver(GRID, MODEL, phi, dt, scheme="midpoint", tol=tol), []
    for time in times:
        solver.advance(time)
        energies.append(solver.energies().pseudo)
    return np.array(energies), solver.steps


def report():
    truth, _ = curve(mpfc.Adaptive(1e-6), tol=1e-8)

    def error(energies):
        return np.abs(energies - truth[: len(energies)]).max() / np.ptp(truth)

    def row(name, dt):
        results = []
        time = seconds(lambda: results.extend(curve(dt)))
        return name, results[1], error(results[0]), time

    rows = [row("`Adaptive(tol=1e-4)`", mpfc.Adaptive(1e-4))]
    # Only the early errors decide the fixed step, which can but favour it.
    early = fewest_steps(lambda n: error(curve(200 / n, TIMES[:9])[0]), rows[0][2], 200, 2)
    rows.append(row(f"`dt={200 / early:.2f}`", 200 / early))
    lines = [
        (n, f"{steps:,}", f"{e:.1e}", duration(t), f"**{t / rows[0][3]:.1f}×**")
        for n, steps, e, t in rows
    ]
    return table(
        ["`midpoint`, `tol=1e-5`", "Steps", "Error of the energy", "Time", "Over adaptive"], lines
    )
