"""Section 4.2, Figure 1: a V-cycle gains a factor of five or more, however small h is."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import mpfc
from mpfc._paper.results import Result, claim, near
from mpfc._paper.smooth import smooth_solver

# The paper's own V-cycle takes one sweep each way, and coarsens down to a single cell.
CYCLE = mpfc.Multigrid(sweeps=1, linearization="picard", coarsest_spacing=math.inf)


def run(out: Path, quick: bool) -> Iterator[Result]:
    """Yield the factor by which a V-cycle reduces the residual on each grid, and draw Figure 1."""
    figure = Figure((6, 4.2), layout="constrained")
    ax = figure.subplots()
    grids = (32, 64, 128, 256) if quick else (32, 64, 128, 256, 512)
    gains = []
    for cells in grids:
        solver = smooth_solver(cells, mpfc.Model(0.025, beta=0.9), 10, method=CYCLE, tol=1e-14)
        records = [solver.step() for _ in range(20)]
        only_multigrid = all(record.method == "multigrid" for record in records)
        residuals = np.array(records[-1].residuals)
        # The median leaves out the first cycle, which gains more as it smooths the guess.
        gains.append(float(np.median(residuals[:-1] / residuals[1:])))
        yield claim(
            f"gain a cycle on {cells}², by V-cycles alone",
            gains[-1],
            "paper: about 5.5; at least 5",
            only_multigrid and gains[-1] >= 5,
        )
        ax.semilogy(residuals, "o-", label=f"h = 32/{cells}")
    yield near("the finest grid's gain has levelled off", gains[-1], gains[-2], 0.15, "the last")
    ax.set(xlabel="V-cycles in step 20", ylabel="residual")
    ax.legend()
    figure.savefig(out / "figure-1.png")
