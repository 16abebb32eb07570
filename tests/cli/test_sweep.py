"""mpfc sweep."""

import csv
import os
import shutil
import signal
import subprocess
import time
from multiprocessing.context import SpawnProcess
from pathlib import Path

import numpy as np
import pytest
from cases import assert_same_run, invoke, launch, run, run_until_stopped
from PIL import Image

import mpfc
from mpfc._case import Case
from mpfc._case.sweep import Sweep, members
from mpfc._case.sweep.outcome import Outcome
from mpfc._case.sweep.records import Records
from mpfc._case.sweep.table import Table
from mpfc._case.sweep.workers import Pool
from mpfc._run import lock

OUT = Path("runs/small-sweep")


def rows():
    with (OUT / "sweep.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def statuses():
    return [row["status"] for row in rows()]


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.iterdir()}


@pytest.mark.slow
def test_members_equal_lone_runs_and_none_is_redone(case, no_summary):
    varied = ["--vary", "model.beta=0.50,2", "--vary", "time.scheme=midpoint,first-order"]
    assert invoke("sweep", case, *varied, "--set", "time.end=6").exit_code == 0
    pairs = [(row["model.beta"], row["time.scheme"]) for row in rows()]
    assert pairs == [(b, s) for b in ("0.50", "2") for s in ("midpoint", "first-order")]
    for row, (beta, scheme) in zip(rows(), pairs, strict=True):
        alone = Path(f"alone-{row['index']}")
        history = run(case, alone, f"model.beta={beta}", f"time.scheme={scheme}", "time.end=6")
        assert_same_run(OUT / row["folder"], alone)
        assert (OUT / row["folder"] / "case.toml").read_text() == (alone / "case.toml").read_text()
        assert float(row["free"]) == history.energies["free"][-1]
        assert float(row["mass"]) == pytest.approx(0.2 * 12 * 10)
    with Image.open(OUT / "sweep.png") as picture:
        assert picture.width > 1000

    assert "already holds" in invoke("sweep", case, *varied).stderr
    assert "another sweep" in invoke("sweep", case, *varied[:2], "--resume").stderr
    before = {row["folder"]: stamps(OUT / row["folder"]) for row in rows()}
    table = rows()
    wider = ["--vary", "model.beta=0.50,2,3", *varied[2:], "--index", 5]
    for change in ("initial.seed=2", "time.dt=1", "time.end=1"):
        assert invoke("sweep", case, *varied, "--set", change, "--resume").exit_code == 2
        assert invoke("sweep", case, *wider, "--set", change).exit_code == 2
    assert rows() == table
    varied[1] = "model.beta=0.1,0.50,2"
    assert invoke("sweep", case, *varied, "--set", "time.end=6", "--resume").exit_code == 0
    assert statuses() == ["finished"] * 6
    assert before == {name: stamps(OUT / name) for name in before}
    assert invoke("sweep", case, *varied, "--resume").exit_code == 0
    assert {row["time"] for row in rows()} == {"10.0"}


@pytest.mark.slow
def test_a_failure_is_marked_and_the_rest_run(case):
    result = invoke("sweep", case, "--vary", "solver.tol=1e-30,1e-6", "--jobs", 1)
    assert (result.exit_code, statuses()) == (1, ["failed", "finished"])
    assert "round-off" in rows()[0]["message"]
    assert "member 0 (solver.tol=1e-30) failed" in result.stderr


