"""The solver as a user meets it."""

import copy
import pickle
import signal
import sys
from dataclasses import replace

import numpy as np
import pytest
import reference

import mpfc

GRID = mpfc.Grid((24, 16), (10, 7), ("periodic", "neumann"))
MODEL = mpfc.Model(epsilon=0.25, beta=0.9)
PHI = mpfc.initial.noise(GRID, mean=0.25, amplitude=0.1)
SCHEMES = ["first-order", "second-order"]


def make(**changes):
    return mpfc.Solver(**({"grid": GRID, "model": MODEL, "phi": PHI, "dt": 0.5} | changes))


def crystal(grid):
    return mpfc.initial.seeds(grid, 0.25, 0.25, centres=4, radius=grid.size[0] / 4)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("dt", 10.0 ** np.arange(-6, 7))
def test_every_step_size_converges(dt, scheme):
    grid = mpfc.Grid((36, 30), (15, 13), ("periodic", "neumann"))
    phi = crystal(grid) + mpfc.initial.noise(grid, 0, 0.02)
    exact = reference.step(grid, MODEL, scheme, dt, phi, 0 * phi, 0 * phi)
    for method in ("multigrid", "transform"):
        solver = mpfc.Solver(grid, MODEL, phi, dt, method=method, scheme=scheme)
        solver.step()
        assert np.abs(solver.phi - exact).max() <= 1e-8, method
        solver.step(10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "spacing"),
    [
        ((512, 400), (0.45, 0.45)),
        ((250, 250), (0.39, 0.39)),
        ((127, 61), (0.39, 0.39)),
        ((128, 40), (0.2, 0.6)),
        ((30, 27, 32), (0.55, 0.5, 0.45)),
    ],
)
@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
def test_multigrid_needs_no_help_on_any_cell_counts(shape, spacing, boundary):
    grid = mpfc.Grid(shape, np.multiply(shape, spacing), boundary)
    solver = mpfc.Solver(grid, MODEL, crystal(grid), 1, method="multigrid")
    for _ in range(3):
        exact = mpfc.Solver(grid, MODEL, solver.phi, 1, method="transform", tol=1e-12)
        exact.restore(solver.snapshot())
        exact.step()
        record = solver.step()
        assert (record.method, record.fallback) == ("multigrid", False)
        assert np.abs(solver.phi - exact.phi).max() <= 1e-8


def test_tol_holds_when_the_first_cycles_flatter_the_rate():
    grid = mpfc.Grid((6, 7, 4), (5.1, 4.6, 3.4), ("neumann", "periodic", "periodic"))
    model = mpfc.Model(0.47, beta=0.01, inertia=0)
    for tol in np.logspace(-5, -2, 13):
        phi = mpfc.initial.noise(grid, 0.1, 0.1)
        solver = mpfc.Solver(grid, model, phi, 4, scheme="first-order", method="multigrid", tol=tol)
        solver.step(5)
        exact = reference.step(grid, model, "first-order", 4, solver.phi, solver.psi, 0)
        solver.step()
        assert np.abs(solver.phi - exact).max() <= tol


@pytest.mark.slow
def test_stalled_cycles_hand_over_to_transforms_and_say_so():
    grid = mpfc.Grid((32, 32), 32)
    phi = mpfc.initial.noise(grid, 0.2, 0.1)
    solver = mpfc.Solver(grid, MODEL, phi, 0.5, method=mpfc.Multigrid(sweeps=6))
    record = solver.step()
    assert (record.method, record.fallback, record.dt) == ("transform", True, 0.5)
    exact = reference.step(grid, MODEL, "second-order", 0.5, phi, 0 * phi, 0 * phi)
    assert np.abs(solver.phi - exact).max() <= 1e-8


@pytest.mark.parametrize("method", ["multigrid", "transform"])
def test_a_fine_grid_reaches_a_tight_tol_despite_the_residuals_floor(method):
    grid = mpfc.Grid((512, 512), 32)
    x = grid.coordinates()[0]
    eigenvalue = (32 * np.sin(np.pi / 128)) ** 2
    solver = mpfc.Solver(
        grid, MODEL, 0.2 + 1e-8 * np.cos(np.pi * x / 4), 10, method=method, scheme="first-order",
        tol=1e-14,
    )  # fmt: skip
    solver.step()
    c = 10 * eigenvalue
    gain = (1 + 2 * c * eigenvalue) / (1 + c * (0.75 + 3 * 0.2**2 + eigenvalue**2))
    assert np.abs(solver.phi - 0.2 - gain * 1e-8 * np.cos(np.pi * x / 4)).max() <= 1e-14


