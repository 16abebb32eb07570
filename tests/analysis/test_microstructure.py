"""Neighbours, grains and dislocations against known answers."""

import lattices
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lattices import SPACING, apart, box, relaxed

import mpfc
from mpfc import initial
from mpfc.analysis import Atoms, find_atoms

strains = st.floats(-0.04, 0.04)


@pytest.mark.parametrize(("columns", "pairs"), [(1, 1), (2, 1), (7, 4)])
def test_every_atom_of_a_periodic_crystal_has_six_neighbours(columns, pairs):
    atoms = Atoms(box(columns, pairs), lattices.sites(columns, pairs))
    assert [len(near) for near in atoms.neighbours()] == [6] * len(atoms)
    assert np.abs(atoms.orientations()).max() < 1e-9
    assert len(atoms.dislocations()) == 0


@settings(max_examples=30)
@given(st.floats(0, 60), strains, strains, strains, st.floats(25, 70))
def test_a_strained_turned_crystal_in_liquid_is_one_perfect_grain(angle, xx, yy, xy, radius):
    grid = mpfc.Grid((128, 128), 110, "neumann")
    x, y = grid.coordinates()
    matrix = lattices.turn(angle) @ [[1 + xx, xy], [xy, 1 + yy]]
    share = (1 - np.tanh((np.hypot(x - 55, y - 55) - radius) / 4)) / 2
    atoms = find_atoms(grid, 0.285 - 0.22 * share * lattices.deformed(grid, matrix))
    grains = atoms.grains()
    assert len(grains) == 1
    assert apart(grains.orientations[0], angle) < 0.4
    assert len(atoms.dislocations()) == 0
    bulk = np.flatnonzero(np.hypot(*(atoms.positions - 55).T) < min(radius, 50) - 12)
    assert apart(atoms.orientations()[bulk], angle).max() < 0.7
    assert {len(atoms.neighbours()[atom]) for atom in bulk} == {6}


def test_a_vacancy_and_an_interstitial_are_no_dislocations():
    sites = lattices.sites(14, 8)
    positions = [*np.delete(sites, 40, axis=0), sites[150] + [SPACING / 2, SPACING / 3.4]]
    atoms = Atoms(box(14, 8), positions)
    assert {len(near) for near in atoms.neighbours()} >= {5, 6, 7}
    assert (len(atoms.grains()), len(atoms.dislocations())) == (1, 0)


@pytest.mark.parametrize("count", [0, 1, 2, 5])
def test_a_few_atoms_in_a_line_give_zeros(count):
    atoms = Atoms(mpfc.Grid((8, 8), 90, "neumann"), np.outer(np.arange(count), [SPACING, 0]))
    assert (len(atoms.grains()), len(atoms.dislocations())) == (0, 0)
    assert len(atoms.neighbours()) == len(atoms.orientations()) == count
    assert atoms.dislocations().burgers.shape == atoms.grains().pairs.shape == (0, 2)


@pytest.mark.parametrize("stretch", [1, 1.03])
@pytest.mark.parametrize("steps", [0, 100])
@pytest.mark.parametrize("centres", [[(70, 40), (70, 110)], [(1, 75), (90, 100)]])
def test_a_dipole_has_its_two_burgers_vectors(centres, steps, stretch):
    grid = initial.fitted_grid((22, 12))
    phi = relaxed(grid, initial.dipole(grid, 0.27, 0.25, centres=centres), steps=steps)
    atoms = find_atoms(mpfc.Grid(grid.shape, np.multiply(grid.size, [stretch, 1])), phi)
    found = atoms.dislocations()
    order = np.argsort(found.positions[:, 1])
    assert (len(found), len(atoms.grains())) == (2, 1)
    spacing = grid.size[0] / 22
    np.testing.assert_allclose(found.burgers[order], [(spacing, 0), (-spacing, 0)], atol=0.25)
    assert np.abs(found.burgers.sum(axis=0)).max() < 1e-9
    gaps = found.positions[order] / [stretch, 1] - centres
    assert np.abs(gaps - np.rint(gaps / grid.size) * grid.size).max() < 1.5 * spacing
    assert [[len(atoms.neighbours()[a]) for a in pair] for pair in found.pairs] == [[5, 7]] * 2


@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
@pytest.mark.parametrize("misorientation", [5, 12, 21.8, 29])
def test_the_misorientation_put_into_a_bicrystal(misorientation, boundary):
    grid = mpfc.Grid((360, 200), (320, 180), (boundary, "periodic"))
    phi = initial.bicrystal(grid, 0.27, 0.25, misorientation, orientation=7)
    grains = find_atoms(grid, phi).grains()
    assert grains.pairs.tolist() == [[0, 1]]
    assert grains.misorientations[0] == pytest.approx(misorientation, abs=0.35)
    expected = [7 - misorientation / 2, 7 + misorientation / 2]
    np.testing.assert_allclose(np.sort(grains.orientations), expected, atol=0.3)
    np.testing.assert_allclose(grains.sizes, np.sqrt(2 * 320 * 180 / np.pi), rtol=0.03)


@pytest.mark.parametrize("count", [4, 6])
def test_franks_formula_on_a_relaxed_boundary(count):
    """Dislocations are b / (2 sin(θ/2)) apart. The box is sized to hold `count` of them."""
    b = initial.fitted_grid((1, 1)).size[0]
    theta = 2 * np.arctan(count / 2 / (14 * np.sqrt(3)))
    grid = mpfc.Grid((320, 196), (280, count * b / (2 * np.sin(theta / 2))))
    atoms = find_atoms(grid, relaxed(grid, initial.bicrystal(grid, 0.27, 0.25, np.degrees(theta))))
    found, grains = atoms.dislocations(), atoms.grains()
    assert grains.misorientations == pytest.approx([np.degrees(theta)], rel=0.06)
    assert np.abs(found.burgers.sum(axis=0)).max() < 1e-9
    for side in (found.positions[:, 0] < 140, found.positions[:, 0] > 140):
        assert side.sum() == count
        gaps = np.diff(np.sort(found.positions[side, 1]))
        np.testing.assert_allclose(gaps, b / (2 * np.sin(theta / 2)), atol=b)
        np.testing.assert_allclose(np.abs(found.burgers[side]), [(b, 0)] * count, atol=0.15)


def test_the_grains_of_a_periodic_voronoi_polycrystal():
    grid, angles = mpfc.Grid((256, 256), 220), [-25, -10, 5, 20]
    centres = [(5, 5), (115, 5), (5, 115), (115, 115)]
    phi = initial.voronoi(grid, 0.27, 0.25, centres=centres, orientations=angles)
    grains = find_atoms(grid, relaxed(grid, phi, steps=20)).grains()
    np.testing.assert_allclose(np.sort(grains.orientations), angles, atol=0.7)
    np.testing.assert_allclose(grains.sizes, 220 / np.sqrt(np.pi), rtol=0.06)
