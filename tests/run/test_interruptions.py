"""Signals, forks, closed pipes, rivals for a folder, and file systems that lack things."""

import errno
import multiprocessing
import os
import pty
import signal
import stat
import subprocess
import sys
import time
from pathlib import Path

import filelock
import numpy as np
import pytest
from cases import assert_same_run, contents, invoke

import mpfc
from mpfc._files import atomic
from mpfc._run import lock

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="forks and sends signals"),
    pytest.mark.usefixtures("no_summary", "case"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
]
STOPS = ["SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU"]


def simulation(out="out", end=10, **options):
    return mpfc.load_case("small.toml", out, overrides={"time.end": end}, progress=False, **options)


def at(time, run, action):
    run.add(lambda solver: solver.time == time and action(), 0.5)
    return run


def saved_time():
    return mpfc.Solver.load("out/checkpoint.h5").time


@pytest.fixture
def number(request):
    """A signal, whose handler is the system's before the test and as it was after."""
    number = getattr(signal, request.param)
    before = signal.signal(number, signal.SIG_DFL)
    yield number
    signal.signal(number, before)


@pytest.mark.parametrize("number", STOPS, indirect=True)
def test_a_signal_waits_for_a_checkpoint(number):
    with pytest.raises(SystemExit) as stop:
        at(2.5, simulation(), lambda: signal.raise_signal(number)).run()
    assert (stop.value.code, saved_time()) == (128 + number, 2.5)
    assert signal.getsignal(number) == signal.SIG_DFL


@pytest.mark.parametrize("number", [*STOPS, "SIGINT"], indirect=True)
def test_an_ignored_signal_stays_ignored(number):
    signal.signal(number, signal.SIG_IGN)
    assert at(2.5, simulation(), lambda: signal.raise_signal(number)).run() == "end"
    assert signal.getsignal(number) == signal.SIG_IGN


@pytest.mark.parametrize("number", ["SIGUSR1"], indirect=True)
def test_the_programs_own_handler_comes_after_the_checkpoint(number):
    seen = []
    signal.signal(number, lambda *_: seen.append(saved_time()))
    assert at(2.5, simulation(), lambda: signal.raise_signal(number)).run() == "stop"
    assert seen == [2.5]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "number"), [("pipe", "SIGINT"), ("terminal", "SIGHUP")], indirect=["number"]
)
def test_a_run_whose_output_has_gone_still_saves_and_exits_properly(kind, number, request):
    ours, theirs = os.pipe() if kind == "pipe" else pty.openpty()
    settings = ["--set", "time.end=1e9", "output.every=1e9", "output.energies.steps=1"]
    command = [sys.executable, "-m", "mpfc", "run", "small.toml", "--out", "out", *settings]
    job = subprocess.Popen(
        command, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    )
    request.addfinalizer(job.kill)
    table, deadline = Path("out/energies.csv"), time.monotonic() + 120
    while not (table.exists() and table.stat().st_size > 2000) and time.monotonic() < deadline:
        time.sleep(0.01)
    os.close(ours)
    os.close(theirs)
    job.send_signal(number)
    assert job.wait(120) == 128 + number
    assert saved_time() == mpfc.Run("out").energies["time"][-1] > 5


def test_a_failed_callback_costs_one_step_and_is_called_again():
    def quenched(out, fails=False):
        def quench():
            if fails:
                raise BrokenPipeError
            run.solver.model = mpfc.Model(0.5)

        run = simulation(out, resume=True)
        at(6, run, quench).run()

    with pytest.raises(BrokenPipeError):
        quenched("out", fails=True)
    assert saved_time() == 5.5
    quenched("out")
    quenched("unbroken")
    assert_same_run(Path("out"), Path("unbroken"))


def test_a_forked_child_has_the_programs_own_handlers():
    codes = []

    def fork():
        for _ in range(10):  # at once, so that some signals come before the child has started
            child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(20,))
            child.start()
            child.terminate()
            child.join()
            codes.append(child.exitcode)

    assert at(1, simulation(), fork).run() == "end"
    assert codes == [-signal.SIGTERM] * 10


