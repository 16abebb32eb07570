"""Runs that are stopped, killed or starved of disk, and then carried on."""

import errno
import os
import shutil
import signal
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from cases import assert_same_run, contents, datasets, invoke, launch

import mpfc
from mpfc._files import transaction

pytestmark = pytest.mark.usefixtures("no_summary")
posix = pytest.mark.skipif(sys.platform != "linux", reason="forks and sends signals")
forks = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
# Writing fills nearly all of this run's time, so that kills fall in the middle of writes.
BUSY = {"time.end": 40, "output.every": 0.5, "output.checkpoint.steps": 3, "output.fields": "psi"}


def run(case, out, overrides=None, **options):
    return mpfc.load_case(case, out, overrides=overrides, progress=False, **options).run()


def in_child(work):
    """Fork, so that a run starts at once. The exit code is the error number, if any."""
    child = os.fork()
    if not child:
        try:
            work()
            os._exit(0)
        except BaseException as error:
            os._exit(getattr(error, "errno", None) or 255)
    return child


def assert_frames_are_whole(out, unbroken):
    found, expected = (datasets(path / "fields.vtkhdf") for path in (out, unbroken))
    for name in ("time", "phi", "psi"):
        assert np.array_equal(found[name], expected[name][: len(found[name])])
    return len(found["time"])


@pytest.mark.parametrize("method", ["multigrid", "transform"])
def test_a_finished_run_extends_as_an_unbroken_one(case, method):
    settings = {"solver.method": method, "time.dt": 0.3}
    run(case, "unbroken", settings | {"time.end": 20})
    for end in (4, 4, 12, 20):
        run(case, "pieces", settings | {"time.end": end}, resume=True)
    assert_same_run(Path("pieces"), Path("unbroken"))


def test_a_wall_time_limit_leaves_no_trace(case):
    run(case, "unbroken")
    arguments = "run", case, "--out", "pieces", "--resume"
    result = invoke(*arguments, "--set", "time.wall_time=1e-9")
    assert (result.exit_code, "--resume" in result.stderr) == (3, True)
    assert invoke(*arguments).exit_code == 0
    assert_same_run(Path("pieces"), Path("unbroken"))


def test_a_quench_by_a_callback_survives_a_resume(case):
    def quenched(out, end):
        simulation = mpfc.load_case(case, out, overrides={"time.end": end}, resume=True)

        def quench(solver):
            if solver.time == 2:
                solver.model, solver.dt = mpfc.Model(0.5), 0.25

        simulation.add(quench, 2)
        simulation.run()

    quenched("unbroken", 8)
    quenched("pieces", 4)
    quenched("pieces", 8)
    assert_same_run(Path("pieces"), Path("unbroken"))


@pytest.mark.slow
@posix
@forks
def test_kills_at_many_moments_lose_nothing(case):
    unbroken, out, random, kills = Path("unbroken"), Path("out"), np.random.default_rng(0), 0
    start = time.monotonic()
    run(case, unbroken, BUSY)
    duration = time.monotonic() - start
    while kills < 100:
        code = None
        while code != 0:
            child = in_child(lambda: run(case, out, BUSY, resume=True))
            time.sleep(random.uniform(0, duration / 4))
            os.kill(child, signal.SIGKILL)
            code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            assert code in (0, -signal.SIGKILL)
            kills += code != 0
            if (out / "fields.vtkhdf").exists():
                assert_frames_are_whole(out, unbroken)
        assert_same_run(out, unbroken)
        shutil.rmtree(out)


def test_a_change_that_was_half_applied_is_completed(tmp_path, monkeypatch):
    path = tmp_path / "data.h5"
    with transaction.creating(path) as file:
        file["a"] = np.zeros(40_000)
    with monkeypatch.context() as patch:
        patch.setattr(transaction, "recover", lambda path: None)
        with transaction.changing(path) as file:
            file["a"][:] = 1
    assert not datasets(path)["a"].any()
    with path.open("r+b") as raw:
        raw.write(b"torn" * 20_000)
    transaction.recover(path)
    assert datasets(path)["a"].all()


@pytest.mark.slow
@posix
@forks
@pytest.mark.parametrize("room", [10, 400, 9_000, 30_000, 45_000, 70_000, 150_000, 400_000])
def test_a_full_disk_costs_no_earlier_data(case, room):
    import resource

    def starved():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
        run(case, "full", BUSY)

    run(case, "unbroken", BUSY)
    assert os.waitstatus_to_exitcode(os.waitpid(in_child(starved), 0)[1]) == errno.EFBIG
    if room > 100_000:
        assert assert_frames_are_whole(Path("full"), Path("unbroken")) > 10
    run(case, "full", BUSY, resume=True)
    assert_same_run(Path("full"), Path("unbroken"))


