"""The generated initial states."""

import lattices
import numpy as np
import pytest
import reference

import mpfc
from mpfc import initial

GRIDS = [
    mpfc.Grid(200, 100),
    mpfc.Grid((90, 70), (60, 50), ("periodic", "neumann")),
    mpfc.Grid((30, 32, 34), 30),
]
RANDOM = {
    "noise": {"amplitude": 0.1},
    "seeds": {"epsilon": 0.35, "radius": 6},
    "voronoi": {"epsilon": 0.35},
    "random_seeds": {"amplitude": 0.3, "radius": 6},
}


@pytest.mark.parametrize("mean", [0.25, -0.3])
@pytest.mark.parametrize("grid", GRIDS, ids=lambda grid: str(grid.shape))
@pytest.mark.parametrize("kind", RANDOM)
def test_the_mean_is_exact_and_the_seed_decides(kind, grid, mean):
    first, again, other = (
        getattr(initial, kind)(grid, mean, **RANDOM[kind], seed=seed) for seed in (1, 1, 2)
    )
    assert first.shape == grid.shape
    assert first.mean() == pytest.approx(mean, abs=1e-15)
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_noise_is_uniform_within_its_amplitude():
    phi = initial.noise(GRIDS[1], 0.2, 0.1)
    assert np.abs(phi - 0.2).max() <= 0.1 + 1e-15
    assert phi.std() == pytest.approx(0.1 / np.sqrt(3), rel=0.03)


def test_a_seed_wraps_round_a_periodic_edge_but_not_a_wall():
    phi = initial.seeds(GRIDS[1], 0.285, 0.25, centres=[(0, 0)], radius=8, orientations=[0])
    np.testing.assert_allclose(phi, phi[::-1], atol=1e-12)
    assert np.ptp(phi[:, -10:]) < 1e-9 < 0.5 < np.ptp(phi[:, :10])


CRYSTALS = {
    "crystal": {"orientation": 17},
    "slab": {"solid": 0.2, "orientation": 17},
    "dipole": {},
    "wave": {"displacement": 0.2, "periods": 1},
    "bicrystal": {"misorientation": 11},
}


@pytest.mark.filterwarnings("ignore:misorientation .* will relax", "ignore:to fit the box")
@pytest.mark.parametrize("grid", GRIDS[1:], ids=lambda grid: str(grid.shape))
@pytest.mark.parametrize("kind", CRYSTALS)
def test_crystals_have_the_mean_or_say_why_they_cannot(kind, grid):
    make = getattr(initial, kind)
    assert make(grid, 0.25, 0.3, **CRYSTALS[kind]).mean() == pytest.approx(0.25, abs=1e-15)
    with pytest.raises(ValueError, match="to exist at epsilon"):
        make(grid, 0.25, 0.05, **CRYSTALS[kind])


@pytest.mark.filterwarnings("ignore:misorientation .* will relax", "ignore:to fit the box")
@pytest.mark.parametrize("lattice", ["stripes", "triangular", "bcc"])
@pytest.mark.parametrize("kind", [*CRYSTALS, "voronoi"])
def test_no_seam_shows_at_a_periodic_edge(kind, lattice):
    """A seam is a jump, which has power at every wavenumber."""
    grid = mpfc.Grid(
        *(((96, 88, 40), (67, 61, 28)) if lattice == "bcc" else ((160, 140), (93, 81)))
    )
    phi = getattr(initial, kind)(grid, 0.2, 0.3, lattice=lattice, **CRYSTALS.get(kind, {}))
    for axis in range(phi.ndim):
        bends = np.abs(np.diff(phi, 2, axis, append=phi.take([0, 1], axis)))
        roughness = np.moveaxis(bends**2, axis, 0).reshape(phi.shape[axis], -1).mean(axis=1)
        assert roughness[-2:].max() <= 1.3 * roughness[:-2].max() + 1e-20


@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
@pytest.mark.parametrize("points", [6, 8, 16])
@pytest.mark.parametrize("cells", [(45,), (45, 3), (2, 3, 4)])
def test_a_fitted_crystal_has_the_least_stiff_waves_of_the_stencil(cells, points, boundary):
    grid = initial.fitted_grid(cells, points, boundary=boundary)
    ripple = initial.crystal(grid, -0.2, 0.3) + 0.2
    np.testing.assert_allclose(reference.laplacian(grid, ripple), -ripple, atol=1e-9)
    assert grid.shape[0] == cells[0] * points
    amplitude, waves = {
        1: (np.sqrt((0.3 - 3 * 0.04) / 3), 2),
        2: ((0.6 + np.sqrt(15 * 0.3 - 36 * 0.04)) / 15, 6),
        3: ((1.2 + np.sqrt(45 * 0.3 - 99 * 0.04)) / 45, 12),
    }[len(cells)]
    assert ripple.std() == pytest.approx(amplitude * np.sqrt(waves))


@pytest.mark.filterwarnings("ignore:to fit the box")
def test_a_box_of_ideal_cells_gets_exactly_those():
    grid = lattices.box(45, 2)
    ripple = initial.crystal(grid, -0.2, 0.3) + 0.2
    assert (
        np.corrcoef(ripple.ravel(), lattices.triangular(*grid.coordinates()).ravel())[0, 1] > 0.9999
    )
    assert initial.fitted_grid((45, 2), laplacian="spectral").size == pytest.approx(grid.size)


