"""Measurements of the field as a whole."""

import lattices
import numpy as np
import pytest
import reference

import mpfc
from mpfc import analysis, initial


@pytest.mark.parametrize("cells", [(6, 16), (3, 3, 16)])
@pytest.mark.parametrize("share", [0.25, 0.6])
def test_the_solid_fraction_of_a_slab(cells, share):
    grid = initial.fitted_grid(cells)
    phi = initial.slab(grid, -0.28, 0.3, thickness=share * grid.size[-1])
    assert analysis.solid_fraction(grid, phi) == pytest.approx(share, abs=0.025)
    assert analysis.solid_fraction(grid, initial.crystal(grid, 0.28, 0.3)) == 1


def test_the_structure_factor_has_six_bragg_peaks_at_wavenumber_one():
    grid = lattices.box(8, 5)
    phi = 0.3 + 0.2 * lattices.deformed(grid, np.eye(2))
    (kx, ky), values = analysis.structure_factor(grid, phi)
    i, j = np.nonzero(values > 1e-12)
    np.testing.assert_allclose(np.hypot(kx[i], ky[j]), [1] * 6)
    np.testing.assert_allclose(values[i, j], 0.1**2 * np.prod(grid.size))
    k, radial = analysis.radial_structure_factor(grid, phi)
    assert k[radial.argmax()] == pytest.approx(1)


def test_white_noise_has_a_flat_radial_structure_factor():
    grid = mpfc.Grid((48, 40, 44), 24)
    k, radial = analysis.radial_structure_factor(grid, initial.noise(grid, 0.1, 0.3))
    np.testing.assert_allclose(radial[k > 3], 0.3**2 / 3 * np.prod(grid.spacing), rtol=0.12)


@pytest.mark.parametrize("shape", [(40,), (20, 15), (9, 8, 7)])
@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
def test_the_energy_density_sums_to_the_free_energy(shape, boundary):
    grid = mpfc.Grid(shape, 14, boundary)
    phi, weight = (initial.noise(grid, 0.3, 0.3, seed) for seed in (0, 1))
    model = mpfc.Model(0.3, pinning=mpfc.Pinning(weight, weight))
    density = analysis.free_energy_density(grid, phi, model)
    expected = reference.free_energy(grid, model, phi)
    assert reference.integral(grid, density) == pytest.approx(expected, rel=1e-12)


def test_the_energy_density_of_a_crystal_is_flat_at_the_one_mode_value():
    grid, m, a = initial.fitted_grid((6, 4)), -0.25, (0.75 + np.sqrt(15 * 0.3 - 36 / 16)) / 15
    density = analysis.free_energy_density(grid, initial.crystal(grid, m, 0.3), mpfc.Model(0.3))
    liquid = m**4 / 4 + 0.7 * m**2 / 2
    expected = liquid + 3 * (3 * m**2 - 0.3) * a**2 + 12 * m * a**3 + 22.5 * a**4
    np.testing.assert_allclose(density, expected, atol=1e-4)
    assert density.mean() == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("shape", "temperature", "mean"),
    [
        ((4096,), 3e-3, 0.34),
        ((256, 256), 1e-3, -0.34),
        ((256, 256), 0.01, 0.34),
        ((256, 256), 3e-3, 0.3),
        ((256, 256), 0.05, 0.45),
        ((64, 64, 64), 0.05, 0.34),
    ],
)
def test_a_thermal_liquid_is_liquid(shape, temperature, mean):
    for seed in range(3):
        grid, phi = lattices.thermal_liquid(shape, temperature, mean, seed)
        assert analysis.solid_fraction(grid, phi) < 0.01
        assert len(analysis.find_atoms(grid, phi)) < 10


def test_a_crystal_in_a_thermal_liquid_is_solid():
    grid, liquid = lattices.thermal_liquid((256, 256), 5e-3, 0.34)
    x, y = grid.coordinates()
    share = (1 - np.tanh((np.hypot(x - 100, y - 100) - 60) / 3)) / 2
    phi = liquid - share * (0.25 * lattices.triangular(x, y) + 0.6 * (liquid - 0.34))
    assert analysis.solid_fraction(grid, phi) == pytest.approx(share.mean(), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(192, 192), (48, 48, 48)])
def test_a_labyrinth_of_stripes_is_solid_but_has_no_atoms(shape):
    grid = mpfc.Grid(shape, 0.8 * shape[0])
    phi = lattices.relaxed(grid, initial.noise(grid, 0.02, 0.1), steps=400)
    assert analysis.solid_fraction(grid, phi) > 0.95
    assert len(analysis.find_atoms(grid, phi)) == 0