@pytest.mark.parametrize("method", ["multigrid", "transform"])
def test_psi_is_right_after_steps_far_smaller_than_tol(method):
    phi = crystal(GRID)
    kappa = reference.laplacian(GRID, phi)
    force = reference.laplacian(
        GRID, phi**3 + 0.75 * phi + 2 * kappa + reference.laplacian(GRID, kappa)
    )
    solver = make(phi=phi, dt=1e-7, method=method, tol=1e-4)
    solver.step(10)
    np.testing.assert_allclose(solver.psi, 1e-6 * force, atol=1e-11 * np.abs(force).max())


@pytest.mark.slow
def test_mass_holds_over_100_000_loosely_solved_steps():
    grid = mpfc.Grid((8, 8), 4 * np.pi / np.sqrt(3))
    phi = mpfc.initial.noise(grid, 0.2, 0.3)
    solver = mpfc.Solver(grid, mpfc.Model(0.25, beta=1e-4), phi, 1, method="multigrid", tol=1e-2)
    solver.step(100_000)
    assert solver.mass() == pytest.approx(reference.integral(grid, phi), rel=1e-15)
    assert abs(solver.psi.mean()) < 1e-16


@pytest.mark.parametrize("method", ["multigrid", "transform"])
@pytest.mark.parametrize(("size", "weight"), [(30, 0), (0.1, 1e4)])
def test_huge_fields_and_stiff_pins_converge(method, size, weight):
    phi = mpfc.initial.noise(GRID, 0, size)
    model = replace(MODEL, pinning=mpfc.Pinning(weight * (GRID.coordinates()[1] < 2), 0 * phi))
    solver = make(phi=phi, model=model, dt=100, method=method)
    solver.step()
    exact = reference.step(GRID, model, "second-order", 100, phi, 0 * phi, 0 * phi)
    assert np.abs(solver.phi - exact).max() <= 1e-8


@pytest.mark.parametrize("method", ["multigrid", "transform"])
def test_a_uniform_liquid_stays_as_it_is(method):
    solver = make(phi=np.full(GRID.shape, 0.25), method=method)
    record = solver.step(6)
    assert record.method == method
    assert np.abs(solver.phi - 0.25).max() < 1e-16


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "spacing", "dt", "expected"),
    [
        ((508, 508), 0.39, 10, "multigrid"),
        ((508, 508), 0.39, 0.3, "transform"),
        ((512, 509), 0.39, 10, "multigrid"),
        ((518, 518), 0.39, 10, "transform"),
        ((1000, 1000), 0.39, 10, "transform"),
        ((254, 254), 0.39, 1, "transform"),
        ((256, 256), 0.39, 0.1, "transform"),
        ((256, 256), 0.1, 1, "transform"),
        ((32, 32), 0.39, 1, "transform"),
        ((20000,), 0.39, 1, "transform"),
    ],
)
def test_auto_picks_a_method_that_needs_no_help(shape, spacing, dt, expected):
    grid = mpfc.Grid(shape, shape[0] * spacing)
    record = mpfc.Solver(grid, MODEL, crystal(grid), dt).step(2)
    assert (record.method, record.fallback) == (expected, False)


def test_advance_lands_exactly_and_keeps_dt():
    solver = make(dt=0.1)
    assert solver.advance(0.7).dt == 0.1
    assert (solver.time, solver.steps) == (0.7, 7)
    assert solver.advance(0.75).dt == pytest.approx(0.05)
    assert (solver.time, solver.steps, solver.dt) == (0.75, 8, 0.1)
    assert solver.advance(0.75) is None
    with pytest.raises(ValueError, match=r"before the current time 0\.75"):
        solver.advance(0.5)


def test_time_does_not_drift():
    solver = make(grid=mpfc.Grid(4, 4), phi=[0, 0, 0, 0.1], dt=0.1)
    solver.step(1000)
    assert solver.time == 100


def test_a_new_model_and_step_take_effect():
    solver = make()
    solver.step()
    phi, psi = solver.phi, solver.psi
    solver.model = quench = mpfc.Model(0.5, 2, 3, 0.5, mpfc.Pinning(PHI**2, -PHI))
    solver.dt = 0.125
    solver.step()
    exact = reference.step(GRID, quench, "second-order", 0.125, phi, psi, (phi - PHI) / 4)
    assert np.abs(solver.phi - exact).max() <= 1e-8


