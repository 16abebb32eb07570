"""From noise to late coarsening: adaptive steps against the best fixed step that is as accurate."""

import functools

import numpy as np
from common import MODEL, duration, seconds, table

import mpfc

GRID = mpfc.Grid((128, 128), 128 * 0.785)
TIMES = np.geomspace(40, 20_000, 30).round()


@functools.cache
def start():
    """The noise once its ringing has died. Before that, only the first step's size matters."""
    phi = mpfc.initial.noise(GRID, 0.25, 0.1)
    solver = mpfc.Solver(GRID, MODEL, phi, mpfc.Adaptive(1e-5), scheme="midpoint")
    solver.advance(20)
    return solver.phi, solver.psi


def curve(dt, times=TIMES, tol=1e-5):
    (phi, psi), energies = start(), []
    solver = mpfc.Solver(GRID, MODEL, phi, dt, psi=psi, scheme="midpoint", tol=tol)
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

    lines, ladder = [], (round(8 * 0.9**rung, 2) for rung in range(45))
    for tol in ("1e-3", "1e-4"):
        adaptive = row(f"`Adaptive(tol={tol})`", mpfc.Adaptive(float(tol)))
        # Only the early errors decide the fixed step, which can but favour it.
        dt = next(dt for dt in ladder if error(curve(dt, TIMES[:9])[0]) <= adaptive[2])
        for name, steps, gap, time in (adaptive, row(f"`dt={dt}`", dt)):
            ratio = f"**{time / adaptive[3]:.1f}×**"
            lines.append((name, f"{steps:,}", f"{gap:.1e}", duration(time), ratio))
    heading = ["`midpoint`, `tol=1e-5`", "Steps", "Error of the energy", "Time", "Over adaptive"]
    return table(heading, lines)
