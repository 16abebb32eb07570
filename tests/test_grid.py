"""A grid names its Laplacian, and everything that takes the grid follows it."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import reference
from cases import run

import mpfc

MODEL = mpfc.Model(0.25)
PLAIN = mpfc.Grid((64, 56), (58.2, 50.4))
SPECTRAL = replace(PLAIN, laplacian="spectral")
PHI = mpfc.initial.seeds(PLAIN, 0.285, 0.25, centres=1, radius=20)


def energy(solver):
    return solver.energies().free


@pytest.mark.filterwarnings("ignore:.*to fit the box")
@pytest.mark.parametrize(
    "call",
    [
        lambda grid, **kind: mpfc.initial.crystal(grid, 0.285, 0.25, orientation=7, **kind),
        lambda grid, **kind: mpfc.initial.slab(grid, 0.285, model=MODEL, **kind),
        lambda grid, **kind: mpfc.initial.voronoi(grid, 0.285, 0.25, **kind),
        lambda grid, **kind: mpfc.initial.bicrystal(grid, 0.285, 0.25, 16.5, **kind),
        lambda grid, **kind: mpfc.analysis.stress(grid, PHI, MODEL, **kind),
        lambda grid, **kind: mpfc.analysis.free_energy_density(grid, PHI, MODEL, **kind),
        lambda grid, **kind: mpfc.Solver(grid, MODEL, PHI, 1, **kind).mu,
        lambda grid, **kind: mpfc.relax(grid, MODEL, PHI, tol=1e-2, **kind).phi,
    ],
)
def test_a_function_takes_the_grids_laplacian_unless_it_is_given_another(call):
    assert np.array_equal(call(SPECTRAL), call(PLAIN, laplacian="spectral"))
    assert np.array_equal(call(PLAIN), call(PLAIN, laplacian=reference.FD))
    assert np.array_equal(call(SPECTRAL, laplacian=reference.FD), call(PLAIN))


@pytest.mark.parametrize("kind", [reference.FD, "spectral"])
def test_a_fitted_crystal_is_free_of_stress_with_the_laplacian_named_once(kind):
    grid = mpfc.initial.fitted_grid((3, 2), model=MODEL, mean=0.285, laplacian=kind)
    cell = mpfc.unit_cell(MODEL, "triangular", 0.285, laplacian=kind)
    for box, phi in ((grid, mpfc.initial.crystal(grid, 0.285, model=MODEL)), (cell.grid, cell.phi)):
        solver = mpfc.Solver(box, MODEL, phi, 1)
        assert abs(solver.stress()).max() < 1e-6
        assert energy(solver) == pytest.approx(reference.free_energy(box, MODEL, phi, kind))


def test_the_name_stays_with_the_grid_through_a_study(tmp_path, no_summary):
    grid, phi = mpfc.relax(SPECTRAL, MODEL, mpfc.initial.crystal(SPECTRAL, 0.285, 0.25), stress=0)
    solver = mpfc.Solver(grid, MODEL, phi, 1)
    load, output = mpfc.Stretch("x", 1e-4), mpfc.Output(tmp_path)
    mpfc.Simulation(solver, 2, load=load, output=output, progress=False).run()
    grids = [
        solver.grid,
        pickle.loads(pickle.dumps(solver)).grid,
        mpfc.Solver.load(tmp_path / "checkpoint.h5").grid,
        mpfc.Run(tmp_path).grid,
        mpfc.Run(tmp_path).grid_of(-1),
    ]
    assert [each.laplacian for each in grids] == ["spectral"] * 5


def test_a_grid_that_comes_back_never_names_a_laplacian_that_was_not_used():
    kind = {"laplacian": reference.FD}
    assert mpfc.Solver(SPECTRAL, MODEL, PHI, 1, **kind).grid.laplacian == reference.FD
    assert mpfc.relax(SPECTRAL, MODEL, PHI, tol=1e-2, **kind).grid.laplacian == reference.FD


@pytest.mark.parametrize("method", ["multigrid", mpfc.Multigrid()])
def test_multigrid_keeps_finite_differences_and_says_so(method):
    fitted = mpfc.initial.fitted_grid((3, 2), laplacian="spectral")
    for grid, words in ((SPECTRAL, "multigrid needs a stencil"), (fitted, "fitted_grid sized")):
        phi = mpfc.initial.noise(grid, 0.2, 0.1)
        with pytest.warns(mpfc.AccuracyWarning, match=words) as caught:
            solver = mpfc.Solver(grid, MODEL, phi, 1, method=method)
        assert len(caught) == 1
        assert energy(solver) == pytest.approx(reference.free_energy(grid, MODEL, phi))


def test_a_grid_is_the_same_box_whichever_laplacian_it_names():
    assert len({PLAIN, SPECTRAL}) == 1
    assert repr(SPECTRAL) == repr(PLAIN)[:-1] + ", laplacian='spectral')"
    with pytest.raises(ValueError, match="laplacian cannot be 'fourier'"):
        mpfc.Grid(8, 8, laplacian="fourier")


def test_a_case_names_it_in_either_table(case, no_summary):
    on_grid = run(case, "grid", "grid.laplacian=Spectral")
    assert np.array_equal(on_grid.field(), run(case, "solver", "solver.laplacian=spectral").field())
    right = reference.free_energy(on_grid.grid, MODEL, on_grid.field(), "spectral")
    assert on_grid.energies["free"][-1] == pytest.approx(right)
    with pytest.warns(mpfc.AccuracyWarning, match="multigrid needs a stencil"):
        mpfc.load_case(case, overrides={"grid.laplacian": "spectral", "solver.method": "multigrid"})
