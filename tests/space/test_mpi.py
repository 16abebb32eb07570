"""Real mpiexec runs, each under a time limit."""

import os
import shutil
import signal
import subprocess
import sys
import time
import types
from pathlib import Path

import numpy as np
import pytest
from cases import datasets, invoke

import mpfc
from mpfc import _ranks
from mpfc._space.slabs import Slabs

MPIEXEC = shutil.which(
    "mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
)
pytestmark = pytest.mark.skipif(MPIEXEC is None, reason="needs mpiexec")


def start(ranks, *arguments, flags=(), **environment):
    return subprocess.Popen(
        [MPIEXEC, *flags, "-n", str(ranks), sys.executable, *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | environment,
    )


def finish(process):
    try:
        output = process.communicate(timeout=240)[0]
    finally:
        process.kill()
    return process.returncode, output


def run(ranks, *arguments, **environment):
    return finish(start(ranks, "-m", "mpfc", "run", *arguments, **environment))


def assert_alike(folder, other):
    for name in ("fields.vtkhdf", "checkpoint.h5"):
        found, expected = (datasets(Path(path, name)) for path in (folder, other))
        assert found.keys() == expected.keys()
        for key, values in expected.items():
            np.testing.assert_allclose(found[key], values, rtol=0, atol=1e-8)
    for key, values in mpfc.Run(other).energies.items():
        np.testing.assert_allclose(mpfc.Run(folder).energies[key], values, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_every_method_and_initial_state_agrees_with_a_serial_run(ranks):
    script = Path(__file__).with_name("compare.py")
    code, output = finish(start(ranks, script, PYTHONPATH=str(script.parents[1])))
    assert (code, output.strip()) == (0, "compared")


@pytest.mark.slow
@pytest.mark.parametrize(
    "load",
    [
        'load={kind = "stretch", axis = "y", rate = 1e-4, sides = "free"}',
        'load={kind = "grips", axis = "y", width = 2, velocity = [0.01, 0]}',
    ],
)
def test_a_loaded_run_resumes_on_another_number_of_ranks(case, load, no_summary):
    settings = "--set", load, "solver.tol=1e-11"
    assert not invoke("run", case, "--out", "alone", *settings).exit_code
    assert not invoke("run", case, "--out", "shared", *settings, "time.end=4").exit_code
    assert run(2, case, "--out", "shared", "--resume", *settings)[0] == 0
    alone, shared = mpfc.Run("alone"), mpfc.Run("shared")
    assert shared.grid_of().size == pytest.approx(alone.grid_of().size, rel=1e-10)
    np.testing.assert_allclose(shared.field(), alone.field(), 0, 1e-9)
    for name, column in alone.energies.items():
        np.testing.assert_allclose(shared.energies[name], column, 1e-6, 1e-9, err_msg=name)


@pytest.mark.slow
def test_a_checkpoint_from_three_ranks_resumes_on_two_and_on_one(case, no_summary):
    np.save("weight.npy", np.linspace(0, 1, 24 * 16).reshape(24, 16))
    pinning = 'model.pinning={weight = "weight.npy", target = "weight.npy"}'
    settings = [case, "--set", "solver.tol=1e-12", "output.fields=['psi']", pinning]
    invoke("run", *settings, "time.end=12", "--out", "serial")
    code, output = run(3, *settings, "time.end=4", "--out", "shared")
    assert (code, output.count("Reached t = 4"), output.count("100%")) == (0, 1, 1)
    assert Path("shared/summary.png").exists()
    assert run(2, *settings, "time.end=8", "--out", "shared", "--resume")[0] == 0
    assert invoke("run", *settings, "time.end=12", "--out", "shared", "--resume").exit_code == 0
    assert_alike("shared", "serial")


@pytest.mark.slow
def test_a_3d_run_from_an_earlier_frame_is_written_in_pieces(case, no_summary):
    shape = ["--set", "grid.shape=[70, 64, 66]", "grid.size=60", "grid.boundary=periodic"]
    invoke("run", case, *shape, "time.end=0", "--out", "earlier")
    Path("next.toml").write_text(
        'model.epsilon = 0.2\ninitial = {kind = "file", path = "earlier"}\ntime = {end = 1, dt = 1}'
    )
    invoke("run", "next.toml", *shape, "solver.tol=1e-11", "--out", "serial")
    assert run(2, "next.toml", *shape, "solver.tol=1e-11", "--out", "shared")[0] == 0
    assert_alike("shared", "serial")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "code", "message"),
    [
        (["grid.shape=[5, 16]"], 2, "too small for 3 ranks; it allows 2"),
        (["solver.tol=1e-30"], 1, "below the round-off"),
    ],
)
def test_a_shared_error_is_told_once(case, settings, code, message):
    found, output = run(3, case, "--quiet", "--set", *settings)
    assert (found, output.count("mpfc:"), output.count(message)) == (code, 1, 1)


@pytest.mark.slow
def test_an_error_on_one_rank_ends_them_all(case):
    Path("script.py").write_text(
        "import mpfc\nfrom mpi4py import MPI\n"
        "simulation = mpfc.load_case('small.toml', comm=MPI.COMM_WORLD, progress=False)\n"
        "simulation.add(lambda solver: 1 / (solver.time * MPI.COMM_WORLD.rank - 2), every=1)\n"
        "simulation.run()\n"
    )
    code, output = finish(start(2, "script.py"))
    assert code != 0
    assert output.count("ZeroDivisionError") == 1


