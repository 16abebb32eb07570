"""Crystals in three dimensions, whose answers are known."""

import os
import subprocess
import sys

import ase.io
import numpy as np
import pandas as pd
import pytest
from cases import invoke
from scipy.spatial.transform import Rotation

import mpfc
from mpfc import initial
from mpfc.analysis import Atoms, find_atoms, track

KIND, EDGE = {"laplacian": "spectral"}, 2 * np.pi * 2**0.5
CUBIC = Rotation.create_group("O")


def apart(first, second):
    first, second = (
        Rotation.from_rotvec(np.array(x, float), degrees=True) for x in (first, second)
    )
    return np.degrees((first.inv() * second * CUBIC).magnitude().min())


@pytest.mark.parametrize("cells", [(5, 5, 5), (6, 2, 2)])
@pytest.mark.parametrize(
    ("lattice", "neighbours", "motif"), [("bcc", 8, 2), ("fcc", 12, 4), ("hcp", 12, 4)]
)
def test_a_perfect_crystal(lattice, neighbours, motif, cells):
    sides, basis = {
        "bcc": ([1, 1, 1], [(0, 0, 0), (3, 3, 3)]),
        "fcc": ([1, 1, 1], [(0, 0, 0), (3, 3, 0), (3, 0, 3), (0, 3, 3)]),
        "hcp": ([1, 3**0.5, (8 / 3) ** 0.5], [(0, 0, 0), (3, 3, 0), (3, 1, 3), (0, 4, 3)]),
    }[lattice]
    points = (np.array(list(np.ndindex(cells)))[:, None] + np.divide(basis, 6)).reshape(-1, 3)
    atoms = Atoms(mpfc.Grid([4] * 3, np.multiply(cells, sides)), points * sides)
    assert set(atoms.structures()) == {atoms.lattice} == {lattice}
    assert {len(near) for near in atoms.neighbours()} == {neighbours}
    grains = atoms.grains()
    assert (grains.counts.tolist(), len(atoms.dislocations())) == ([motif * np.prod(cells)], 0)
    assert grains.sizes**3 * np.pi / 6 == pytest.approx([np.prod(atoms.grid.size)], rel=1e-3)
    assert np.abs(grains.orientations).max() < 1e-3


