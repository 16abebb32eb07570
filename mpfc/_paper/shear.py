"""Section 4.6, Figures 10 and 11: a sheared slab rings if damping is low, and creeps if high."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import mpfc
from mpfc._paper.results import Result, claim

H = 4 * np.pi / (16 * np.sqrt(3))  # 16 cells to an atom spacing
EPSILON, SOLID, LIQUID = 0.6, 0.395, 0.57
ROWS = 200 * H + 2 * np.pi * (np.arange(20) - 9.5)  # the height of each row of atoms
SHIFT = 4.0  # of the bottom row, to the left, in per cent of 2π
LINE = np.linspace(SHIFT, 0, 20)  # the equilibrium
TIMES = (10, 14, 18)
CASES = {"β = 0.2": (0.2, 1), "β = 9": (9, 1), "PFC, β = 0.2": (0.2, 0), "PFC, β = 9": (9, 0)}


def crystal(x: Any, y: Any) -> Any:
    amplitude = 4 / 5 * SOLID + 4 / 15 * np.sqrt(15 * EPSILON - 36 * SOLID**2)
    y = y - ROWS[0]
    return SOLID + amplitude * (np.cos(np.sqrt(3) / 2 * x) * np.cos(y / 2) - np.cos(y) / 2)


def pinned(grid: mpfc.Grid, shift: float) -> mpfc.Model:
    """Strips of thickness π hold the outer rows, the bottom one moved by `shift`."""
    x, y = grid.coordinates()
    bottom, top = (np.abs(y - height) < np.pi / 2 for height in ROWS[[0, -1]])
    target = crystal(x + bottom * shift / 100 * 2 * np.pi, y)
    return mpfc.Model(EPSILON, mobility=15**2, pinning=mpfc.Pinning(2 * (bottom | top), target))


def annealed(grid: mpfc.Grid) -> Any:
    x, y = grid.coordinates()
    phi = np.where(np.abs(y - ROWS.mean()) < 20 * np.pi, crystal(x, y), LIQUID)
    solver = mpfc.Solver(grid, pinned(grid, 0), phi, dt=1, scheme="first-order")
    solver.step(1500)
    return solver.phi


def profiles(grid: mpfc.Grid, phi: Any, beta: float, inertia: float) -> Iterator[Any]:
    """At each time, each row's mean move to the left, in per cent of 2π."""
    reference = mpfc.analysis.find_atoms(grid, phi)
    model = replace(pinned(grid, SHIFT), beta=beta, inertia=inertia)
    solver = mpfc.Solver(grid, model, phi, dt=0.025 * H**2)
    for time in TIMES:
        solver.advance(time)
        atoms = mpfc.analysis.find_atoms(grid, solver.phi)
        moves = -100 / (2 * np.pi) * atoms.displacements(reference)[:, 0]
        yield np.array([moves[np.abs(atoms.positions[:, 1] - y) < np.pi].mean() for y in ROWS])


def run(out: Path, quick: bool) -> Iterator[Result]:
    # The slab repeats along x, so one atom's width holds the same physics as the paper's 32.
    columns = 16 if quick else 512
    grid = mpfc.Grid((columns, 400), (columns * H, 400 * H))
    phi = annealed(grid)
    figure = Figure((7, 5), layout="constrained")
    mpfc.plot.field(grid, phi, figure.subplots())
    figure.savefig(out / "figure-10.png")

    figure = Figure((12, 4.2), layout="constrained")
    axes = figure.subplots(1, len(TIMES), sharey=True)
    for (name, case), style in zip(CASES.items(), ("^-C0", "s-C1", ":C0", ":k"), strict=True):
        found = np.array(list(profiles(grid, phi, *case)))
        for ax, time, moves in zip(axes, TIMES, found, strict=True):
            ax.plot(moves, style, markersize=4, label=name)
            listed = " ".join(f"{move:5.2f}" for move in moves[[0, 5, 10, 15, 19]])
            yield Result(f"{name}, t = {time}: rows 0, 5, 10, 15, 19", listed)
        excess = found[:, 10] - LINE[10]
        if name == "β = 0.2":
            rings = excess[0] > 0.5 and excess[-1] < 0
            yield claim(f"{name}: row 10 past the line", excess[0], "paper: overshoots", rings)
        else:
            creeps = excess.max() < 0.1 and found[0, 5] < found[-1, 5] + 0.01
            yield claim(f"{name}: row 10 past the line", excess.max(), "paper: creeps up", creeps)
    for ax, time in zip(axes, TIMES, strict=True):
        ax.plot(LINE, color="0.6", linewidth=1, zorder=0, label="equilibrium")
        ax.set(title=f"t = {time}", xlabel="row of atoms", xticks=range(0, 20, 3))
    axes[0].set_ylabel("displacement over 2π, in per cent")
    axes[-1].legend()
    figure.savefig(out / "figure-11.png")