@pytest.mark.slow
def test_the_tasks_of_an_array_share_a_table(case):
    command = ["sweep", case, "--vary", "initial.seed=1,2,3,4", "--quiet", "--index"]
    tasks = [launch(*command, index) for index in (3, 0, 1)]
    assert [(task.communicate()[1], task.returncode) for task in tasks] == [("", 0)] * 3
    assert statuses() == ["finished", "finished", "waiting", "finished"]


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc").exists(), reason="needs process groups and /proc")
def test_neither_a_killed_member_nor_ctrl_c_loses_anything(case, no_summary):
    settings = ["time.end=1e9", "output.every=5", "output.energies=5"]
    command = ["sweep", case, "--vary", "initial.seed=1,2,3", "--jobs", 1, "--set", *settings]
    task = launch(*command, start_new_session=True)

    def wait_for(seed):
        while not (OUT / f"initial.seed={seed}/checkpoint.h5").exists():
            assert task.poll() is None
            time.sleep(0.01)

    try:
        wait_for(1)
        for child in Path(f"/proc/{task.pid}/task/{task.pid}/children").read_text().split():
            if b"spawn_main" in Path(f"/proc/{child}/cmdline").read_bytes():
                os.kill(int(child), signal.SIGKILL)
        wait_for(2)
        os.killpg(task.pid, signal.SIGINT)
        errors = task.communicate(timeout=60)[1]
    except (AssertionError, subprocess.TimeoutExpired):
        os.killpg(task.pid, signal.SIGKILL)
        raise
    assert (task.returncode, statuses()) == (130, ["failed", "stopped", "waiting"])
    assert "killed by signal 9" in errors
    assert "Traceback" not in errors

    reached = max(mpfc.Run(OUT / f"initial.seed={seed}").times[-1] for seed in (1, 2))
    settings[0] = f"time.end={reached + 10}"
    assert invoke(*command[:4], "--resume", "--set", *settings).exit_code == 0
    for seed in (1, 2, 3):
        run(case, f"alone-{seed}", *settings, f"initial.seed={seed}")
        assert_same_run(OUT / f"initial.seed={seed}", Path(f"alone-{seed}"))


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_while_a_worker_starts_stops_the_sweep_quietly(case, monkeypatch, capfd):
    start = SpawnProcess.start

    def interrupted(process):
        start(process)
        for pid in (process.pid, os.getpid()):
            os.kill(pid, signal.SIGINT)

    monkeypatch.setattr(SpawnProcess, "start", interrupted)
    result = invoke("sweep", case, "--vary", "initial.seed=1,2", "--jobs", 1)
    assert (result.exit_code, statuses()) == (130, ["stopped", "waiting"])
    assert "Traceback" not in capfd.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("change", ["time.dt=0.25", "solver.tol=1e-6"])
def test_a_row_never_shows_the_result_of_another_step(case, change):
    command = ["sweep", case, "--vary", "model.beta=1,2"]
    assert invoke(*command).exit_code == 0
    table = rows()
    for flags in (["--set", change, "--overwrite"], ["--set", "time.end=20", "--resume"]):
        assert "left as it is" in invoke(*command, *flags, "--check").stdout
    assert invoke(*command[:3], "model.beta=3", "--overwrite", "--check").exit_code == 0
    assert rows() == table

    command += ["--set", change, "--index"]
    assert "finished with another" in invoke(*command, 0, "--resume").stderr
    assert invoke(*command, 0, "--overwrite").exit_code == 0
    assert [(row["status"], row["step"]) for row in rows()] == [
        ("finished", "40" if "dt" in change else "20"),
        ("waiting", ""),
    ]
    (OUT / "model.beta=2/.outcome.json").unlink()  # the run itself still tells that it finished
    assert "finished with another" in invoke(*command, 1, "--resume").stderr


@pytest.mark.slow
def test_a_member_that_is_resumed_with_another_step_says_so(case, no_summary):
    simulation = mpfc.load_case(case, OUT / "model.beta=0.9", progress=False)
    simulation.add(lambda solver: solver.time and simulation.stop(), every=4)
    simulation.run()
    invoke("sweep", case, "--vary", "model.beta=0.9", "--set", "time.dt=0.25", "--resume")
    assert "up to t = 4 it ran with another time.dt" in rows()[0]["message"]


def checked(case, values, index=None, settings=None, **flags):
    place = mpfc.Output(OUT, **flags)
    sweep = Sweep(Case.named(case), [f"model.beta={values}"], settings or {}, place, index)
    sweep.check()
    return sweep


@pytest.mark.slow
@pytest.mark.parametrize("key", ["model.epsilon", "model.mobility", "initial"])
def test_a_file_that_changes_after_the_check_is_not_used(case, key):
    np.save("a.npy", np.full((24, 16), 0.25))
    given = {"kind": "file", "path": "a.npy"} if key == "initial" else "a.npy"
    sweep = checked(case, "1", settings={key: given})
    np.save("a.npy", np.full((24, 16), 0.5))
    assert sweep.run(1, progress=False)["failed"] == 1
    assert "an input file has changed" in rows()[0]["message"]


