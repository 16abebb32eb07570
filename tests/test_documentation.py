"""The examples, and the code in the README, the manual and the docstrings."""

import ast
import doctest
import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import reference_cells

import mpfc
from mpfc import _core

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def run(command, folder, **options):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"MPLBACKEND": "agg", "PATH": path, "OMP_NUM_THREADS": "1"}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_python_on_a_page_runs(page, tmp_path):
    run([sys.executable, "-c", "\n".join(blocks(page, "python"))], tmp_path)


@pytest.mark.slow
def test_the_tutorials_commands_run(tmp_path):
    for line in "".join(blocks(ROOT / "docs/tutorial.md", "sh")).splitlines():
        run(line, tmp_path, shell=True)
    assert (tmp_path / "runs/grains/movie.gif").exists()
    assert (tmp_path / "runs/grains/analysis.csv").read_text().splitlines()[-1].split(",")[3] == "4"
    assert (tmp_path / "runs/my/energies.csv").read_text().splitlines()[-1].split(",")[1] == "800.0"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("first_run", r"in 3 grains"),
        ("quench", r"t = 200, epsilon = 0.20: [45]\d% solid(.|\n)*t = 400.* 100% solid"),
        ("manufactured", r"first-order: order (0.99|1.00)\n(.*: order 2.00\n){2}"),
        ("own_scheme", r"Euler: order 1.[01]\nmidpoint: order 2.0\n"),
        ("pool", r"(beta = .*% solid\n){4}"),
    ],
)
def test_an_example_shows_its_physics(name, expected, tmp_path):
    assert re.search(expected, run([sys.executable, ROOT / "examples" / f"{name}.py"], tmp_path))


@pytest.fixture
def study(tmp_path):
    """Runs a study's quick form, and gives the numbers that a pattern finds in its output."""

    def numbers(name, pattern):
        shown = run([sys.executable, ROOT / "examples" / f"{name}.py", "--quick"], tmp_path)
        assert (tmp_path / f"{name}.png").exists()
        return np.array(re.findall(pattern, shown), float).ravel().tolist()

    return numbers


@pytest.mark.slow
def test_boundaries_have_read_and_shockleys_energy(study):
    cell = reference_cells.Cell(mpfc.Model(0.25), "triangular", -0.285, 7.26)
    c11, c12, _ = cell.elastic_constants()
    known = (c11 - c12**2 / c11) * cell.spacing / (8 * np.pi)
    assert study("boundary_energy", r"E0 = ([\d.]+)") == pytest.approx([known], rel=0.1)


@pytest.mark.slow
def test_a_round_grains_area_falls_linearly(study):
    rate, scatter = study("shrinking_grain", r"falls at (\S+), within (\S+)%")
    assert rate > 0
    assert scatter < 5


@pytest.mark.slow
def test_a_slow_dislocation_has_the_drag_of_its_elastic_field(study):
    """The estimate's logarithm leaves a factor of two open."""
    without, with_inertia = study("dislocation_velocity", r"drag is (\S+)")
    assert 0.5 < without < 2
    assert with_inertia == pytest.approx(without, rel=0.3)


@pytest.mark.slow
def test_shear_waves_disperse_as_elasticity_says(study):
    ratios = study("shear_waves", r"frequency (\S+) and decay (\S+)")
    assert ratios == pytest.approx([1] * 4, abs=0.03)


@pytest.mark.slow
def test_finer_grains_are_softer_and_weaker(study):
    fine, weak, coarse, strong = study("polycrystal_tension", r"modulus (\S+), strength (\S+)")
    assert 0.5 < fine < coarse < 1
    assert 0 < weak < strong


@pytest.mark.slow
def test_the_avrami_exponent_is_near_three(study):
    """With a dozen grains, it is only told from 2 and 4."""
    (exponent,) = study("avrami", r"exponent is (\S+)")
    assert 2.25 < exponent < 3.75


@pytest.mark.slow
def test_xpfc_freezes_to_fcc_when_cold_and_to_bcc_when_warm(study):
    pattern = r"(?s)0.00: liquid [^,]*, fcc.*0.14: liquid [^,]*, bcc.*within (\S+)"
    assert study("xpfc_phases", pattern) == pytest.approx([0], abs=1e-9)


@pytest.mark.parametrize(
    "name", ["solver", "simulation", "ramp", "temperature", "_physics.unit_cell"]
)
def test_the_examples_in_docstrings(name):
    result = doctest.testmod(import_module(f"mpfc.{name}"))
    assert result.attempted > result.failed == 0


@pytest.mark.parametrize("source", sorted(ROOT.glob("mpfc/_core/*.pyx")), ids=lambda p: p.stem)
def test_each_compiled_module_has_what_its_stub_declares(source):
    builds = vars(_core.kernels()) | vars(_core.kernels().in_precision("float32"))
    module = builds.get(source.stem) or import_module(f"mpfc._core.{source.stem}")
    for node in ast.parse(source.with_suffix(".pyi").read_text(encoding="utf-8")).body:
        if isinstance(node, ast.AnnAssign):
            assert hasattr(module, node.target.id)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            methods = [part.name for part in node.body if isinstance(part, ast.FunctionDef)]
            assert set(methods) <= set(dir(getattr(module, node.name)))
