"""The commands, and the pictures that they draw."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cases import invoke

import mpfc
from mpfc._case.document import built_in


@pytest.mark.slow
def test_grains_grow_until_they_fill_the_box(case):
    assert invoke("run", "grains", "--threads", 2).exit_code == 0
    names = {path.name for path in Path("runs/grains").glob("[!.]*")}
    assert names == {"case.toml", "checkpoint.h5", "energies.csv", "fields.vtkhdf", "summary.png"}
    run = mpfc.Run("runs/grains")
    assert (np.diff(run.energies["modified"]) < 0).all()
    assert np.ptp(run.energies["mass"]) < 1e-11

    def liquid_share(phi):
        return np.mean(np.ptp(phi.reshape(16, 16, 16, 16), axis=(1, 3)) < 0.2)

    assert liquid_share(run.field(0)) > 0.6
    assert liquid_share(run.field(-1)) == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", built_in())
def test_each_built_in_case_is_listed_and_can_be_copied(case, name):
    assert name in invoke("cases").stdout
    Path("copy.toml").write_text(invoke("cases", name).stdout)
    assert np.array_equal(mpfc.load_case("copy.toml").solver.phi, mpfc.load_case(name).solver.phi)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "grain"], "did you mean 'grains'?"),
        (["cases", "polycristal"], "did you mean 'polycrystal'?"),
        (["run", "grains", "--set", "time.end"], "section.key=value"),
        (["run", "grains", "--set", "end=5"], "did you mean time.end?"),
        (["run", "grains", "--out", "small.toml"], "is a file"),
        (["plot", "nowhere"], "holds no run"),
    ],
)
def test_mistakes_get_one_line(case, arguments, message):
    result = invoke(*arguments)
    (line,) = result.stderr.splitlines()
    assert (result.exit_code, message in line) == (2, True)


def test_info(kernels):
    shown = invoke("info").stdout
    assert mpfc.__version__ in shown
    assert kernels.smoother.__name__.rpartition("_")[2] in shown


def test_quiet_is_silent(case):
    assert invoke("run", case, "--quiet").output == ""


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "cp437"])
def test_letters_that_an_encoding_lacks_are_spelt_out(encoding):
    script = (
        "import contextlib, mpfc._cli\n"
        "with contextlib.suppress(SystemExit): mpfc._cli.main(['info'])\n"
        "print('\\u03bb \\u03c8 \\u2212 \\u2207')"
    )
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    shown = subprocess.check_output([sys.executable, "-P", "-c", script], env=environment)
    assert shown.splitlines()[-1] == rb"lambda psi - \u2207"
