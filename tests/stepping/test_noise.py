"""Thermal noise, against equipartition."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import reference
from scipy import linalg, stats

import mpfc
from mpfc import Noise, Ramp
from mpfc._physics.noise import ThermalNoise
from mpfc._space import Space
from mpfc._stepping.schemes import IMPLICIT_SCHEMES
from mpfc._stepping.schemes.convex_splitting import Waves

T, MEAN, FD = 1e-6, 0.45, "finite-difference"
WALLS = ("neumann", "periodic")


def liquid(grid, dt=1, laplacian=FD, scheme="midpoint", noise=None, **physics):
    model = mpfc.Model(**{"epsilon": 0.25} | physics, noise=noise or Noise(T, seed=3))
    phi = np.full(grid.shape, MEAN)
    return mpfc.Solver(grid, model, phi, dt, scheme=scheme, laplacian=laplacian, tol=1e-6)


def temperatures(solver, laplacian, steps):
    """Each mode's wavenumber, and its energy over half of T."""
    grid, model = solver.grid, solver.model
    eigenvalues, vectors = (np.asarray(x, float)[..., 1:] for x in reference.modes(grid, laplacian))
    k = np.sqrt(eigenvalues)
    slope = 3 * model.quartic * MEAN**2 + 2 * model.cubic * MEAN
    stiffness = reference.interaction(model, k) - model.epsilon + slope
    solver.step(steps // 10)
    fields = [(solver.step(), solver.phi.ravel() - MEAN)[1] for _ in range(steps)]
    squares = np.mean((np.array(fields) @ vectors) ** 2, axis=0)
    return k, squares * np.prod(grid.spacing) * stiffness / T


def assert_equipartition(solver, laplacian=FD, steps=3000):
    k, ratios = temperatures(solver, laplacian, steps)
    for low, high in ((0.4, 0.85), (0.85, 1.15), (1.15, 1.6)):
        assert ratios[(low <= k) & (k < high)].mean() == pytest.approx(1, abs=0.03)
    assert abs(solver.phi.mean() - MEAN) < 1e-15


@pytest.mark.slow
@pytest.mark.parametrize(
    "physics",
    [
        {},
        {"inertia": 0},
        {"beta": 0.3, "inertia": 0.2, "mobility": 0.7},
        {"beta": 3, "inertia": 2, "mobility": 5},
        {"interaction": "square", "cubic": -0.3, "quartic": 1.5},
    ],
    ids=str,
)
@pytest.mark.parametrize("laplacian", [FD, "spectral"])
def test_a_liquid_has_equipartition_at_a_step_of_1(physics, laplacian):
    grid = mpfc.Grid((32, 30), (32, 27), WALLS)
    assert_equipartition(liquid(grid, laplacian=laplacian, **physics), laplacian)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("grid", "laplacian"),
    [
        (mpfc.Grid(400, 400, "neumann"), FD),
        (mpfc.Grid(401, 400), "spectral"),
        (mpfc.Grid((10, 9, 11), (12, 11, 13), ("periodic", "neumann", "neumann")), FD),
        (mpfc.Grid((10, 9, 12), (12, 11, 13), ("neumann", "periodic", "periodic")), "spectral"),
    ],
    ids=str,
)
def test_equipartition_in_one_and_three_dimensions(grid, laplacian):
    assert_equipartition(liquid(grid, laplacian=laplacian), laplacian)


@pytest.mark.slow
@pytest.mark.parametrize(("laplacian", "kind"), [("spectral", "array"), (FD, "law")])
def test_equipartition_with_a_variable_mobility(laplacian, kind):
    grid = mpfc.Grid((24, 20), (28, 24), WALLS)
    x, y = grid.coordinates()
    profile = 1.5 * 1.6 ** (np.sin(x) * np.cos(y / 2))
    mobility = profile if kind == "array" else lambda phi: profile * (1 + phi**2)
    assert_equipartition(liquid(grid, 1, laplacian, mobility=mobility), laplacian, 1200)


