"""The quick forms of the paper's experiments."""

import numpy as np
import pytest
from cases import invoke

import mpfc
from mpfc import _paper
from mpfc._paper import results, shear


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "checks", "figures"),
    [
        ("convergence", 4, 1),
        ("multigrid", 5, 1),
        ("energy", 3, 1),
        ("time-step", 2, 4),
        ("polycrystal", 5, 3),
        ("shear", 4, 2),
    ],
)
def test_the_physics_holds(tmp_path, no_summary, name, checks, figures):
    found = list(_paper.run(name, tmp_path, quick=True))
    assert [result for result in found if result.agrees is False] == []
    assert sum(result.agrees is True for result in found) == checks
    assert len(list(tmp_path.glob("*.png"))) == figures


@pytest.mark.slow
def test_the_sheared_slab_moves_as_in_a_separate_solver():
    """The profiles are from a NumPy solver. That of reference.py is too slow for these runs."""
    grid = mpfc.Grid((16, 400), (16 * shear.H, 400 * shear.H))
    phi = shear.annealed(grid)
    for beta, expected in {
        0.2: [
            [3.96, 3.45, 2.87, 1.22, 0.25],
            [3.98, 3.22, 1.88, 0.7, -0.06],
            [4.06, 2.5, 1.5, 0.66, 0.04],
        ],
        9: [[3.99, 0.64, 0.01, 0, 0], [3.99, 0.94, 0.06, 0, 0], [3.99, 1.18, 0.13, 0, 0]],
    }.items():
        found = np.array(list(shear.profiles(grid, phi, beta, 1)))
        np.testing.assert_allclose(found[:, [0, 5, 10, 15, 19]], expected, atol=0.08)


def test_the_exit_code_tells_whether_a_number_is_off(tmp_path, monkeypatch):
    result = invoke("reproduce", "Energy", "--quick", "--out", tmp_path)
    assert result.exit_code == 0
    assert "paper: none" in result.stdout
    assert "paper: none" in (tmp_path / "energy.txt").read_text(encoding="utf-8")

    monkeypatch.setattr(_paper, "run", lambda *_: [results.near("x", 1.002, 1, 0.001)])
    result = invoke("reproduce", "--out", tmp_path)
    assert (result.exit_code, result.stdout.count("OFF")) == (1, 6)
    assert "did you mean 'shear'" in invoke("reproduce", "sheer").stderr
