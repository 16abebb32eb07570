"""Orders and errors in time, against SciPy's integrators on the same equations in space."""

import numpy as np
import pytest
import reference
from scipy.integrate import solve_ivp

import mpfc

SMALL = mpfc.Grid((16, 12), (15, 13), ("periodic", "neumann"))
X, Y = SMALL.coordinates()
SMOOTH = 0.2 + 0.3 * np.cos(4 * np.pi * X / 15) * np.cos(2 * np.pi * Y / 13)
SMOOTH += 0.2 * np.cos(4 * np.pi * Y / 13)
MOBILITIES = {
    "constant": 1.0,
    "array": 1 + 0.8 * np.sin(2 * np.pi * X / 15),
    "function": lambda phi: 0.3 + 2 * phi**2,
}


def exact(model, end, kind=reference.FD, start=(SMOOTH, 0 * SMOOTH)):
    matrix = reference.laplacian_matrix(SMALL, kind).toarray()
    linear = matrix @ matrix + 2 * matrix + (1 - model.epsilon) * np.eye(len(matrix))
    slopes = [line.astype(float) for line in reference.derivatives(SMALL, kind)]
    weight, target = reference.pins(model)

    def rate(_, state):
        phi = state[: SMOOTH.size].reshape(SMALL.shape)
        mu = phi**3 + (linear @ phi.ravel()).reshape(SMALL.shape) + 2 * weight * (phi - target)
        mobility = model.mobility(phi) if callable(model.mobility) else model.mobility
        flow = -slopes[0].T @ (reference.on_faces(mobility, 0) * (slopes[0] @ mu))
        flow = (flow - (reference.on_faces(mobility, 1) * (mu @ slopes[1].T)) @ slopes[1]).ravel()
        if not model.inertia:
            return flow / model.beta
        psi = state[SMOOTH.size :]
        return np.concatenate([psi, (flow - model.beta * psi) / model.inertia])

    start = np.ravel(start[: 1 + bool(model.inertia)])
    final = solve_ivp(rate, (0, end), start, "DOP853", rtol=1e-9, atol=1e-11).y[:, -1]
    return final[: SMOOTH.size].reshape(SMALL.shape)


def error(expected, model, dt, end, **options):
    solver = mpfc.Solver(SMALL, model, SMOOTH, dt, tol=1e-11, **options)
    solver.advance(end)
    return np.abs(solver.phi - expected).max()


@pytest.mark.slow
@pytest.mark.parametrize("mobility", MOBILITIES)
@pytest.mark.parametrize(
    ("inertia", "kind"), [(1, reference.FD), (0, reference.FD), (0.5, "spectral")]
)
def test_each_scheme_has_its_order(inertia, kind, mobility):
    pinning = mpfc.Pinning(0.2 * np.sin(np.pi * X / 15) ** 2, 0 * X)
    model = mpfc.Model(0.3, 0.9, MOBILITIES[mobility], inertia, pinning)
    expected = exact(model, 0.3, kind)
    for scheme, order in (("first-order", 1), ("second-order", 2), ("midpoint", 2)):
        options = {"scheme": scheme, "laplacian": kind}
        coarse, fine = (error(expected, model, dt, 0.3, **options) for dt in (0.3 / 40, 0.3 / 80))
        assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


def test_midpoint_is_100_times_as_accurate_on_growing_grains():
    grid, model = mpfc.Grid((96, 96), 96 * 0.785), mpfc.Model(0.25, 0.9)
    phi = mpfc.initial.seeds(grid, 0.285, 0.25, centres=[(18, 18), (56, 26), (34, 56)], radius=8)

    def grown(scheme, dt):
        solver = mpfc.Solver(grid, model, phi, dt, scheme=scheme)
        assert not solver.step().damped
        solver.advance(100)
        return solver.phi

    truth = (4 * grown("second-order", 1 / 16) - grown("second-order", 1 / 8)) / 3
    midpoint, second = (
        np.linalg.norm(grown(name, 1) - truth) for name in ("midpoint", "second-order")
    )
    assert 100 * midpoint < second


