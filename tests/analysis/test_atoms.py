"""Finding atoms, and measuring how they have moved."""

import ase.io
import lattices
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lattices import SPACING, box

import mpfc
from mpfc.analysis import Atoms, find_atoms

shifts = st.floats(0, 13) | st.sampled_from([0, SPACING / 16, SPACING / 8])


def assert_at(atoms, expected, cells=0.05):
    grid = atoms.grid
    gaps = atoms.positions[:, None] - expected
    gaps -= np.rint(gaps / grid.size) * grid.size * (np.array(grid.boundary) == "periodic")
    distances = np.linalg.norm(gaps / grid.spacing, axis=2)
    assert len(atoms) == len(expected)
    assert distances.min(axis=0).max() < cells


@given(shifts, shifts, st.sampled_from([0.285, -0.285]))
def test_each_atom_of_a_perfect_crystal_is_found_once(x, y, mean):
    grid = box(5, 3)
    phi = mean * (1 - 0.8 * lattices.deformed(grid, np.eye(2), (x, y)))
    assert_at(find_atoms(grid, phi), lattices.sites(5, 3) + np.array([x, y]))


@given(shifts, shifts, shifts)
def test_bcc_atoms(x, y, z):
    side = 2 * np.pi * np.sqrt(2)
    grid = mpfc.Grid((16, 24, 16), np.multiply([2, 3, 2], side))
    phi = 0.3 - 0.15 * lattices.bcc(*(np.array(grid.coordinates()).T - [x, y, z]).T)
    corners = np.array(list(np.ndindex(2, 3, 2)))
    assert_at(find_atoms(grid, phi), side * np.concatenate([corners, corners + 0.5]) + [x, y, z])


def test_atoms_in_1d():
    grid = mpfc.Grid(40, 10 * np.pi)
    phi = -0.2 + 0.3 * np.cos(grid.coordinates()[0] - 1)
    assert_at(find_atoms(grid, phi), 1 + 2 * np.pi * np.arange(5)[:, None])


def test_atoms_on_walls_and_in_corners_count():
    grid, sites = box(4, 3, "neumann"), lattices.sites(5, 4)
    expected = sites[(sites <= np.add(grid.size, 1e-9)).all(axis=1)]
    assert_at(find_atoms(grid, 0.285 - 0.2 * lattices.deformed(grid, np.eye(2))), expected)


def test_the_sign_can_be_given_and_survives_a_removed_mean():
    grid = box(4, 3)
    pattern = lattices.deformed(grid, np.eye(2))
    for atoms in (
        find_atoms(grid, 1 + pattern, peaks="maxima"),
        find_atoms(grid, pattern),
        find_atoms(grid, -pattern),
    ):
        assert_at(atoms, lattices.sites(4, 3))


def test_noise_neither_adds_nor_hides_atoms():
    grid = box(8, 5)
    phi = mpfc.initial.noise(grid, 0.285, 0.2) - 0.2 * lattices.deformed(grid, np.eye(2))
    assert_at(find_atoms(grid, phi), lattices.sites(8, 5), cells=0.6)


@pytest.mark.parametrize(("mean", "noise"), [(0.3, 0), (0, 0), (0.285, 0.1), (0.07, 0.07), (0, 1)])
@pytest.mark.parametrize(
    "grid", [mpfc.Grid((128, 128), 128), mpfc.Grid((200, 90), (80, 36)), mpfc.Grid([24] * 3, 24)]
)
def test_a_liquid_has_no_atoms_and_no_solid(grid, mean, noise):
    phi = mpfc.initial.noise(grid, mean, noise)
    assert find_atoms(grid, phi).positions.shape == (0, len(grid.shape))
    assert mpfc.analysis.solid_fraction(grid, phi) == 0


def test_faint_ripples_about_a_mean_of_zero_are_liquid():
    grid = box(4, 3)
    phi = 1e-3 * lattices.deformed(grid, np.eye(2))
    assert (len(find_atoms(grid, phi)), mpfc.analysis.solid_fraction(grid, phi)) == (0, 0)