@pytest.mark.slow
def test_a_signal_to_one_rank_stops_all_at_a_checkpoint(case):
    Path("script.py").write_text(
        "import os, pathlib, mpfc._cli\n"
        "pathlib.Path(os.environ['PMI_RANK']).write_text(str(os.getpid()))\n"
        "mpfc._cli.main('run small.toml --out out --quiet --set time.end=1e9'.split())\n"
    )
    process, deadline = start(2, "script.py"), time.monotonic() + 120
    while not Path("out/checkpoint.h5").exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    os.kill(int(Path("1").read_text()), signal.SIGTERM)
    code, output = finish(process)
    assert (code, output.count("mpfc:")) == (128 + signal.SIGTERM, 1)
    assert f"at t = {mpfc.Solver.load('out/checkpoint.h5').time:g};" in output


@pytest.mark.slow
def test_without_mpi4py_nothing_runs(case):
    Path("hidden").mkdir()
    Path("hidden/mpi4py.py").write_text("raise ImportError('not installed')")
    code, output = run(2, case, PYTHONPATH="hidden")
    assert (code, output.count("the extra 'mpi'")) == (2, 1)
    assert not Path("runs").exists()


@pytest.mark.slow
def test_ranks_share_the_cores(case, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    script = (
        "import mpfc; from mpi4py import MPI;"
        "from mpfc._space.machine import default_threads as threads;"
        "assert threads(mpfc.Grid((8, 8), 8, comm=MPI.COMM_WORLD)._team) <= max(threads() // 2, 1)"
    )
    assert finish(start(2, "-c", script)) == (0, "")


def test_slabs_are_even_for_any_count():
    for planes in (*range(2, 140), 1000, 1024):
        for size in range(1, planes // 2 + 1):
            slabs = Slabs(_ranks.cuts(planes, size), True)
            widths = np.diff(slabs.cuts)
            assert (len(widths), widths.sum(), slabs.can_halve) == (size, planes, True)
            assert widths.min() >= 2
            assert widths.max() <= 1.25 * planes / size + 3


@pytest.mark.slow
def test_a_launch_through_a_port_is_one_run_with_one_warning_and_funnelled_threads(case):
    Path("script.py").write_text(
        "import contextlib, mpfc._cli\n"
        "with contextlib.suppress(SystemExit):\n"
        "    mpfc._cli.main('run small.toml --set grid.size=40'.split())\n"
        "from mpi4py import MPI\n"
        "assert MPI.Query_thread() == MPI.THREAD_FUNNELED\n"
    )
    code, output = finish(start(2, "script.py", flags=["-pmi-port"]))
    assert (code, output.count("Reached t = 10"), output.count("mpfc:")) == (0, 1, 1)
    assert "too coarse" in output


SLURM = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
SHELL = SLURM | {"SLURM_PTY_PORT": "40000", "SLURM_TASK_PID": "0"}


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        (SLURM, (4, 0)),
        (SHELL, (1, 0)),
        (SHELL | {"PMI_SIZE": "4", "PMI_RANK": "0"}, (1, 0)),
        (SHELL | {"PMIX_RANK": "0"}, (1, 0)),
        (SHELL | {"SLURM_TASK_PID": "own"}, (4, 0)),  # srun, typed in that shell
        (SHELL | {"SLURM_PROCID": "3"}, (4, 3)),
        (SHELL | {"PMI_SIZE": "2", "PMI_RANK": "1", "MPI_LOCALNRANKS": "2"}, (2, 1)),
        (SHELL | {"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "0"}, (2, 0)),
        (SLURM | {"PMI_PORT": "node:40000", "PMI_ID": "5"}, (None, 5)),
        (SLURM | {"MPFC_MPI": "0"}, (1, 0)),
    ],
)
def test_launchers_are_told_apart(monkeypatch, environment, expected):
    own = {key: value.replace("own", str(os.getpid())) for key, value in environment.items()}
    monkeypatch.setattr(os, "environ", own)
    assert _ranks.launched() == expected


def test_the_librarys_version_is_plain_text(monkeypatch):
    fake = types.SimpleNamespace(Get_library_version=lambda: "Open MPI v4.1.4,  May 2022\0")
    monkeypatch.setitem(sys.modules, "mpi4py", types.SimpleNamespace(rc=fake, MPI=fake))
    assert _ranks.library() == "Open MPI v4.1.4, May 2022, by mpi4py"


@pytest.mark.slow
def test_a_function_is_recognised_on_another_number_of_ranks(case):
    script = """
import mpfc
from mpi4py import MPI
grid = mpfc.Grid((12, 8), 6, comm=MPI.COMM_WORLD)
model = mpfc.Model(0.25, mobility=lambda phi: 2 + phi)
mpfc.Solver(grid, model, mpfc.initial.noise(grid, 0.2, 0.1), 1).save("saved.h5")
"""
    subprocess.run([MPIEXEC, "-n", "2", sys.executable, "-c", script], check=True, timeout=120)
    mpfc.Solver.load("saved.h5", mobility=lambda phi: 2 + phi)
    with pytest.warns(mpfc.AccuracyWarning, match="gives other values"):
        mpfc.Solver.load("saved.h5", mobility=lambda phi: 2 - phi)