@pytest.mark.parametrize("first", [1e-3, 0.05, 1])
@pytest.mark.parametrize(("epsilon", "noise"), [(0.25, 0.01), (None, 0.1)])
def test_no_noise_is_left_ringing_however_faint_or_short_the_first_step(epsilon, noise, first):
    grid, model = mpfc.initial.fitted_grid((2, 1), 18), mpfc.Model(0.25)
    phi = mpfc.initial.noise(grid, 0.25, noise)
    if epsilon:
        phi += mpfc.initial.crystal(grid, 0.25, epsilon) - 0.25
    energies = []
    for scheme in ("first-order", "midpoint"):
        solver = mpfc.Solver(grid, model, phi, 1, scheme=scheme)
        solver.advance(first)
        solver.advance(20)
        energies.append(solver.energies().pseudo)
    assert energies[1] == pytest.approx(energies[0], rel=0.01)


@pytest.mark.parametrize("scheme", ["second-order", "midpoint"])
def test_no_scheme_leaves_two_modes_ringing(scheme):
    grid, model = mpfc.Grid((48, 48), 25), mpfc.Model(0.3, interaction="square")
    phi, energies = mpfc.initial.voronoi(grid, -0.3, model=model, centres=2), []
    for name in ("first-order", scheme):
        solver = mpfc.Solver(grid, model, phi, 1, scheme=name, laplacian="spectral")
        solver.step(100)
        energies.append(solver.energies().free)
    assert energies[1] == pytest.approx(energies[0], rel=0.01)


def test_a_rough_start_is_damped(monkeypatch):
    grid, model = mpfc.Grid((48, 48), 48), mpfc.Model(0.025, 0.9)
    phi = mpfc.initial.noise(grid, 0.07, 0.07)
    truth = mpfc.Solver(grid, model, phi, 0.2)
    solver = mpfc.Solver(grid, model, phi, 10, scheme="midpoint")
    first = solver.step()
    assert (first.damped, first.dt, solver.time, solver.steps) == (True, 10, 10, 1)
    assert not solver.step().damped
    truth.advance(350)
    solver.advance(350)
    assert np.linalg.norm(solver.phi - truth.phi) < 0.05 * np.linalg.norm(truth.phi - 0.07)

    monkeypatch.setattr(
        "mpfc._stepping.smoothness.SmoothnessTest.is_smooth_for_any_step", lambda _: True
    )
    ringing = mpfc.Solver(grid, model, phi, 10, scheme="midpoint")
    ringing.advance(350)
    assert np.linalg.norm(ringing.phi - truth.phi) > 0.2 * np.linalg.norm(truth.phi - 0.07)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:with dt=.* the stabiliser")
@pytest.mark.parametrize("dt", [1e-6, 1, 1e3, 1e6])
@pytest.mark.parametrize("mean", [0, 0.25])
@pytest.mark.parametrize("mobility", [1, np.where(X < 7, 1e-3, 1)], ids=["constant", "contrast"])
def test_midpoint_converges_at_every_step_size(dt, mean, mobility):
    model = mpfc.Model(0.4, 0.9, mobility)
    solver = mpfc.Solver(SMALL, model, SMOOTH - 0.2 + mean, dt, scheme="midpoint")
    for _ in range(3):
        expected = reference.step(SMALL, model, "midpoint", dt, solver.phi, solver.psi, 0)
        solver.step()
        assert np.abs(solver.phi - expected).max() < 1e-8


@pytest.mark.filterwarnings("ignore:with dt=.* the stabiliser")
@pytest.mark.parametrize("scheme", ["first-order", "second-order", "midpoint"])
def test_without_inertia_the_energy_falls_under_a_mobility_function(scheme):
    model = mpfc.Model(0.3, inertia=0, mobility=lambda phi: 1e-3 + np.tanh(3 * phi) ** 2)
    solver = mpfc.Solver(SMALL, model, SMOOTH, 1, scheme=scheme, tol=1e-11)
    name, history = "modified" if scheme == "second-order" else "free", []
    for solver.dt in (1, 0.01, 30, 30, 1e4, 2):
        history.append(getattr(solver.energies(), name))
        solver.step()
    assert (np.diff(history) < 0).all()
    assert solver.phi.mean() == pytest.approx(SMOOTH.mean(), abs=1e-15)


