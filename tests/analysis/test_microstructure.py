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


@pytest.mark.filterwarnings("ignore:misorientation .* will relax", "ignore:to fit the box")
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


@pytest.mark.filterwarnings("ignore:to fit the box")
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


@pytest.mark.parametrize(("atoms", "gap"), [(25, 6.6), (35, 3.5), (90, 3.5)])
def test_every_small_grain_of_a_tessellation_is_counted(atoms, gap):
    """36 grains, each of which differs from its neighbours by at least the gap."""
    side, (i, j) = 6 * (atoms * 45.6) ** 0.5, np.divmod(np.arange(36), 6)
    grid = mpfc.Grid([2 * round(side / 1.6)] * 2, side)
    centres = (np.c_[i, j] + np.random.default_rng(1).uniform(0.35, 0.65, (36, 2))) * side / 6
    angles = (i % 3 * 3 + j % 3) * gap + 11
    phi = initial.voronoi(grid, 0.25, 0.25, centres=centres.tolist(), orientations=angles.tolist())
    found = find_atoms(grid, phi)
    grains = found.grains()
    assert len(grains) == 36
    labels = grains.labels[
        np.linalg.norm(found.positions - centres[:, None], axis=2).argmin(axis=1)
    ]
    assert apart(grains.orientations[labels], angles).max() < 1


@pytest.mark.slow
@pytest.mark.parametrize("least_atoms", [1, 15, 70])
@pytest.mark.parametrize("steps", [0, 15])
def test_a_wider_tolerance_never_gives_more_grains(least_atoms, steps):
    grid = mpfc.Grid((320, 320), 250)
    phi = relaxed(grid, initial.voronoi(grid, 0.25, 0.25, centres=25, seed=steps), steps=steps)
    atoms = find_atoms(grid, phi)
    found = [atoms.grains(tolerance=t, least_atoms=least_atoms) for t in np.geomspace(0.05, 30, 40)]
    counts = [len(grains) for grains in found]
    assert counts == sorted(counts, reverse=True)
    assert counts[0] > counts[-1] == 1
    assert min(grains.counts.min() for grains in found) >= least_atoms


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:to fit the box")
@pytest.mark.parametrize("lattice", lattices.PLANE)
@pytest.mark.parametrize("angle", [2, 4.3, 10, 15])
def test_a_bicrystal_holds_franks_count_whether_odd_or_even(lattice, angle):
    b = lattices.fitted(lattice, 1, 2).size[0]
    count = {2: 1, 4.3: 2, 10: 5, 15: 6}[angle]
    height = (count + 0.03) * b / (2 * np.sin(np.radians(angle / 2)))
    grid = mpfc.Grid((280, 16 * round(height / 12)), (210, height))
    phi = lattices.made(initial.bicrystal, grid, lattice, 60, misorientation=angle)
    found = find_atoms(grid, phi, lattice=lattice).dislocations()
    for side, sign in ((found.positions[:, 0] < 105, -1), (found.positions[:, 0] > 105, 1)):
        np.testing.assert_allclose(found.burgers[side], [(sign * b, 0)] * count, atol=0.06 * b)


def test_a_bicrystal_says_which_angles_its_box_allows():
    grid, b = mpfc.Grid((64, 256), (50, 200)), SPACING
    low, high = (2 * np.degrees(np.arcsin(count * b / 400)) for count in (1, 2))
    with pytest.warns(mpfc.AccuracyWarning, match=f"allows {low:.3g} or {high:.3g} degrees"):
        initial.bicrystal(grid, 0.25, 0.25, 3, laplacian="spectral")