@pytest.mark.slow
@pytest.mark.parametrize(("laplacian", "inertia"), [(FD, 0), ("spectral", 0.5)])
def test_a_stabiliser_slows_the_clock_but_keeps_the_temperature(laplacian, inertia):
    solver = liquid(mpfc.Grid((32, 30), 36), 1, laplacian, mobility=40, inertia=inertia)
    with pytest.warns(mpfc.AccuracyWarning, match="slower than the clock, though at the right"):
        assert_equipartition(solver, laplacian)


@pytest.mark.slow
@pytest.mark.parametrize("laplacian", [FD, "spectral"])
def test_waves_beyond_the_cutoff_stay_cold(laplacian):
    solver = liquid(mpfc.Grid((32, 30), 30, WALLS), 1, laplacian, noise=Noise(T, cutoff=1.3))
    k, ratios = temperatures(solver, laplacian, 1500)
    assert ratios[(k > 0.5) & (k <= 1.3)].mean() == pytest.approx(1, abs=0.03)
    assert ratios[k > 1.3].max() < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "inertia"), [("first-order", 1), ("first-order", 0), ("second-order", 1)]
)
def test_the_papers_schemes_say_how_wrong_they_are(scheme, inertia):
    grid = mpfc.Grid((32, 30), (32, 27), WALLS)
    with pytest.warns(mpfc.AccuracyWarning, match="use scheme 'midpoint'") as caught:
        k, ratios = temperatures(liquid(grid, scheme=scheme, inertia=inertia), FD, 2000)
    words = str(caught[0].message).split()
    shells = [ratios[abs(k - centre) < 0.05].mean() for centre in np.arange(0.5, 2.01, 0.1)]
    worst = max(shells, key=lambda ratio: abs(ratio - 1))
    assert float(words[words.index("times") - 1]) == pytest.approx(worst, rel=0.15)
    liquid(grid, float(words[-3].removeprefix("dt=")), scheme=scheme, inertia=inertia).step(3)


def test_the_temperature_follows_a_ramp():
    grid = mpfc.Grid((64, 64), 80)
    solver = liquid(grid, noise=Noise(Ramp([0, 200, 300, 400, 401], [T, T, 4 * T, 4 * T, 0])))
    variances = np.array([(solver.step(), solver.phi.var())[1] for _ in range(900)])
    assert variances[320:400].mean() / variances[100:200].mean() == pytest.approx(4, rel=0.05)
    assert variances[-1] < 1e-4 * variances[399]


def test_the_generator_gives_the_published_words(kernels):
    """Random123's known answers for Philox4x32-10."""
    words = kernels.thermal.words
    assert words([0] * 4, 0) == (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)
    assert words([2**32 - 1] * 4, 2**64 - 1) == (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)
    digits = [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344]
    assert words(digits, 0x299F31D0A4093822) == (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1)


def white(shape, seed=0, **which):
    thermal = ThermalNoise(Noise(1, seed=seed), beta=1)
    return thermal.white(Space(mpfc.Grid(shape, 1)), **which).copy()


def test_the_numbers_are_box_and_mullers(kernels):
    bits = np.array([kernels.thermal.words([k, 0, 7, 3], 5) for k in range(500)], np.uint32).T
    radii = np.sqrt(-2 * np.log(((bits[::2] >> 1) + 0.5) / 2**31))
    angles = (bits[1::2] | 1).view(np.int32) * np.pi / 2**32
    pairs = radii * [np.cos(angles) * (-1.0) ** (bits[1::2] & 1), np.sin(angles)]
    assert white(2000, seed=5, step=7) == pytest.approx(pairs.swapaxes(1, 2).ravel(), abs=3e-6)


def test_the_numbers_are_normal_and_independent():
    field = white((1000, 1001))
    assert stats.kstest(field.ravel(), "norm").pvalue > 0.01
    assert np.mean(field**4) == pytest.approx(3, abs=0.04)
    others = [
        {"seed": 1},
        {"seed": 2**32},
        {"step": 1},
        {"step": 2**32},
        {"parts": 1},
        {"stream": 0},
    ]
    shifted = [np.roll(field, shift, axis) for shift in (1, 2, 502) for axis in (0, 1)]
    for other in [white(field.shape, **each) for each in others] + shifted:
        assert abs(np.mean(field * other)) < 4e-3
        assert abs(np.mean(field**2 * other**2) - 1) < 0.015