@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
def test_the_spectral_laplacian_gives_the_continuum_energy(boundary):
    grid, k = mpfc.Grid((12, 9), (4 * np.pi / 1.2, 7), boundary), 1.2
    phi = 0.3 * np.cos(k * grid.coordinates()[0])
    free = mpfc.Solver(grid, mpfc.Model(0.2), phi, 1, laplacian="spectral").energies().free
    density = 3 / 32 * 0.3**4 + 0.3**2 / 4 * ((1 - k * k) ** 2 - 0.2)
    assert free == pytest.approx(density * np.prod(grid.size), rel=1e-12)


def test_the_global_error_falls_steadily_with_the_adaptive_tol():
    model = mpfc.Model(0.3, 0.9)
    expected = exact(model, 20)
    for scheme, tols in (
        ("midpoint", (1e-3, 1e-4, 1e-5, 1e-6)),
        ("first-order", (1e-3, 1e-4, 1e-5)),
    ):
        errors = np.array(
            [error(expected, model, mpfc.Adaptive(tol), 20, scheme=scheme) for tol in tols]
        )
        assert (errors[:-1] / errors[1:] > 2).all(), scheme


@pytest.mark.parametrize("scheme", ["midpoint", "first-order"])
def test_the_local_error_estimate_is_true(scheme):
    model = mpfc.Model(0.3, 0.9)
    solver = mpfc.Solver(
        SMALL, model, SMOOTH, mpfc.Adaptive(1e-5, initial=5), scheme=scheme, tol=1e-12
    )
    record = solver.step()
    assert record.rejected > 0
    assert solver.time == record.dt
    assert record.error <= 1e-5
    assert np.abs(solver.phi - exact(model, record.dt)).max() == pytest.approx(
        record.error, rel=0.3
    )


@pytest.mark.slow
@pytest.mark.parametrize("inertia", [0, 1])
@pytest.mark.parametrize("tol", [1e-3, 1e-5])
def test_every_adaptive_step_errs_by_about_tol_at_most(inertia, tol):
    """Against an integrator started from each step's own start, and through a quench."""
    model = mpfc.Model(0.3, 0.9, inertia=inertia)
    solver, errors = mpfc.Solver(SMALL, model, SMOOTH, mpfc.Adaptive(tol), scheme="midpoint"), []
    for index in range(30):
        if index == 20:
            solver.model = mpfc.Model(0.5, 0.9, inertia=inertia)
        start, record = (solver.phi, solver.psi), solver.step()
        errors.append(np.abs(solver.phi - exact(solver.model, record.dt, start=start)).max())
    assert max(errors) < 1.5 * tol
    assert np.median(errors) > 0.05 * tol


def with_landings(dt, intervals, end, model=None, scheme="second-order"):
    solver = mpfc.Solver(SMALL, model or mpfc.Model(0.3, 0.9), SMOOTH, dt, scheme=scheme, tol=1e-11)
    simulation, times = mpfc.Simulation(solver, end, progress=False), []
    for every in intervals:
        simulation.add(lambda solver: None, every)
    simulation.add(lambda solver: times.append(solver.time), mpfc.Every(steps=1))
    simulation.run()
    return solver, np.diff(times)


@pytest.mark.parametrize("intervals", [[0.021], [0.0101], [0.037, 0.05], [0.03, 0.03 + 1e-9]])
@pytest.mark.parametrize("inertia", [0, 1])
def test_output_times_cost_no_accuracy(intervals, inertia):
    model = mpfc.Model(0.3, 0.9, inertia=inertia)
    expected = exact(model, 1.05)
    solver, sizes = with_landings(0.01, intervals, 1.05, model)
    assert sizes.max() <= 0.01 + 1e-15
    assert np.abs(solver.phi - expected).max() < 1.5 * error(expected, model, 0.01, 1.05)


