"""Section 4.6, Figures 10 and 11: a sheared slab rings if damping is low, and creeps if high."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import mpfc
from mpfc._paper.results import Result, claim

H = 4 * np.pi / (16 * np.sqrt(3))  # the grid spacing, for 16 cells to an atom spacing
EPSILON = 0.6
SOLID = 0.395  # the mean density of the slab
LIQUID = 0.57  # the density around the slab
ROWS = 200 * H + 2 * np.pi * (np.arange(20) - 9.5)  # the height of each row of atoms
# Displacements are to the left, and in per cent of 2π.
SHIFT = 4.0  # the displacement of the bottom row
EQUILIBRIUM = np.linspace(SHIFT, 0, 20)  # the displacement of each row, once the slab is at rest
TIMES = (10, 14, 18)
# Each case has a damping β, an inertia, and the style of its line in Figure 11.
CASES = {
    "β = 0.2": (0.2, 1, "^-C0"),
    "β = 9": (9, 1, "s-C1"),
    "PFC, β = 0.2": (0.2, 0, ":C0"),
    "PFC, β = 9": (9, 0, ":k"),
}


def crystal(x: Any, y: Any) -> Any:
    """Return the one-mode triangular crystal that has a row of atoms at each of the `ROWS`."""
    amplitude = 4 / 5 * SOLID + 4 / 15 * np.sqrt(15 * EPSILON - 36 * SOLID**2)
    y = y - ROWS[0]
    return SOLID + amplitude * (np.cos(np.sqrt(3) / 2 * x) * np.cos(y / 2) - np.cos(y) / 2)


def pinned(grid: mpfc.Grid, shift: float) -> mpfc.Model:
    """Return a model that pins the two outer rows, with the bottom one displaced by `shift`."""
    x, y = grid.coordinates()
    # Each row is held by a strip of thickness π.
    in_bottom = np.abs(y - ROWS[0]) < np.pi / 2
    in_top = np.abs(y - ROWS[-1]) < np.pi / 2
    weight = np.where(in_bottom | in_top, 2, 0)
    target = crystal(x + np.where(in_bottom, shift / 100 * 2 * np.pi, 0), y)
    return mpfc.Model(EPSILON, mobility=15**2, pinning=mpfc.Pinning(weight, target))


def annealed(grid: mpfc.Grid) -> Any:
    """Return the density of the slab in its liquid, relaxed without any shear."""
    x, y = grid.coordinates()
    phi = np.where(np.abs(y - ROWS.mean()) < 20 * np.pi, crystal(x, y), LIQUID)
    solver = mpfc.Solver(grid, pinned(grid, 0), phi, dt=1, scheme="first-order")
    solver.step(1500)
    return solver.phi


def profiles(grid: mpfc.Grid, phi: Any, beta: float, inertia: float) -> Iterator[Any]:
    """Shear the slab, and yield the mean displacement of each row at each of the `TIMES`."""
    reference = mpfc.analysis.find_atoms(grid, phi)
    model = replace(pinned(grid, SHIFT), beta=beta, inertia=inertia)
    solver = mpfc.Solver(grid, model, phi, dt=0.025 * H**2)
    for time in TIMES:
        solver.advance(time)
        atoms = mpfc.analysis.find_atoms(grid, solver.phi)
        moves = -100 / (2 * np.pi) * atoms.displacements(reference)[:, 0]
        yield np.array([moves[np.abs(atoms.positions[:, 1] - y) < np.pi].mean() for y in ROWS])


def run(out: Path, quick: bool) -> Iterator[Result]:
    """Yield how the rows move in each of the `CASES`, and draw the slab and the profiles."""
    # The slab repeats along x, so one atom's width holds the same physics as the paper's 32.
    columns = 16 if quick else 512
    grid = mpfc.Grid((columns, 400), (columns * H, 400 * H))
    phi = annealed(grid)
    figure = Figure((7, 5), layout="constrained")
    mpfc.plot.field(grid, phi, figure.subplots())
    figure.savefig(out / "figure-10.png")

    figure = Figure((12, 4.2), layout="constrained")
    axes = figure.subplots(1, len(TIMES), sharey=True)
    for name, (beta, inertia, style) in CASES.items():
        history = np.array(list(profiles(grid, phi, beta, inertia)))
        for ax, time, moves in zip(axes, TIMES, history, strict=True):
            ax.plot(moves, style, markersize=4, label=name)
            listed = " ".join(f"{move:5.2f}" for move in moves[[0, 5, 10, 15, 19]])
            yield Result(f"{name}, t = {time}: rows 0, 5, 10, 15, 19", listed)
        yield verdict(name, history)
    for ax, time in zip(axes, TIMES, strict=True):
        ax.plot(EQUILIBRIUM, color="0.6", linewidth=1, zorder=0, label="equilibrium")
        ax.set(title=f"t = {time}", xlabel="row of atoms", xticks=range(0, 20, 3))
    axes[0].set_ylabel("displacement over 2π, in per cent")
    axes[-1].legend()
    figure.savefig(out / "figure-11.png")


def verdict(name: str, history: Any) -> Result:
    """Return whether a case rings or creeps as in the paper. `history` has a row for each time."""
    what = f"{name}: row 10 past the line"
    overshoot = history[:, 10] - EQUILIBRIUM[10]
    if name == "β = 0.2":
        rings = overshoot[0] > 0.5 and overshoot[-1] < 0
        return claim(what, overshoot[0], "paper: overshoots", rings)
    creeps = overshoot.max() < 0.1 and history[0, 5] < history[-1, 5] + 0.01
    return claim(what, overshoot.max(), "paper: creeps up", creeps)
