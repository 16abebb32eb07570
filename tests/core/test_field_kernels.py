"""The double-precision kernels against naive NumPy twins."""

import math

import numpy as np
import pytest
import reference

import mpfc
from mpfc import _predictor
from mpfc._core.equations import Equations
from mpfc._implicit import Problem
from mpfc._laplacian import Laplacian


@pytest.fixture(
    params=[
        mpfc.Grid(45, 30),
        mpfc.Grid((12, 35), (7, 20), ("periodic", "neumann")),
        mpfc.Grid((9, 20), (7, 11), ("neumann", "periodic")),
        mpfc.Grid((5, 6, 7), (3, 4, 5), ("periodic", "periodic", "neumann")),
        mpfc.Grid((1, 2, 3), (3, 4, 5), "neumann"),
    ],
    ids=lambda grid: str(grid.shape),
)
def laplacian(request, kernels):
    return Laplacian(request.param, 1)


def random_fields(laplacian, count):
    return np.random.default_rng(1).uniform(-0.5, 0.5, (count, *laplacian.grid.shape))


def test_laplacian(laplacian):
    (field,) = random_fields(laplacian, 1)
    np.testing.assert_allclose(laplacian(field), reference.laplacian(laplacian.grid, field))


def test_predict(laplacian):
    guess, newest, older, oldest = random_fields(laplacian, 4)
    changes, aged = (newest, older.astype("f4"), oldest.astype("f4")), older.astype("f4")
    laplacian.kernels.history.predict(laplacian.mesh, guess, aged, [2, -0.3], changes)
    np.testing.assert_allclose(guess, 2 * newest - 0.3 * changes[1].astype(float), atol=1e-15)
    assert np.array_equal(aged, newest.astype("f4"))


def test_the_predictor_learns_a_recurrence(laplacian):
    older = random_fields(laplacian, 3).astype("f4")
    newest = np.tensordot([1.5, -2, 0.25], older, 1)
    products = laplacian.kernels.history.sampled_products(laplacian.mesh, (newest, *older))
    assert _predictor.fitted(products) == pytest.approx([1.5, -2, 0.25], abs=1e-9)
    assert _predictor.fitted(0 * products) == ()


def test_a_long_sum_keeps_its_accuracy(kernels):
    laplacian, values = Laplacian(mpfc.Grid(10**6, 1), 1), np.full(10**6, 0.1)
    assert kernels.fields.total(laplacian.mesh, values) == pytest.approx(
        math.fsum(values), rel=1e-15
    )


def test_advance(laplacian):
    v, phi, psi, new_phi, new_psi = random_fields(laplacian, 5)
    change = 2 * (v - v.mean())
    measures = laplacian.kernels.fields.advance(
        laplacian.mesh, v, phi, psi, new_phi, new_psi, stretch=2, rate=5, recoil=1, drift=(0.3, 0.1)
    )
    expected = [change, phi - 0.3 + change, 5 * change - (psi - 0.1)]
    np.testing.assert_allclose([v, new_phi, new_psi], expected, atol=1e-14)
    assert measures == pytest.approx((np.abs(new_phi).max(), new_phi.mean(), new_psi.mean()))


def test_energy_sums(laplacian):
    grid, (phi, change, weight, target) = laplacian.grid, random_fields(laplacian, 4)
    model = mpfc.Model(0.25, pinning=mpfc.Pinning(weight**2, target))
    sums = laplacian.kernels.fields.energy_sums(laplacian.mesh, phi, change, 0.75, model.pinning)
    expected = reference.free_energy(grid, model, phi), reference.gradient_squared(grid, change)
    assert np.array(sums) * math.prod(grid.spacing) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-11), (np.float32, 1e-4)])
def test_transforms_apply_functions_of_the_stencil(laplacian, dtype, tolerance):
    (field,) = random_fields(laplacian, 1)
    x, eye = -reference.laplacian_matrix(laplacian.grid).toarray(), np.eye(field.size)
    numerator = eye + 2 * x - x @ x + 0.5 * x @ x @ x
    expected = np.linalg.solve(eye + 0.3 * x @ (1.5 * eye + x @ x), numerator @ field.ravel())
    actual = laplacian.inverse(
        laplacian.divided(field.astype(dtype), (1, 2, -1, 0.5), (1, 0.45, 0, 0.3))
    )
    np.testing.assert_allclose(actual.ravel(), expected, atol=tolerance)


def test_the_inverse_norm(laplacian):
    (field,) = random_fields(laplacian, 1)
    expected = reference.inverse_norm_squared(laplacian.grid, field)
    assert laplacian.power(laplacian.forward(field), (1,), (0, 1)) == pytest.approx(
        expected, rel=1e-11
    )


def test_the_stencil_residual(laplacian):
    grid, (phi, psi, v, out, work) = laplacian.grid, random_fields(laplacian, 5)
    problem = Problem(phi, psi, phi, 0.4, 0.3, 0, 1, 0.75, None, backward=2, stabiliser=0.1)
    rounded, u = v.astype("f4"), phi + v
    size, _ = laplacian.kernels.defect.residual(
        Equations(laplacian.mesh, problem, v), out, rounded, work
    )
    mu = u * (u * u + v * v + 0.75) + 0.1 * v
    mu += reference.laplacian(grid, reference.laplacian(grid, u) + 2 * u)
    np.testing.assert_allclose(out, 0.4 * reference.laplacian(grid, mu) + 0.3 * psi - v, atol=1e-11)
    assert np.array_equal(rounded, out.astype("f4"))
    assert size == np.abs(out).max()


@pytest.mark.parametrize("precision", ["f4", "f8"])
def test_conjugate_gradient_kernels(laplacian, precision):
    phi, v, goal, correction, weight, residual, direction, image = random_fields(laplacian, 8)
    problem = Problem(phi, phi, phi, 1, 1, 1, 1, 0.75, mpfc.Pinning(weight**2, 0 * phi))
    equations = Equations(laplacian.mesh, problem, v)
    rounded = v.astype("f4")
    search = laplacian.kernels.conjugate.Search(equations, residual, rounded)
    search.lend(direction, image)
    correction = correction.astype(precision)

    def remainder(v):
        return (phi + v) * ((phi + v) ** 2 + v * v + 0.75 + 2 * weight**2) - 1.3 * v

    start = remainder(v)
    search.write_remainder(1.3)
    np.testing.assert_allclose(residual, start, atol=1e-14)

    slopes = search.jump(goal - v, 1.3)
    slope = remainder(goal + 1e-20j).imag / 1e-20 + 1.3
    assert slopes == pytest.approx((slope.min(), slope.max()))
    assert np.array_equal(rounded, residual.astype("f4"))
    assert search.size(correction) == np.abs(correction).max()
    np.testing.assert_allclose([v, residual], [goal, start - remainder(goal)], atol=1e-14)

    centred = residual - residual.mean()
    expected = np.vdot(centred, correction), np.vdot(centred, phi)
    assert search.compare(correction, phi) == pytest.approx(expected)

    heading, pushed = correction + 0.4 * direction, centred + 0.4 * image
    cubic = search.turn(correction, 0.4)
    growth = 0.7 * pushed + remainder(goal + 0.7 * heading) - remainder(goal)
    assert np.polyval([*cubic[::-1], 0], 0.7) == pytest.approx(np.vdot(heading, growth))
    search.move(0.7)
    np.testing.assert_allclose([v, residual], [goal + 0.7 * heading, centred - growth], atol=1e-14)
