"""A user's own scheme gets the whole product, and clear errors for its mistakes."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
import reference
from cases import assert_same_run
from own_schemes import BDF2, AdamsBashforth, Euler

import mpfc

GRID = mpfc.Grid((24, 16), (18, 12), ("periodic", "neumann"))
X, Y = GRID.coordinates()
PHI = 0.2 + 0.1 * np.cos(2 * np.pi * X / 6) * np.cos(np.pi * Y / 6)
PFC = mpfc.Model(0.25, beta=0.9, inertia=0)


def make(scheme, dt=0.25, model=PFC, **options):
    return mpfc.Solver(GRID, model, PHI, dt, scheme=scheme, **options)


def doing(step, **members):
    """Return a scheme whose step is this function of the system, the state and dt."""
    members = {"order": 1, "step": staticmethod(step)} | members
    return type("Mine", (mpfc.Scheme,), members)()


def system_of(grid, model, laplacian):
    """Return the system that a scheme gets in its first step."""
    seen = []

    def step(system, state, dt):
        seen.append(system)
        return mpfc.Step(state.fields, state.rates)

    phi = np.zeros(grid.shape)
    mpfc.Solver(grid, model, phi, 1, scheme=doing(step), laplacian=laplacian).step()
    return seen[0]


@pytest.mark.parametrize("laplacian", [reference.FD, "spectral"])
@pytest.mark.parametrize("interaction", ["one-mode", "square"])
@pytest.mark.parametrize(
    ("shape", "boundary"),
    [
        ((11,), "periodic"),
        ((8, 7), "neumann"),
        ((12, 10), "periodic"),
        ((5, 6, 4), ("periodic", "neumann", "periodic")),
    ],
)
def test_the_system_offers_the_models_equation(shape, boundary, interaction, laplacian):
    grid = mpfc.Grid(shape, np.multiply(shape, 0.6), boundary)
    phi, weight, target = np.random.default_rng(0).uniform(0, 0.5, (3, *shape))
    pinning = mpfc.Pinning(weight, target)
    model = mpfc.Model(0.3, 1, 2.5, 1, pinning, interaction=interaction, cubic=-1.9, quartic=1.2)
    system = system_of(grid, model, laplacian)

    spectrum = system.forward(phi)
    np.testing.assert_allclose(system.inverse(spectrum), phi, atol=1e-14)
    assert np.sum(spectrum**2) == pytest.approx(np.sum(phi**2))
    expected = -reference.laplacian(grid, phi, laplacian)
    np.testing.assert_allclose(system.inverse(system.eigenvalues * spectrum), expected, atol=1e-11)
    np.testing.assert_allclose(system.mobility_symbol, 2.5 * system.eigenvalues)

    x = system.eigenvalues
    k = (1 - x) ** 2 * ((2 - x) ** 2 if interaction == "square" else 1)
    np.testing.assert_allclose(system.linear_symbol, k - 0.3, rtol=1e-12, atol=1e-12)
    nonlinear = -1.9 * phi**2 + 1.2 * phi**3 + 2 * weight * (phi - target)
    np.testing.assert_allclose(system.nonlinear_mu(phi), nonlinear, atol=1e-14)
    mu = system.inverse((k - 0.3) * spectrum) + nonlinear
    np.testing.assert_allclose(system.mu(phi), mu, atol=1e-12 * abs(mu).max())

    free = reference.free_energy(grid, model, phi, laplacian)
    assert system.free_energy(phi) == pytest.approx(free, rel=1e-11)
    assert system.integral(phi) == pytest.approx(reference.integral(grid, phi))
    assert system.largest(phi) == phi.max()
    assert not system.source(0).any()


def test_an_epsilon_that_varies_is_part_of_the_nonlinear_term():
    epsilon = 0.3 - X / 100
    system = system_of(GRID, mpfc.Model(epsilon), "spectral")
    np.testing.assert_allclose(system.linear_symbol, (1 - system.eigenvalues) ** 2 - epsilon.max())
    np.testing.assert_allclose(system.nonlinear_mu(PHI), PHI**3 + (epsilon.max() - epsilon) * PHI)


@pytest.mark.parametrize(
    ("scheme", "model"),
    [
        (Euler(), replace(PFC, inertia=1, source=lambda t: np.cos(t) * PHI / 20)),
        (AdamsBashforth(), replace(PFC, epsilon=mpfc.Ramp([0, 4], [0.2, 0.3]))),
    ],
)
def test_it_converges_to_the_built_in_schemes_answer_at_its_order(scheme, model):
    solvers = [make("midpoint", 1 / 128, model, tol=1e-12)]
    solvers += [make(scheme, dt, model) for dt in (1 / 16, 1 / 32)]
    for solver in solvers:
        solver.advance(4)
    coarse, fine = (abs(solver.phi - solvers[0].phi).max() for solver in solvers[1:])
    assert np.log2(coarse / fine) == pytest.approx(scheme.order, abs=0.1)


@pytest.mark.parametrize(
    ("epsilon", "load"),
    [
        (mpfc.Ramp([0, 4], [0.1, 0.4]), None),
        (mpfc.Front(0.1, 0.4, 4, 2), None),
        (0.25, mpfc.Stretch("x", 1e-2)),
        (0.25, mpfc.Grips("y", 2, (0.2, 0))),
    ],
)
@pytest.mark.filterwarnings("ignore:.*too fast")
def test_a_scheme_that_asks_for_the_end_of_the_step_keeps_its_order(epsilon, load):
    model = replace(PFC, epsilon=epsilon)
    solvers = [make("midpoint", 1 / 256, model, tol=1e-12)]
    solvers += [make(BDF2(), dt, model) for dt in (1 / 32, 1 / 64)]
    for solver in solvers:
        mpfc.Simulation(solver, 2, load=load, progress=False).run()
    coarse, fine = (abs(solver.phi - solvers[0].phi).max() for solver in solvers[1:])
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.15)


def test_a_dataclass_is_known_by_its_plain_parameters(tmp_path):
    @dataclass
    class Mine(mpfc.Scheme):
        name: str
        order: int
        weights: tuple
        function: object

        def step(self, system, state, dt):
            return mpfc.Step(state.fields)

    make(Mine("mine", 1, (0, np.float64(0.5)), lambda: 1)).save(tmp_path / "state.h5")
    loaded = mpfc.Solver.load(tmp_path / "state.h5", scheme=Mine("mine", 1, (0.0, 0.5), lambda: 1))
    assert "own scheme mine(order=1, weights=(0, 0.5)) on" in repr(loaded)
    with pytest.raises(ValueError, match="would not suit"):
        mpfc.Solver.load(tmp_path / "state.h5", scheme=Mine("mine", 1, (0, 0.6), lambda: 1))


def test_step_doubling_finds_the_error_of_a_scheme_without_an_estimate():
    solver = make(Euler(), mpfc.Adaptive(1e-4))
    solver.advance(5)
    sizes = set()
    for _ in range(10):
        exact = mpfc.Solver(GRID, PFC, solver.phi, 0.005, scheme="midpoint", tol=1e-12)
        record = solver.step()
        exact.advance(record.dt)
        assert record.error <= 1e-4
        assert abs(solver.phi - exact.phi).max() == pytest.approx(record.error, rel=0.2)
        sizes.add(record.dt)
    assert min(sizes) > 10 * 3e-2 / 2  # far above the first step, 3 √tol


def test_a_schemes_own_estimate_sizes_its_steps():
    """With an error of dt²/100, a first-order scheme settles near 0.75 √(100 tol)."""
    sizes = []

    def step(system, state, dt):
        sizes.append(dt)
        return mpfc.Step(state.fields, error=dt**2 / 100)

    solver = make(doing(step), mpfc.Adaptive(1e-2, initial=3))
    records = [solver.step() for _ in range(4)]
    assert [record.rejected for record in records] == [1, 0, 0, 0]
    assert sizes == [3, 0.75, 0.75, 0.75, 0.75]
    assert (records[-1].error, records[-1].iterations) == (0.75**2 / 100, 0)


def test_a_step_that_blows_up_is_an_error_or_is_tried_again_shorter():
    def step(system, state, dt):
        return mpfc.Step({"phi": state.fields["phi"] * (1 if dt < 0.5 else np.nan)})

    solver = make(doing(step), dt=1)
    with pytest.raises(mpfc.ConvergenceError, match=r"step 1, .* Mine gave NaN"):
        solver.step()
    assert solver.steps == 0
    solver.dt = mpfc.Adaptive(initial=1)
    assert solver.step().rejected == 1


@pytest.mark.parametrize("dt", [0.25, mpfc.Adaptive(1e-4)])
@pytest.mark.parametrize("scheme", [Euler(0.1), AdamsBashforth()])
@pytest.mark.parametrize("load", [None, mpfc.Stretch("x", 1e-4), mpfc.Grips("y", 2, (1e-3, 0))])
def test_a_run_writes_its_folder_and_resumes_bit_for_bit(tmp_path, no_summary, scheme, dt, load):
    for name, end in (("whole", 6), ("broken", 2), ("broken", 6)):
        output = mpfc.Output(tmp_path / name, every=2, energies=1, fields="mu", resume=True)
        mpfc.Simulation(make(scheme, dt), end, output=output, load=load, progress=False).run()
    assert_same_run(tmp_path / "whole", tmp_path / "broken")
    run = mpfc.Run(tmp_path / "broken")
    assert run.times.tolist() == [0, 2, 4, 6]
    assert run.energies["free"][-1] < run.energies["free"][0] or load is not None
    assert np.array_equal(
        mpfc.initial.file(run.grid_of(), tmp_path / "whole/checkpoint.h5"), run.field()
    )


def test_a_saved_or_pickled_solver_carries_on_with_its_history(tmp_path):
    solver = make(AdamsBashforth())
    solver.step(3)
    solver.save(tmp_path / "state.h5")
    copies = [mpfc.Solver.load(tmp_path / "state.h5", scheme=AdamsBashforth())]
    copies.append(pickle.loads(pickle.dumps(solver)))
    solver.step(3)
    for copy in copies:
        copy.step(3)
        assert np.array_equal(copy.phi, solver.phi)
        assert copy.scalars() == solver.scalars()


def test_another_scheme_is_refused_on_loading_and_on_resuming(tmp_path, no_summary):
    output = mpfc.Output(tmp_path, resume=True)
    mpfc.Simulation(make(Euler(0.1)), 1, output=output, progress=False).run()
    path = tmp_path / "checkpoint.h5"
    with pytest.raises(ValueError, match=r"own scheme Euler\(stabiliser=0.1\), so pass that as"):
        mpfc.Solver.load(path)
    with pytest.raises(ValueError, match=r"would not suit 'own scheme Euler\(stabiliser=0.2\)'"):
        mpfc.Solver.load(path, scheme=Euler(0.2))
    for other in (Euler(0.2), "midpoint"):
        with pytest.raises(ValueError, match=r"scheme is .* but that run has \"own scheme Euler"):
            mpfc.Simulation(make(other), 2, output=output, progress=False).run()
    make("midpoint").save(path)
    with pytest.raises(ValueError, match="was saved with 'midpoint'"):
        mpfc.Solver.load(path, scheme=Euler())


def test_it_can_stop_when_steady():
    solver = make(Euler(), dt=1, model=replace(PFC, epsilon=0.05))
    assert mpfc.Simulation(solver, 1000, steady=1e-6, progress=False).run() == "steady"
    assert 1e-7 < abs(solver.psi).max() < 1e-6


def test_a_scheme_cannot_spoil_the_state_that_it_is_given():
    buffer = np.zeros(GRID.shape)

    def step(system, state, dt):
        buffer[...] = state.fields["phi"] + dt * (PHI - 0.2)
        state.history["steps"] += 1
        state.fields["phi"] = buffer
        return mpfc.Step(state.fields, history=state.history)

    solver = make(doing(step, start=staticmethod(lambda *_: {"steps": 0})), dt=1)
    start = solver.snapshot()
    solver.step()
    first = solver.phi
    solver.step()
    np.testing.assert_allclose(first, 2 * PHI - 0.2)
    assert start.state.history == {"steps": 0}
    assert np.array_equal(start.state.phi, PHI)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (PHI, "Mine.step must return an mpfc.Step"),
        (mpfc.Step(PHI), "fields must be a dict"),
        (mpfc.Step({"n": PHI}), r"got the keys \['n'\]"),
        (mpfc.Step({"phi": PHI.T}), "looks transposed"),
        (mpfc.Step({"phi": PHI + 0j}), "must hold real numbers"),
        (mpfc.Step({"phi": PHI}, {"psi": PHI}), "rates must be a dict"),
        (mpfc.Step({"phi": PHI}, error=-1), "error must be at least 0"),
        (mpfc.Step({"phi": PHI}, history=[1, {2}]), r"history\[1\] is \{2\}, which a checkpoint"),
        (mpfc.Step({"phi": PHI}, history={"a/b": 1}), "dicts whose keys are words"),
        (mpfc.Step({"phi": PHI}, history={"old": PHI[0]}), r"history\['old'\] has shape \(16,\)"),
    ],
)
def test_a_wrong_result_names_its_cause_and_leaves_the_solver_as_it_was(result, message):
    solver = make(doing(lambda *_: result))
    with pytest.raises((TypeError, ValueError), match=message):
        solver.step()
    assert solver.steps == 0


def test_a_scheme_that_ignores_inertia_or_loses_mass_is_noticed():
    with pytest.raises(ValueError, match="no rates, but the model has inertia=1"):
        make(AdamsBashforth(), model=mpfc.Model(0.25)).step()
    with pytest.warns(mpfc.AccuracyWarning, match="changed the mean of phi by 0.001"):
        make(doing(lambda *_: mpfc.Step({"phi": PHI + 1e-3}))).step()


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        (Euler, r"not its class; use Euler\(\)"),
        (lambda system, state, dt: None, "a subclass of mpfc.Scheme"),
        (type("Mine", (mpfc.Scheme,), {"step": None})(), "Mine must state its order"),
        (doing(None, evaluates_at=2), "Mine.evaluates_at must be at most 1"),
        (doing(None, order=0), "Mine.order must be at least 1"),
    ],
)
def test_what_is_not_a_scheme_is_refused(scheme, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make(scheme)