@pytest.mark.slow
@posix
def test_a_full_disk_is_one_clear_line(case):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    process = launch("run", case, "--quiet", "--set", "time.end=1000", preexec_fn=limit)
    (line,) = process.communicate(timeout=120)[1].splitlines()
    assert process.returncode == 1
    assert "fields.vtkhdf" in line
    assert "disk is full" in line


@pytest.mark.slow
@posix
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_writes_a_checkpoint_and_a_second_run_is_kept_out(case, number):
    settings = ["--set", "time.end=1e9", "--set", "output.every=1e9"]
    process = launch("run", case, "--out", "pieces", "--quiet", *settings)
    table, deadline = Path("pieces/energies.csv"), time.monotonic() + 120
    while not (table.exists() and len(table.read_text()) > 1000) and time.monotonic() < deadline:
        time.sleep(0.01)
    second = invoke("run", case, "--out", "pieces", "--resume", *settings)
    process.send_signal(number)
    (line,) = process.communicate(timeout=120)[1].splitlines()
    assert (second.exit_code, "another run is using" in second.stderr) == (2, True)
    assert process.returncode == 128 + number

    stopped = mpfc.Solver.load("pieces/checkpoint.h5").time
    assert stopped > 10
    assert f"t = {stopped:g}" in line
    for out in ("pieces", "unbroken"):
        run(case, out, {"time.end": stopped + 7, "output.every": 1e9}, resume=True)
    assert_same_run(Path("pieces"), Path("unbroken"))


@pytest.mark.parametrize(
    "setting",
    [
        "grid.shape=[24,18]",
        "grid.size=[12,11]",
        "grid.boundary=periodic",
        "model.epsilon=0.3",
        "model.inertia=0",
        "initial.seed=2",
        "time.scheme=first-order",
        "time.end=5",
        "output.precision=single",
    ],
)
def test_another_case_is_refused_by_key_and_nothing_is_touched(case, setting):
    run(case, "out")
    before = contents(Path("out"))
    result = invoke("run", case, "--out", "out", "--resume", "--set", setting)
    assert result.exit_code == 2
    assert f"{setting.partition('=')[0]} is " in result.stderr
    assert contents(Path("out")) == before


def test_a_new_dt_takes_effect_on_resume(case):
    run(case, "out")
    run(case, "out", {"time.end": 12, "time.dt": 0.25}, resume=True)
    assert mpfc.Solver.load("out/checkpoint.h5").steps == 20 + 8


def test_a_run_is_replaced_only_when_asked(case):
    run(case, "out")
    Path("out/notes.txt").write_text("mine")
    before = contents(Path("out"))
    result = invoke("run", case, "--out", "out")
    assert (result.exit_code, "already holds a run" in result.stderr) == (2, True)
    assert contents(Path("out")) == before
    assert invoke("run", case, "--out", "out", "--overwrite", "--set", "time.end=1").exit_code == 0
    assert mpfc.Run("out").times.tolist() == [0, 1]
    assert Path("out/notes.txt").read_text() == "mine"


def test_a_users_own_case_file_is_never_replaced(case):
    own = case.rename("case.toml")
    before = own.read_bytes()
    assert invoke("run", own, "--out", ".", "--overwrite").exit_code == 2
    assert own.read_bytes() == before


def test_results_without_a_checkpoint_are_set_aside(case):
    run(case, "out")
    Path("out/checkpoint.h5").unlink()
    before = contents(Path("out"))
    run(case, "out", {"time.end": 1}, resume=True)
    assert contents(Path("out/earlier-1")) == before
    assert mpfc.Run("out").times.tolist() == [0, 1]


def test_a_checkpoint_alone_is_enough_to_carry_on(case):
    run(case, "unbroken", {"time.end": 12})
    run(case, "out")
    Path("out/energies.csv").unlink()
    Path("out/fields.vtkhdf").unlink()
    run(case, "out", {"time.end": 12}, resume=True)
    with h5py.File("out/fields.vtkhdf") as file:
        assert np.array_equal(file["phi"][-1].T, mpfc.Run("unbroken").field())