@pytest.mark.parametrize(("level", "contrast"), [(2000, 200), (3e4, 50), (0.5, 0.05), (-500, 10)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_constant_background_hides_no_atoms(level, contrast, sign):
    grid = box(5, 3)
    phi = level + sign * contrast * lattices.deformed(grid, np.eye(2))
    assert_at(find_atoms(grid, phi), lattices.sites(5, 3))
    assert not len(find_atoms(grid, mpfc.initial.noise(grid, level, contrast)))


@pytest.mark.parametrize(("cubic", "mean"), [(0.8748, -0.07), (-0.8748, 0.07), (0.8, 0)])
def test_a_crystal_with_a_cubic_term_is_found_as_it_was_built(cubic, mean, tmp_path, no_summary):
    model = mpfc.Model(0.15, cubic=cubic)
    grid = mpfc.initial.fitted_grid((6, 4), lattice="triangular", model=model, mean=mean)
    atoms = find_atoms(grid, mpfc.initial.crystal(grid, mean, model=model), model=model)
    assert (len(atoms), atoms.lattice) == (48, "triangular")
    case = {
        "grid": {"shape": grid.shape, "size": grid.size},
        "model": {"epsilon": 0.15, "cubic": cubic},
        "initial": {"kind": "crystal", "mean": mean, "lattice": "hexagonal"},
        "time.end": 0,
    }
    mpfc.load_case("grains", tmp_path, overrides=case, progress=False).run()
    assert mpfc.analysis.track(mpfc.Run(tmp_path)).grains["atoms"].tolist() == [48]
    case["initial"] = {"kind": "file", "path": tmp_path / "checkpoint.h5"}
    second = mpfc.load_case("grains", overrides=case).solver
    assert len(find_atoms(second.grid, second.phi, model=model)) == 48


def test_a_grain_ends_at_the_walls():
    grid = box(6, 4, "neumann")
    grains = find_atoms(grid, 0.3 - 0.2 * lattices.deformed(grid, np.eye(2))).grains()
    assert grains.sizes == pytest.approx([np.sqrt(4 / np.pi * np.prod(grid.size))], rel=0.01)


@pytest.mark.filterwarnings("ignore:to fit the box")
def test_stripes_have_no_atoms():
    grid = mpfc.Grid((64, 64), 50)
    phi = mpfc.initial.crystal(grid, 0.05, 0.25, lattice="stripes", orientation=20)
    assert len(find_atoms(grid, phi)) == 0


def test_displacements_cross_periodic_edges():
    grid = box(6, 4)
    before, after = (
        find_atoms(grid, 0.3 - 0.2 * lattices.deformed(grid, np.eye(2), shift))
        for shift in ((0.2, 0.2), (-1.3, -0.5))
    )
    np.testing.assert_allclose(after.displacements(before), [(-1.5, -0.7)] * 48, atol=0.03)
    nothing = Atoms(grid, np.empty((0, 2)))
    assert np.isnan(after.displacements(nothing)).all()
    assert np.isnan(after.strains(nothing)).all()


@pytest.mark.parametrize("angle", [0, 12])
def test_an_imposed_strain_is_recovered_however_far_atoms_move(angle):
    grid, strain = mpfc.Grid((200, 180), (160, 140), "neumann"), [[0.04, 0.015], [0.015, -0.025]]
    before, after = (
        find_atoms(grid, 0.3 - 0.2 * lattices.deformed(grid, matrix))
        for matrix in (np.eye(2), lattices.turn(angle) @ (np.eye(2) + strain))
    )
    bulk = (np.abs(after.positions - [80, 70]) < [62, 52]).all(axis=1)
    measured = after.strains(before)[bulk]
    assert np.abs(measured - strain).max() < 4e-3
    np.testing.assert_allclose(measured.mean(axis=0), strain, atol=1e-4)


def test_strain_in_3d_between_boxes_of_different_size():
    grid = mpfc.Grid([24] * 3, 6 * np.pi * np.sqrt(2))
    stretched = mpfc.Grid(grid.shape, np.multiply(grid.size, [1.03, 1, 0.98]))
    phi = 0.3 - 0.15 * lattices.bcc(*grid.coordinates())
    strains = find_atoms(stretched, phi).strains(find_atoms(grid, phi))
    np.testing.assert_allclose(strains, [np.diag([0.03, 0, -0.02])] * 54, atol=1e-4)


@pytest.mark.parametrize(
    "grid", [mpfc.initial.fitted_grid((6, 4), boundary=("periodic", "neumann")),
             mpfc.initial.fitted_grid((2, 3, 2))]
)  # fmt: skip
def test_ase_reads_the_xyz_file(tmp_path, grid):
    atoms, axes = find_atoms(grid, mpfc.initial.crystal(grid, 0.25, 0.3)), len(grid.shape)
    atoms.save(tmp_path / "atoms.xyz")
    read = ase.io.read(tmp_path / "atoms.xyz")
    np.testing.assert_allclose(read.positions[:, :axes], atoms.positions, atol=1e-7)
    np.testing.assert_allclose(read.cell.array[:axes, :axes], np.diag(grid.size))
    assert read.pbc.tolist() == ([True, False, False] if axes == 2 else [True] * 3)
    if axes == 2:
        assert set(read.arrays["grain"]) == {0}
        assert set(read.arrays["neighbours"]) == {4, 6}


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: find_atoms(box(2, 2), np.zeros((28, 16))), "transposed"),
        (lambda: find_atoms(box(2, 2), np.zeros((16, 28)), peaks="max"), "maxima"),
        (lambda: Atoms(box(2, 2), [(1, 2), (1, 2)]), "must differ"),
        (lambda: Atoms(box(2, 2), [1, 2]), r"shape \(atoms, 2\)"),
        (lambda: Atoms(box(2, 2, "neumann"), [(-3, 2)]), "between the walls"),
        (lambda: Atoms(mpfc.Grid(4, 9), [(1,)]).grains(), "two axes"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