def test_arrays_are_not_shared_with_the_caller():
    phi = PHI.copy()
    solver = make(phi=phi)
    phi[:] = 0
    assert np.array_equal(solver.phi, PHI)
    solver.step(3)
    kept = solver.phi, solver.psi, solver.phi[2:4].T
    copies = copy.deepcopy(kept)
    solver.step(20)
    assert all(map(np.array_equal, kept, copies))
    with pytest.raises(ValueError, match="read-only"):
        solver.phi[0, 0] = 1


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        lambda a: a.astype(int),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">f8"),
        lambda a: np.broadcast_to(a, a.shape),
        lambda a: a.repeat(2, axis=1)[:, ::2],
    ],
)
def test_any_kind_of_array_will_do(convert):
    phi = (PHI > 0.25).astype(float)
    plain, other = make(phi=phi), make(phi=convert(phi), psi=convert(0 * phi))
    plain.step()
    other.step()
    assert np.array_equal(plain.phi, other.phi)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copy_carries_on_like_the_original(clone):
    solver = make(method="multigrid")
    solver.step(5)
    other = clone(solver)
    assert solver.step(3) == other.step(3)
    assert np.array_equal(solver.phi, other.phi)


@pytest.mark.parametrize("method", ["multigrid", "transform"])
@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"tol": 1e-30}, "below the round-off"), ({"phi": 1e200 * PHI}, "overflow")],
)
def test_a_failed_step_leaves_the_state_alone(method, changes, cause):
    solver = make(method=method, **changes)
    with pytest.raises(mpfc.ConvergenceError, match=f"step 1, from time 0.*{cause}"):
        solver.step()
    assert (solver.steps, solver.time) == (0, 0)
    assert np.array_equal(solver.phi, changes.get("phi", PHI))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs interval timers")
@pytest.mark.parametrize("method", ["multigrid", "transform"])
def test_ctrl_c_at_any_moment_leaves_a_whole_step(method):
    solver, unbroken = make(method=method), make(method=method)
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for delay in np.random.default_rng(0).uniform(1e-4, 3e-3, 300):
            with pytest.raises(KeyboardInterrupt):  # noqa: PT012
                signal.setitimer(signal.ITIMER_REAL, delay)
                solver.step(5000)
    finally:
        signal.signal(signal.SIGALRM, previous)
    unbroken.step(solver.steps)
    assert np.array_equal(solver.phi, unbroken.phi)
    assert solver.time == unbroken.time


def with_nan():
    phi = PHI.copy()
    phi[3, 5] = np.nan
    return phi


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: make(phi=with_nan()), ValueError, r"phi .*NaN.*\(3, 5\)"),
        (lambda: make(phi=PHI.T), ValueError, r"phi has shape \(16, 24\).*transposed"),
        (lambda: make(phi=PHI + 0j), TypeError, "phi must hold real numbers"),
        (lambda: make(phi=[[1, 2], [3]]), ValueError, "rows differ"),
        (lambda: make(phi=np.ma.masked_less(PHI, 0.2)), ValueError, "masked"),
        (lambda: make(psi=PHI), ValueError, "psi must have zero mean"),
        (lambda: make(dt=0), ValueError, "dt must be greater than 0"),
        (lambda: make(dt=np.inf), ValueError, "dt must be finite"),
        (lambda: make(dt="1"), TypeError, "dt must be a number"),
        (lambda: make(tol=-1), ValueError, "tol must be greater than 0"),
        (lambda: make(threads=0), ValueError, "threads must be at least 1"),
        (lambda: make(scheme="second"), ValueError, "did you mean 'second-order'"),
        (lambda: make(method="fft"), ValueError, "method cannot be 'fft'"),
        (lambda: make(laplacian="exact"), ValueError, "laplacian cannot be"),
        (lambda: make(grid=(24, 16)), TypeError, "grid must be an mpfc.Grid"),
        (lambda: make(grid=mpfc.Grid(2, 2), phi=[0, 1], method="multigrid"), ValueError, "1D"),
        (lambda: make(model=replace(MODEL, pinning=mpfc.Pinning([1], [1]))), ValueError,
         "pinning has shape"),
        (lambda: make().step(-1), ValueError, "n must be at least 0"),
        (lambda: make().step(1.5), TypeError, "n must be a whole number"),
        (lambda: setattr(make(), "dt", -1), ValueError, "dt must be greater than 0"),
        (lambda: mpfc.Model(1.1), ValueError, "epsilon must be at most 1, got 1.1"),
        (lambda: mpfc.Model(np.nan), ValueError, "epsilon must be finite"),
        (lambda: mpfc.Model(0.2, beta=-1), ValueError, "beta must be at least 0"),
        (lambda: mpfc.Model(0.2, beta=0, inertia=0), ValueError, "beta and inertia"),
        (lambda: mpfc.Model(0.2, mobility=0), ValueError, "mobility must be greater than 0"),
        (lambda: mpfc.Model(0.2, inertia=-1), ValueError, "inertia must be at least 0"),
        (lambda: mpfc.Pinning(-PHI, PHI), ValueError, "weight must not be negative"),
        (lambda: mpfc.Pinning(PHI, PHI.T), ValueError, "same shape"),
        (lambda: mpfc.Grid((4, 4, 4, 4), 1), ValueError, "one to three axes"),
        (lambda: mpfc.Grid((4, 0), 1), ValueError, "shape must be at least 1"),
        (lambda: mpfc.Grid((4.5, 4), 1), TypeError, "shape must be a whole number"),
        (lambda: mpfc.Grid((4, 4), (1, 2, 3)), ValueError, "size must have one entry"),
        (lambda: mpfc.Grid((4, 4), (1, -1)), ValueError, "size must be greater than 0"),
        (lambda: mpfc.Grid((4, 4), 1, "dirichlet"), ValueError, "boundary cannot be"),
        (lambda: mpfc.Multigrid(sweeps=0), ValueError, "sweeps must be at least 1"),
        (lambda: mpfc.Multigrid(linearization="secant"), ValueError, "linearization cannot be"),
    ],
)  # fmt: skip
def test_bad_arguments_are_named(build, error, message):
    with pytest.raises(error, match=message):
        build()