@pytest.mark.slow
def test_no_sweep_loses_a_row_that_another_has_finished(case):
    first, other_values = checked(case, "1,2"), checked(case, "2,3")
    other_physics = checked(case, "1,2", settings={"model.epsilon": 0.3}, resume=True)
    checked(case, "1,2", 1, {"time.wall_time": 1000, "solver.threads": 1}).run(1, progress=False)
    before = stamps(OUT / "model.beta=2")
    assert first.run(1, progress=False)["finished"] == 2
    assert other_values.run(1, progress=False)["finished"] == 2
    assert {row["model.beta"]: row["status"] for row in rows()} == dict.fromkeys("123", "finished")
    assert other_physics.run(1, progress=False)["failed"] == 2
    assert stamps(OUT / "model.beta=2") | {".sweep.lock": 0} == before | {".sweep.lock": 0}
    assert {row["model.beta"]: row["status"] for row in rows()} == dict.fromkeys("123", "finished")


@pytest.mark.slow
def test_a_member_that_a_task_finishes_during_the_sweep_is_not_run_again(case, monkeypatch):
    sweep, task = checked(case, "1,2"), checked(case, "1,2", index=1)
    end = sweep._end
    monkeypatch.setattr(sweep, "_end", lambda *news: (end(*news), task.run(1, progress=False)))
    assert sweep.run(1, progress=False) == {"finished": 2}
    assert statuses() == ["finished"] * 2


def test_writing_a_row_reads_no_other_members_record(case, monkeypatch):
    found, read = members.of([f"model.beta={MANY}"], []), []
    table, other = Table(OUT, found), Table(OUT, found)
    table.begin("")
    for member in found[1:5]:
        other.record(member, Outcome("finished"))
    with (OUT / ".journal").open("a") as journal:
        journal.write('["model.beta=9", {"sta')  # as a kill may leave it
    own = Records.of
    monkeypatch.setattr(Records, "of", lambda self, name: read.append(name) or own(self, name))
    table.record(found[0], Outcome("failed"))
    table.write()
    assert set(read) == {"model.beta=1"}
    assert statuses()[:6] == ["failed", *["finished"] * 4, "waiting"]


@pytest.mark.slow
def test_the_peak_stress_keeps_its_sign_through_unloading(case):
    crystal = ["grid={cells=[2,1],mean=0.285}", "initial={kind='crystal',mean=0.285}"]
    load = "load={kind='stretch',axis='x',rate={times=[100,100],values=[-1e-4,1.1e-4]}}"
    invoke("sweep", case, "--vary", "time.end=200", "--set", *crystal, load)
    assert float(rows()[0]["strain"]) > 0
    assert float(rows()[0]["peak_stress"]) == pytest.approx(-0.01 * 0.125, rel=0.2)  # C11 = 0.125


def test_a_check_refuses_a_member_that_would_fail_at_its_first_step(case):
    noise = "model.noise.temperature={times=[0,5],values=[1e-4,0]}"
    settings = ["--set", noise, "time.scheme=midpoint"]
    result = invoke("sweep", case, "--vary", "time.dt=1,adaptive", *settings, "--check")
    assert (result.exit_code, "adaptive with noise" in result.stderr) == (2, True)


def test_overwriting_never_clears_the_run_that_the_members_start_from(case, no_summary):
    run(case, OUT / "model.beta=1", "model.beta=1")
    start = f"initial={{kind='file',path='{OUT}/model.beta=1'}}"
    result = invoke("sweep", case, "--vary", "model.beta=2,1", "--set", start, "--overwrite")
    assert (result.exit_code, "--overwrite would clear" in result.stderr) == (2, True)
    assert mpfc.Run(OUT / "model.beta=1").times[-1] == 10


@pytest.mark.slow
def test_a_sweep_stored_by_a_release_is_carried_on(case):
    shutil.copytree(Path(__file__).parents[1] / "stored/sweep-1", "runs")
    Path("runs/sweep").rename(OUT)
    table, before = rows(), stamps(OUT / "model.beta=1")
    assert invoke("sweep", "runs/small.toml", "--vary", "model.beta=1,2", "--resume").exit_code == 0
    assert (rows()[0], statuses()) == (table[0], ["finished"] * 2)
    assert stamps(OUT / "model.beta=1") == before


