"""A program written against a release keeps working."""

import inspect
import json
import subprocess
import sys
from pathlib import Path

import pytest
from interface import interface

import mpfc

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))

# These defaults were shown in a release, and None now stands for each. Leaving the argument out
# does what it did, as the tests of each function check.
NOW_NONE = {
    "laplacian": "'finite-difference'",
    "lattice": "'triangular'",
    "radius": "12.0",
    "tol": "1e-08",
    "width": "4.0",
}


def keeps_its_default(name, new, old):
    return new == old or (new == "None" and NOW_NONE.get(name) == old)


def takes_the_same_calls(new, old, key=""):
    """Positional parameters keep their places, all keep their defaults, and new ones have one."""
    if isinstance(old, str):
        return keeps_its_default(key.split(" ")[-1], new, old) or (
            old == "required" and new is not None
        )
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in by_name:
            return False
        new_place, new_kind, new_default = by_name.pop(name)
        if kind != "KEYWORD_ONLY" and (new_place, new_kind) != (place, kind):
            return False
        if default is not None and not keeps_its_default(name, new_default, default):
            return False
    return all(default is not None for _, _, default in by_name.values())


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_flag_and_case_key_still_works(release):
    released, today = json.loads(release.read_text(encoding="utf-8")), interface()
    assert len(released) > 200
    assert not released.keys() - today.keys()
    assert not [
        key for key, old in released.items() if not takes_the_same_calls(today[key], old, key)
    ]


A, B = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        ([A, B, ["c", "KEYWORD_ONLY", "None"]], True),
        ([A, B, ["c", "KEYWORD_ONLY", None]], False),
        ([A], False),
        ([B, A], False),
        ([A, ["b", "KEYWORD_ONLY", "1"]], False),
        ([A, ["b", "POSITIONAL_OR_KEYWORD", "2"]], False),
        ([A, ["b", "POSITIONAL_OR_KEYWORD", "None"]], False),
    ],
)
def test_the_comparison_notices_a_break(new, fits):
    assert takes_the_same_calls(new, [A, B]) == fits


@pytest.mark.slow
def test_a_script_loads_no_plotting_file_or_command_line_library(tmp_path):
    script = (
        "import sys, mpfc; grid = mpfc.Grid(8, 8)\n"
        "solver = mpfc.Solver(grid, mpfc.Model(0.2), mpfc.initial.noise(grid, 0, 1), 1)\n"
        "mpfc.Simulation(solver, 2, progress=False).run()\n"
        "print({'matplotlib', 'h5py', 'click', 'rich'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"set()"


def test_every_public_name_imports():
    assert all(getattr(mpfc, name) is not None for name in mpfc.__all__)


@pytest.mark.slow
def test_plotting_does_not_load_the_analysis(tmp_path):
    script = "import sys, mpfc.plot; print({'mpfc.analysis', 'mpfc.initial'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"set()"


def test_a_shown_default_is_the_real_default():
    """A subclass of float or str would look like its value, and act otherwise than if typed."""
    for module in (mpfc, mpfc.analysis, mpfc.initial, mpfc.interactions, mpfc.plot):
        for name in module.__all__:
            value = getattr(module, name)
            if not callable(value) or name.endswith(("Error", "Warning")):
                continue
            for parameter in inspect.signature(value).parameters.values():
                if isinstance(parameter.default, float | str):
                    assert type(parameter.default) in (float, str), f"{name}({parameter})"
