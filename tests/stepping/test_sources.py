"""Sources, against manufactured solutions and the equation of the mean."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import mpfc

SIDE, K = 4 * np.pi, 0.5
ORDERS = {"first-order": 1, "second-order": 2, "midpoint": 2}


def manufactured(grid, model):
    """φ, ψ and the source, as functions of time, for φ = a(t) + b(t) u with u = Π cos(kx).

    With Δu = -λu, Δu³ = 6u|∇u|² - 3λu³ and Δu² = 2|∇u|² - 2λu².
    """
    waves = [np.cos(K * x) for x in grid.coordinates()]
    u, eigenvalue = np.prod(np.broadcast_arrays(*waves), axis=0), len(waves) * K**2
    slope = sum((K * np.tan(K * x) * u) ** 2 for x in grid.coordinates())
    square, cube = 2 * slope - 2 * eigenvalue * u**2, 6 * u * slope - 3 * eigenvalue * u**3
    interaction = (1 - eigenvalue) ** 2
    if model.interaction == "square":
        interaction *= (2 - eigenvalue) ** 2

    def parts(t, n=0):
        return 0.1 * np.sin(t + n * np.pi / 2), 0.3 * np.cos(t + 0.5 + n * np.pi / 2)

    def field(t, n=0):
        a, b = parts(t, n)
        return a + b * u

    def source(t):
        (a, b), c = parts(t), model.cubic
        bent = -eigenvalue * (interaction - model.epsilon + 3 * a * a + 2 * c * a) * b * u
        bent += (3 * a + c) * b**2 * square + b**3 * cube
        return model.inertia * field(t, 2) + model.beta * field(t, 1) - model.mobility * bent

    return field, source


def error(grid, model, steps, **options):
    field, source = manufactured(grid, model)
    model = replace(model, source=source)
    solver = mpfc.Solver(grid, model, field(0), 1 / steps, psi=field(0, 1), tol=1e-12, **options)
    solver.advance(1)
    return np.abs(solver.phi - field(1)).max()


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "order"), ORDERS.items())
@pytest.mark.parametrize(
    ("grid", "physics"),
    [
        (mpfc.Grid((16, 16), SIDE), {"beta": 0.9}),
        (mpfc.Grid(16, SIDE, "neumann"), {"inertia": 0, "mobility": 2}),
        (mpfc.Grid((16,) * 3, SIDE, "neumann"), {"interaction": "square", "cubic": -0.5}),
    ],
    ids=["2d", "1d", "3d"],
)
def test_the_order_in_time(scheme, order, grid, physics):
    model = mpfc.Model(0.25, **physics)
    coarse, fine = (error(grid, model, n, scheme=scheme, laplacian="spectral") for n in (200, 400))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("method", ["multigrid", "transform"])
@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
def test_the_order_in_space(method, boundary):
    grids = (mpfc.Grid((n, n), SIDE, boundary) for n in (24, 48))
    coarse, fine = (error(grid, mpfc.Model(0.25), 250, method=method) for grid in grids)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)


def test_adaptive_steps_follow_a_source():
    grid, model = mpfc.Grid((16, 16), SIDE), mpfc.Model(0.25)
    field, source = manufactured(grid, model)
    options = {"psi": field(0, 1), "scheme": "midpoint", "laplacian": "spectral"}
    solver = mpfc.Solver(
        grid, replace(model, source=source), field(0), mpfc.Adaptive(1e-6), **options
    )
    solver.advance(5)
    assert np.abs(solver.phi - field(5)).max() < 5e-5
    assert solver.steps < 300


GRID = mpfc.Grid((12, 10), (9, 8), ("periodic", "neumann"))
PHI = mpfc.initial.noise(GRID, 0.2, 0.1)
ARRAY = mpfc.initial.noise(GRID, 0.003, 0.01, seed=1)


@pytest.mark.filterwarnings("ignore:with dt=")
@pytest.mark.parametrize("scheme", ORDERS)
@pytest.mark.parametrize("dt", [0.01, 0.7, 6])
@pytest.mark.parametrize(
    "physics",
    [
        {"beta": 0.5},
        {"beta": 0, "inertia": 3},
        {"beta": 2, "inertia": 0},
        {"mobility": 1 + PHI, "noise": mpfc.Noise(1e-5)},
    ],
    ids=["damped", "undamped", "classical", "noisy"],
)
def test_the_mass_obeys_its_equation_exactly(scheme, dt, physics):
    model = mpfc.Model(0.25, source=ARRAY, **physics)
    solver, beta, inertia = (
        mpfc.Solver(GRID, model, PHI, dt, scheme=scheme),
        model.beta,
        model.inertia,
    )
    mean, rate = 0.2, 0.0
    for source in (0.003, 0):
        if inertia:
            matrix = np.array([[0, 1, 0], [0, -beta / inertia, source / inertia], [0, 0, 0]])
            mean, rate, _ = expm(4 * dt * matrix) @ (mean, rate, 1)
        else:
            mean, rate = mean + 4 * dt * source / beta, source / beta
        solver.step(4)
        assert (solver.mass() / 72, solver.psi.mean()) == pytest.approx((mean, rate), abs=1e-13)
        solver.model = replace(model, source=None)


def test_a_number_an_array_and_a_function_are_alike():
    solvers = [
        mpfc.Solver(GRID, mpfc.Model(0.25, source=source), PHI, 0.5)
        for source in (0.01, 0.01 + 0 * PHI, lambda t: 0.01, lambda t: (0.01 + 0 * PHI).tolist())
    ]
    assert np.ptp([(solver.step(5), solver.phi)[1] for solver in solvers], axis=0).max() < 1e-12


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (np.where(PHI > 0.25, np.nan, 0), r"source\(2.5\) must be finite"),
        (np.inf, r"source\(2.5\) must be finite"),
        (PHI.T, r"source\(2.5\) has shape \(10, 12\)"),
        (None, r"source\(2.5\) must return an array"),
        (1j * PHI, r"source\(2.5\) must hold real numbers"),
    ],
    ids=["nan", "inf", "shape", "none", "complex"],
)
def test_a_bad_source_leaves_the_last_whole_step(bad, message):
    good = mpfc.Solver(GRID, mpfc.Model(0.25, source=ARRAY), PHI, 1)
    solver = mpfc.Solver(GRID, mpfc.Model(0.25, source=lambda t: ARRAY if t < 2 else bad), PHI, 1)
    with pytest.raises((ValueError, TypeError), match=message):
        solver.step(5)
    assert solver.steps == 2
    solver.model = good.model
    solver.step(3), good.step(5)
    assert np.array_equal(solver.phi, good.phi)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (PHI.T, "source has shape"),
        (PHI * np.inf, "source must be finite"),
        ("f.npy", "source must be a number"),
        (mpfc.Front(0, 1, 1, 1), "source cannot be a Front"),
        (lambda t, x: 0, "source must be a function of time alone"),
    ],
    ids=["shape", "inf", "text", "front", "arguments"],
)
def test_a_bad_source_is_refused_at_once(source, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mpfc.Solver(GRID, mpfc.Model(0.25, source=source), PHI, 1)


def test_a_function_is_passed_again_on_loading(tmp_path):
    def source(time):
        return np.cos(time) * ARRAY

    solver, path = mpfc.Solver(GRID, mpfc.Model(0.25, source=source), PHI, 1), tmp_path / "s.h5"
    solver.step(3)
    solver.save(path)
    with pytest.raises(ValueError, match="saved with a source function, so pass that as source"):
        mpfc.Solver.load(path)
    loaded = mpfc.Solver.load(path, source=source)
    solver.step(3), loaded.step(3)
    assert np.array_equal(solver.phi, loaded.phi)


def test_adaptive_steps_warn_that_they_may_miss_a_pulse_and_otherwise_take_it_whole():
    model = mpfc.Model(0.25, source=lambda time: 0.005 * (150 < time < 160))
    free, held = (
        mpfc.Solver(GRID, model, -0.4 + 0 * PHI, dt, scheme="midpoint")
        for dt in (mpfc.Adaptive(), mpfc.Adaptive(1e-5, largest=7))
    )
    with pytest.warns(mpfc.AccuracyWarning, match=r"set Adaptive\(largest"):
        free.advance(100)
    held.advance(400)
    assert held.phi.mean() == pytest.approx(-0.35, abs=2e-4)
    with pytest.warns(mpfc.AccuracyWarning, match="steady cannot foresee"):
        mpfc.Simulation(held, 500, steady=1e-3)
