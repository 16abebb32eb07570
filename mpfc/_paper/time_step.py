"""Section 4.4, Figures 3 to 6: large steps keep the pattern, but reach it late.

The paper calls the time step s. Runs with large steps are compared with a baseline that has small
ones: first at equal energies, and then at equal times.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import mpfc
from mpfc._paper.results import Result, claim

MODEL = mpfc.Model(epsilon=0.025, beta=0.9)
# In the paper, a run with s = 20 reaches at these times the energy of the baseline at t = 2500.
PAPER = {"second-order": 5520, "first-order": 122_640}
Snapshots = list[tuple[float, Any]]  # a list of (time, φ)


def start(grid: mpfc.Grid, dt: float, scheme: str = "second-order") -> mpfc.Solver:
    """Return a solver that starts from the noisy liquid which all the runs share."""
    phi = mpfc.initial.noise(grid, mean=0.07, amplitude=0.07, seed=0)
    return mpfc.Solver(grid, MODEL, phi, dt, scheme=scheme)


def matched(solver: mpfc.Solver, dt: float, energies: list[float]) -> Snapshots:
    """Return the time and field at which the pseudo energy first falls to each of `energies`."""
    snapshots = []
    for energy in energies:
        while solver.energies().pseudo > energy and solver.time < 1e6:
            solver.step(max(1, round(1 / dt)))
        snapshots.append((solver.time, solver.phi))
    return snapshots


def run(out: Path, quick: bool) -> Iterator[Result]:
    """Run the baseline, yield how runs with larger steps compare, and draw Figures 3 to 6."""
    grid = mpfc.Grid((48, 48), 48) if quick else mpfc.Grid((128, 128), 128)
    small_dt = 0.2 if quick else 0.01
    times = (350, 500, 600, 700) if quick else (350, 500, 1500, 2500)

    solver = start(grid, small_dt)
    history = {}
    baseline = []
    for time in range(times[-1] + 1):
        solver.advance(time)
        history[time] = solver.energies().pseudo
        if time in times:
            baseline.append((float(time), solver.phi))
    draw_energy(history, grid, out / "figure-4.png")

    # Find when each scheme, with each step, reaches the energies that the baseline has at `times`.
    energies = [history[time] for time in times]
    last_time = {}
    for scheme, figure_name in (("second-order", "figure-3.png"), ("first-order", "figure-5.png")):
        rows = {}
        for dt in (small_dt, 1, 10, 20):
            if scheme == "second-order" and dt == small_dt:
                rows[dt] = baseline
                continue
            rows[dt] = matched(start(grid, dt, scheme), dt, energies)
            reached = ", ".join(f"{time:.0f}" for time, _ in rows[dt])
            yield Result(f"{scheme}, s = {dt:g}: matches t = {times}", reached)
        draw_fields(grid, rows, out / figure_name)
        last_time[scheme], _ = rows[20][-1]
        if not quick:
            # Our random start differs from the paper's, and that can move these times by half.
            is_close = 0.5 < last_time[scheme] / PAPER[scheme] < 2
            expected = f"paper: {PAPER[scheme]}, ×/÷ 2"
            yield claim(f"{scheme}, s = 20", round(last_time[scheme]), expected, is_close)
    lag = last_time["first-order"] / last_time["second-order"]
    yield claim("first-order's time over second-order's", lag, "paper: 22; over 5", lag > 5)

    _, phi_at_350 = baseline[0]
    yield from scaled_differences(grid, phi_at_350, out / "figure-6.png", quick)


def scaled_differences(grid: mpfc.Grid, baseline: Any, path: Path, quick: bool) -> Iterator[Result]:
    """Yield and draw the paper's D(s), the relative difference from the `baseline` at t = 350."""
    steps = [1.0, 2, 5, 10, 25, 50]
    if not quick:
        steps = [0.1, 0.25, 0.5, *steps]
    differences = {}
    for dt in steps:
        solver = start(grid, dt)
        solver.advance(350)
        differences[dt] = float(np.linalg.norm(solver.phi - baseline) / np.linalg.norm(baseline))
        yield Result(f"D({dt:g})", f"{differences[dt]:.3g}")
    order = float(np.log2(differences[2] / differences[1]))
    yield claim("order of D(s) between s = 1 and 2", order, "2 ± 0.3", abs(order - 2) < 0.3)

    figure = Figure((6, 4.2), layout="constrained")
    ax = figure.subplots(subplot_kw={"xlabel": "s", "ylabel": "D(s) at t = 350"})
    ax.loglog(steps, list(differences.values()), "o-")
    figure.savefig(path)


def draw_energy(history: dict[int, float], grid: mpfc.Grid, path: Path) -> None:
    """Draw the pseudo energy from t = 20 on, which leaves out the decay of the first noise."""
    area = np.prod(grid.size)
    figure = Figure((6, 4.2), layout="constrained")
    ax = figure.subplots(subplot_kw={"xlabel": "time", "ylabel": "pseudo energy per area"})
    ax.plot(list(history)[20:], np.array(list(history.values()))[20:] / area)
    ax.ticklabel_format(axis="y", useOffset=False)
    figure.savefig(path)


def draw_fields(grid: mpfc.Grid, rows: dict[float, Snapshots], path: Path) -> None:
    """Draw a row of fields for each step size. The fields of a column have the same energy."""
    figure = Figure((8, 8.6), layout="constrained")
    for axes, (dt, snapshots) in zip(figure.subplots(4, 4), rows.items(), strict=True):
        for ax, (time, phi) in zip(axes, snapshots, strict=True):
            ax.imshow(phi.T, origin="lower", vmin=-0.2, vmax=0.22)
            ax.set(title=f"s = {dt:g}, t = {time:.0f}", xticks=[], yticks=[])
    figure.supxlabel(f"φ from −0.2 (dark) to 0.22, in a box of side {grid.size[0]:g}")
    figure.savefig(path)