@pytest.mark.parametrize("shape", [(45,), (12, 35), (5, 6, 7), (1, 2, 3), (3, 1, 2)], ids=str)
@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
def test_a_uniform_array_of_mobility_gets_the_noise_of_a_number(shape, boundary):
    grid = mpfc.Grid(shape, [0.7 * n + 0.1 for n in shape], boundary)
    first, second = (liquid(grid, mobility=each) for each in (2, np.full(shape, 2)))
    for solver in (first, second):
        solver.step(3)
    assert np.abs(first.phi - second.phi).max() < 1e-5 < first.phi.std()


@pytest.mark.parametrize("laplacian", [FD, "spectral"])
@pytest.mark.parametrize("shape", [(256, 250), (40, 42, 39)], ids=str)
def test_a_run_depends_on_its_seed_alone(tmp_path, laplacian, shape):
    def make(threads, seed=1):
        model = mpfc.Model(0.25, noise=Noise(Ramp([0, 9], [1e-4, 2e-4]), seed=seed))
        return mpfc.Solver(
            grid, model, phi, 1, scheme="midpoint", laplacian=laplacian, threads=threads
        )

    grid = mpfc.Grid(shape, [0.8 * n for n in shape], (*WALLS, "periodic")[: len(shape)])
    phi = mpfc.initial.noise(grid, 0.3, 0.1)
    whole, broken, other = make(1), make(3), make(1, seed=2)
    broken.step(2)
    broken.save(tmp_path / "half.h5")
    broken = mpfc.Solver.load(tmp_path / "half.h5", threads=2)
    for solver in (whole, broken, other):
        solver.advance(4)
    assert np.array_equal(whole.phi, broken.phi)
    assert np.abs(whole.phi - other.phi).max() > 0.01


@pytest.mark.filterwarnings("ignore:with dt=1, scheme")
def test_multigrid_and_transforms_solve_the_same_noisy_step():
    grid, model = mpfc.Grid((48, 40), (20, 17)), mpfc.Model(0.25, noise=Noise(1e-4, cutoff=2))
    phi = mpfc.initial.noise(grid, 0.3, 0.1)
    first, second = (mpfc.Solver(grid, model, phi, 1, method=m) for m in ("multigrid", "transform"))
    assert (first.step(5).method, second.step(5).method) == ("multigrid", "transform")
    assert np.abs(first.phi - second.phi).max() < 1e-7


def test_a_temperature_of_0_is_no_noise():
    grid = mpfc.Grid((24, 20), 16)
    phi, model = mpfc.initial.noise(grid, 0.3, 0.1), mpfc.Model(0.25)
    first, second = (
        mpfc.Solver(grid, each, phi, mpfc.Adaptive(), scheme="midpoint")
        for each in (model, replace(model, noise=Noise(0)))
    )
    assert first.step(20) == second.step(20)
    assert np.array_equal(first.phi, second.phi)


def test_only_a_rough_start_and_the_end_of_noise_are_damped():
    grid = mpfc.Grid((48, 48), 48)
    model = mpfc.Model(0.25, noise=Noise(Ramp([20, 21], [1e-3, 0])))
    solver = mpfc.Solver(grid, model, mpfc.initial.noise(grid, 0.4, 0.3), 0.25, scheme="midpoint")
    damped = [solver.step().damped for _ in range(8)]
    solver.dt = 1
    damped += [solver.step().damped for _ in range(30)]
    assert np.flatnonzero(damped).tolist() == [0, 27]


def test_a_start_in_equilibrium_is_not_damped():
    warm = liquid(mpfc.Grid((48, 48), 48), noise=Noise(1e-3))
    warm.step(400)
    for noise, damped in ((warm.model.noise, False), (Noise(1e-5), True)):
        model = replace(warm.model, noise=noise)
        assert mpfc.Solver(warm.grid, model, warm.phi, 1, scheme="midpoint").step().damped == damped


