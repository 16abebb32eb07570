"""An ε that varies in space and time."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from scipy.integrate import solve_ivp

import mpfc
from mpfc import Front, Ramp

GRID = mpfc.Grid((16, 12), (15, 11), ("neumann", "periodic"))
X, Y = GRID.coordinates()
PHI = 0.15 + 0.2 * np.cos(4 * np.pi * X / 15) * np.cos(2 * np.pi * Y / 11)
ARRAY = 0.2 + 0.15 * np.cos(np.pi * X / 15) * np.sin(2 * np.pi * Y / 11)
PINS = mpfc.Pinning(0.2 * np.exp(-((X - 7) ** 2) / 20) + 0 * Y, 0.3 + 0 * PHI)
FD = "finite-difference"
# Each with the same as a plain function of time.
KINDS = {
    "array": (ARRAY, lambda t: ARRAY),
    "ramp": (
        Ramp([0, 1, 2], [-0.1, 0.5, 0.3]),
        lambda t: np.interp(t, [0, 1, 2], [-0.1, 0.5, 0.3]),
    ),
    "front": (
        Front(-0.1, 0.4, 6, 2, start=4),
        lambda t: 0.15 - 0.25 * np.tanh((X - 4 - 2 * t) / 3),
    ),
    "backward front": (
        Front(0.4, 0.1, 5, Ramp([0, 4], [0, -4]), start=8, axis="y"),
        lambda t: 0.25 + 0.15 * np.tanh(0.4 * (8 - t * t / 2 - Y)),
    ),
}


def mu(model, epsilon, phi, kind):
    eigenvalues, vectors = (np.asarray(each, float) for each in reference.modes(GRID, kind))
    linear = vectors @ (reference.interaction(model, eigenvalues**0.5) * (phi.ravel() @ vectors))
    weight, target = reference.pins(model)
    local = phi * (phi * (model.cubic + model.quartic * phi) - epsilon)
    return linear.reshape(phi.shape) + local + 2 * weight * (phi - target)


def truth(model, epsilon, kind, end):
    matrix = model.mobility * reference.laplacian_matrix(GRID, kind).toarray()

    def rate(time, state):
        phi, psi = state.reshape(2, -1)
        force = matrix @ mu(model, epsilon(time), phi.reshape(GRID.shape), kind).ravel()
        return np.append(psi, force - psi)

    start = np.append(PHI, 0 * PHI)
    path = solve_ivp(rate, (0, end), start, "DOP853", rtol=1e-9, atol=1e-11)
    return path.y[: PHI.size, -1].reshape(GRID.shape)


@pytest.mark.slow
@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize(
    ("kind", "physics"),
    [
        (FD, {}),
        ("spectral", {"pinning": PINS, "mobility": 0.1}),
        (FD, {"interaction": mpfc.interactions.Peaks(1, 1, 0.4), "cubic": -0.4}),
    ],
    ids=["plain", "pinned", "peaks"],
)
def test_each_scheme_keeps_its_order(name, kind, physics):
    given, function = KINDS[name]
    model = mpfc.Model(given, **physics)
    exact = truth(model, function, kind, 2)
    for scheme, order in (("first-order", 1), ("second-order", 2), ("midpoint", 2)):
        errors = []
        for steps in (100, 200):
            solver = mpfc.Solver(
                GRID, model, PHI, 2 / steps, scheme=scheme, laplacian=kind, tol=1e-12
            )
            solver.advance(2)
            errors.append(np.abs(solver.phi - exact).max())
        assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.12)


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("physics", [{}, {"pinning": PINS, "interaction": "square", "cubic": 0.3}])
def test_energy_and_mu_are_those_of_the_present_epsilon(name, physics):
    given, function = KINDS[name]
    solver = mpfc.Solver(GRID, mpfc.Model(given, **physics), PHI, 0.5, scheme="midpoint")
    solver.step(3)
    phi, epsilon = solver.phi, function(1.5)
    free = reference.free_energy(GRID, replace(solver.model, epsilon=0), phi)
    free -= reference.integral(GRID, epsilon * phi**2 / 2)
    assert solver.energies().free == pytest.approx(free, rel=1e-11)
    assert solver.mu == pytest.approx(mu(solver.model, epsilon, phi, FD), abs=1e-10)
    still = replace(solver.model, epsilon=epsilon + 0 * phi)
    density = mpfc.analysis.free_energy_density(GRID, phi, still)
    assert reference.integral(GRID, density) == pytest.approx(free, rel=1e-10)


@pytest.mark.filterwarnings("ignore:with dt=")
@pytest.mark.parametrize("dt", [0.1, 10, 1e4])
@pytest.mark.parametrize(
    ("scheme", "method", "guarded"),
    [
        ("first-order", "multigrid", "pseudo"),
        ("second-order", "multigrid", "modified"),
        ("midpoint", "auto", "pseudo"),
    ],
)
def test_an_array_keeps_the_energy_law(dt, scheme, method, guarded):
    model = mpfc.Model(4 * ARRAY - 0.5, pinning=PINS)
    solver = mpfc.Solver(GRID, model, PHI, dt, scheme=scheme, method=method, tol=1e-12)
    energies = [(solver.step(), getattr(solver.energies(), guarded))[1] for _ in range(20)]
    assert np.diff(energies).max() < 1e-11
    assert solver.phi.mean() == pytest.approx(PHI.mean(), abs=1e-15)


@pytest.mark.parametrize("name", ["ramp", "front"])
def test_adaptive_steps_follow_it(name):
    given, function = KINDS[name]
    model = mpfc.Model(given)
    solver = mpfc.Solver(GRID, model, PHI, mpfc.Adaptive(1e-6), scheme="midpoint")
    solver.advance(3)
    assert np.abs(solver.phi - truth(model, function, FD, 3)).max() < 1e-4


@pytest.mark.parametrize(
    "epsilon",
    [Ramp([5000, 5100, 5200], [0, 0.5, 0]), Front(0.5, 0, 5, Ramp([5e3, 5e3], [0, 0.1]), -9)],
)
def test_adaptive_steps_do_not_leap_over_a_change(epsilon):
    solver = mpfc.Solver(GRID, mpfc.Model(epsilon), 0 * PHI, mpfc.Adaptive(), scheme="midpoint")
    times = np.array([(solver.step(), solver.time)[1] for _ in range(80)])
    assert 5000 in times
    assert np.diff(times[(times >= 5000) & (times < 5200)]).max() <= 12.5


@pytest.mark.parametrize(
    ("epsilon", "until"),
    [(Ramp([300, 400], [0, 0.01]), 400), (Front(0, 0.01, 1, 0.05), 500), (ARRAY - 0.5, 0)],
    ids=["ramp", "front", "array"],
)
@pytest.mark.filterwarnings("ignore:epsilon=")
def test_steady_waits_until_it_has_stopped(epsilon, until):
    solver = mpfc.Solver(GRID, mpfc.Model(epsilon), PHI + 0.3, 2)
    assert mpfc.Simulation(solver, 2000, steady=1e-3, progress=False).run() == "steady"
    assert until <= solver.time < until + 100


def test_a_front_gives_its_array():
    for name in ("front", "backward front"):
        front, function = KINDS[name]
        assert front(GRID, 1.5) == pytest.approx(function(1.5) + 0 * PHI)


def test_a_minimum_under_an_array_has_a_uniform_mu():
    model = mpfc.Model(ARRAY)
    assert np.ptp(mu(model, ARRAY, mpfc.relax(GRID, model, PHI).phi, FD)) < 1e-7


@pytest.mark.filterwarnings("ignore:to fit the box")
def test_crystals_are_made_for_the_largest_epsilon_at_first():
    expected = mpfc.initial.crystal(GRID, -0.2, model=mpfc.Model(0.25))
    for epsilon in (Ramp([0, 1], [0.25, 0.4]), Front(0, 0.25, 1, 1), np.minimum(ARRAY, 0.25)):
        assert np.array_equal(mpfc.initial.crystal(GRID, -0.2, model=mpfc.Model(epsilon)), expected)


@pytest.mark.parametrize("load", [mpfc.Stretch("y", 1e-4, "free"), mpfc.Grips("x", 2, 1e-3)])
@pytest.mark.filterwarnings("ignore::mpfc.AccuracyWarning")
def test_under_a_load_level_values_act_as_a_number(load):
    results = []
    for epsilon in (0.25, Ramp([0, 9], [0.25, 0.25]), Front(0.25, 0.25, 1, 1), 0.25 + 0 * PHI):
        model = mpfc.Model(epsilon, noise=mpfc.Noise(1e-5))
        solver = mpfc.Solver(GRID, model, PHI, 1, scheme="midpoint")
        mpfc.Simulation(solver, 5, load=load, progress=False).run()
        results.append([*solver.phi.ravel(), *solver.grid.size, solver.energies().free])
    assert np.ptp(results, axis=0).max() < 1e-6


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mpfc.Solver(GRID, mpfc.Model(ARRAY.T), PHI, 1), "epsilon has shape .* transposed"),
        (lambda: mpfc.Model(ARRAY + 1), "epsilon must be at most 1"),
        (lambda: mpfc.Model(ARRAY * np.nan), "epsilon must be finite"),
        (lambda: mpfc.Model(Ramp([0, 1], [0, 2])), "epsilon must be at most 1"),
        (lambda: mpfc.Model(Ramp([0], [[0, 0]])), "epsilon must be a Ramp of numbers"),
        (lambda: mpfc.Model(Front(0, 2, 1, 1)), "epsilon must be at most 1"),
        (lambda: mpfc.Model(lambda time: 0.2), "epsilon cannot be a function"),
        (lambda: Ramp([1, 0], [0.1, 0.2]), "times must rise, but 0 follows 1"),
        (lambda: Ramp([0, 0], [0.1, 0.2]), "times must rise, but 0 is repeated"),
        (lambda: mpfc.Model(0.2, mobility=Ramp([0], [1])), "mobility cannot be a Ramp"),
        (lambda: Ramp([5, 5, 5], [0.1, 0.2, 0.3]), "times must rise, but 5 is repeated"),
        (lambda: Front(0, 0.2, 0, 1), "width must be greater than 0"),
        (lambda: Front(0, 0.2, 1, "fast"), "velocity must be a number"),
        (lambda: mpfc.Solver(GRID, mpfc.Model(Front(0, 0, 1, 1, 0, "z")), PHI, 1), "only x and y"),
        (lambda: mpfc.relax(GRID, mpfc.Model(KINDS["ramp"][0]), PHI), "epsilon changes in time"),
        (
            lambda: mpfc.analysis.free_energy_density(GRID, PHI, mpfc.Model(KINDS["front"][0])),
            r"model.epsilon\(grid, time\)",
        ),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


@pytest.mark.parametrize(("velocity", "start", "advice"), [(-1, 0, 15), (1, 500, 0)])
def test_a_front_that_never_enters_the_box_warns(velocity, start, advice):
    with pytest.warns(mpfc.AccuracyWarning, match=f"moves away from the box.*start={advice}$"):
        mpfc.Solver(GRID, mpfc.Model(Front(0.1, 0.3, 5, velocity, start)), PHI, 1)
