"""Saved solvers, and the stored files that every later release must open."""

import dataclasses
import json
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import reference
from cases import invoke
from own_schemes import AdamsBashforth

import mpfc
from mpfc._stepping import state

STORED = Path(__file__).parents[1] / "stored" / "version-1"


def make(method="auto", scheme="second-order"):
    grid = mpfc.Grid((20, 12), (8, 5), ("periodic", "neumann"))
    phi = mpfc.initial.noise(grid, 0.2, 0.1)
    model = mpfc.Model(0.25, 0.7, 2, 0.5, mpfc.Pinning(phi**2, -phi))
    return mpfc.Solver(grid, model, phi, 0.3, method=method, scheme=scheme, tol=1e-9)


@pytest.mark.parametrize("steps", [0, 1, 7])
@pytest.mark.parametrize("scheme", ["first-order", "second-order"])
@pytest.mark.parametrize(
    "method", ["transform", "multigrid", mpfc.Multigrid(sweeps=1, coarsest_spacing=np.inf)]
)
def test_a_loaded_solver_carries_on_bit_for_bit(tmp_path, method, scheme, steps):
    solver = make(method, scheme)
    solver.step(steps)
    solver.save(tmp_path / "state.h5")
    loaded = mpfc.Solver.load(tmp_path / "state.h5")
    assert (loaded.grid, loaded.model, loaded.dt) == (solver.grid, solver.model, solver.dt)
    assert loaded.energies() == solver.energies()
    assert loaded.step(6) == solver.step(6)
    assert (loaded.time, loaded.steps) == (solver.time, solver.steps)
    assert np.array_equal([loaded.phi, loaded.psi], [solver.phi, solver.psi])
    assert [path.name for path in tmp_path.iterdir()] == ["state.h5"]


def test_a_number_given_in_place_of_the_stored_one_is_not_ignored_silently(tmp_path):
    make().save(tmp_path / "state.h5")
    assert mpfc.Solver.load(tmp_path / "state.h5", mobility=2).model.mobility == 2
    for name, value in (("mobility", 3), ("source", 0.1), ("interaction", "fcc")):
        with pytest.warns(mpfc.AccuracyWarning, match=f"own {name}, so the one given to load is"):
            assert mpfc.Solver.load(tmp_path / "state.h5", **{name: value}).model == make().model


