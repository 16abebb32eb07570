"""The exponential scheme's state: its precision, and going on from it bit for bit."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from cases import assert_same_run, invoke, run

import mpfc
from mpfc import _core

pytestmark = pytest.mark.filterwarnings("ignore:a (rate|velocity) of")
GRID = mpfc.Grid((24, 20), (19, 16), ("periodic", "neumann"), laplacian="spectral")
MPFC = mpfc.Model(0.25, beta=0.9)
PFC = mpfc.Model(0.25, inertia=0)


def solver_of(model=MPFC, dt=0.5, grid=GRID, **options):
    phi = mpfc.initial.noise(grid, 0.25, 0.3, seed=2)
    return mpfc.Solver(grid, model, phi, dt, scheme="exponential", **options)


def assert_same(solver, other):
    assert (solver.time, solver.steps, solver.grid) == (other.time, other.steps, other.grid)
    for name in ("phi", "psi"):
        assert solver.field(name).dtype == other.field(name).dtype
        np.testing.assert_array_equal(solver.field(name), other.field(name))
    assert solver.scalars() == other.scalars()


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize(
    ("options", "load"),
    [
        ({}, None),
        ({"model": PFC, "dt": mpfc.Adaptive()}, None),
        ({"grid": mpfc.Grid((11, 13), 9)}, None),
        ({"grid": mpfc.Grid((6, 5, 9), 6), "model": replace(PFC, source=0.01)}, None),
        ({"model": replace(MPFC, noise=mpfc.Noise(1e-4)), "dt": 0.2}, None),
        ({"model": replace(MPFC, epsilon=mpfc.Front(0, 0.3, 2, 1)), "dt": 0.3}, None),
        ({"model": replace(PFC, epsilon=mpfc.Ramp([0, 9], [0, 0.3]))}, mpfc.Stretch("x", 1e-3)),
        ({}, mpfc.Grips("y", 3, (0.01, 0.0))),
    ],
)
def test_it_goes_on_bit_for_bit_from_any_step(tmp_path, options, load, precision):
    """The first step ends within the graded start."""
    solver = solver_of(precision=precision, **options)
    copies = []
    for steps in (0, 1, 5, 4):
        for each in (solver, *copies):
            for _ in range(steps):
                each.step_towards(100, load)
        for copy in copies:
            assert_same(copy, solver)
        solver.save(tmp_path / "state.h5")
        restored = solver_of(precision=precision, **options)
        restored.restore(solver.snapshot())
        copies += [mpfc.Solver.load(tmp_path / "state.h5"), pickle.loads(pickle.dumps(solver))]
        copies.append(restored)


def test_assigning_an_equal_model_changes_nothing():
    solver, other = solver_of(), solver_of()
    for _ in range(8):
        solver.step()
        other.step()
        other.model = replace(MPFC)
    assert_same(solver, other)


def test_a_checkpoint_goes_on_under_other_vector_instructions(tmp_path, monkeypatch):
    solver = solver_of()
    solver.step(6)
    solver.save(tmp_path / "state.h5")
    solver.step(6)
    monkeypatch.setenv("MPFC_VECTOR_PATH", _core.VECTOR_PATHS[-1])
    other = mpfc.Solver.load(tmp_path / "state.h5")
    other.step(6)
    np.testing.assert_allclose(other.phi, solver.phi, rtol=0, atol=1e-13)


@pytest.mark.parametrize("shape", [(192, 200), (36, 30, 32), (187, 191)])
@pytest.mark.parametrize("precision", ["double", "single"])
def test_results_do_not_depend_on_the_thread_count(shape, precision):
    grid = mpfc.Grid(shape, np.multiply(shape, 0.8))
    one, two = (
        solver_of(PFC, mpfc.Adaptive(), grid, precision=precision, threads=n) for n in (1, 2)
    )
    for _ in range(6):
        assert one.step() == two.step()
    assert_same(one, two)


def test_an_array_that_a_script_keeps_never_changes():
    solver = solver_of(precision="single")
    solver.step(3)
    kept = [solver.phi, solver.psi]
    copies = [array.copy() for array in kept]
    solver.step(8)
    np.testing.assert_array_equal(kept, copies)
    assert not any(array.flags.writeable for array in kept)


def test_single_precision_holds_the_state_and_follows_double():
    single, double = (solver_of(precision=name) for name in ("single", "double"))
    assert single.phi.dtype == single.psi.dtype == np.float32
    for solver in (single, double):
        solver.advance(50)
    assert single.phi.dtype == single.psi.dtype == single.fields["phi"].dtype == np.float32
    np.testing.assert_allclose(single.phi, double.phi, rtol=0, atol=2e-5)
    np.testing.assert_allclose(single.mu, double.mu, rtol=0, atol=1e-4)
    np.testing.assert_allclose(single.stress(), double.stress(), rtol=0, atol=1e-6)
    assert single.scalars() == pytest.approx(double.scalars(), rel=1e-6)
    assert "single precision" in repr(single)


def test_the_mass_does_not_drift_in_single_precision():
    solver = solver_of(replace(MPFC, noise=mpfc.Noise(1e-4)), 0.25, precision="single")
    mass = solver.mass()
    solver.step(2000)
    assert solver.mass() == pytest.approx(mass, rel=1e-7)


def test_single_precision_warns_on_a_fine_grid_where_mu_is_indeed_spoilt():
    grid = mpfc.Grid((64, 64), 8, laplacian="spectral")
    with pytest.warns(mpfc.AccuracyWarning, match="solver.mu will be noisy"):
        single = solver_of(PFC, grid=grid, precision="single")
    double = solver_of(PFC, grid=grid)
    for solver in (single, double):
        solver.step(20)
    assert np.abs(single.mu - double.mu).max() > 5e-3
    assert np.abs(single.phi - double.phi).max() < 1e-5


def test_single_precision_warns_of_a_tolerance_that_it_cannot_meet():
    solver = solver_of(precision="single")
    with pytest.warns(mpfc.AccuracyWarning, match="more than single precision can give"):
        solver.dt = mpfc.Adaptive(1e-8)


def test_single_precision_warns_of_a_steady_rate_below_its_round_off():
    solver = solver_of(PFC, 0.1, mpfc.Grid((16, 14), 11), precision="single")
    with pytest.warns(mpfc.AccuracyWarning, match="may never be reached.* steady=5e-05"):
        solver.is_steady(1e-6)
    assert mpfc.Simulation(solver, 3000, steady=5e-5, progress=False).run() == "steady"


def test_precision_is_checked():
    with pytest.raises(ValueError, match="precision"):
        solver_of(precision="half")
    with pytest.raises(ValueError, match="'single' is for scheme 'exponential' alone"):
        mpfc.Solver(GRID, MPFC, np.zeros(GRID.shape), 1, precision="single")
    with pytest.raises(ValueError, match="precision 'single', but this one has 'double'"):
        solver_of().restore(solver_of(precision="single").snapshot())


@pytest.mark.parametrize("load", ["", 'load={kind = "stretch", axis = "x", rate = 1e-4}'])
def test_a_case_in_single_precision_resumes_and_keeps_its_precision(case, no_summary, load):
    settings = ["time.scheme=exponential", "solver.precision=single", *filter(None, [load])]
    settings.append('output.fields=["phi", "psi", "mu"]')
    whole = run(case, "whole", *settings)
    run(case, "parts", *settings, "time.end=4")
    refused = invoke(
        "run", case, "--out", "parts", "--resume", "--set", *settings[:1], *settings[2:]
    )
    assert 'solver.precision is "double", but that run has "single"' in refused.output
    run(case.parent / "parts" / "case.toml", "parts", "time.end=10", flags=["--resume"])
    assert_same_run(case.parent / "whole", case.parent / "parts")
    solver = mpfc.Solver.load("whole/checkpoint.h5")
    np.testing.assert_array_equal(whole.field(), solver.phi)
    np.testing.assert_array_equal(mpfc.initial.file(solver.grid, "whole/checkpoint.h5"), solver.phi)
