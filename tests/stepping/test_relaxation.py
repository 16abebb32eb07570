"""`relax`, against known cells and against the equation's own end state."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from hypothesis import given
from strategies import runs

import mpfc
from mpfc._stepping import energy_descent

MODEL = mpfc.Model(0.25)


def dipole(**options):
    grid = mpfc.initial.fitted_grid((8, 5), **options)
    return grid, mpfc.initial.dipole(grid, 0.27, 0.25, **options)


@pytest.mark.filterwarnings("ignore::mpfc.AccuracyWarning")
@given(runs())
def test_it_lowers_the_energy_keeps_the_mean_and_levels_mu(run):
    grid, phi = mpfc.relax(run.grid, run.model, run.phi, laplacian=run.laplacian, tol=1e-5)
    before, after = (
        reference.free_energy(grid, run.model, f, run.laplacian) for f in (run.phi, phi)
    )
    assert grid == run.grid
    assert after <= before + 1e-12 * abs(before)
    assert phi.mean() == pytest.approx(run.phi.mean(), abs=1e-14)
    mu = run.solver(phi=phi).mu
    assert abs(mu - mu.mean()).max() <= 1.1e-5


def test_it_ends_where_time_stepping_does():
    grid, phi = dipole()
    solver = mpfc.Solver(grid, MODEL, phi, 20, scheme="first-order")
    solver.step(3000)
    found = mpfc.Solver(grid, MODEL, mpfc.relax(grid, MODEL, phi).phi, 1)
    assert found.energies().free == pytest.approx(solver.energies().free, rel=1e-9)
    assert abs(found.mu - found.mu.mean()).max() < 1e-8


@pytest.mark.parametrize(
    ("model", "lattice", "mean", "spacing", "energy"),
    [
        (MODEL, "triangular", -0.285, 7.2720617, 0.030445897),
        (mpfc.Model(0.3), "bcc", -0.325, 8.9572098, 0.037498854),
        (mpfc.Model(0.3, interaction="square"), "square", -0.3, 6.2837732, 0.163806414),
    ],
    ids=["triangular", "bcc", "square"],
)
def test_with_no_stress_it_finds_the_known_cell(model, lattice, mean, spacing, energy):
    cell = mpfc.unit_cell(model, lattice, mean, points=16)
    grid = mpfc.Grid(cell.grid.shape, np.multiply(cell.grid.size, [1.03, 0.98, 1][: cell.phi.ndim]))
    phi = mean + 0.8 * (cell.phi - mean)
    grid, phi = mpfc.relax(grid, model, phi, stress=0, laplacian="spectral")
    solver = mpfc.Solver(grid, model, phi, 1, laplacian="spectral")
    assert grid.size[0] == pytest.approx(spacing, rel=1e-6)
    assert solver.energies().free / np.prod(grid.size) == pytest.approx(energy, rel=1e-7)


@pytest.mark.parametrize("stress", [1e-3, (1e-3, -5e-4), (None, 0)])
def test_it_finds_the_stress_that_is_asked_for(stress):
    grid, phi = dipole()
    found = mpfc.relax(grid, MODEL, phi, stress=stress)
    diagonal = mpfc.Solver(found.grid, MODEL, found.phi, 1).stress().diagonal()
    for axis, asked in enumerate(np.broadcast_to(stress, 2)):
        if asked is None:
            assert found.grid.size[axis] == grid.size[axis]
        else:
            assert diagonal[axis] == pytest.approx(asked, abs=1e-8)


@pytest.mark.filterwarnings("ignore:to fit the box")
@pytest.mark.parametrize("start", ["stripes", "noise", "liquid"])
def test_it_frees_soft_and_unformed_samples_of_stress(start):
    grid = mpfc.Grid((48, 48), 36)
    phi = mpfc.initial.noise(grid, 0.2 if start == "noise" else 0.45, 0.05, seed=0)
    if start == "stripes":
        phi = mpfc.initial.crystal(grid, 0.0, 0.25, lattice="stripes", orientation=30)
    kind = "spectral" if start == "stripes" else "finite-difference"  # a stencil would turn them
    grid, phi = mpfc.relax(grid, MODEL, phi, stress=0, laplacian=kind)
    assert abs(mpfc.Solver(grid, MODEL, phi, 1, laplacian=kind).stress().diagonal()).max() <= 1e-8
    assert grid.size == pytest.approx((36, 36), rel=1e-6 if start == "liquid" else 0.15)


@pytest.mark.parametrize("interaction", ["fcc", "square", "one-mode"])
def test_it_restarts_instead_of_chasing_a_sliding_crystal(interaction, monkeypatch):
    monkeypatch.setattr(energy_descent, "_MOST_ITERATIONS", 5000)
    grid, model = mpfc.Grid((48, 48), 36), mpfc.Model(0.25, interaction=interaction)
    for seed in range(6):
        phi = mpfc.relax(grid, model, mpfc.initial.noise(grid, -0.2, 0.1, seed=seed)).phi
        assert np.ptp(mpfc.Solver(grid, model, phi, 1).mu) < 2e-8


def test_failures_are_errors(monkeypatch):
    grid, phi = dipole()
    with pytest.raises(mpfc.ConvergenceError, match="round-off allows no better"):
        mpfc.relax(grid, MODEL, phi, tol=1e-20)
    with pytest.raises(mpfc.ConvergenceError, match="may yield or melt"):
        mpfc.relax(grid, MODEL, phi, stress=(0.1, 0), tol=1e-4)
    with pytest.raises(mpfc.ConvergenceError, match="overflowed"):
        mpfc.relax(grid, MODEL, 1e200 * phi)
    with pytest.raises(ValueError, match="stress must have one entry for each of 2 axes"):
        mpfc.relax(grid, MODEL, phi, stress=(0, 0, 0))
    monkeypatch.setattr(energy_descent, "_MOST_ITERATIONS", 5)
    with pytest.raises(mpfc.ConvergenceError, match="after 6 iterations.*still creeps"):  # noqa: RUF043
        mpfc.relax(grid, replace(MODEL, mobility=np.cosh), phi)
