"""Section 4.3, Figure 2: with little damping F rises at times, and the modified energy never."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import mpfc
from mpfc._paper.results import Result, claim
from mpfc._paper.smooth import smooth_solver


def run(out: Path, quick: bool) -> Iterator[Result]:
    """Yield how often each energy rises in 1,000 steps, and draw the energies."""
    solver = smooth_solver(64 if quick else 128, mpfc.Model(0.025, beta=0.01), 0.1, tol=1e-12)
    rows = [(solver.time, *solver.energies())]
    for _ in range(1000):
        solver.step()
        rows.append((solver.time, *solver.energies()))
    history = dict(zip(("time", "free", "pseudo", "modified"), np.transpose(rows), strict=True))

    rises = {name: int(np.sum(np.diff(values) > 0)) for name, values in history.items()}
    yield claim("steps of 1,000 in which F rises", rises["free"], "paper: some", rises["free"] > 0)
    yield claim(
        "… the modified energy rises", rises["modified"], "paper: none", rises["modified"] == 0
    )
    excess = float(np.max(history["modified"] - history["pseudo"]) / np.ptp(history["free"]))
    what = "modified minus pseudo, over F's range"
    yield claim(what, excess, "paper: nearly 0; under 0.01", excess < 0.01)
    yield Result("modified energy at t = 100", f"{history['modified'][-1]:.8f}")

    figure = Figure((6, 4.2), layout="constrained")
    mpfc.plot.energies(history, figure.subplots())
    figure.savefig(out / "figure-2.png")