def test_adaptive_steps_and_steady_refuse_noise():
    grid = mpfc.Grid((16, 16), 16)
    with pytest.raises(ValueError, match="dt cannot be adaptive with noise"):
        liquid(grid, mpfc.Adaptive())
    solver = liquid(grid)
    with pytest.raises(ValueError, match="dt cannot be adaptive with noise"):
        solver.dt = mpfc.Adaptive()
    with pytest.raises(ValueError, match="steady cannot be used with noise"):
        mpfc.Simulation(solver, 10, steady=1e-3)
    assert solver.dt == 1


def test_steady_waits_for_the_last_of_the_noise():
    solver = liquid(mpfc.Grid((16, 16), 16), noise=Noise(Ramp([50, 60, 70], [0, T, 0])))
    assert mpfc.Simulation(solver, 1000, steady=1e-5, progress=False).run() == "steady"
    assert solver.time > 70


@pytest.mark.parametrize(
    ("physics", "message"),
    [({"beta": 0}, "nothing with beta=0"), ({"noise": Noise(T, 0.5)}, "keeps noise from")],
)
def test_noise_that_cannot_work_warns(physics, message):
    with pytest.warns(mpfc.AccuracyWarning, match=message):
        liquid(mpfc.Grid((16, 16), 16), **physics)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        liquid(mpfc.Grid((16, 16), 16)).step(2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Noise(-1e-5), "temperature must be at least 0, got -1e-05"),
        (lambda: Noise(Ramp([0, 1], [1, -2])), "temperature must be at least 0, got -2"),
        (lambda: Noise(Ramp([0], [[1, 2]])), "temperature must be a Ramp of numbers"),
        (lambda: Noise(np.ones(3)), "temperature must be a number"),
        (lambda: Noise(float("nan")), "temperature must be finite"),
        (lambda: Noise(1, cutoff=0), "cutoff must be greater than 0"),
        (lambda: Noise(1, seed=-1), "seed must be at least 0"),
        (lambda: Noise(1, seed=2**63), "seed must be below"),
        (lambda: Noise(1, seed=0.5), "seed must be a whole number"),
        (lambda: mpfc.Model(0.2, noise=1e-5), "noise must be an mpfc.Noise"),
    ],
)
def test_bad_noise_is_refused(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_adaptive_steps_can_follow_once_the_noise_has_ended():
    solver = liquid(mpfc.Grid((16, 16), 16), mpfc.Adaptive(), noise=Noise(Ramp([0, 5], [T, 0])))
    with pytest.raises(ValueError, match="until the temperature is 0 for good"):
        solver.step()
    solver.dt = 1
    solver.advance(5)
    solver.dt = mpfc.Adaptive()
    solver.advance(1000)
    assert solver.steps < 200
    assert solver.phi.std() < 1e-4


@pytest.mark.parametrize("scheme", ["first-order", "second-order"])
@pytest.mark.parametrize("inertia", [0, 0.7])
@pytest.mark.parametrize("dt", [0.01, 0.8, 30])
def test_the_effective_temperature_is_the_variance_of_the_schemes_recurrence(scheme, inertia, dt):
    """One wave's step is linear in (φ, ψ, δ), so its covariance solves a Lyapunov equation."""
    beta = 0.9
    restoring = 0.4
    concave = 1.7
    theta = 1 if scheme == "first-order" else 0.5
    # δ = gain (inertia ψ/(θ dt) - restoring φ + (1 - θ) concave δ' + noise)
    gain = 1 / (inertia / (theta * dt**2) + beta / dt + theta * (restoring + concave))
    increment = gain * np.array([-restoring, inertia / (theta * dt), (1 - theta) * concave])
    old_psi = 1 / theta - 1 if inertia else 0
    spread = np.array([1, (1 + old_psi) / dt, 1])
    step = np.diag([1, -old_psi, 0]) + np.outer(spread, increment)
    noise = gain**2 * 2 * beta / dt * np.outer(spread, spread)
    expected = restoring * linalg.solve_discrete_lyapunov(step, noise)[0, 0]

    waves = Waves(np.array([restoring]), np.array([concave]))
    model = mpfc.Model(0.25, beta, inertia=inertia)
    ratios = IMPLICIT_SCHEMES[scheme](None, 1e-8, None).temperature_ratios(model, waves, dt)
    assert ratios == pytest.approx([expected], rel=1e-8)
