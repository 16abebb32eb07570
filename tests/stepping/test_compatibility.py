"""The table of what works with what, against real solvers and against the manual."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from own_schemes import AdamsBashforth

import mpfc
from mpfc._stepping import compatibility as table

SHAPE = (12, 12)
ONES = np.ones(SHAPE)
# How a user asks for each feature: with arguments of the grid, the model, the solver or the run.
REQUESTS = {
    "`first-order`": ("solver", {"scheme": "first-order"}),
    "`second-order`": ("solver", {"scheme": "second-order"}),
    "`midpoint`": ("solver", {"scheme": "midpoint"}),
    "`exponential`": ("solver", {"scheme": "exponential"}),
    table.OWN_SCHEME: ("solver", {"scheme": AdamsBashforth()}),
    table.MULTIGRID: ("solver", {"method": "multigrid"}),
    table.ADAPTIVE: ("solver", {"dt": mpfc.Adaptive()}),
    table.TOL: ("solver", {"tol": 1e-7}),
    table.SINGLE: ("solver", {"precision": "single"}),
    table.ONE_AXIS: ("grid", {"shape": 12}),
    table.WALLS: ("grid", {"boundary": "neumann"}),
    table.SPECTRAL: ("solver", {"laplacian": "spectral"}),
    table.OTHER_INTERACTION: ("model", {"interaction": "square"}),
    table.VARIABLE_MOBILITY: ("model", {"mobility": np.cosh}),
    table.VARIABLE_EPSILON: ("model", {"epsilon": mpfc.Front(0.1, 0.3, 2, 1)}),
    table.PINNING: ("model", {"pinning": mpfc.Pinning(ONES, 0.2 * ONES)}),
    table.SOURCE: ("model", {"source": 1e-3}),
    table.NOISE: ("model", {"noise": mpfc.Noise(1e-5)}),
    table.LOAD: ("run", {"load": mpfc.Stretch("x", 1e-4)}),
}
HEADINGS, _, *ROWS = (line[2:-2].split(" | ") for line in table.as_markdown().splitlines())
CELLS = [
    (row, column, cell)
    for row, *cells in ROWS
    for column, cell in zip(HEADINGS[1:], cells, strict=True)
    if row != column
]


def run_with(*features):
    is_single = table.SINGLE in features
    arguments = {
        "grid": {"shape": SHAPE, "size": 7},
        "model": {"epsilon": 0.25, "inertia": 0},
        "solver": {"dt": 0.1, "scheme": "exponential" if is_single else "first-order"},
        "run": {"progress": False},
    }
    for feature in features:
        part, request = REQUESTS[feature]
        arguments[part] |= request
    grid = mpfc.Grid(**arguments["grid"])
    phi = 0.2 + 0.1 * np.cos(2 * np.pi * grid.coordinates()[0] / 7)
    solver = mpfc.Solver(grid, mpfc.Model(**arguments["model"]), phi, **arguments["solver"])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*the noise's temperature", mpfc.AccuracyWarning)
        mpfc.Simulation(solver, 0.2, **arguments["run"]).run()
    return solver


@pytest.mark.parametrize(("row", "column", "cell"), CELLS)
def test_each_pair_runs_or_is_refused_as_the_table_says(row, column, cell):
    if cell == "yes":
        assert run_with(row, column).time == 0.2
        return
    with pytest.raises(ValueError, match="; ") as refusal:
        run_with(row, column)
    pair = {row, column.strip("`")}
    conflicts = [each for each in table.CONFLICTS if {each.first, each.second} == pair]
    assert [str(refusal.value)] == [conflict.message for conflict in conflicts]


def test_a_replaced_model_is_checked_too():
    solver = run_with(table.OWN_SCHEME)
    with pytest.raises(ValueError, match="noise is not offered"):
        solver.model = mpfc.Model(0.25, inertia=0, noise=mpfc.Noise(mpfc.Ramp([0, 9], [1e-5, 0])))
    assert solver.model.noise is None


def test_the_manual_shows_the_table():
    page = Path(__file__).parents[2] / "docs" / "schemes.md"
    assert table.as_markdown() in page.read_text(encoding="utf-8")
