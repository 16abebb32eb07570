"""Triangular, square and honeycomb crystals, at any lattice constant."""

import lattices
import numpy as np
import pytest

import mpfc
from mpfc import initial
from mpfc.analysis import Atoms, find_atoms

# Neighbours, the distance to them over a cell's width, and atoms for each site.
KNOWN = {"triangular": (6, 1, 1), "square": (4, 1, 1), "honeycomb": (3, 3**-0.5, 2)}
pytestmark = pytest.mark.parametrize("lattice", KNOWN)


def scaled(grid, factor):
    return mpfc.Grid(grid.shape, np.multiply(grid.size, factor), grid.boundary)


@pytest.mark.parametrize("factor", [1e-3, 1, 40])
def test_a_perfect_crystal(lattice, factor):
    grid, (neighbours, distance, motif) = lattices.fitted(lattice, 12, 12), KNOWN[lattice]
    phi = lattices.made(initial.crystal, grid, lattice) + initial.noise(grid, 0, 2e-3)
    grid = scaled(grid, factor)
    found = find_atoms(grid, phi, peaks="maxima")
    for atoms in (found, Atoms(grid, found.positions)):
        assert (atoms.lattice, len(atoms), len(atoms.dislocations())) == (lattice, 144 * motif, 0)
        assert atoms.spacing == pytest.approx(distance * grid.size[0] / 12, rel=2e-3)
        assert {len(near) for near in atoms.neighbours()} == {neighbours}
        assert np.abs(atoms.orientations()).max() < 0.5
        assert atoms.grains().sizes ** 2 * np.pi / 4 == pytest.approx(
            [np.prod(grid.size)], rel=5e-3
        )


@pytest.mark.slow
@pytest.mark.parametrize("end", [0, 60])
def test_a_polycrystal(lattice, end):
    grid, angles = mpfc.Grid((280, 280), 210), [-24, -8, 5, 18]
    centres = [(5, 5), (110, 5), (5, 110), (110, 110)]
    phi = lattices.made(initial.voronoi, grid, lattice, end, centres=centres, orientations=angles)
    found = find_atoms(grid, phi, model=lattices.PLANE[lattice][0])
    for atoms in (found, Atoms(scaled(grid, 0.01), found.positions * 0.01)):
        grains = atoms.grains()
        assert atoms.lattice == lattice
        np.testing.assert_allclose(np.sort(grains.orientations), angles, atol=0.5)
        sizes = grains.sizes if end == 0 else np.sqrt(np.mean(grains.sizes**2))  # boundaries move
        np.testing.assert_allclose(sizes, atoms.grid.size[0] / np.pi**0.5, rtol=0.05)


@pytest.mark.parametrize("angle", [0, 12])
def test_a_strain_is_recovered_however_far_atoms_move(lattice, angle):
    grid = lattices.fitted(lattice, 14, 14)
    old = find_atoms(grid, lattices.made(initial.crystal, grid, lattice), lattice=lattice)
    strain, middle = np.array([[0.03, -0.02], [-0.02, -0.01]]), np.array(grid.size) / 2
    points = (old.positions - middle) @ (lattices.turn(angle) @ (np.eye(2) + strain)).T
    new = Atoms(mpfc.Grid((8, 8), 150, "neumann"), points + middle + 20)
    strains = new.strains(old)[np.linalg.norm(new.positions - middle, axis=1) < 20]
    assert len(strains) > 10
    assert np.abs(strains - strain).max() < 5e-3


def test_vacancies_and_interstitials_are_no_dislocations(lattice):
    grid = lattices.fitted(lattice, 16, 16)
    sites = find_atoms(
        grid, lattices.made(initial.crystal, grid, lattice), lattice=lattice
    ).positions
    for seed in range(8):
        random = np.random.default_rng(seed)
        points = sites + random.normal(0, 0.05, sites.shape)
        points = [*np.delete(points, 40 + seed, axis=0), points[-70] + random.uniform(2, 3, 2)]
        atoms = Atoms(grid, points)
        assert (atoms.lattice, len(atoms.grains()), len(atoms.dislocations())) == (lattice, 1, 0)


def test_a_wrong_name_warns(lattice):
    grid = lattices.fitted(lattice, 8, 8)
    sites = find_atoms(
        grid, lattices.made(initial.crystal, grid, lattice), lattice=lattice
    ).positions
    atoms = Atoms(grid, sites, lattice="triangular" if lattice == "square" else "square")
    with pytest.warns(mpfc.AccuracyWarning, match=f"the atoms form a {lattice} one"):
        atoms.dislocations()
    with pytest.raises(ValueError, match="did you mean"):
        Atoms(grid, sites, lattice=lattice[:-1])


def test_an_unknown_lattice_gives_no_count(lattice):
    grid = lattices.fitted(lattice, 10, 10)
    sites = find_atoms(
        grid, lattices.made(initial.crystal, grid, lattice), lattice=lattice
    ).positions
    atoms = Atoms(scaled(grid, [1, 3]), sites * [1, 3])
    assert atoms.lattice is None
    for count in (atoms.grains, atoms.dislocations):
        with pytest.raises(ValueError, match="no lattice that can be recognised"):
            count()