@pytest.mark.parametrize("takeover", [{"overwrite": True}, {"resume": True}])
def test_an_older_simulation_keeps_out_of_a_folder_that_was_taken_over(takeover):
    old = simulation(end=4)
    old.run()
    with pytest.raises(ValueError, match=r"\(resume=True\), replace it \(overwrite=True\)"):
        simulation().run()
    old.end = 6
    old.run()  # a rival that was refused took nothing over
    simulation(end=8, **takeover).run()
    before, old.end = contents(Path("out")), 12
    with pytest.raises(ValueError, match="taken over by another run"):
        old.run()
    assert (contents(Path("out")), old.solver.time) == (before, 6)


def test_the_command_line_names_flags_and_a_script_its_arguments():
    solver = simulation().solver
    mpfc.Simulation(solver, 4, output=mpfc.Output("out"), progress=False).run()
    flags = "(--resume), replace it (--overwrite) or choose another folder (--out)"
    assert flags in invoke("run", "small.toml", "--out", "out").stderr
    with pytest.raises(ValueError, match="out: end is 2"):
        mpfc.Simulation(simulation().solver, 2, output=mpfc.Output("out", resume=True)).run()


def test_drafts_that_a_kill_left_are_cleared_on_resuming():
    simulation(end=4).run()
    for name in (".checkpoint.h5", ".fields.vtkhdf", "..fields.vtkhdf.journal", ".notes.txt"):
        Path(f"out/{name}.partial").write_bytes(b"cut off")
    simulation(end=4, resume=True).run()
    assert [path.name for path in Path("out").glob("*.partial")] == [".notes.txt.partial"]


def without_locks(monkeypatch, code=errno.ENOLCK):
    def refuse(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr("fcntl.flock", refuse)
    monkeypatch.setattr(lock, "_HEARTBEAT", 0.05)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EINVAL, errno.EIO, 524])
def test_two_runs_are_kept_apart_on_a_file_system_without_locks(monkeypatch, code):
    without_locks(monkeypatch, code)
    with lock.locked(Path("out")), pytest.raises(ValueError, match="another run"):
        simulation().run()
    assert simulation().run() == "end"


@pytest.mark.slow
@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_dead_owner_does_not_hold_the_fallback_lock(monkeypatch, elsewhere):
    without_locks(monkeypatch)
    monkeypatch.setattr(lock, "_LEASE", 1.0 if elsewhere else 1000.0)
    crash = at(6, simulation(), lambda: os.kill(os.getpid(), signal.SIGKILL))
    child = multiprocessing.get_context("fork").Process(target=crash.run)
    child.start()
    child.join()
    marker = Path("out/.running")
    if elsewhere:
        host = filelock.SoftFileLease(marker).owner.hostname
        marker.write_text(marker.read_text().replace(host, "another-node"))
    assert marker.exists()
    assert simulation(resume=True).run() == "end"


def test_a_rename_is_synced_and_waits_for_a_reader(monkeypatch):
    events, replace, refusals = [], os.replace, iter(range(3))

    def blocked(*paths):
        if next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "in use by another process")
        events.append("rename")
        replace(*paths)

    def sync(descriptor):
        events.append("folder" if stat.S_ISDIR(os.fstat(descriptor).st_mode) else "file")

    monkeypatch.setattr(os, "replace", blocked)
    monkeypatch.setattr(os, "fsync", sync)
    with atomic.replacing(Path("note")) as draft:
        draft.write_text("new")
    assert (events, Path("note").read_text()) == (["file", "rename", "folder"], "new")


@pytest.mark.slow
def test_the_home_folder_is_expanded_in_every_path(monkeypatch):
    Path("home").mkdir()
    monkeypatch.setenv("HOME", str(Path("home").resolve()))
    Path("small.toml").rename("home/small.toml")
    run = mpfc.load_case("~/small.toml", "~/a", progress=False)
    run.run()
    run.solver.save("~/state.h5")
    solver = mpfc.Solver.load("~/state.h5")
    assert np.array_equal(mpfc.initial.file(solver.grid, "~/state.h5"), mpfc.Run("~/a").field())
    mpfc.analysis.find_atoms(solver.grid, solver.phi).save("~/atoms.xyz")
    mpfc.Run("~/a").analyze("~/b")
    for words in (["run", "~/small.toml", "--out=~/c"], ["analyze", "~/c", "--out=~/d"]):
        assert invoke(*words).exit_code == 0
    assert invoke("plot", "~/c", "--no-movie").exit_code == 0
    assert [path.name for path in Path().iterdir()] == ["home"]
    assert {"a", "b", "c", "d", "atoms.xyz"} < {path.name for path in Path("home").iterdir()}