def test_a_turned_seed_has_the_orientation_that_it_was_given(tmp_path):
    grid, turn = mpfc.Grid((72,) * 3, 64), (10, -20, 15)
    phi = initial.seeds(grid, -0.33, 0.3, centres=[(32, 32, 32)], radius=24, orientations=[turn])
    atoms = find_atoms(grid, phi)
    inside = np.linalg.norm(atoms.positions - 32, axis=1) < 12
    assert set(atoms.structures()[inside]) == {"bcc"} < set(atoms.structures())
    assert max(apart(each, turn) for each in atoms.orientations()[inside]) < 0.5
    assert [apart(each, turn) < 0.2 for each in atoms.grains().orientations] == [True]
    atoms.save(tmp_path / "atoms.xyz")
    saved = ase.io.read(tmp_path / "atoms.xyz").arrays
    assert set(saved["structure"][inside]) == {3}
    np.testing.assert_allclose(saved["rotation"][inside], atoms.orientations()[inside], atol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:to fit the box")
@pytest.mark.parametrize("layers", [2, 4])
def test_a_bicrystal_has_franks_lines(layers):
    angle, height = 8, 2 * EDGE / (2 * np.sin(np.radians(4)))
    grid = mpfc.Grid((160, 144, 10 * layers), (140, height, layers * EDGE))
    atoms = find_atoms(grid, initial.bicrystal(grid, -0.3, 0.3, angle, **KIND))
    assert atoms.grains().misorientations == pytest.approx([angle], abs=0.3)
    found = atoms.dislocations()
    signs = np.where(found.positions[:, 0] < 70, -1, 1)
    assert sorted(signs) == [-1, -1, 1, 1]
    np.testing.assert_allclose(found.burgers, np.outer(signs, [EDGE, 0, 0]), atol=0.7)
    np.testing.assert_allclose(found.lengths, layers * EDGE, rtol=0.05)


@pytest.mark.slow
def test_a_voronoi_polycrystal():
    grid = mpfc.Grid((108,) * 3, 96)
    centres = [(24, 24, 24), (72, 72, 24), (72, 24, 72), (24, 72, 72)]
    turns = [(0, 0, 0), (20, 10, 0), (-15, 25, 10), (5, -20, 30)]
    atoms = find_atoms(
        grid, initial.voronoi(grid, -0.3, 0.3, centres=centres, orientations=turns, **KIND)
    )
    grains = atoms.grains()
    labels = [grains.labels[np.linalg.norm(atoms.positions - c, axis=1).argmin()] for c in centres]
    assert (len(grains), sorted(labels), len(grains.pairs)) == (4, [0, 1, 2, 3], 6)
    assert (
        max(apart(grains.orientations[n], turn) for n, turn in zip(labels, turns, strict=True))
        < 0.3
    )
    np.testing.assert_allclose(grains.sizes, 96 * (1.5 / np.pi) ** (1 / 3), rtol=0.04)
    expected = [apart(*grains.orientations[pair]) for pair in grains.pairs]
    np.testing.assert_allclose(grains.misorientations, expected, atol=1e-6)
    assert len(atoms.grains(tolerance=30)) < 4


def test_a_dipole_and_its_tracks():
    grid = initial.fitted_grid((12, 12, 4), **KIND)
    phi = initial.dipole(grid, -0.3, 0.3, centres=[(90, 25), (85, 80)], **KIND)
    frames = [find_atoms(grid, np.roll(phi, 12 * n, axis=0)) for n in range(3)]
    found = frames[0].dislocations()
    order = np.argsort(found.positions[:, 1])
    np.testing.assert_allclose(found.positions[order, :2], [(90, 25), (85, 80)], atol=EDGE)
    np.testing.assert_allclose(found.burgers[order], [(EDGE, 0, 0), (-EDGE, 0, 0)], atol=0.4)
    assert np.sort(np.abs(found.indices)).tolist() == [[0, 0, 1]] * 2
    assert [line[-1] - line[0] for line in found.lines] == pytest.approx(
        np.array([(0, 0, 4 * EDGE)] * 2), abs=0.01
    )
    tracks = track(frames)
    table = pd.DataFrame(tracks.dislocations)
    assert (set(tracks.grains["id"]), table.groupby("id").size().tolist()) == ({0}, [3, 3])
    np.testing.assert_allclose(table.velocity_x[2:], 12 * grid.spacing[0], rtol=0.1)


def test_analyze_writes_the_3d_tables(case):
    grid = initial.fitted_grid((4, 4, 4))
    np.save("field.npy", initial.crystal(grid, -0.3, 0.3))
    said = invoke("analyze", "field.npy", "--size", grid.size[0]).stdout
    assert "128 atoms, 1 grain, 0 dislocations; 100% solid" in said
    volumes = pd.read_csv("field-analysis/grains.csv").volume
    assert volumes.tolist() == pytest.approx([np.prod(grid.size)], rel=0.01)


@pytest.mark.slow
def test_without_ovito_the_extra_is_named_and_the_rest_works(tmp_path):
    script = """
import sys; sys.modules["ovito"] = None
import numpy as np, mpfc, mpfc._cli
grid = mpfc.initial.fitted_grid((4, 4, 4))
np.save("field.npy", phi := mpfc.initial.crystal(grid, -0.3, 0.3))
atoms = mpfc.analysis.find_atoms(grid, phi)
atoms.save("atoms.xyz"), atoms.strains(atoms)
for call in (atoms.structures, atoms.orientations, atoms.grains, atoms.dislocations):
    try:
        call()
    except ImportError as error:
        print(error)
mpfc._cli.main(["analyze", "field.npy", "--size", str(grid.size[0])])
"""
    said = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert said.count("install the extra mpfc[ovito].\n") == 5
    assert "128 atoms; 100% solid; " in said


@pytest.mark.slow
@pytest.mark.parametrize("given", [{}, {"QT_QPA_PLATFORM": "xcb"}])
def test_ovito_leaves_the_environment_as_it_was(given, tmp_path):
    script = """
import os, subprocess, sys, mpfc
def environment():  # as Python sees it, and as compiled code and other programs do
    show = "import os; print(sorted(os.environ.items()))"
    return dict(os.environ), subprocess.check_output([sys.executable, "-c", show])
grid = mpfc.initial.fitted_grid((4, 4, 4))
atoms = mpfc.analysis.find_atoms(grid, mpfc.initial.crystal(grid, -0.3, 0.3))
before = environment()
print(len(atoms.grains()), len(atoms.dislocations()), environment() == before)
"""
    plain = {name: value for name, value in os.environ.items() if not name.startswith("QT_")}
    command = [sys.executable, "-c", script]
    said = subprocess.check_output(command, cwd=tmp_path, env=plain | given, text=True)
    assert said.split() == ["1", "0", "True"]
