"""Section 4.1, Tables 1 and 2: along their refinement paths both schemes converge as h²."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import mpfc
from mpfc._paper.results import Result, near
from mpfc._paper.smooth import smooth_solver

# This is the model that the tables' captions give.
CAPTION = mpfc.Model(epsilon=0.025, beta=0.9)
# Table 1 comes out only with the authors' earlier form, 0.9 φ_tt + φ_t = Δμ.
EARLIER = mpfc.Model(epsilon=0.025, beta=1, inertia=0.9)
# Each row of a table compares one of these grids with the next.
CELLS = (32, 64, 128, 256, 512)
TABLE_1 = [2.4306e-4, 6.6989e-5, 1.7059e-5, 4.2828e-6]
TABLE_2 = [2.5301e-4, 6.6800e-5, 1.6818e-5, 4.2099e-6]


def differences(scheme: str, model: mpfc.Model, rows: int) -> Iterator[float]:
    """Yield the root mean square difference between the fields on each grid and the next.

    The finer field is first averaged on to the coarser grid.
    """
    coarse = None
    for cells in CELLS[: rows + 1]:
        h = 32 / cells
        dt = 0.025 * h**2 if scheme == "first-order" else 0.05 * h
        solver = smooth_solver(cells, model, dt, scheme=scheme, tol=1e-12)
        solver.advance(10)
        if coarse is not None:
            averaged = solver.phi.reshape(cells // 2, 2, cells // 2, 2).mean(axis=(1, 3))
            yield float(np.sqrt(np.mean((coarse - averaged) ** 2)))
        coarse = solver.phi


def run(out: Path, quick: bool) -> Iterator[Result]:
    """Yield each row of the two tables, and draw the differences against h."""
    rows = 2 if quick else 4
    figure = Figure((6, 4.2), layout="constrained")
    ax = figure.subplots()
    for title, scheme, model, count, printed, marker, should_agree in (
        ("Table 2", "second-order", CAPTION, rows, TABLE_2, "o", True),
        ("Table 1, inertia 0.9 and β 1", "first-order", EARLIER, rows, TABLE_1, "x", True),
        ("Table 1 as captioned, β 0.9", "first-order", CAPTION, rows - 1, TABLE_1, "^", False),
    ):
        ours = []
        for row, value in enumerate(differences(scheme, model, count)):
            ours.append(value)
            what = f"{title}: {CELLS[row]}² and {CELLS[row + 1]}²"
            if should_agree:
                yield near(what, value, printed[row], 0.001)
            else:
                yield Result(what, f"{value:.5g}", f"{value / printed[row] - 1:+.1%} off")
        ax.loglog(0.5 ** np.arange(count), ours, marker, fillstyle="none", label=title)
    ax.loglog(0.5 ** np.arange(rows), TABLE_2[:rows], "k:", label="Table 2, as printed")
    ax.set(xlabel="h of the coarser grid", ylabel="difference at t = 10")
    ax.set_xscale("log", base=2)
    ax.legend()
    figure.savefig(out / "tables-1-2.png")
