"""The commands, and the pictures that they draw."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cases import invoke
from matplotlib.figure import Figure
from PIL import Image

import mpfc
from mpfc._case.document import built_in
from mpfc._output import pictures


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


@pytest.mark.parametrize("shape", ["[24]", "[24,16]", "[8,6,4]"])
def test_plot_draws_pictures_and_a_movie_on_one_scale(case, shape, monkeypatch, no_summary):
    settings = f"grid.shape={shape}", "grid.size=9", "grid.boundary=neumann"
    invoke("run", case, "--out", "out", "--set", *settings)
    scales, draw = [], pictures.field
    monkeypatch.setattr(pictures, "field", lambda *given: scales.append(given[3:]) or draw(*given))
    written = invoke("plot", "out").stdout.split()
    assert [Path(name).name for name in written] == ["field.png", "energies.png", "movie.gif"]
    with Image.open("out/movie.gif") as movie:
        assert movie.n_frames == 4
    frames = [mpfc.Run("out").field(frame) for frame in range(4)]
    assert scales[1:] == [((np.min(frames), np.max(frames)),)] * 4


def test_a_field_is_drawn_with_x_across_and_y_up():
    grid = mpfc.Grid((4, 3, 5), (8, 9, 10))
    x, y, z = grid.coordinates()
    ax = Figure().subplots()
    assert mpfc.plot.field(grid, x + 100 * y + z**2, ax, normal="y", index=0) is ax
    (image,) = ax.images
    assert (ax.get_xlabel(), ax.get_ylabel(), image.origin) == ("x", "z", "lower")
    assert list(image.get_extent()) == [0, 8, 0, 10]
    assert image.get_array()[1, 2] == 5 + 150 + 9


def test_a_script_loads_no_plotting_file_or_command_line_library(tmp_path):
    script = (
        "import sys, mpfc; grid = mpfc.Grid(8, 8)\n"
        "solver = mpfc.Solver(grid, mpfc.Model(0.2), mpfc.initial.noise(grid, 0, 1), 1)\n"
        "mpfc.Simulation(solver, 2, progress=False).run()\n"
        "print({'matplotlib', 'h5py', 'click', 'rich', 'pydantic'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"set()"


def test_every_public_name_imports():
    assert all(getattr(mpfc, name) is not None for name in mpfc.__all__)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "cp437"])
def test_letters_that_an_encoding_lacks_are_spelt_out(encoding):
    script = (
        "import contextlib, mpfc._cli\n"
        "with contextlib.suppress(SystemExit): mpfc._cli.main(['info'])\n"
        "print('\\u03bb \\u03c8 \\u2212 \\u2207')"
    )
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    shown = subprocess.check_output([sys.executable, "-c", script], env=environment)
    assert shown.splitlines()[-1] == rb"lambda psi - \u2207"