@pytest.mark.slow
@pytest.mark.parametrize("lattice", lattices.PLANE)
def test_gliding_cores_move_smoothly(lattice):
    """Two that attract come closer without a jerk, and stay on their planes."""
    grid, (model, _) = lattices.fitted(lattice, 24, 24), lattices.PLANE[lattice]
    (x, y), b = np.array(grid.size) / 2, grid.size[0] / 24
    y += grid.size[1] / 48  # between two rows
    phi = lattices.made(initial.dipole, grid, lattice, 30, centres=[(x - 4 * b, y), (x + 4 * b, y)])
    solver = mpfc.Solver(grid, model, phi, 1, scheme="midpoint", laplacian="spectral", tol=1e-5)
    cores = []
    while len(cores) < 12:
        solver.step(3)
        cores.append(find_atoms(grid, solver.phi, model=model).dislocations().positions)
    steps = np.diff(np.ptp(cores, axis=1)[:, 0])
    assert steps.max() < 0
    assert np.abs(np.diff(steps) / steps[1:]).max() < 0.25
    assert np.ptp(np.sort(np.array(cores)[..., 1]), axis=0).max() < 0.1 * b


@pytest.mark.parametrize("lattice", lattices.PLANE)
def test_a_core_is_found_where_it_was_put(lattice):
    grid = lattices.fitted(lattice, 20, 20)
    b = grid.size[0] / 20
    for shift in np.linspace(0, b, 5):
        centres = np.array([(40 + shift, 30 + shift / 3), (70 - shift, 90)])
        phi = lattices.made(initial.dipole, grid, lattice, centres=centres.tolist())
        atoms = find_atoms(grid, phi, lattice=lattice)
        for found, error in ((atoms, 0.12), (Atoms(grid, atoms.positions), 0.7)):
            cores = found.dislocations()
            order = np.argsort(cores.positions[:, 1])
            np.testing.assert_allclose(cores.positions[order], centres, atol=error * b)
            np.testing.assert_allclose(cores.burgers[order], [(b, 0), (-b, 0)], atol=0.03 * b)


def test_a_smooth_core_is_located_to_a_thirtieth_of_a_spacing():
    """Two of the three waves wind round it, and fade towards it."""
    grid = mpfc.Grid((160, 160), 120, "neumann")
    x, y = grid.coordinates()
    for core in 55 + np.random.default_rng(0).uniform(0, 8, (6, 2)):
        z = x - core[0] + 1j * (y - core[1])
        vortex = np.tanh(np.abs(z) / 5) * z / np.abs(z)
        waves = (np.exp(1j * (0.75**0.5 * x + sign * y / 2)) * vortex.conj() for sign in (1, -1))
        found = find_atoms(grid, -0.27 + 0.25 * (sum(waves).real + np.cos(y))).dislocations()
        np.testing.assert_allclose(found.positions, [core], atol=SPACING / 30)
        np.testing.assert_allclose(found.burgers, [(SPACING, 0)], atol=0.15)


def test_a_core_that_has_lost_an_atom_is_one_dislocation():
    grid = initial.fitted_grid((20, 10))
    atoms = find_atoms(grid, relaxed(grid, initial.dipole(grid, 0.27, 0.25), steps=20))
    core = atoms.dislocations().positions[0]
    for lost in np.argsort(np.linalg.norm(atoms.positions - core, axis=1))[:8]:
        found = Atoms(grid, np.delete(atoms.positions, lost, axis=0)).dislocations()
        assert np.sort(found.burgers[:, 0]) == pytest.approx([-7.1, 7.1], abs=0.3)


@pytest.mark.slow
def test_the_bent_corners_of_annealed_grains_are_no_grains(case):
    solver = mpfc.load_case("tension").solver
    for time in (250, 500):
        solver.advance(time)
        assert len(mpfc.analysis.find_atoms(solver.grid, solver.phi).grains()) == 6


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "width"), [(11, 200), (15, 300), (19, 300)])
def test_a_relaxed_low_angle_boundary_has_the_angle_of_franks_formula(rows, width):
    model = mpfc.Model(0.25)
    angle = 2 * np.arctan(1 / (3**0.5 * rows))
    height = mpfc.unit_cell(model, "triangular", -0.285).spacing / (2 * np.sin(angle / 2))
    grid = mpfc.Grid((width, 4 * round(height / 4)), (width, height), laplacian="spectral")
    phi = mpfc.initial.bicrystal(grid, -0.285, model=model, misorientation=np.degrees(angle))
    grains = find_atoms(*mpfc.relax(grid, model, phi, stress=(0, None), tol=1e-6)).grains()
    assert grains.misorientations == pytest.approx([np.degrees(angle)], abs=0.03)