@pytest.mark.slow
def test_workers_are_asked_to_stop_where_terminate_would_kill(monkeypatch):
    monkeypatch.setattr(SpawnProcess, "terminate", SpawnProcess.kill)  # as on Windows
    received = []
    with Pool(1, 1, received) as pool:
        pool.start(0, run_until_stopped)
        assert list(pool.poll(60)) == [(0, 0.5)]
        received.append(signal.SIGINT)
        assert list(pool.poll(60)) == [(0, Outcome("stopped", "at a checkpoint"))]


MANY = ",".join(map(str, range(1, 400)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["model.beta=1,-1"], "member 1 (model.beta=-1): "),
        (["model.beta=1,-1", "--index", 0], "must be at least 0"),
        (["model.bta=1,2"], "did you mean 'beta'?"),
        (["model.beta"], "KEY=A,B"),
        (["model.beta=1,,2"], "empty value"),
        (["time.scheme=midpoint,Midpoint"], "twice"),
        (["model.beta=1,2,1.0"], "twice"),
        (["grid.shape=[8,8],[16"], "brackets"),
        (["model.beta=1", "--vary", "Model.Beta=2"], "varied twice"),
        (["model.beta=1", "--set", "model.beta=2"], "both varied and set"),
        (["model={epsilon=0.2}", "--set", "model.beta=2"], "would replace model.beta"),
        (["model.beta=1,2", "--index", 2], "from 0 to 1"),
        (["model.beta=1,", "2"], "no spaces"),
        (["model.beta=1", "--out", "small.toml"], "needs its own folder"),
        ([f"model.beta={MANY}", f"--vary=time.dt={MANY}", f"--vary=time.end={MANY}"], "most 1,000"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(case, arguments, message):
    result = invoke("sweep", case, "--vary", *arguments)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert not Path("runs").exists()


def test_overwriting_clears_every_member_first_and_a_busy_one_is_left_alone(case, no_summary):
    folder = OUT / "model.beta=1"
    run(case, folder, "model.beta=1")
    with lock.locked(folder, ".sweep"):
        result = invoke("sweep", case, "--vary", "model.beta=1", "--overwrite")
    assert (result.exit_code, "another run is using" in result.stderr) == (1, True)
    assert statuses() == ["waiting"]
    assert not (folder / "checkpoint.h5").exists()


def test_a_users_own_table_is_not_replaced(case):
    OUT.mkdir(parents=True)
    (OUT / "sweep.csv").write_text("mine")
    assert invoke("sweep", case, "--vary", "model.beta=1", "--check").exit_code == 2
    assert (OUT / "sweep.csv").read_text() == "mine"


def test_values_stay_text(case):
    texts = [
        "../../up",
        "=SUM(A1)",
        "-2+3",
        "-0.30",
        "$x^$",
        "a/b",
        "a_b",
        "[8, 8]",
        "'x,y'",
        "é" * 300,
    ]
    found = members.of([f"initial.path={','.join(texts)}"], [])
    table = Table(OUT, found)
    table.begin("")
    for member in found:
        table.record(member, Outcome("finished", "@error", results={"grains": 1}))
    table.draw()
    assert {path.name for path in OUT.iterdir() if path.is_dir()} == {m.folder for m in found}
    assert len({member.folder for member in found}) == len(texts)
    texts[1:3] = "'=SUM(A1)", "'-2+3"
    assert [row["initial.path"] for row in rows()] == texts
    assert rows()[0]["message"] == "'@error"
    assert found[7].overrides == {"initial.path": [8, 8]}


@pytest.mark.parametrize(
    ("asked", "count", "own", "shares"),
    [
        (None, 20, 1, (8, 1)),
        (None, 2, 1, (2, 4)),
        (3, 20, 1, (3, 2)),
        (50, 20, 1, (8, 1)),
        (None, 9, 4, (2, 4)),
    ],
)
def test_jobs_share_eight_cores(case, monkeypatch, asked, count, own, shares):
    for name in ("usable_cores", "default_threads"):
        monkeypatch.setattr(f"mpfc._space.machine.{name}", lambda *_: 8)
    sweep = Sweep(
        Case.named(case), ["model.beta=1,2"], {"solver.threads": own}, mpfc.Output(OUT), None
    )
    sweep.check()
    assert sweep._jobs_and_threads(asked, count) == shares
