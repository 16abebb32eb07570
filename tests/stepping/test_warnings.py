"""Settings that run and mislead say so, once, and name a value that works."""

import copy
import re
import warnings

import numpy as np
import pytest
import reference
from cases import invoke

import mpfc
from mpfc._case.document import built_in

GRID = mpfc.Grid((32, 32), 25)
PHI = mpfc.initial.seeds(GRID, 0.285, 0.25, centres=[(12, 12)], radius=6)


def only_warning(work):
    with warnings.catch_warnings(record=True, action="always") as caught:
        work()
    (warning,) = caught
    assert (warning.category, warning.filename) == (mpfc.AccuracyWarning, __file__)
    return str(warning.message)


def midpoint(model, dt):
    return mpfc.Solver(GRID, model, PHI, dt, scheme="midpoint")


@pytest.mark.parametrize(
    ("dt", "physics"),
    [
        (1, {"mobility": 225}),
        (20, {}),
        (8, {"inertia": 0}),
        (4, {"beta": 0}),
        (1, {"mobility": np.linspace(1, 50, 32 * 32).reshape(32, 32)}),
    ],
)
def test_a_slowed_clock_names_the_longest_step_without_a_stabiliser(dt, physics):
    model = mpfc.Model(0.25, **({"beta": 0.9} | physics))
    message = only_warning(lambda: midpoint(model, dt).step(5))
    advised = float(re.search(r"use dt=(\S+) or less", message)[1])
    assert reference.stabiliser(model, advised) == 0 < reference.stabiliser(model, 1.1 * advised)
    friction = reference.stabiliser(model, dt) * dt * np.max(model.mobility)
    assert f"as if beta were {model.beta + friction:.3g}," in message
    midpoint(model, advised).step(3)


def test_the_clock_is_judged_by_the_steps_that_are_taken():
    solver = midpoint(mpfc.Model(0.25), 20)
    solver.advance(2)
    solver.dt = mpfc.Adaptive(1e-2)
    solver.advance(500)
    solver.dt, solver.model = 1, mpfc.Model(0.25, mobility=lambda phi: 100 + phi)
    assert "slower than the clock" in only_warning(lambda: solver.step(2))


def test_as_an_error_it_leaves_the_solver_at_a_whole_step():
    solver = midpoint(mpfc.Model(0.25), 1)
    solver.step(2)
    solver.dt = 20
    with pytest.raises(mpfc.AccuracyWarning):
        solver.step()
    assert (solver.steps, solver.time) == (2, 2)


@pytest.mark.parametrize("laplacian", ["finite-difference", "spectral"])
@pytest.mark.parametrize("shape", [(30,), (26, 26), (64, 29), (64, 1, 20)])
def test_a_coarse_grid_names_a_shape_that_works(shape, laplacian):
    def run(shape):
        grid = mpfc.Grid(shape, 50)
        solver = mpfc.Solver(grid, mpfc.Model(0.25), np.zeros(shape), 1, laplacian=laplacian)
        solver.step(2)
        solver.model = mpfc.Model(0.3)

    advised = re.search(r"too coarse.*shape=(.*)", only_warning(lambda: run(shape)))[1]
    run([int(count) for count in re.findall(r"\d+", advised)])


@pytest.mark.parametrize("cells", [(4,), (3, 2), (1, 1, 1)])
@pytest.mark.parametrize(
    ("fitted", "used"), [("spectral", "finite-difference"), ("finite-difference", "spectral")]
)
def test_a_box_fitted_for_the_other_laplacian(cells, fitted, used):
    def build(laplacian, points=8):
        grid = copy.deepcopy(mpfc.initial.fitted_grid(cells, points, laplacian=laplacian))
        mpfc.Solver(grid, mpfc.Model(0.25), np.zeros(grid.shape), 1, laplacian=used)

    message = only_warning(lambda: build(fitted))
    assert f"pass laplacian={used!r} to fitted_grid" in message
    if len(cells) == 1:  # a wave of 8 cells has the eigenvalue (2 sin(π/8) / h)²
        assert f"by {np.log(np.pi / 8 / np.sin(np.pi / 8)):.1%}" in message
    build(used)
    build(fitted, points=48)


def test_a_negative_epsilon_gets_a_hint_about_the_sign():
    message = only_warning(lambda: mpfc.Solver(GRID, mpfc.Model(-0.25), PHI, 1).step())
    assert re.search("r = -epsilon.*epsilon=0.25", message)
    for refused in (
        lambda: mpfc.initial.seeds(GRID, 0.2, -0.25),
        lambda: mpfc.initial.coexistence(-1),
    ):
        with pytest.raises(ValueError, match="r = -epsilon"):
            refused()
    heated = mpfc.Solver(GRID, mpfc.Model(0.25), PHI, 1)
    heated.model = mpfc.Model(-0.25)
    copy.deepcopy(heated).step()


def test_second_order_says_when_its_energy_law_costs_it_the_order():
    def alternate(beta):
        solver = mpfc.Solver(GRID, mpfc.Model(0.25, beta), PHI, 1, tol=1e-12)
        energies = []
        for solver.dt in (0.05, 0.15) * 30:
            solver.step()
            energies.append(solver.energies().modified)
        assert np.diff(energies).max() < 1e-12

    assert "only of first order" in only_warning(lambda: alternate(0))
    alternate(0.9)


@pytest.mark.slow
@pytest.mark.parametrize("name", built_in())
def test_no_built_in_case_is_warned_about(name, case):
    solver = mpfc.load_case(name).solver
    solver.step(2)
    assert solver.steps == 2


def test_the_command_line_shows_one_plain_line(case, no_summary):
    settings = "time.scheme=midpoint", "model.mobility=900"
    result = invoke("run", case, "--quiet", "--set", *settings)
    (line,) = result.stderr.splitlines()
    assert (result.exit_code, line[:31]) == (0, "mpfc: warning: with dt=0.5 the ")


def test_a_ramp_or_front_with_its_own_call_is_not_ignored_in_silence():
    class Steep(mpfc.Ramp):
        def __call__(self, time):
            return super().__call__(time) ** 2

    class Bent(mpfc.Front):
        def __call__(self, grid, time):
            return super().__call__(grid, time) ** 2

    for epsilon in (Steep([0, 1], [0.1, 0.3]), Bent(0.1, 0.3, 5, 1)):
        with pytest.warns(mpfc.AccuracyWarning, match="epsilon is a .* with its own __call__"):
            mpfc.Model(epsilon)


def test_assigning_a_parameter_to_the_solver_is_not_ignored_in_silence():
    solver = mpfc.Solver(mpfc.Grid(8, 6), mpfc.Model(0.25), np.zeros(8), 1)
    with pytest.warns(mpfc.AccuracyWarning, match=r"replace\(solver.model, epsilon="):
        solver.epsilon = 0.3