def test_grid_coordinates_are_cell_centres_indexed_x_first():
    x, y = mpfc.Grid((2, 3), (1, 6)).coordinates()
    assert x.tolist() == [[0.25] * 3, [0.75] * 3]
    assert y.tolist() == [[1, 3, 5]] * 2


def test_mu_is_the_variation_of_the_free_energy():
    model = replace(MODEL, pinning=mpfc.Pinning(PHI**2, -PHI))
    nudge = 1e-5 * np.cos(sum(GRID.coordinates()))
    up, down = (reference.free_energy(GRID, model, PHI + x) for x in (nudge, -nudge))
    slope = reference.integral(GRID, make(model=model).mu * nudge)
    assert slope == pytest.approx((up - down) / 2, rel=1e-7)


@pytest.mark.parametrize("name", ["phi", "psi", "mu", "time"])
def test_assigning_the_state_says_what_to_do_instead(name):
    with pytest.raises(AttributeError, match=f"solver.{name} cannot be .* make a new solver"):
        setattr(make(), name, PHI)


@pytest.mark.filterwarnings("ignore:to fit the box")
@pytest.mark.parametrize(
    ("cells", "dt", "method"), [(64, 0.05, "transform"), (256, 0.05, "multigrid")]
)
def test_no_cycles_are_wasted_on_a_level_that_cannot_be_smoothed(cells, dt, method):
    """At this step the smoother fails on cells 0.39 wide: the finest level, or the third."""
    grid = mpfc.Grid((cells, cells), 25)
    phi = mpfc.initial.crystal(grid, 0.25, 0.25)
    cycled, other = (
        mpfc.Solver(grid, mpfc.Model(0.25), phi, dt, method=m) for m in ("multigrid", "transform")
    )
    record, _ = cycled.step(), other.step()
    assert (record.method, record.fallback) == (method, method == "transform")
    assert record.iterations <= (2 if record.fallback else 8)
    assert np.abs(cycled.phi - other.phi).max() < 2e-8


@pytest.mark.parametrize("shape", [(63, 63), (65, 64), (23, 21, 25)])
def test_v_cycles_converge_as_fast_on_odd_counts(shape):
    grid = mpfc.Grid(shape, [0.39 * count for count in shape], "neumann")
    phi = mpfc.initial.voronoi(grid, 0.285, 0.25, centres=2)
    solver = mpfc.Solver(grid, mpfc.Model(0.25, beta=0.9), phi, dt=1, method="multigrid")
    residuals = solver.step(10).residuals
    assert (residuals[5] / residuals[1]) ** (1 / 4) < 0.12


