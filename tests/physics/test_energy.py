"""The energy object against calculus, and the kernels' copy against the object."""

import numpy as np
import pytest
import reference

import mpfc
from mpfc._core.equations import Equations
from mpfc._physics import Energy, System, convexity, energies
from mpfc._physics.mobility import Mobility
from mpfc._space import Space
from mpfc._stepping.implicit import Problem

GRID = mpfc.Grid((12, 9), (8, 7), ("periodic", "neumann"))
PHI, V, CHANGE, WEIGHT, TARGET = np.random.default_rng(0).uniform(-0.5, 0.5, (5, *GRID.shape))
MODEL = mpfc.Model(0.3, pinning=mpfc.Pinning(WEIGHT**2, TARGET))
ENERGY = Energy.of(MODEL)
FINE = Space(mpfc.Grid(140, 20 * np.pi), "spectral")
EIGENVALUES = np.geomspace(*FINE.eigenvalue_range, 20_000)


def test_the_force_is_the_slope_of_the_potentials_chord():
    chord = (ENERGY.potential(PHI + V) - ENERGY.potential(PHI - V)) / (2 * V)
    np.testing.assert_allclose(ENERGY.force(PHI, V), chord, atol=1e-12)


def test_the_rise_is_the_forces_taylor_series():
    slope, bend, twist = ENERGY.taylor_coefficients(PHI)
    expected = ENERGY.force(PHI + 0.7) - ENERGY.force(PHI)
    np.testing.assert_allclose(0.7 * (slope + 0.7 * (bend + 0.7 * twist)), expected)


def test_the_split_adds_up_to_the_one_mode_energy_and_its_parts_are_convex():
    energy, x = Energy.of(mpfc.Model(0.3)), EIGENVALUES
    whole = energy.split.convex(x) - energy.split.concave(x) + energy.taylor_coefficients(0.0)[0]
    np.testing.assert_allclose(whole, (1 - x) ** 2 - 0.3, atol=1e-12)
    assert (
        min(
            energy.split.convex(x).min(),
            energy.split.concave(x).min(),
            energy.taylor_coefficients(PHI)[0].min(),
        )
        >= 0
    )
    assert (whole + 3 * energy.spinodal() ** 2).min() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("c", [1e-3, 1, 5, 1e4])
def test_the_bounds_on_the_symbol(c):
    x = EIGENVALUES
    assert (
        1 / (c * x) + ((1 - x) ** 2 - 0.3) / 2 + convexity.stabiliser(ENERGY, FINE, c)
    ).min() > 0
    for backward in (0, 1):
        least = (1 / (c * x) + x * x - 2 * backward * x).min()
        assert convexity.least_stiffness(ENERGY, FINE, c, backward) == pytest.approx(
            least, rel=1e-6
        )


@pytest.mark.parametrize("kind", [reference.FD, "spectral"])
def test_the_density_adds_up_to_the_free_energy(kind):
    system = System.of(Space(GRID, kind), MODEL)
    expected = reference.free_energy(GRID, MODEL, PHI, kind)
    assert reference.integral(GRID, system.density(PHI)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("secant", "lead", "backward"), [(0, 0, 0), (1, 0.6, 0), (1, 0, 1)])
def test_the_kernels_have_the_same_energy(kernels, secant, lead, backward):
    space, u = Space(GRID), PHI + V
    problem = Problem(ENERGY, PHI, 0 * PHI, CHANGE, 0.4, 0, lead, secant, backward)
    residual, work = np.empty((2, *GRID.shape))
    _, slopes = kernels.defect.residual(
        Equations(space.mesh, problem, V.copy()), V.astype("f4"), residual, work, True
    )
    mu = ENERGY.force(u, secant * V) + space.apply(ENERGY.split.convex, u)
    mu -= space.apply(ENERGY.split.concave, PHI + lead * CHANGE + backward * V)
    np.testing.assert_allclose(residual, 0.4 * space.laplacian(mu) - V, atol=1e-11)
    slope = ENERGY.force(u + 1e-20j, secant * (V + 1e-20j)).imag / 1e-20  # by a complex step
    assert slopes == pytest.approx((slope.min(), slope.max()), rel=1e-13)

    system = System.of(space, MODEL)
    sums = np.multiply(
        kernels.fields.energy_sums(space.mesh, ENERGY, PHI, V, True), space.cell_volume
    )
    expected = (
        reference.integral(GRID, system.density(PHI)),
        energies.increment_energy(space, ENERGY, V),
    )
    assert sums == pytest.approx(expected, rel=1e-12)


def test_an_array_mobility_is_put_on_the_faces_once():
    mobility = Mobility(Space(GRID), mpfc.Model(0.3, mobility=2 + WEIGHT))
    largest, shares = mobility.at(PHI)
    assert mobility.at(V).shares is shares
    np.testing.assert_allclose(largest * shares[0], reference.on_faces(2 + WEIGHT, 0))


def test_models_are_equal_if_all_their_parts_are():
    mobilities = [1, 2, np.ones(GRID.shape), 2 + WEIGHT, np.cosh]
    models = [
        mpfc.Model(0.3, mobility=m, pinning=p) for m in mobilities for p in (None, MODEL.pinning)
    ]
    assert np.array_equal([[a == b for a in models] for b in models], np.eye(len(models)))
    assert mpfc.Model(0.3, pinning=mpfc.Pinning(WEIGHT**2, TARGET)) == MODEL != "a model"
