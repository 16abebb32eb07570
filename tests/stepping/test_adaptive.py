"""Adaptive steps, and what else goes beyond the paper, as a user meets them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cases import assert_same_run, invoke

import mpfc
from mpfc._stepping.adaptive.error_estimates import EstimatorForImplicitScheme

GRID = mpfc.Grid((40, 32), (32, 26), ("periodic", "neumann"))
MODEL = mpfc.Model(0.25, 0.9)
PHI = mpfc.initial.noise(GRID, 0.25, 0.1)


def make(dt, model=MODEL, **options):
    return mpfc.Solver(GRID, model, PHI, dt, **({"scheme": "midpoint"} | options))


@pytest.mark.parametrize("laplacian", ["finite-difference", "spectral"])
@pytest.mark.parametrize("inertia", [0, 1])
def test_steps_grow_smoothly_within_limits_and_the_energy_never_rises(inertia, laplacian):
    dt = mpfc.Adaptive(3e-3, largest=200)
    solver = make(dt, replace(MODEL, inertia=inertia), laplacian=laplacian, tol=1e-10)
    sizes, energies = [], [solver.energies().pseudo]
    while solver.time < 4000:
        sizes.append(solver.step().dt)
        energies.append(solver.energies().pseudo)
    assert max(sizes) == 200
    assert np.max(np.divide(sizes[1:], sizes[:-1])) <= 2
    assert np.diff(energies).max() < 1e-12
    assert (solver.steps, solver.time) == (len(sizes), pytest.approx(sum(sizes)))


def test_landing_is_exact_and_does_not_cost_the_step_size():
    solver = make(mpfc.Adaptive())
    solver.advance(300)
    size = solver.step().dt
    target = solver.time + 1e-3
    solver.advance(target)
    assert solver.time == target
    assert solver.step().dt > size / 2


def test_a_step_that_cannot_be_accurate_fails_and_changes_nothing():
    solver = make(mpfc.Adaptive(1e-9, smallest=0.5), scheme="first-order")
    with pytest.raises(mpfc.ConvergenceError, match=r"step 1.*lower smallest"):
        solver.step()
    assert (solver.time, solver.steps) == (0, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dt", "mobility"), [("{tol = 0.03, largest = 3}", "m.npy"), ("Adaptive", 2)]
)
def test_a_case_resumes_bit_for_bit(case, no_summary, dt, mobility):
    np.save("m.npy", np.linspace(1, 2, 24 * 16).reshape(24, 16))
    settings = ["--set", f"time.dt={dt}", "time.scheme=midpoint", f"model.mobility={mobility}"]
    assert invoke("run", case, "--out", "unbroken", *settings, "time.end=24").exit_code == 0
    for end in (4, 12, 24):
        assert not invoke(
            "run", case, "--out", "pieces", "--resume", *settings, f"time.end={end}"
        ).exit_code
    assert_same_run(Path("pieces"), Path("unbroken"))
    assert mpfc.Run("pieces").times.tolist() == list(range(0, 25, 4))
    assert invoke("run", "pieces/case.toml", "--out", "again").exit_code == 0
    assert_same_run(Path("again"), Path("unbroken"))
    np.save("m.npy", np.ones((24, 16)))
    refused = invoke("run", case, "--out", "pieces", "--resume", *settings, "model.mobility=m.npy")
    assert "model.mobility" in refused.stderr


def test_a_mobility_function_is_handed_back_on_load(tmp_path):
    def mobility(phi):
        return 1 + phi**2

    solver = make(0.5, replace(MODEL, mobility=mobility))
    solver.step(3)
    solver.save(tmp_path / "state.h5")
    with pytest.raises(ValueError, match="saved with a mobility function"):
        mpfc.Solver.load(tmp_path / "state.h5")
    loaded = mpfc.Solver.load(tmp_path / "state.h5", mobility=mobility)
    assert loaded.model == solver.model
    assert loaded.step(3) == solver.step(3)
    assert np.array_equal(loaded.phi, solver.phi)


def test_a_simulation_resumes_with_its_own_mobility_function(tmp_path, no_summary):
    for folder, ends in (("unbroken", [4]), ("pieces", [2, 4])):
        for end in ends:
            solver = make(0.5, replace(MODEL, mobility=np.cosh))
            output = mpfc.Output(tmp_path / folder, every=2, resume=True)
            mpfc.Simulation(solver, end, output=output, progress=False).run()
    assert_same_run(tmp_path / "pieces", tmp_path / "unbroken")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: make(mpfc.Adaptive(), scheme="second-order"), "use scheme 'midpoint'"),
        (lambda: make(1, method="multigrid"), "diverges under scheme 'midpoint'"),
        (lambda: make(1, method="multigrid", scheme="first-order", laplacian="spectral"),
         "stencil"),
        (lambda: make(1, replace(MODEL, mobility=PHI), method="multigrid", scheme="first-order"),
         "constant mobility"),
        (lambda: make(1, replace(MODEL, mobility=PHI.T)), "mobility has shape"),
        (lambda: replace(MODEL, mobility=PHI - 0.25), "mobility must be greater than 0"),
        (lambda: make(1, replace(MODEL, mobility=np.negative)).step(), r"mobility\(phi\), for phi"),
        (lambda: mpfc.Adaptive(tol=0), "tol must be greater than 0"),
        (lambda: mpfc.Adaptive(smallest=2, largest=1), "largest must be at least 2"),
    ],
)  # fmt: skip
def test_refusals_give_the_reason(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize("inertia", [0, 1])
@pytest.mark.parametrize("tol", [3e-2, 1e-3])
def test_loosely_solved_steps_cost_less_and_never_raise_the_energy(inertia, tol):
    costs = []
    for options in ({}, {"tol": 1e-8}):
        solver = make(mpfc.Adaptive(tol), replace(MODEL, inertia=inertia), **options)
        energies, records = [solver.energies().pseudo], []
        while solver.time < 30_000:  # long after it has come to rest
            records.append(solver.step())
            energies.append(solver.energies().pseudo)
        assert np.diff(energies).max() < 1e-12
        costs.append(sum(record.iterations for record in records if record.dt > 1))
    assert costs[0] < 0.6 * costs[1]


def test_a_loose_step_that_raises_the_energy_is_solved_again(monkeypatch):
    """Every loosely solved step is spoilt by a ripple that costs energy, but is within `tol`."""
    ripple = 0.01 * (-1.0) ** np.indices(GRID.shape).sum(axis=0)
    careful = EstimatorForImplicitScheme.trial
    spoilt = []

    def carelessly(self, controller, start, dt, allowed, tol=None):
        trial = careful(self, controller, start, dt, allowed, tol)
        if tol is None:
            return trial
        spoilt.append(dt)
        return trial._replace(end=replace(trial.end, fields={"phi": trial.end.phi + ripple}))

    monkeypatch.setattr(EstimatorForImplicitScheme, "trial", carelessly)
    solver = make(mpfc.Adaptive(0.1, largest=1e4), replace(MODEL, inertia=0))
    energies = []
    for _ in range(60):
        solver.step()
        energies.append(solver.energies().pseudo)
    assert len(spoilt) > 10
    assert np.diff(energies).max() < 1e-12


def test_steps_that_output_keeps_short_are_solved_as_well_as_they_deserve():
    start = make(1)
    start.advance(300)
    fields = []
    for options in ({}, {"tol": 1e-11}):
        solver = mpfc.Solver(
            GRID, MODEL, start.phi, mpfc.Adaptive(1e-2), psi=start.psi, scheme="midpoint", **options
        )
        for time in range(1, 200):
            solver.advance(time / 2)
        fields.append(solver.phi)
    assert np.abs(fields[0] - fields[1]).max() < 1e-4


@pytest.mark.parametrize("options", [{}, {"tol": 1e-8}])
def test_a_checkpoint_knows_whether_tol_was_asked_for(tmp_path, options):
    solver = make(mpfc.Adaptive(), **options)
    solver.step(20)
    solver.save(tmp_path / "state.h5")
    loaded = mpfc.Solver.load(tmp_path / "state.h5")
    assert loaded.step(10) == solver.step(10)
    assert np.array_equal(loaded.phi, solver.phi)