def test_an_overflow_under_a_varying_mobility_is_an_error():
    model = mpfc.Model(0.25, mobility=np.linspace(1, 2, PHI.size).reshape(PHI.shape))
    with pytest.raises(mpfc.ConvergenceError, match="overflow"):
        make(model=model, phi=1e200 * PHI).step()


def test_fields_are_read_only_arrays_by_name():
    grid = mpfc.Grid((16, 12), 10)
    solver = mpfc.Solver(grid, MODEL, mpfc.initial.noise(grid, 0.2, 0.1), 1)
    solver.step()
    assert list(solver.fields) == ["phi"]
    assert np.array_equal(solver.fields["phi"], solver.phi)
    with pytest.raises(ValueError, match="read-only"):
        solver.fields["phi"][0] = 0
    for name in ("phi", "psi", "mu"):
        assert np.array_equal(solver.field(name), getattr(solver, name))
    with pytest.raises(ValueError, match="name cannot be 'time'"):
        solver.field("time")


@pytest.mark.parametrize("load", [None, mpfc.Stretch("x", 1e-4), mpfc.Grips("y", 2, (1e-3, 0))])
def test_the_scalars_are_the_row_of_the_table(tmp_path, no_summary, load):
    grid = mpfc.Grid((16, 16), 10)
    solver = mpfc.Solver(grid, MODEL, mpfc.initial.noise(grid, 0.2, 0.1), 1)
    mpfc.Simulation(solver, 3, output=mpfc.Output(tmp_path), load=load, progress=False).run()
    row = {name: column[-1] for name, column in mpfc.Run(tmp_path).energies.items()}
    assert list(solver.scalars().items()) == list(row.items())
    assert (row["step"], row["time"], row["mass"]) == pytest.approx(
        (3, 3, 0.2 * np.prod(solver.grid.size))
    )
    assert (solver.applied_load, "stress_xy" in row) == (load, load is not None)


def test_a_loop_of_ones_own_takes_the_steps_of_a_simulation():
    grid = mpfc.Grid((16, 16), 10)
    load = mpfc.Stretch("x", 1e-4)
    by_hand, simulated = (
        mpfc.Solver(grid, MODEL, mpfc.initial.noise(grid, 0.2, 0.1), 1) for _ in range(2)
    )
    mpfc.Simulation(simulated, 3.5, load=load, progress=False).run()
    by_hand.apply_load(load, until=3.5)
    assert by_hand.scalars()["strain"] == 0
    sizes = [by_hand.step_towards(3.5, load).dt for _ in range(4)]
    assert sizes == [0.875] * 4
    assert by_hand.step_towards(3.5, load) is None
    assert by_hand.scalars() == simulated.scalars()
    with pytest.raises(ValueError, match="to must not be before"):
        by_hand.step_towards(1)
    with pytest.raises(ValueError, match="the box has no length left"):
        by_hand.check_until(99, mpfc.Stretch("x", -0.1))
    with pytest.raises(TypeError, match="load must be an mpfc"):
        by_hand.step_towards(5, "stretch")


def test_restoring_a_snapshot_undoes_steps_quenches_and_stretches():
    grid = mpfc.Grid((16, 16), 10)
    phi = mpfc.initial.noise(grid, 0.2, 0.1)
    solver, unbroken = (mpfc.Solver(grid, MODEL, phi, 1, scheme="midpoint") for _ in range(2))
    solver.step(4)
    snapshot = solver.snapshot()
    solver.model = mpfc.Model(0.1)
    solver.dt = mpfc.Adaptive()
    solver.stretch(0.01)
    solver.step(3)
    solver.restore(snapshot)
    assert (solver.model, solver.dt, solver.grid, solver.time) == (MODEL, 1, grid, 4)
    solver.step(4)
    unbroken.step(8)
    assert np.array_equal(solver.phi, unbroken.phi)

    other = mpfc.Solver(grid, MODEL, phi, 1)
    with pytest.raises(ValueError, match="with scheme 'midpoint', but this one has 'second-order'"):
        other.restore(snapshot)
    with pytest.raises(TypeError, match="must come from Solver"):
        other.restore(solver)


@pytest.mark.parametrize("name", ["scheme", "method", "laplacian", "tol", "threads"])
def test_assigning_a_setting_that_is_fixed_gets_a_warning(name):
    solver = mpfc.Solver(mpfc.Grid(16, 10), MODEL, np.zeros(16), 1)
    with pytest.warns(mpfc.AccuracyWarning, match=f"solver.{name} changes nothing"):
        setattr(solver, name, 1)
