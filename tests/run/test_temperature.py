"""Noise, a varying ε and sources in case files, run folders and checkpoints."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from cases import assert_same_run, invoke, run

import mpfc
from mpfc import Front, Noise, Ramp

MIDPOINT = "time.scheme=midpoint"
NOISE = "model.noise={temperature = {times = [0, 8], values = [1e-4, 0]}, cutoff = 2, seed = 7.0}"
FRONT = "model.epsilon={ahead = 0.1, behind = 0.3, width = 2, velocity = 0.5, axis = 'Y'}"
RAMP = "model.epsilon={kind = 'Ramp', times = [0, 9], values = [0.25, 0.1]}"


@pytest.fixture
def array(case):
    array = mpfc.initial.noise(mpfc.load_case(case).solver.grid, 0.02, 0.01)
    np.save("array.npy", array)
    return array


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ((NOISE, MIDPOINT), {"noise": Noise(Ramp([0, 8], [1e-4, 0]), 2, 7)}),
        (("model.noise.temperature=1e-5", MIDPOINT, FRONT), {"noise": Noise(1e-5)}),
        ((FRONT, "solver.method=multigrid"), {"epsilon": Front(0.1, 0.3, 2, 0.5, axis="y")}),
        ((RAMP, MIDPOINT, "time.dt=adaptive"), {"epsilon": Ramp([0, 9], [0.25, 0.1])}),
        ((RAMP, "model.interaction=square", "model.source=1e-3"), {"source": 1e-3}),
        (("model.epsilon=array.npy", "model.source=array.npy"), {"epsilon": None, "source": None}),
    ],
)
def test_a_run_resumes_and_knows_its_model(case, array, settings, expected, no_summary):
    whole = run(case, "whole", *settings, "time.end=12", "output.energies=1")
    run(case, "parts", *settings, "time.end=4", "output.energies=1")
    run("parts/case.toml", "parts", "time.end=12", flags=["--resume"])
    assert_same_run(Path("whole"), Path("parts"))
    solver = mpfc.Solver.load("whole/checkpoint.h5")
    assert whole.model == solver.model == pickle.loads(pickle.dumps(solver)).model
    for key, value in expected.items():
        assert np.array_equal(getattr(whole.model, key), array if value is None else value)
    assert len(whole.analyze()) >= 3


@pytest.mark.parametrize(
    "change", ["model.noise.seed=8", "model.epsilon.velocity=1", "model.source=1e-3"]
)
def test_a_run_does_not_resume_under_other_physics(case, change, no_summary):
    run(case, "out", NOISE, FRONT, MIDPOINT, "time.end=2")
    result = invoke("run", "out/case.toml", "--resume", "--set", change, "time.end=4")
    assert result.exit_code
    assert f"{'.'.join(change.split('=')[0].split('.')[:2])} is " in result.output


def test_a_script_resumes_with_its_source_function(case, array, no_summary):
    def go(folder, end):
        start = mpfc.load_case(case).solver
        model = mpfc.Model(0.25, source=lambda time: np.sin(time) * array)
        solver = mpfc.Solver(start.grid, model, start.phi, 0.5)
        output = mpfc.Output(folder, every=2, resume=True)
        mpfc.Simulation(solver, end, output=output, progress=False).run()
        return solver.phi

    go("parts", 4)
    assert np.array_equal(go("parts", 8), go("whole", 8))
    with pytest.raises(ValueError, match="a file does not hold"):
        mpfc.Run("whole").model.source(0)


@pytest.mark.filterwarnings("ignore:to fit the box")
@pytest.mark.parametrize("setting", [RAMP, FRONT.replace("0.3", "0.25"), "model.epsilon=e.npy"])
def test_the_initial_crystal_takes_the_largest_epsilon_at_first(case, setting):
    overrides = {"initial": {"kind": "crystal", "mean": 0.2}, "model.epsilon": 0.25}
    plain = mpfc.load_case(case, overrides=overrides).solver
    np.save("e.npy", 0.25 - (plain.phi > 0.2) / 10)
    run(case, "out", "initial={kind = 'crystal', mean = 0.2}", setting, "time.end=0")
    assert np.array_equal(mpfc.Run("out").field(), plain.phi)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("model.noise=1e-5", "model.noise must be a table of"),
        ("model.noise.temperature=-1", "model.noise.temperature must be at least 0"),
        ("model.noise.temprature=1", "did you mean 'temperature'"),
        ("model.noise.seed=1", "model.noise.temperature is missing"),
        ("model.noise.temperature={times=[1,0], values=[0,1]}", "temperature.times must rise"),
        ("model.epsilon={times=[0,1], values=[0,2]}", "model.epsilon must be at most 1"),
        ("model.epsilon={time=[0,1], values=[0,1]}", "did you mean 'times'"),
        ("model.epsilon={ahead=0, behind=0.2, width=1}", "model.epsilon.velocity is missing"),
        ("model.epsilon={kind='wave'}", "model.epsilon.kind cannot be 'wave'"),
        ("model.epsilon=cold", "model.epsilon must be a number or a file, but there is no"),
        ("model.source=[1, 2]", "model.source has shape (2,)"),
        ("model.source={times=[0], values=[0]}", "model.source must be a number"),
    ],
)
def test_a_bad_key_is_named(case, setting, message):
    result = invoke("run", case, "--set", setting)
    assert result.exit_code
    assert message in " ".join(result.output.split())