def test_another_initial_file_or_mean_is_refused(case):
    np.save("start.npy", np.full((24, 16), 0.2))
    settings = {"initial": {"kind": "file", "path": "start.npy"}}
    run(case, "out", settings)
    np.save("start.npy", np.linspace(0.1, 0.3, 24 * 16).reshape(24, 16))
    with pytest.raises(ValueError, match=r"the content of initial\.path"):
        run(case, "out", settings, resume=True)
    first = mpfc.Solver.load("out/checkpoint.h5")
    solver = mpfc.Solver(first.grid, first.model, -first.phi, 0.5)
    with pytest.raises(ValueError, match="the mean of phi"):
        mpfc.Simulation(solver, 20, output=mpfc.Output("out", resume=True)).run()


def test_a_runs_own_case_file_resumes_that_run(case):
    run(case, "out")
    assert invoke("run", "out/case.toml", "--resume", "--set", "time.end=12").exit_code == 0
    assert mpfc.Run("out").times[-1] == 12


SMALL = {"grid.shape": [24, 24], "grid.size": 19, "time.end": 4, "output.every": 2}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"time.dt": "adaptive", "model.noise.temperature": {"times": [0, 3], "values": [1, 0]}},
            "adaptive with noise",
        ),
        ({"solver.tol": 1e-30}, "round-off"),
    ],
)
def test_a_run_that_cannot_start_overwrites_nothing(settings, message, tmp_path, no_summary):
    mpfc.load_case("nucleation", tmp_path, overrides=SMALL, progress=False).run()
    before = contents(tmp_path)
    doomed = mpfc.load_case("nucleation", tmp_path, overrides=SMALL | settings, overwrite=True)
    with pytest.raises((ValueError, mpfc.ConvergenceError), match=message):
        doomed.run()
    assert contents(tmp_path) == before


def tabulated(beyond=None):
    """A solver whose table reaches 1% further than its grid needs."""
    grid = mpfc.Grid((32, 28), (29, 25.1), laplacian="spectral")
    k = np.linspace(0, 1.01 * np.hypot(*np.pi / np.array(grid.spacing)), 200)
    table = mpfc.interactions.Tabulated(k, (1 - k * k) ** 2, beyond=beyond)
    phi = mpfc.initial.crystal(grid, 0.285, 0.25)
    return mpfc.Solver(grid, mpfc.Model(0.25, 0.1, interaction=table), phi, 2, scheme="midpoint")


@pytest.mark.parametrize(
    "load",
    [
        mpfc.Stretch("x", -2e-4),
        mpfc.Stretch("y", -2e-4, "free"),
        mpfc.Stretch("x", 1e-3, "volume"),
        mpfc.Stretch("x", mpfc.Ramp([100, 100], [-4e-4, 4e-4])),
    ],
)
def test_a_table_is_checked_for_every_box_of_a_stretch(load):
    simulation = mpfc.Simulation(tabulated(), 200, load=load, progress=False)
    with pytest.raises(ValueError, match=r"reaches a strain of .* table that ends"):
        simulation.run()
    assert simulation.solver.time == 0
    simulation.add(lambda solver: simulation.stop(), every=2)
    with pytest.warns(mpfc.AccuracyWarning, match="as it stands, the run will fail"):
        assert simulation.run() == "stop"


def test_a_compression_is_extended_by_adding_beyond(tmp_path, no_summary):
    def squeezed(folder, end, beyond):
        solver, output = tabulated(beyond), mpfc.Output(tmp_path / folder, resume=True)
        load = mpfc.Stretch("x", -2e-4)
        mpfc.Simulation(solver, end, load=load, output=output, progress=False).run()
        return solver.phi

    squeezed("broken", 20, None)
    squeezed("broken", 180, "constant")
    assert np.array_equal(squeezed("broken", 200, "constant"), squeezed("whole", 200, "constant"))


def test_a_solver_that_was_taken_back_does_not_write_its_past_again(tmp_path, no_summary):
    grid = mpfc.Grid((16, 16), 10)
    solver = mpfc.Solver(grid, mpfc.Model(0.25), mpfc.initial.noise(grid, 0.2, 0.1), 1)
    start = solver.snapshot()
    simulation = mpfc.Simulation(solver, 3, output=mpfc.Output(tmp_path, every=1), progress=False)
    simulation.run()
    before = contents(tmp_path)
    solver.restore(start)
    with pytest.raises(ValueError, match=r"gone back to step 0, but .* up to step 3"):
        simulation.run()
    assert contents(tmp_path) == before