def test_a_landing_is_reached_in_the_fewest_equal_steps():
    solver, sizes = with_landings(0.1, [0.21], 21)
    np.testing.assert_allclose(sizes, [0.07] * 300, rtol=1e-12)
    plain = mpfc.Solver(SMALL, solver.model, SMOOTH, 0.21 / 3, tol=1e-11)
    plain.step(300)
    assert np.array_equal(solver.phi, plain.phi)
    assert solver.advance(22.05).dt == pytest.approx(1.05 / 11)
    assert solver.steps == 311


@pytest.mark.parametrize("scheme", ["first-order", "second-order", "midpoint"])
def test_intervals_that_dt_divides_change_no_bit(scheme):
    solver, _ = with_landings(0.1, [0.3, 0.7], 6.3, scheme=scheme)
    plain = mpfc.Solver(SMALL, solver.model, SMOOTH, 0.1, scheme=scheme, tol=1e-11)
    plain.step(63)
    assert np.array_equal(solver.phi, plain.phi)


@pytest.mark.slow
@pytest.mark.parametrize("mobility", MOBILITIES)
@pytest.mark.parametrize("pattern", [(0.5, 1.5), (1, 1e-7, 1 - 1e-7), (0.2, 0.6, 1.2)])
@pytest.mark.parametrize("inertia", [0, 1])
def test_second_order_keeps_its_order_when_every_step_differs(inertia, pattern, mobility):
    model = mpfc.Model(0.3, 0.9, MOBILITIES[mobility], inertia)
    expected, errors = exact(model, 0.3), []
    for rounds in (30, 60):
        solver = mpfc.Solver(SMALL, model, SMOOTH, 1, tol=1e-11)
        for share in pattern * rounds:
            solver.dt = 0.15 / rounds * share
            solver.step()
        errors.append(np.abs(solver.phi - expected).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.25)


