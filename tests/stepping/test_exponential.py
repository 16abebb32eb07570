"""The accuracy of the exponential scheme, against its twin and against the equation itself."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from reference_exponential import Equation, Twin

import mpfc
from mpfc._stepping.schemes import exponential

pytestmark = pytest.mark.filterwarnings("ignore:to fit the box")
P, N = "periodic", "neumann"
PFC = mpfc.Model(0.25, inertia=0)
MPFC = mpfc.Model(0.25, beta=0.9)


def waves(grid, mean=0.2):
    """A smooth field that meets either kind of boundary."""
    factors = [
        np.cos(2 * np.pi * max(round(side / 8), 1) * x / side)
        for x, side in zip(grid.coordinates(), grid.size, strict=True)
    ]
    return mean + 0.15 * sum(factors) + 0.1 * np.prod(np.broadcast_arrays(*factors), axis=0)


def solver_of(grid, model, phi, dt, **options):
    return mpfc.Solver(grid, model, phi, dt, scheme="exponential", **options)


@pytest.fixture
def choices(monkeypatch):
    """The size, the shift and the shares of each step that the scheme takes."""
    found = []
    tried = {}
    rule_for = exponential.rule_for
    completed = exponential._completed

    def noting_the_shares(*arguments):
        tried["shares"] = arguments[-1]
        return rule_for(*arguments)

    def noting_the_step(passes, start, history, dt, *arguments):
        found.append(tried | {"dt": dt, "shift": history.shift})
        return completed(passes, start, history, dt, *arguments)

    monkeypatch.setattr(exponential, "rule_for", noting_the_shares)
    monkeypatch.setattr(exponential, "_completed", noting_the_step)
    return found


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-12), ("single", 2e-5)])
@pytest.mark.parametrize(
    ("shape", "boundary", "laplacian", "physics"),
    [
        ((16, 20), P, "spectral", {}),
        ((12, 35), (N, P), "finite-difference", {"inertia": 0, "mobility": 2, "cubic": 0.3}),
        ((4, 9, 10), (P, N, N), "spectral", {"inertia": 0.5, "quartic": 2}),
        ((13, 11), (P, N), "spectral", {"inertia": 0, "interaction": "square"}),
        ((12, 9), P, "spectral", {"interaction": mpfc.interactions.Peaks(1, 1, 0.3)}),
        ((3, 4, 5), P, "finite-difference", {}),
        ((37,), N, "spectral", {}),
    ],
)
@pytest.mark.filterwarnings("ignore:on cells this fine", "ignore:.*has to split most steps")
def test_it_agrees_with_its_twin(
    kernels, choices, shape, boundary, laplacian, physics, precision, tolerance
):
    grid = mpfc.Grid(shape, np.multiply(shape, 0.9), boundary)
    random = np.random.default_rng(1)
    pinning = mpfc.Pinning(random.uniform(0, 0.1, shape), random.uniform(-0.3, 0.3, shape))
    model = replace(MPFC, pinning=pinning, **physics)
    phi = waves(grid) + random.uniform(-0.4, 0.4, shape)
    psi = random.uniform(-0.02, 0.02, shape)
    psi -= psi.mean()
    solver = solver_of(grid, model, phi, 0.4, psi=psi, laplacian=laplacian, precision=precision)
    solver.step(6)
    solver.dt = 0.7
    solver.step(3)

    twin = Twin(Equation(grid, model, laplacian), phi, psi)
    for choice in choices:
        twin.step(**choice)
    assert twin.times[0] == pytest.approx(solver.time)
    assert len({choice["shift"] for choice in choices}) > 1
    np.testing.assert_allclose(solver.phi, twin.phi, rtol=0, atol=tolerance)
    if model.inertia:
        np.testing.assert_allclose(solver.psi, twin.equation.field(twin.rate), 0, 10 * tolerance)


def order(errors):
    """The mean order of errors whose steps are each half of the last."""
    return np.log2(errors[0] / errors[-1]) / (len(errors) - 1)


@pytest.mark.parametrize("inertia", [0, 1])
@pytest.mark.parametrize("source", ["none", "array", "function"])
def test_it_is_of_third_order(inertia, source):
    grid = mpfc.Grid((10, 8), (14, 11), (P, N))
    x, y = grid.coordinates()
    pattern = 0.02 * np.cos(2 * np.pi * x / 14) * np.cos(np.pi * y / 11) + 0.01
    sources = {"none": None, "array": pattern, "function": lambda t: pattern * np.cos(2 * t)}
    model = mpfc.Model(0.25, beta=0.9, inertia=inertia, source=sources[source])
    equation = Equation(grid, model, "spectral")
    phi = Equation(grid, PFC, "spectral").solution(waves(grid), 1)  # without its fastest waves
    truth = equation.solution(phi, 4)
    errors = []
    for steps in (256, 512, 1024):  # Coarser steps do not resolve the fastest waves.
        solver = solver_of(grid, model, phi, 4 / steps, laplacian="spectral")
        solver.advance(4)
        errors.append(np.abs(solver.phi - truth).max())
    assert order(errors) > 2.7


CRYSTAL_GRID = mpfc.Grid((20, 32), (8 * np.pi / 3**0.5, 8 * np.pi), laplacian="spectral")


@pytest.mark.parametrize(
    ("epsilon", "load"),
    [
        (mpfc.Ramp([0, 20], [0.2, 0.4]), None),
        (mpfc.Front(0.1, 0.3, velocity=1, width=4), None),
        (0.25, mpfc.Stretch("x", 1e-3, "fixed")),
        (0.25, mpfc.Grips("y", 3, (0.02, 0.0), weight=0.5)),
        (mpfc.Front(0.1, 0.3, velocity=1, width=4), mpfc.Stretch("x", 1e-3, "volume")),
    ],
)
@pytest.mark.filterwarnings("ignore:a (rate|velocity) of")
def test_under_a_load_or_a_changing_epsilon_it_meets_midpoint_at_second_order(epsilon, load):
    """The start is in equilibrium, or ringing fine waves would hide the order of both schemes."""
    first_epsilon = epsilon
    if callable(epsilon):
        first_epsilon = epsilon(CRYSTAL_GRID, 0) if isinstance(epsilon, mpfc.Front) else epsilon(0)
    crystal = mpfc.initial.crystal(CRYSTAL_GRID, 0.25, 0.25)
    phi = mpfc.relax(CRYSTAL_GRID, mpfc.Model(first_epsilon), crystal, tol=1e-9).phi

    def result(scheme, dt):
        model = replace(MPFC, epsilon=epsilon)
        solver = mpfc.Solver(CRYSTAL_GRID, model, phi, dt, scheme=scheme, tol=1e-12)
        mpfc.Simulation(solver, 16, load=load, progress=False).run()
        return solver.phi

    truth = (4 * result("midpoint", 0.05) - result("midpoint", 0.1)) / 3
    errors = [np.abs(result("exponential", dt) - truth).max() for dt in (0.8, 0.4, 0.2)]
    assert order(errors) > 1.8
    assert errors[-1] < 2e-5


@pytest.mark.parametrize("change", ["pin", "inertia", "stretch", "tiny step", "longer steps"])
def test_it_stays_accurate_after_a_sudden_change(change):
    phi = mpfc.initial.crystal(CRYSTAL_GRID, 0.25, 0.25)

    def result(dt):
        solver = solver_of(CRYSTAL_GRID, PFC, phi, dt / 100 if change == "longer steps" else dt)
        solver.advance(2)
        if change == "pin":
            solver.model = replace(PFC, pinning=mpfc.Pinning(np.full(phi.shape, 0.05), 0 * phi))
        elif change == "inertia":
            solver.model = MPFC
        elif change == "stretch":
            solver.stretch(0.05)
        elif change == "tiny step":
            solver.advance(2 + 1e-13)
        solver.dt = dt
        solver.advance(4)
        return solver.phi

    assert np.abs(result(0.25) - result(0.05)).max() < 5e-5


def seed_in_a_box(width):
    """One growing grain, with as much liquid beside it as the `width` leaves."""
    grid = mpfc.Grid((width, 48), (0.8 * width, 38.4), laplacian="spectral")
    return grid, mpfc.initial.seeds(grid, 0.285, 0.25, centres=[(19.2, 19.2)], radius=7)


@pytest.mark.parametrize("model", [PFC, MPFC])
def test_adaptive_steps_follow_one_event_as_closely_in_a_box_ten_times_as_large(model):
    found = []
    for width in (64, 640):
        grid, phi = seed_in_a_box(width)
        adaptive, fine = (solver_of(grid, model, phi, dt) for dt in (mpfc.Adaptive(1e-3), 0.1))
        adaptive.advance(30)
        fine.advance(30)
        found.append((adaptive.steps, np.abs(adaptive.phi - fine.phi).max()))
    (steps, error), (steps_if_large, error_if_large) = found
    assert steps_if_large == pytest.approx(steps, rel=0.1)
    assert error_if_large < 1.3 * error
    assert error < 3e-3


@pytest.mark.parametrize("model", [PFC, MPFC])
@pytest.mark.parametrize("tol", [1e-2, 1e-4])
def test_the_true_error_of_an_adaptive_step_is_below_tol(model, tol):
    grid, phi = seed_in_a_box(48)
    solver = solver_of(grid, model, phi, mpfc.Adaptive(tol))
    errors = []
    while solver.time < 40:
        start = solver.phi, solver.psi
        record = solver.step()
        exact = solver_of(grid, model, start[0], record.dt / 8, psi=start[1])
        exact.step(8)
        errors.append(np.abs(solver.phi - exact.phi).max())
        assert record.error <= tol
    assert tol / 50 < np.median(errors) < max(errors) < tol


def test_adaptive_steps_do_not_step_over_the_growth_of_tiny_waves():
    grid = mpfc.Grid((32, 32), 25, laplacian="spectral")
    phi = mpfc.initial.noise(grid, 0.0, 1e-9)
    solver = solver_of(grid, PFC, phi, mpfc.Adaptive())
    solver.advance(200)
    assert solver.phi.std() > 0.3


@pytest.mark.parametrize("model", [PFC, MPFC])
def test_a_run_stops_when_it_is_steady(model):
    phi = mpfc.initial.crystal(CRYSTAL_GRID, 0.25, 0.25)
    solver = solver_of(CRYSTAL_GRID, model, phi, 1)
    mpfc.Simulation(solver, 1e4, steady=1e-8, progress=False).run()
    assert 20 < solver.time < 1000
    assert np.ptp(solver.mu) < 1e-6


@pytest.mark.parametrize("inertia", [0, 1])
def test_a_uniform_source_moves_the_mean_exactly(inertia):
    grid = mpfc.Grid((12, 10), 9)
    model = mpfc.Model(0.25, beta=0.5, inertia=inertia, source=0.002)
    solver = solver_of(grid, model, waves(grid), 1)
    solver.advance(10)
    lag = 2 * -np.expm1(-5) if inertia else 0
    assert solver.phi.mean() == pytest.approx(0.2 + 0.004 * (10 - lag), abs=1e-15)


def temperatures(model, dt, steps):
    """⟨v μ⟩ and the kinetic energy of a crystal's waves, over their values in equilibrium.

    Each is a mean over one band of wavenumbers.
    """
    temperature = 1e-3
    model = replace(model, noise=mpfc.Noise(temperature, seed=1))
    grid = CRYSTAL_GRID
    solver = solver_of(grid, model, mpfc.initial.crystal(grid, 0.25, 0.25), dt)
    solver.step(200)
    samples = []
    for _ in range(steps // 4):
        solver.step(4)
        samples.append([np.fft.fft2(solver.field(name), norm="ortho") for name in NAMES])
    v, mu, w = np.moveaxis(samples, 1, 0)
    axes = zip(grid.shape, grid.spacing, strict=True)
    k = np.hypot(*np.ix_(*(2 * np.pi * np.fft.fftfreq(*axis) for axis in axes)))
    products = [(v * mu.conj()).real.mean(axis=0)]
    if model.inertia:
        products.append((np.abs(w) ** 2).mean(axis=0) / np.maximum(k, 1e-9) ** 2)
    bands = [(low < k) & (k <= high) for low, high in pairwise((0.2, 1.3, 2.2, 10))]
    unit = temperature / np.prod(grid.spacing)
    return [product[band].mean() / unit for product in products for band in bands]


NAMES = ("phi", "mu", "psi")


@pytest.mark.slow
@pytest.mark.parametrize("model", [PFC, MPFC])
def test_noise_holds_equipartition_at_the_step_that_the_manual_names(model):
    ratios = temperatures(model, 0.5, 24000)
    assert ratios == pytest.approx([1] * len(ratios), abs=0.03)


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("inertia", [0, 1])
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:epsilon=-0.5 is above")
@pytest.mark.parametrize("dt", [0.5, 5])
def test_noise_gives_a_liquid_its_structure_factor_at_any_step(inertia, precision, dt):
    """The liquid is nearly linear, and the waves beyond the cutoff get no noise."""
    grid = mpfc.Grid((48, 45), (40, 37), laplacian="spectral")
    noise = mpfc.Noise(1e-6, cutoff=3)
    model = mpfc.Model(-0.5, beta=0.7, inertia=inertia, mobility=2, noise=noise)
    solver = solver_of(grid, model, np.full(grid.shape, 0.3), dt, precision=precision)
    solver.advance(100)
    power = 0
    for _ in range(200):
        solver.advance(solver.time + 5)
        power += np.abs(np.fft.fft2(solver.phi.astype(float), norm="ortho")) ** 2 / 200
    axes = zip(grid.shape, grid.spacing, strict=True)
    k = np.hypot(*np.ix_(*(2 * np.pi * np.fft.fftfreq(*axis) for axis in axes)))
    ratio = power * ((1 - k**2) ** 2 + 0.5 + 3 * 0.3**2) * np.prod(grid.spacing) / 1e-6
    for low, high in pairwise((0.3, 1.3, 2.2, 2.99)):
        assert ratio[(low < k) & (k < high)].mean() == pytest.approx(1, abs=0.03)
    assert ratio[k > 3.01].mean() < 1e-3


@pytest.mark.parametrize(("model", "advice"), [(PFC, "0.7"), (MPFC, "1")])
def test_noise_at_a_longer_step_is_warned_about(model, advice):
    model = replace(model, noise=mpfc.Noise(1e-4))
    solver = solver_of(CRYSTAL_GRID, model, np.full(CRYSTAL_GRID.shape, 0.3), 1.5)
    with pytest.warns(mpfc.AccuracyWarning, match=rf"3% off .* use dt={advice}[.\d]* or less"):
        solver.step()