def test_a_slab_has_its_own_density():
    grid = initial.fitted_grid((4, 16))
    profile = initial.slab(grid, 0.3, 0.25, solid=0.28, thickness=grid.size[1] / 4).mean(axis=0)
    assert profile[112 - 7 : 112 + 7].mean() == pytest.approx(0.28, abs=1e-4)
    assert profile[:20] == pytest.approx((0.3 - 0.28 / 4) / (3 / 4), abs=1e-4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: initial.crystal(mpfc.Grid((16, 16), 64), 0.2, 0.3), "too coarse"),
        (lambda: initial.crystal(mpfc.Grid((16, 16), 2), 0.2, 0.3), "too small"),
        (lambda: initial.crystal(GRIDS[1], 0.2, 0.3, lattice="bcc"), "needs 3 axes"),
        (lambda: initial.slab(GRIDS[1], 0.2, 0.3, thickness=50), "thickness"),
        (lambda: initial.dipole(GRIDS[1], 0.2, 0.3, centres=[(1, 1)]), "two points"),
        (lambda: initial.bicrystal(GRIDS[0], 0.2, 0.3, 5), "two or three axes"),
        (lambda: initial.bicrystal(mpfc.Grid((96, 96), 75), 0.2, 0.3, 3), "none fits along y"),
        (lambda: initial.voronoi(GRIDS[1], 0.2, 0.3, orientations=[0]), "each of 10"),
        (lambda: initial.fitted_grid((4, 4), 2), "points"),
        (lambda: initial.coexistence(0), "epsilon"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize(
    ("epsilon", "mu", "liquid", "solid", "wavenumber"),
    [
        (0.1, 0.194970475, 0.206806, 0.196064, 0.99953),
        (0.2, 0.268182616, 0.301104, 0.267685, 0.99826),
    ],
)
def test_coexistence(epsilon, mu, liquid, solid, wavenumber):
    found = initial.coexistence(epsilon)
    assert found.mu == pytest.approx(mu, abs=2e-9)  # as the pfc_util package has it
    assert (found.liquid, found.solid) == pytest.approx((liquid, solid), abs=1e-6)
    assert found.wavenumber == pytest.approx(wavenumber, abs=1e-5)
    assert found.spacing == pytest.approx(lattices.SPACING / wavenumber, rel=1e-5)


@pytest.mark.parametrize(("lattice", "ratio"), [("triangular", 15 / 37), ("bcc", 45 / 103)])
def test_coexistence_tends_to_the_one_mode_melting_point(lattice, ratio):
    found = initial.coexistence(0.001, lattice)
    assert found.solid < found.liquid == pytest.approx(np.sqrt(ratio * 0.001), rel=1e-3)


def test_hexagonal_is_another_name_for_triangular():
    grid = mpfc.initial.fitted_grid(2, lattice="hexagonal")
    assert grid == mpfc.initial.fitted_grid(2, lattice="triangular")
    named = mpfc.initial.crystal(grid, 0.25, 0.25, lattice="hexagonal")
    assert np.array_equal(named, mpfc.initial.crystal(grid, 0.25, 0.25))
    assert mpfc.initial.coexistence(0.1, "hexagonal") == mpfc.initial.coexistence(0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:to fit the box")
@pytest.mark.parametrize(
    ("shape", "side", "physics"),
    [
        ((96, 96), 1, {"epsilon": 0.25}),
        ((96, 96), -1, {"epsilon": 0.6}),
        ((96, 96), 1, {"model": mpfc.Model(0.3, interaction="square"), "lattice": "square"}),
        ((40, 40, 40), 1, {"epsilon": 0.35, "lattice": "bcc"}),
    ],
)
def test_seeds_and_slabs_exist_throughout_coexistence(shape, side, physics):
    grid, both = mpfc.Grid(shape, 0.7 * shape[0]), initial.coexistence(**physics)
    for mean in side * np.linspace(both.solid, both.liquid, 3):
        for phi in (
            initial.seeds(grid, mean, centres=1, **physics),
            initial.slab(grid, mean, **physics),
        ):
            assert phi.mean() == pytest.approx(mean)
            assert np.ptp(phi) > 0.5
    with pytest.raises(
        ValueError, match=f"in a liquid it lasts as far as {side * both.liquid:.4f}"
    ):
        initial.seeds(grid, side * 1.2 * both.liquid, **physics)


@pytest.mark.parametrize("given", [{"epsilon": 0.25}, {"model": mpfc.Model(0.25)}])
def test_a_wave_moves_each_atom_along_its_sine(given):
    grid = mpfc.initial.fitted_grid((20, 12))
    at_rest = mpfc.analysis.find_atoms(grid, mpfc.initial.crystal(grid, 0.27, **given))
    phi = mpfc.initial.wave(grid, 0.27, **given, displacement=(0.3, 0.5), periods=(1, -1))
    atoms = mpfc.analysis.find_atoms(grid, phi)
    sines = np.sin(2 * np.pi * (atoms.positions / grid.size) @ (1, -1))
    np.testing.assert_allclose(atoms.displacements(at_rest), np.outer(sines, (0.3, 0.5)), atol=0.04)
