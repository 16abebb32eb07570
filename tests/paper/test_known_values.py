"""Numbers from the paper, from the mathematics, and from the plain solver in reference.py."""

import itertools
import math

import numpy as np
import pytest
import reference

import mpfc
from mpfc import _core

MODEL = mpfc.Model(epsilon=0.025, beta=0.9)


def smooth_solver(cells, dt, model=MODEL, **options):
    grid = mpfc.Grid((cells, cells), (32, 32))
    return mpfc.Solver(grid, model, reference.smooth_start(grid), dt, **options)


def small_run_by_newtons_method(scheme):
    """Return φ after 5 steps, and its free, pseudo and modified energies."""
    grid, dt = mpfc.Grid((32, 32), (32, 32)), 0.5
    phi = reference.smooth_start(grid)
    psi = change = np.zeros_like(phi)
    for _ in range(5):
        change = reference.step(grid, MODEL, scheme, dt, phi, psi, change) - phi
        psi = change / dt if scheme == "first-order" else 2 * change / dt - psi
        phi = phi + change
    free = reference.free_energy(grid, MODEL, phi)
    pseudo = free + reference.inverse_norm_squared(grid, psi) / 2
    return phi, (free, pseudo, pseudo + reference.lag(grid, MODEL, change))


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["first-order", "second-order"])
def test_one_small_run(monkeypatch, scheme):
    phi, energies = small_run_by_newtons_method(scheme)
    for path, method in itertools.product(_core.VECTOR_PATHS, ["multigrid", "transform"]):
        monkeypatch.setenv("MPFC_VECTOR_PATH", path)
        solver = smooth_solver(32, 0.5, scheme=scheme, method=method, tol=1e-13)
        solver.step(5)
        assert solver.energies() == pytest.approx(energies, abs=1e-10), (path, method)
        assert solver.phi == pytest.approx(phi, abs=1e-12), (path, method)
        assert solver.mass() == pytest.approx(74.24, abs=1e-12), (path, method)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "model", "power", "factor", "printed"),
    [
        # Table 1 was made with the authors' earlier form of the equation, not its caption's.
        ("first-order", mpfc.Model(0.025, beta=1, inertia=0.9), 2, 0.025, [2.4306e-4, 6.6989e-5]),
        ("second-order", MODEL, 1, 0.05, [2.5301e-4, 6.6800e-5]),
    ],
)
def test_the_papers_convergence_tables(scheme, model, power, factor, printed):
    fields = []
    for cells in (32, 64, 128):
        solver = smooth_solver(
            cells, factor * (32 / cells) ** power, model, scheme=scheme, tol=1e-12
        )
        solver.advance(10)
        fields.append(solver.phi)
    for coarse, fine, expected in zip(fields, fields[1:], printed, strict=False):
        averaged = fine.reshape(len(coarse), 2, len(coarse), 2).mean(axis=(1, 3))
        assert np.sqrt(np.mean((coarse - averaged) ** 2)) == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("coarsest_spacing", [1.2, math.inf])
@pytest.mark.parametrize("cells", [32, 64, 128, 256, 512])
def test_a_v11_cycle_gains_five_on_every_grid(cells, coarsest_spacing):
    method = mpfc.Multigrid(sweeps=1, coarsest_spacing=coarsest_spacing)
    record = smooth_solver(cells, 10, method=method, tol=1e-10).step(20)
    assert record.method == "multigrid"
    assert record.iterations >= 4
    assert (record.residuals[0] / record.residuals[-1]) ** (1 / record.iterations) >= 5


def test_the_free_energy_rises_at_times_and_the_modified_energy_never():
    solver = smooth_solver(128, 0.1, mpfc.Model(0.025, beta=0.01), tol=1e-12)
    history = [solver.energies()]
    for _ in range(1000):
        solver.step()
        history.append(solver.energies())
    rises = (np.diff(history, axis=0) > 0).sum(axis=0)
    # These figures are from a separate NumPy solver. That of reference.py is too slow for this run.
    assert (rises[0], rises[2]) == (477, 0)
    assert history[-1].modified == pytest.approx(2.64449389, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
@pytest.mark.parametrize(
    ("inertia", "beta", "mode"), [(1, 0.2, 2), (1, 0.9, 4), (0.3, 3, 5), (0, 1, 4), (2, 0, 6)]
)
def test_the_dispersion_relation(boundary, inertia, beta, mode):
    grid = mpfc.Grid((48, 4), (8 * np.pi, 2), boundary)
    model = mpfc.Model(epsilon=0.3, beta=beta, mobility=1.5, inertia=inertia)
    mean, size, h, k = 0.2, 1e-6, grid.spacing[0], mode / 4
    eigenvalue = (2 * np.sin(k * h / 2) / h) ** 2
    stiffness = 1.5 * eigenvalue * ((1 - eigenvalue) ** 2 - 0.3 + 3 * mean**2)
    sigma = max(np.roots([inertia, beta, stiffness]), key=np.real)

    wave = np.cos(k * grid.coordinates()[0])
    psi = size * sigma.real * wave
    solver = mpfc.Solver(grid, model, mean + size * wave, 0.002, psi=psi, tol=1e-14)
    solver.advance(2)
    measured = 2 * np.mean((solver.phi - mean) * wave) / size
    assert measured == pytest.approx(np.exp(2 * sigma).real, abs=2e-4)
