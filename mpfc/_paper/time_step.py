"""Section 4.4, Figures 3 to 6: large steps keep the pattern, but reach it late."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import mpfc
from mpfc._paper.results import Result, claim

MODEL = mpfc.Model(epsilon=0.025, beta=0.9)
PAPER = {"second-order": 5520, "first-order": 122_640}  # when s = 20 matches t = 2500
Snapshots = list[tuple[float, Any]]


def start(grid: mpfc.Grid, dt: float, scheme: str = "second-order") -> mpfc.Solver:
    phi = mpfc.initial.noise(grid, mean=0.07, amplitude=0.07, seed=0)
    return mpfc.Solver(grid, MODEL, phi, dt, scheme=scheme)


def matched(solver: mpfc.Solver, dt: float, energies: list[float]) -> Snapshots:
    """The time and field at which the pseudo energy first falls to each of the energies."""
    snapshots = []
    for energy in energies:
        while solver.energies().pseudo > energy and solver.time < 1e6:
            solver.step(max(1, round(1 / dt)))
        snapshots.append((solver.time, solver.phi))
    return snapshots


def run(out: Path, quick: bool) -> Iterator[Result]:
    grid = mpfc.Grid((48, 48), 48) if quick else mpfc.Grid((128, 128), 128)
    steps = (0.2 if quick else 0.01, 1, 10, 20)
    times = (350, 500, 600, 700) if quick else (350, 500, 1500, 2500)

    baseline, history, exact = start(grid, steps[0]), {}, []
    for time in range(times[-1] + 1):
        baseline.advance(time)
        history[time] = baseline.energies().pseudo
        exact += [(float(time), baseline.phi)] * (time in times)
    draw_energy(history, grid, out / "figure-4.png")

    late = {}
    for scheme, number in (("second-order", 3), ("first-order", 5)):
        rows = {steps[0]: exact} if scheme == "second-order" else {}
        for dt in steps[len(rows) :]:
            rows[dt] = matched(start(grid, dt, scheme), dt, [history[time] for time in times])
            reached = ", ".join(f"{time:.0f}" for time, _ in rows[dt])
            yield Result(f"{scheme}, s = {dt:g}: matches t = {times}", reached)
        draw_fields(grid, rows, out / f"figure-{number}.png")
        late[scheme] = rows[20][-1][0]
        if not quick:  # the random start differs from the paper's, and moves these by half
            close = 0.5 < late[scheme] / PAPER[scheme] < 2
            yield claim(
                f"{scheme}, s = 20", round(late[scheme]), f"paper: {PAPER[scheme]}, ×/÷ 2", close
            )
    lag = late["first-order"] / late["second-order"]
    yield claim("first-order's time over second-order's", lag, "paper: 22; over 5", lag > 5)

    scaled = {}
    for dt in (0.1, 0.25, 0.5, 1, 2, 5, 10, 25, 50)[3 * quick :]:
        solver = start(grid, dt)
        solver.advance(350)
        scaled[dt] = float(np.linalg.norm(solver.phi - exact[0][1]) / np.linalg.norm(exact[0][1]))
        yield Result(f"D({dt:g})", f"{scaled[dt]:.3g}")
    order = float(np.log2(scaled[2] / scaled[1]))
    yield claim("order of D(s) between s = 1 and 2", order, "2 ± 0.3", abs(order - 2) < 0.3)
    figure = Figure((6, 4.2), layout="constrained")
    figure.subplots(subplot_kw={"xlabel": "s", "ylabel": "D(s) at t = 350"}).loglog(
        list(scaled), list(scaled.values()), "o-"
    )
    figure.savefig(out / "figure-6.png")


def draw_energy(history: dict[int, float], grid: mpfc.Grid, path: Path) -> None:
    figure, area = Figure((6, 4.2), layout="constrained"), np.prod(grid.size)
    ax = figure.subplots(subplot_kw={"xlabel": "time", "ylabel": "pseudo energy per area"})
    ax.plot(list(history)[20:], np.array(list(history.values()))[20:] / area)
    ax.ticklabel_format(axis="y", useOffset=False)
    figure.savefig(path)


def draw_fields(grid: mpfc.Grid, rows: dict[float, Snapshots], path: Path) -> None:
    """A row for each step size. The fields of a column have the same energy."""
    figure = Figure((8, 8.6), layout="constrained")
    for axes, (dt, snapshots) in zip(figure.subplots(4, 4), rows.items(), strict=True):
        for ax, (time, phi) in zip(axes, snapshots, strict=True):
            ax.imshow(phi.T, origin="lower", vmin=-0.2, vmax=0.22)
            ax.set(title=f"s = {dt:g}, t = {time:.0f}", xticks=[], yticks=[])
    figure.supxlabel(f"φ from −0.2 (dark) to 0.22, in a box of side {grid.size[0]:g}")
    figure.savefig(path)
