"""The stress, against differences of the energy and against known elastic constants."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from hypothesis import given
from scipy.optimize import curve_fit
from strategies import runs

import mpfc
from mpfc._physics.stress import Tension

pytestmark = pytest.mark.filterwarnings("ignore::mpfc.AccuracyWarning")


def density(run, logs):
    grid = mpfc.Grid(run.grid.shape, run.grid.size * np.exp(logs), run.grid.boundary)
    return reference.free_energy(grid, run.model, run.phi, run.laplacian) / np.prod(grid.size)


@given(runs())
def test_the_stress_is_the_derivative_of_the_energy_and_the_mean_of_its_field(run):
    stress, h = run.solver().stress(), 1e-6
    expected = [(density(run, e) - density(run, -e)) / (2 * h) for e in h * np.eye(run.phi.ndim)]
    scale = abs(stress).max() + 0.1 * abs(density(run, np.zeros(run.phi.ndim))) + 1e-3
    np.testing.assert_allclose(stress.diagonal(), expected, 0, 1e-7 * scale)
    field = mpfc.analysis.stress(run.grid, run.phi, run.model, laplacian=run.laplacian)
    np.testing.assert_allclose(field.reshape(*stress.shape, -1).mean(-1), stress, 0, 1e-9 * scale)
    assert np.array_equal(stress, stress.T)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("laplacian", ["spectral", "finite-difference"])
@pytest.mark.parametrize("interaction", ["one-mode", "square"])
@pytest.mark.parametrize("shape", [(12, 10), (11, 13), (8, 9, 10), (5, 11, 4)])
def test_the_stiffness_is_the_derivative_of_the_stress(
    kernels, shape, interaction, laplacian, dtype
):
    grid = mpfc.Grid(
        shape, np.multiply(shape, 0.9), ("periodic", "neumann", "periodic")[: len(shape)]
    )
    model, phi = mpfc.Model(0.3, interaction=interaction), mpfc.initial.noise(grid, 0.2, 0.3)

    def tension(strain, dtype=np.float64):
        solver = mpfc.Solver(grid, model, phi, 1, laplacian=laplacian)
        solver.stretch(np.expm1(strain))
        return Tension.of(solver._system, phi, dtype)

    steps = 1e-4 * np.eye(len(shape))
    expected = [(tension(e).stress - tension(-e).stress) / 2e-4 for e in steps]
    np.testing.assert_allclose(tension(0, dtype).stiffness, expected, 1e-4)
    np.testing.assert_allclose(tension(0, dtype).stress, tension(0).stress, 1e-6)


@pytest.mark.parametrize("laplacian", ["spectral", "finite-difference"])
@pytest.mark.parametrize("interaction", ["one-mode", "fcc"])
def test_one_wave_has_the_stress_of_the_formula(interaction, laplacian):
    grid, model = mpfc.Grid((16, 20, 12), (12, 16, 9)), mpfc.Model(0.2, interaction=interaction)
    k, h = 2 * np.pi * np.array([1, -2, 1]) / grid.size, np.array(grid.spacing)
    phi = 0.3 + 0.2 * np.cos(np.tensordot(k, grid.coordinates(), 1))
    parts, central = (2 * np.sin(k * h / 2) / h) ** 2, np.sin(k * h) / h
    parts, central = (k * k, k) if laplacian == "spectral" else (parts, central)
    products = np.outer(central, central)
    np.fill_diagonal(products, parts)
    up, down = reference.interaction(model, np.sqrt(parts.sum() + np.array([1e-5, -1e-5])))
    stress = mpfc.Solver(grid, model, phi, 1, laplacian=laplacian).stress()
    np.testing.assert_allclose(stress, -(up - down) / 2e-5 * products * 0.2**2 / 2, 1e-7)


MODEL, MEAN, C11, C12, C44 = mpfc.Model(0.25), -0.285, 0.125414, 0.041891, 0.041762


def crystal(cells, model=MODEL, mean=MEAN, lattice="triangular"):
    cell = mpfc.unit_cell(model, lattice, mean)
    grid = mpfc.Grid(np.multiply(cell.grid.shape, cells), np.multiply(cell.grid.size, cells))
    return grid, np.tile(cell.phi, cells)


@pytest.mark.slow
@pytest.mark.parametrize("axis", ["x", "y"])
@pytest.mark.parametrize("sides", ["fixed", "free", "volume"])
@pytest.mark.parametrize(
    ("model", "lattice", "mean", "c11", "c12"),
    [
        (MODEL, "triangular", MEAN, C11, C12),
        (mpfc.Model(0.3, interaction="square"), "square", -0.3, 0.315351, 0.130775),
        (mpfc.Model(0.3), "bcc", -0.325, 0.046755, 0.027921),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_slow_tensile_test_gives_the_elastic_constants(
    model, lattice, mean, c11, c12, sides, axis
):
    grid, phi = crystal([1] * (3 if lattice == "bcc" else 2), model, mean, lattice)
    solver = mpfc.Solver(grid, model, phi, 2, scheme="midpoint", laplacian="spectral")
    mpfc.Simulation(solver, 400, load=mpfc.Stretch(axis, 1e-6, sides), progress=False).run()
    others, along = phi.ndim - 1, "xy".index(axis)
    sideways = {"fixed": 0, "free": -c12 / (c11 + (others - 1) * c12), "volume": -1 / others}[sides]
    strains = np.divide(solver.grid.size, grid.size) - 1
    assert strains[along] == pytest.approx(4e-4, rel=1e-9)
    assert strains[1 - along] == pytest.approx(4e-4 * sideways, rel=0.01, abs=1e-15)
    modulus, stresses = c11 + others * c12 * sideways, solver.stress().diagonal()
    assert stresses[along] / 4e-4 == pytest.approx(modulus, rel=0.01)
    if sides == "free":
        assert abs(stresses[1 - along]) < 1e-5 * stresses[along]


@pytest.mark.parametrize(("beta", "mobility", "inertia"), [(0.01, 1, 1), (0.05, 3, 2)])
def test_a_shear_wave_has_the_known_frequency_and_decay(beta, mobility, inertia):
    grid, phi = crystal((40, 1))
    model = replace(MODEL, beta=beta, mobility=mobility, inertia=inertia)
    k, across = (
        2 * np.pi / grid.size[0],
        2 * np.pi * np.fft.rfftfreq(grid.shape[1], grid.spacing[1]),
    )
    shape = np.sin(k * grid.coordinates()[0]) * np.fft.irfft(
        1j * across * np.fft.rfft(phi), grid.shape[1]
    )
    solver = mpfc.Solver(
        grid, model, phi - 0.01 * shape, 1, scheme="midpoint", laplacian="spectral"
    )
    times, moves = np.arange(100, 700, 10), []
    for time in times:
        solver.advance(time)
        moves.append(np.sum((phi - solver.phi) * shape) / np.sum(shape * shape))
    decay = beta / (2 * inertia)
    frequency = np.sqrt(2 * mobility * C44 * k * k / (inertia * phi.var()) - decay**2)

    def wave(t, size, decay, frequency, phase):
        return size * np.exp(-decay * t) * np.cos(frequency * t + phase)

    found = curve_fit(wave, times, moves, (0.01, 1.1 * decay, 0.95 * frequency, 0))[0]
    assert found[1:3] == pytest.approx([decay, frequency], rel=0.01)


def test_a_stretch_keeps_the_density_and_changes_the_box_or_nothing():
    grid = mpfc.Grid((12, 10), (9, 8))
    k = np.linspace(0, 4.5, 50)
    model = mpfc.Model(0.2, interaction=mpfc.interactions.Tabulated(k, (1 - k * k) ** 2))
    solver = mpfc.Solver(grid, model, phi := mpfc.initial.noise(grid, 0.2, 0.1), 1)
    for strain, error, message in [
        (-1, ValueError, "strain must be greater than -1"),
        ((0.1, -3), ValueError, "strain must be greater than -1"),
        ((0.1, 0, 0), ValueError, "one entry for each of 2 axes"),
        (np.nan, ValueError, "strain must be finite"),
        ("x", TypeError, "strain must be a number"),
        (-0.5, ValueError, "table that ends"),
    ]:
        with pytest.raises(error, match=message):
            solver.stretch(strain)
    assert solver.grid == grid
    solver.stretch((0.25, -0.125))
    assert solver.grid == mpfc.Grid((12, 10), (11.25, 7))
    assert np.array_equal(solver.phi, phi)
    assert solver.mass() == pytest.approx(0.2 * 11.25 * 7)


@given(runs())
def test_a_stretched_solver_is_one_made_in_that_box(run):
    stretched, strain = run.solver(dt=min(run.dt, 10)), [0.07, -0.05, 0.3][: run.phi.ndim]
    stretched.stretch(strain)
    fresh = run.solver(grid=stretched.grid, dt=stretched.dt)
    assert stretched.step(2) == fresh.step(2)
    assert np.array_equal(stretched.phi, fresh.phi)
    assert stretched.energies() == fresh.energies()
