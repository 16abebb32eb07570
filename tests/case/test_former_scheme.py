"""Commands that were written for the built-in cases when those ran under `midpoint`."""

import numpy as np
import pytest
from cases import assert_same_run, invoke, run

import mpfc

SMALL = ("grid.shape=32", "grid.size=16", "initial.centres=1", "initial.orientations=[0]")
SMALL += ("initial.radius=5", "output.every=2")
AS_RELEASED = ("time.scheme=midpoint", "solver.tol=1e-6")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch, no_summary):
    monkeypatch.chdir(tmp_path)


def settings_of(name, overrides):
    settings = mpfc.load_case(name, overrides=overrides).solver.snapshot().settings
    return settings.scheme, settings.tol, settings.dt


def test_a_run_that_began_under_midpoint_resumes_under_it(tmp_path):
    run("grains", "whole", *SMALL, *AS_RELEASED, "time.end=8")
    run("grains", "parts", *SMALL, *AS_RELEASED, "time.end=4")
    run("grains", "parts", *SMALL, "time.end=8", flags=["--resume"])
    assert_same_run(tmp_path / "whole", tmp_path / "parts")

    run("grains", "parts", *SMALL, "time.end=2", flags=["--overwrite"])
    assert "exponential" in repr(mpfc.Solver.load("parts/checkpoint.h5"))


@pytest.mark.slow
def test_a_sweep_that_began_under_midpoint_resumes_under_it():
    command = ("sweep", "grains", "--vary", "model.beta=1,2", "--jobs", 1, "--set", *SMALL)
    assert not invoke(*command, *AS_RELEASED, "time.end=2").exit_code
    result = invoke(*command, "time.end=2", "--resume")
    assert not result.exit_code, result.output


def test_a_mobility_from_a_file_gets_midpoint():
    np.save("mobility.npy", np.ones((256, 256)))
    assert settings_of("grains", {"model.mobility": "mobility.npy"}) == ("midpoint", 1e-6, 1)


def test_an_implicit_scheme_gets_the_former_keys_unless_they_are_given():
    assert settings_of("grains", {}) == ("exponential", None, 1)
    assert settings_of("grains", {"time.scheme": "second-order"}) == ("second-order", 1e-6, 1)
    chosen = {"time.scheme": "midpoint", "solver.tol": 1e-9}
    assert settings_of("grains", chosen) == ("midpoint", 1e-9, 1)
