import os
import signal

import pytest
from cases import CASE
from hypothesis import HealthCheck, settings

from mpfc import _core

# HYPOTHESIS_PROFILE=thorough draws many new examples instead of the same few.
settings.register_profile(
    "quick",
    max_examples=60,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "thorough", settings.get_profile("quick"), max_examples=1000, derandomize=False
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

# A shell's background job ignores SIGINT, and the runs that tests launch would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=_core.VECTOR_PATHS)
def kernels(request, monkeypatch):
    """Runs a test on each vector path of this machine."""
    monkeypatch.setenv("MPFC_VECTOR_PATH", request.param)
    return _core.kernels()


@pytest.fixture
def case(tmp_path, monkeypatch):
    """A small case file, in an empty working folder."""
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "small.toml"
    path.write_text(CASE)
    return path


@pytest.fixture
def no_summary(monkeypatch):
    """Drawing summary.png takes far longer than a small run."""
    monkeypatch.setattr("mpfc._run.recorder.Recorder.summarise", lambda self: None)
