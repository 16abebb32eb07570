"""The run loop: schedules, stops and progress."""

import copy
import io
import pickle
import sys
import types

import numpy as np
import pytest

import mpfc
from mpfc import simulation
from mpfc._run import progress, schedule

GRID = mpfc.Grid(32, 8 * np.pi)
WAVE = np.cos(GRID.coordinates()[0])


def make(end, dt=0.25, model=None, phi=0.2 + 0.1 * WAVE, **options):
    stepped = mpfc.Solver(GRID, model or mpfc.Model(0.25), phi, dt, tol=1e-12)
    return mpfc.Simulation(stepped, end, **({"progress": False} | options))


def times_of(run, every):
    times = []
    run.add(lambda solver: times.append(solver.time), every)
    return times


@pytest.fixture
def clock(monkeypatch):
    """A wall clock that only the test moves."""
    fake = types.SimpleNamespace(now=0)
    fake.monotonic = lambda: fake.now
    fake.tick = lambda _: setattr(fake, "now", fake.now + 1)
    for module, name in ((schedule, "clock"), (simulation, "time"), (progress, "time")):
        monkeypatch.setattr(module, name, fake)
    return fake


def test_schedules_land_on_their_times_and_include_both_ends():
    run = make(1.05)
    tenths, thirds = times_of(run, 0.3), times_of(run, mpfc.Every(steps=3))
    assert run.run() == "end"
    assert tenths == [0, 0.3, 0.6, 0.9, 1.05]
    assert thirds == pytest.approx([0, 0.45, 0.9, 1.05])
    assert run.solver.dt == 0.25


def test_schedules_that_agree_with_dt_add_no_slivers_of_steps():
    run = make(70, dt=0.1)
    often, seldom = times_of(run, 0.1), times_of(run, 0.7)
    run.run()
    assert (run.solver.steps, len(often), len(seldom)) == (700, 701, 101)


def test_wall_time_schedules_and_limit(clock):
    run = make(100, dt=1, wall_time=10.5)
    run.add(clock.tick, mpfc.Every(steps=1))
    times = times_of(run, mpfc.Every(seconds=4))
    assert run.run() == "wall-time"
    assert (times, run.solver.time) == ([0, 4, 8], 10)


def test_a_callback_can_stop_the_run_and_the_run_can_go_on():
    run = make(3)
    times = times_of(run, 2)
    run.add(lambda solver: solver.time == 1 and run.stop(), 1)
    assert (run.run(), times) == ("stop", [0, 1])
    assert (run.run(), times) == ("end", [0, 1, 2, 3])
    run.end = 4
    assert (run.run(), times) == ("end", [0, 1, 2, 3, 4])


def test_a_relaxing_crystal_stops_when_steady():
    run = make(1e5, dt=1, steady=1e-8)
    assert run.run() == "steady"
    before = run.solver.phi
    run.solver.step(100)
    assert np.ptp(before) > 0.5
    assert np.abs(run.solver.phi - before).max() < 1e-6


@pytest.mark.filterwarnings("ignore:epsilon=.* above the melting point")
def test_neither_turning_points_nor_slow_growth_are_steady():
    swinging = make(20, dt=0.01, model=mpfc.Model(-1, beta=0), phi=0.01 * WAVE, steady=1e-3)
    growing = make(20, phi=1e-6 * WAVE, steady=1e-3)
    assert swinging.run() == growing.run() == "end"


def test_progress_in_a_log_is_a_few_plain_lines(clock, capsys):
    run = make(100, dt=1, progress=True)
    run.add(clock.tick, mpfc.Every(steps=1))
    run.run()
    lines = capsys.readouterr().err.splitlines()
    assert 5 < len(lines) < 20
    assert lines[1].startswith("  9%  t = 9 of 100, 0:01:4")
    assert lines[-1] == "100%  t = 100 of 100, took 0:01:41"


def test_progress_in_a_terminal_is_a_bar(clock, monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    run = make(4, dt=1, progress=True)
    run.add(clock.tick, 1)
    run.run()
    assert "━" in terminal.getvalue()
    assert "left" in terminal.getvalue()


def test_progress_in_a_notebook_rewrites_one_line(clock, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", types.ModuleType("ipykernel"))
    run = make(4, dt=1, progress=True)
    run.add(clock.tick, 1)
    run.run()
    shown = capsys.readouterr().out
    assert (shown.count("\r"), shown.count("\n")) == (5, 1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mpfc.Every(), "one of time, steps or seconds"),
        (lambda: mpfc.Every(time=1, steps=1), "one of time, steps or seconds"),
        (lambda: mpfc.Every(steps=0), "steps must be at least 1"),
        (lambda: make(-1), "end must be at least 0"),
        (lambda: make(1).add(print, -1), "every must be greater than 0"),
        (lambda: mpfc.Output("x", resume=True, overwrite=True), "choose one"),
        (lambda: mpfc.Output("x", fields=["rho"]), "fields cannot be 'rho'"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize("load", [None, mpfc.Stretch("x", 1e-4)])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_runs_as_the_original_does(load, clone):
    grid = mpfc.Grid((16, 16), 12)
    solver = mpfc.Solver(grid, mpfc.Model(0.25), mpfc.initial.noise(grid, 0.2, 0.1), 1)
    first = mpfc.Simulation(solver, 2, load=load, progress=False)
    first.run()
    first.end = 4
    second = clone(first)
    assert (second.run(), first.solver.time, first.run()) == ("end", 2, "end")
    assert np.array_equal(first.solver.phi, second.solver.phi)
