"""Initial states from a model's relaxed cell, at any lattice constant."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import mpfc
from mpfc import Model, initial
from mpfc.interactions import Modes, xpfc

# The model, the mean, points to a cell, atoms in a cell, and each one's near neighbours.
CRYSTALS = {
    "square": (Model(0.3, interaction="square"), -0.3, 10, 1, 4),
    "honeycomb": (Model(0.15, cubic=0.8), 0, 10, 4, 3),
    "triangular": (xpfc("triangular", 0.05), 0.02, 12, 2, 6),
    "bcc": (xpfc("bcc", 0.1), 0.02, 14, 2, 14),
    "fcc": (Model(0.2, interaction="fcc"), -0.27, 12, 4, 12),
    "hcp": (Model(0.53), -0.47, 8, 4, 12),
}


def fitted(lattice, cells, **options):
    model, mean, points, *_ = CRYSTALS[lattice]
    return initial.fitted_grid(cells, points, lattice=lattice, model=model, mean=mean, **options)


def neighbours(atoms):
    tree = KDTree(atoms.positions, boxsize=atoms.grid.size)
    nearest = np.median(tree.query(atoms.positions, 2)[0][:, 1])
    return tree.query_ball_point(atoms.positions, 1.28 * nearest, return_length=True) - 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:an fcc crystal is elastically unstable")
@pytest.mark.parametrize("laplacian", ["finite-difference", "spectral"])
@pytest.mark.parametrize("lattice", CRYSTALS)
def test_a_fitted_crystal_is_at_rest_and_has_its_atoms(lattice, laplacian):
    model, mean, _, count, coordination = CRYSTALS[lattice]
    grid = fitted(lattice, 3, laplacian=laplacian)
    phi = initial.crystal(grid, mean, model=model, lattice=lattice, laplacian=laplacian)
    assert np.ptp(mpfc.Solver(grid, model, phi, 1, laplacian=laplacian).mu) < 1e-5
    for known in ({"model": model}, {"peaks": "maxima"} if lattice == "honeycomb" else {}):
        atoms = mpfc.analysis.find_atoms(grid, phi, **known)
        assert neighbours(atoms).tolist() == [coordination] * count * 3 ** len(grid.shape)
    assert mpfc.analysis.solid_fraction(grid, phi) == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:misorientation .* will relax", "ignore:to fit the box")
@pytest.mark.parametrize("lattice", CRYSTALS)
@pytest.mark.parametrize(
    ("make", "options"),
    [
        (initial.crystal, {"orientation": 20}),
        (initial.slab, {}),
        (initial.dipole, {}),
        (initial.bicrystal, {"misorientation": 24}),
        (initial.voronoi, {"centres": 2, "orientations": [0, 20]}),
        (initial.seeds, {"centres": 1, "orientations": [10]}),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_every_state_is_made_of_its_lattice(lattice, make, options):
    model, mean, _, _, coordination = CRYSTALS[lattice]
    cells = (
        (12, 8) if coordination < 8 else (6, 4, 4 if make in (initial.slab, initial.seeds) else 3)
    )
    grid = fitted(lattice, cells, laplacian="spectral")
    if make is initial.seeds:
        options = options | {"radius": min(grid.size) / 2.2}
    else:
        options = options | {"laplacian": "spectral"}
    phi = make(grid, mean, model=model, lattice=lattice, **options)
    assert phi.mean() == pytest.approx(mean, abs=1e-14)
    found = neighbours(mpfc.analysis.find_atoms(grid, phi, model=model))
    assert np.count_nonzero(found == coordination) >= 0.1 * len(found) > 1


@pytest.mark.slow
@pytest.mark.filterwarnings(
    "ignore:an fcc crystal is elastically unstable", "ignore:to fit the box"
)
@pytest.mark.parametrize("lattice", CRYSTALS)
def test_a_turned_crystal_has_no_seam(lattice):
    model, mean, *_ = CRYSTALS[lattice]
    grid = mpfc.Grid(
        np.multiply(fitted(lattice, 4).shape, 2), np.multiply(fitted(lattice, 4).size, 1.03)
    )
    phi = initial.crystal(grid, mean, model=model, lattice=lattice, orientation=17)
    for axis in range(phi.ndim):
        steps = np.abs(np.diff(phi, 2, axis, append=phi.take([0, 1], axis)))
        assert (
            steps.take([-1, -2], axis).max()
            <= 1.1 * steps.take(range(phi.shape[axis] - 2), axis).max()
        )


@pytest.mark.filterwarnings("ignore:an fcc crystal is elastically unstable")
def test_a_model_names_its_own_lattice():
    model, mean, *_ = CRYSTALS["fcc"]
    grid = initial.fitted_grid(2, 12, model=model, mean=mean)
    assert grid == fitted("fcc", 2)
    named = initial.crystal(grid, mean, model=model, lattice="fcc")
    assert np.array_equal(initial.crystal(grid, mean, model), named)


def test_nothing_assumes_a_wavelength():
    """Lengths over q, energies times q⁴ and times over q⁶ turn one problem into the other."""
    q, phis, records = 16.0, [], []
    for k in (1.0, q):
        model = Model(0.25 * k**4, inertia=0, interaction=Modes(k), quartic=k**4)
        grid = mpfc.Grid((64, 64), 50 / k)
        states = [
            initial.seeds(grid, 0.27, model=model, centres=[(25 / k, 25 / k)]),
            initial.voronoi(grid, 0.27, model=model, centres=3),
            initial.random_seeds(grid, 0.27, 0.2, model=model, centres=1),
        ]
        solvers = [mpfc.Solver(grid, model, phi, k**-6, scheme="midpoint") for phi in states]
        records.append([solver.step().damped for solver in solvers])
        phis.append([solver.phi for solver in solvers])
        records[-1].append(len(mpfc.analysis.find_atoms(grid, solvers[1].phi)))
        phis[-1].append(mpfc.analysis.free_energy_density(grid, states[0], model) / k**4)
        with pytest.warns(mpfc.AccuracyWarning, match=r"too coarse.*shape=\(63, 63\)"):
            mpfc.Solver(mpfc.Grid((26, 26), 50 / k), model, np.zeros((26, 26)), 1)
    assert records[0] == records[1]
    assert records[0][:2] == [False, True]
    np.testing.assert_allclose(*phis, atol=1e-6)


def test_a_relaxed_xpfc_crystal_is_not_taken_for_noise():
    model = xpfc("fcc", 0, inertia=0)
    cell = mpfc.unit_cell(model, "fcc", 0, points=12)
    solver = mpfc.Solver(cell.grid, model, cell.phi, 0.04, scheme="midpoint", laplacian="spectral")
    assert not solver.step().damped


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda grid: initial.crystal(grid, 0.2), "epsilon or model must be given"),
        (lambda grid: initial.seeds(grid, 0.2, 0.2, model=Model(0.2)), "but not both"),
        (lambda grid: initial.voronoi(grid, 0.6, model=Model(0.2)), "mean cannot be 0.6.*melts"),
        (lambda grid: initial.slab(grid, 0.2, model=Model(0.2), solid=0.6), "solid cannot be 0.6"),
        (lambda grid: initial.crystal(grid, 0.2, 0.25, lattice="square"), "turns into another"),
        (lambda grid: initial.crystal(grid, 0, model=xpfc("square", 0)), "wavelength 1;"),
        (lambda grid: initial.fitted_grid((2, 2), model=Model(0.2)), "model and mean"),
    ],
)  # fmt: skip
def test_bad_arguments_name_the_cause(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(mpfc.Grid((40, 40), 30))


@pytest.mark.parametrize(
    ("lattice", "axes"), [("triangular", 2), ("square", 2), ("bcc", 3), ("fcc", 3)]
)
def test_xpfc_gives_its_own_lattice_by_default(lattice, axes):
    model = xpfc(lattice, 0.05)
    grid = initial.fitted_grid(1, 12, model=model, mean=0.02, laplacian="spectral")
    assert (len(grid.shape), grid.size[0]) == (axes, pytest.approx(1, abs=0.01))
    assert initial.coexistence(model=model).spacing == pytest.approx(1, abs=0.01)


def test_hcp_rests_between_walls_on_its_mirror_planes():
    options = {"model": xpfc("fcc", 0), "mean": 0, "lattice": "hcp", "laplacian": "spectral"}
    grid = initial.fitted_grid(1, 10, boundary=("neumann", "periodic", "neumann"), **options)
    phi = initial.crystal(grid, **options)
    assert np.ptp(mpfc.Solver(grid, options["model"], phi, 1, laplacian="spectral").mu) < 1e-5


def test_a_grid_that_spoils_a_stable_crystal_is_blamed():
    with pytest.raises(ValueError, match=r"an fcc crystal.*more points, or laplacian='spectral'"):
        initial.fitted_grid(1, model=CRYSTALS["fcc"][0], mean=-0.27)
    with pytest.warns(mpfc.AccuracyWarning, match="unstable on a grid of .* not in the model"):
        fitted("fcc", 1)


def test_atoms_are_found_however_small_quartic_makes_them():
    grid, model = initial.fitted_grid((3, 2)), Model(0.25, quartic=1e4)
    phi = initial.crystal(grid, 0.0027, model=model)
    assert len(mpfc.analysis.find_atoms(grid, phi, model=model)) == 12