BOX, WALLED = (mpfc.Grid((80, 80), 62, boundary) for boundary in ("periodic", "neumann"))
SHARP = {
    "voronoi": lambda: (BOX, mpfc.initial.voronoi(BOX, 0.25, 0.25, centres=4), None),
    "dipole": lambda: (BOX, mpfc.initial.dipole(BOX, 0.25, 0.25), None),
    "box edge": lambda: (BOX, mpfc.initial.seeds(BOX, 0.25, 0.25, centres=1, radius=31), None),
    "wall": lambda: (WALLED, mpfc.initial.crystal(WALLED, 0.25, 0.25, orientation=13), None),
    "sharp pin": lambda: (
        BOX,
        mpfc.initial.crystal(BOX, 0.25, 0.25),
        mpfc.Pinning(2.0 * (BOX.coordinates()[0] < 10), np.full(BOX.shape, 0.25)),
    ),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:to fit the box")
@pytest.mark.parametrize("start", SHARP)
@pytest.mark.parametrize(
    ("inertia", "dt"), [(0, 1), (1, 1), (1, 4), (1, mpfc.Adaptive(1e-2)), (1, mpfc.Adaptive())]
)
def test_no_sharp_start_is_left_ringing(start, inertia, dt):
    """The equation smooths μ: a mode of λ > 6 follows the slow ones, with a tiny amplitude."""
    grid, phi, pinning = SHARP[start]()
    model = mpfc.Model(0.25, inertia=inertia, pinning=pinning)
    curvatures = []
    for scheme, size in (("midpoint", dt), ("first-order", 1)):
        solver = mpfc.Solver(grid, model, phi, size, scheme=scheme, tol=1e-7)
        solver.advance(100)
        curvatures.append(np.abs(reference.laplacian(grid, solver.mu)).max())
    assert curvatures[0] < 0.05
    assert curvatures[1] < 0.05


@pytest.mark.slow
def test_a_damped_start_keeps_the_order():
    grid = mpfc.Grid((40, 40), 31)
    phi, model = mpfc.initial.voronoi(grid, 0.25, 0.25, centres=3), mpfc.Model(0.25, inertia=0)
    matrix = reference.laplacian_matrix(grid)
    linear = matrix @ (matrix @ matrix + 2 * matrix) + 0.75 * matrix
    expected = solve_ivp(
        lambda _, x: linear @ x + matrix @ x**3, (0, 8), phi.ravel(), "BDF", rtol=1e-8, atol=1e-10,
        jac=lambda _, x: linear + matrix.multiply(3 * x**2),
    ).y[:, -1]  # fmt: skip
    errors = []
    for dt in (0.25, 0.125, 0.0625):
        solver = mpfc.Solver(grid, model, phi, dt, scheme="midpoint", tol=1e-11)
        assert solver.step().damped
        solver.advance(8)
        errors.append(np.linalg.norm(solver.phi.ravel() - expected))
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([2, 2], abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("laplacian", ["finite-difference", "spectral"])
@pytest.mark.parametrize(("centres", "seed"), [(5, 5), (2, 2), (2, 13), (3, 2)])
def test_a_polycrystal_of_large_grains_is_damped(centres, seed, laplacian):
    grid = mpfc.Grid((256, 256), 200, laplacian=laplacian)
    phi = mpfc.initial.voronoi(grid, 0.25, 0.25, centres=centres, seed=seed)
    assert mpfc.Solver(grid, mpfc.Model(0.25, inertia=0), phi, 1, scheme="midpoint").step().damped


def test_a_relaxed_polycrystal_is_not_taken_for_a_sharp_one():
    grid, phi, _ = SHARP["voronoi"]()
    relaxing = mpfc.Solver(grid, mpfc.Model(0.25), phi, 1, scheme="first-order")
    relaxing.step(30)
    assert not mpfc.Solver(grid, mpfc.Model(0.25), relaxing.phi, 1, scheme="midpoint").step().damped


ENERGIES = {
    "square": {"interaction": "square", "cubic": -0.5},
    "peaks": {
        "interaction": mpfc.interactions.Peaks((1, 1.2), 1, 0.2),
        "cubic": -0.5,
        "quartic": 1 / 3,
    },
    "strong cubic": {"cubic": -2},
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:with dt=.* the stabiliser")
@pytest.mark.parametrize("energy", ENERGIES)
@pytest.mark.parametrize("scheme", ["first-order", "second-order", "midpoint"])
@pytest.mark.parametrize("dt", [1e-6, 1e-2, 1, 1e3, 1e6])
def test_every_energy_converges_at_every_step_size(energy, scheme, dt):
    model = mpfc.Model(0.3, 0.9, **ENERGIES[energy])
    solver, change = mpfc.Solver(SMALL, model, SMOOTH, dt, scheme=scheme), 0
    for _ in range(3):
        phi, psi = solver.phi, solver.psi
        if not solver.step().damped:
            expected = reference.step(SMALL, model, scheme, dt, phi, psi, change)
            assert np.abs(solver.phi - expected).max() < 1e-8
        change = solver.phi - phi


@pytest.mark.parametrize("energy", ENERGIES)
def test_every_energy_has_each_schemes_order_and_takes_adaptive_steps(energy):
    model = mpfc.Model(0.3, inertia=0, **ENERGIES[energy])
    x, vectors = (array.astype(float) for array in reference.modes(SMALL, reference.FD))
    flow = -vectors * x @ vectors.T
    linear = flow @ (vectors * (reference.interaction(model, np.sqrt(x)) - 0.3) @ vectors.T)
    expected = solve_ivp(
        lambda _, phi: linear @ phi + flow @ (model.cubic * phi**2 + model.quartic * phi**3),
        (0, 0.5), SMOOTH.ravel(), "LSODA", rtol=1e-10, atol=1e-12,
    ).y[:, -1].reshape(SMALL.shape)  # fmt: skip
    for scheme, order in (("first-order", 1), ("second-order", 2), ("midpoint", 2)):
        coarse, fine = (error(expected, model, dt, 0.5, scheme=scheme) for dt in (0.005, 0.0025))
        assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)
    assert error(expected, model, mpfc.Adaptive(1e-6), 0.5, scheme="midpoint") < 1e-4