def test_files_that_are_not_checkpoints_are_named(tmp_path):
    path = tmp_path / "state.h5"
    with pytest.raises(FileNotFoundError):
        mpfc.Solver.load(path)
    with pytest.raises(ValueError, match="not an mpfc checkpoint"):
        mpfc.Solver.load(STORED / "fields.vtkhdf")
    make().save(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ValueError, match=r"format version 99.*upgrade"):
        mpfc.Solver.load(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(ValueError, match=r"state\.h5 is damaged"):
        mpfc.Solver.load(path)


def test_a_version_1_checkpoint_opens_whole():
    solver = mpfc.Solver.load(STORED / "checkpoint.h5")
    grid, model, phi, psi = solver.grid, solver.model, solver.phi, solver.psi
    assert grid == mpfc.Grid((12, 8), (6, 5), ("periodic", "neumann"))
    assert (model.epsilon, model.beta, model.mobility, model.inertia) == (0.25, 0.9, 2, 0.5)
    assert np.array_equal(model.pinning.weight, np.load(STORED / "weight.npy"))
    assert (solver.time, solver.steps, solver.dt) == (3, 6, 0.5)

    # The whole history follows from the first frame by the scheme's equations.
    run = mpfc.Run(STORED)
    assert (run.grid, run.times.tolist()) == (grid, [0, 1, 2, 3])
    exact, rate, change = run.field(0), 0 * phi, 0
    for step in range(1, 8):
        change = reference.step(grid, model, "second-order", 0.5, exact, rate, change) - exact
        exact, rate = exact + change, 4 * change - rate
        if step % 2 == 0:
            np.testing.assert_allclose(run.field(step // 2), exact, atol=1e-10)
            np.testing.assert_allclose(run.field(step // 2, "psi"), rate, atol=1e-9)
    assert np.array_equal([phi, psi], [run.field(), run.field(name="psi")])
    solver.step()
    np.testing.assert_allclose(solver.phi, exact, atol=1e-10)


def test_a_version_1_checkpoint_with_every_option_opens_whole():
    solver = mpfc.Solver.load(STORED / "adaptive.h5")
    grid, model, phi, psi = solver.grid, solver.model, solver.phi, solver.psi
    assert (solver.dt, solver.time) == (mpfc.Adaptive(1e-2, largest=0.5), 2)
    assert np.array_equal(model.mobility, 1 + np.load(STORED / "weight.npy"))
    dt, exact = solver.step().dt, phi
    for _ in range(parts := round(dt / solver._state.past.last_dt)):
        change = (
            reference.step(grid, model, "midpoint", dt / parts, exact, psi, 0, "spectral") - exact
        )
        exact, psi = exact + change, 2 * change * parts / dt - psi
    np.testing.assert_allclose(solver.phi, exact, rtol=0, atol=1e-8)


def test_a_version_1_run_can_be_extended(tmp_path, no_summary):
    folder = shutil.copytree(STORED, tmp_path / "old")
    result = invoke(
        "run", STORED / "input.toml", "--out", folder, "--resume", "--set", "time.end=5"
    )
    assert result.exit_code == 0
    assert mpfc.Run(folder).times.tolist() == [0, 1, 2, 3, 4, 5]
    assert np.array_equal(mpfc.Run(folder).field(2), mpfc.Run(STORED).field(2))


def test_a_version_2_run_opens_whole_and_can_be_extended(tmp_path, no_summary):
    stored = STORED.with_name("version-2")
    run, solver = mpfc.Run(stored), mpfc.Solver.load(stored / "checkpoint.h5")
    modes = mpfc.interactions.Modes((1, 1.5), (0, 0.02))
    model = mpfc.Model(0.25, 0.9, 2, 0.5, interaction=modes, cubic=-0.5, quartic=2)
    assert run.model == solver.model == model
    assert (run.times.tolist(), solver.time) == ([0, 1, 2, 3], 3)
    assert np.array_equal([solver.phi, solver.psi], [run.field(), run.field(name="psi")])

    folder = shutil.copytree(stored, tmp_path / "old")
    assert not invoke("run", folder / "case.toml", "--resume", "--set", "time.end=4").exit_code
    exact, rate, change = run.field(0), np.zeros(run.grid.shape), 0
    for _ in range(8):  # the first step damps the noise
        new = reference.step(run.grid, model, "first-order", 1 / 16, exact, rate, 0)
        exact, rate = new, 16 * (new - exact)
    for step in range(2, 9):
        change = reference.step(run.grid, model, "second-order", 0.5, exact, rate, change) - exact
        exact, rate = exact + change, 4 * change - rate
        if step % 2 == 0:
            np.testing.assert_allclose(mpfc.Run(folder).field(step // 2), exact, atol=1e-10)


@pytest.mark.parametrize(
    ("name", "width", "strain"), [("stretch", 6.018, 0.003), ("grips", 6, 0.01)]
)
def test_a_version_2_loaded_run_opens_and_carries_on(tmp_path, no_summary, name, width, strain):
    folder = shutil.copytree(STORED.with_name("version-2") / name, tmp_path / "old")
    run = mpfc.Run(folder)
    assert run.grid_of() == mpfc.Solver.load(folder / "checkpoint.h5").grid
    assert (run.grid_of().size[0], run.energies["strain"][-1]) == pytest.approx((width, strain))
    for out, flags in ((folder, ["--resume"]), (tmp_path / "new", [])):
        command = "run", folder / "case.toml", "--out", out, *flags, "--set", "time.end=5"
        assert not invoke(*command).exit_code
    fresh = mpfc.Run(tmp_path / "new")
    np.testing.assert_allclose(run.field(), fresh.field(), atol=1e-9)
    np.testing.assert_allclose(run.energies["work"], fresh.energies["work"], atol=1e-9)


def test_a_version_1_run_gives_its_model():
    assert mpfc.Run(STORED).model == mpfc.Solver.load(STORED / "checkpoint.h5").model


def test_a_version_2_thermal_run_opens_and_carries_on(tmp_path, no_summary):
    folder = shutil.copytree(STORED.with_name("version-2") / "thermal", tmp_path / "old")
    model = mpfc.Model(
        mpfc.Front(0.1, 0.3, 2, mpfc.Ramp([0, 4], [0, 1])),
        noise=mpfc.Noise(mpfc.Ramp([0, 8], [1e-4, 0]), 3, 7),
        source=np.load(folder / "source.npy"),
    )
    assert mpfc.Run(folder).model == mpfc.Solver.load(folder / "checkpoint.h5").model == model
    for out, flags in ((folder, ["--resume"]), (tmp_path / "new", [])):
        command = "run", folder / "case.toml", "--out", out, *flags, "--set", "time.end=5"
        assert not invoke(*command).exit_code
    np.testing.assert_allclose(*(mpfc.Run(tmp_path / n).field() for n in ("old", "new")), atol=1e-7)


VERSION_3 = STORED.with_name("version-3")


@pytest.mark.parametrize("name", ["pinned", "stretch", "grips"])
def test_a_version_3_run_opens_whole_and_carries_on(tmp_path, no_summary, name):
    folder = shutil.copytree(VERSION_3 / name, tmp_path / "old")
    case = mpfc.load_case(folder / "case.toml")
    run = mpfc.Run(folder)
    solver = mpfc.Solver.load(folder / "checkpoint.h5")
    assert (solver.model, solver.dt) == (case.solver.model, case.solver.dt)
    assert (solver.applied_load, solver.time, solver.grid) == (case.load, 3, run.grid_of())
    assert np.array_equal([solver.phi, solver.psi], [run.field(), run.field(name="psi")])
    last_row = {column: values[-1] for column, values in run.energies.items()}
    assert solver.scalars() == pytest.approx(last_row, rel=1e-6, abs=1e-9)

    for out, flags in ((folder, ["--resume"]), (tmp_path / "new", [])):
        command = "run", folder / "case.toml", "--out", out, *flags, "--set", "time.end=5"
        assert not invoke(*command).exit_code
    fresh = mpfc.Run(tmp_path / "new")
    np.testing.assert_allclose(run.field(), fresh.field(), rtol=0, atol=1e-9)
    for column, values in fresh.energies.items():
        np.testing.assert_allclose(run.energies[column], values, rtol=1e-6, atol=1e-9)


def test_a_version_3_checkpoint_keeps_the_history_of_an_own_scheme():
    solver = mpfc.Solver.load(VERSION_3 / "own-scheme.h5", scheme=AdamsBashforth())
    phi = mpfc.initial.noise(solver.grid, 0.2, 0.1, seed=1)
    fresh = mpfc.Solver(solver.grid, solver.model, phi, 0.1, scheme=AdamsBashforth())
    solver.step()
    fresh.step(4)
    np.testing.assert_allclose(solver.phi, fresh.phi, rtol=0, atol=1e-13)


def test_a_version_3_checkpoint_keeps_the_history_of_the_exponential_scheme():
    """The sample was saved within its graded start."""
    solver = mpfc.Solver.load(VERSION_3 / "exponential.h5")
    phi = mpfc.initial.noise(solver.grid, 0.2, 0.1, seed=1)
    fresh = mpfc.Solver(solver.grid, solver.model, phi, 0.5, scheme="exponential")
    solver.step(3)
    fresh.step(4)
    np.testing.assert_allclose([solver.phi, solver.psi], [fresh.phi, fresh.psi], 0, 1e-12)


def test_every_record_of_a_state_has_a_stored_sample_with_all_its_fields():
    """If this fails, the format has changed, and needs a new version with new samples."""
    stored = {}

    def note(table):
        stored[table.get("kind")] = table.keys() - {"kind"}
        return table

    for path in VERSION_3.rglob("*.h5"):
        with h5py.File(path) as file:
            json.loads(file.attrs["description"], object_hook=note)
    for name, record in state.RECORDS.items():
        assert stored[name] == {field.name for field in dataclasses.fields(record)}, name


@pytest.mark.parametrize(
    "path", sorted(STORED.parent.glob("version-[12]/**/*.h5")), ids=lambda path: path.parent.name
)
def test_an_old_checkpoint_loses_nothing_on_its_way_to_the_present_format(tmp_path, path):
    solver = mpfc.Solver.load(path)
    solver.save(tmp_path / "new.h5")
    converted = mpfc.Solver.load(tmp_path / "new.h5")
    new = converted.snapshot().state
    history = new.history
    with h5py.File(path) as old:
        assert (new.step_control.dt if new.step_control else 0) == old.attrs["next_dt"]
        assert (new.start_up.dt if new.start_up else 0) == old.attrs["inspected_dt"]
        assert (new.past.error or 0) == old.attrs.get("error", 0)
        assert history.step_sizes == tuple(old.attrs["sizes"])
        assert (history.weights or ()) == tuple(old.attrs["forecast"])
        means = history.means
        assert (means.excess_of_phi, means.actual_psi) == tuple(old.attrs["drift"])
        for age, increment in enumerate(history.increments):
            assert increment.dtype == old[f"changes/{age}"].dtype
            assert np.array_equal(increment, old[f"changes/{age}"])
    for _ in range(3):
        assert converted.step_towards(9, solver.applied_load) == solver.step_towards(
            9, solver.applied_load
        )
    assert np.array_equal(converted.phi, solver.phi)


def test_a_process_that_has_made_no_solver_reads_every_record(tmp_path):
    script = (
        "import pathlib, sys; from mpfc._files import checkpoint\n"
        "print(len([checkpoint.read(p) for p in pathlib.Path(sys.argv[1]).rglob('*.h5')]))"
    )
    shown = subprocess.check_output([sys.executable, "-c", script, VERSION_3], cwd=tmp_path)
    assert int(shown) == 5
