"""The double-precision kernels against naive NumPy twins."""

import math

import numpy as np
import pytest
import reference
from strategies import ODD_GRIDS

import mpfc
from mpfc._core.equations import Equations
from mpfc._core.row_kernel import RowKernel
from mpfc._physics import Energy
from mpfc._space import Space
from mpfc._stepping.implicit import Problem
from mpfc._stepping.schemes import predictor


@pytest.fixture(
    params=ODD_GRIDS,
    ids=lambda grid: str(grid.shape),
)
def space(request, kernels):
    return Space(request.param, threads=1)


def random_fields(space, count):
    return np.random.default_rng(1).uniform(-0.5, 0.5, (count, *space.grid.shape))


def test_predict(space):
    guess, newest, older, oldest = random_fields(space, 4)
    changes, aged = (newest, older.astype("f4"), oldest.astype("f4")), older.astype("f4")
    prediction = space.kernels.history.Prediction(space.mesh, aged, [2, -0.3], changes)
    prediction.source().apply_to(space.mesh, guess)
    np.testing.assert_allclose(guess, 2 * newest - 0.3 * changes[1].astype(float), atol=1e-15)
    assert np.array_equal(aged, newest.astype("f4"))


def test_the_predictor_learns_a_recurrence(space):
    older = random_fields(space, 3).astype("f4")
    newest = np.tensordot([1.5, -2, 0.25], older, 1)
    products = space.kernels.history.sampled_products(space.mesh, (newest, *older))
    assert predictor.fitted(products) == pytest.approx([1.5, -2, 0.25], abs=1e-9)
    assert predictor.fitted(0 * products) is None


def test_a_long_sum_keeps_its_accuracy(kernels):
    space, values = Space(mpfc.Grid(10**6, 1), threads=1), np.full(10**6, 0.1)
    assert kernels.fields.total(space.mesh, values) == pytest.approx(math.fsum(values), rel=1e-15)


def test_advance(space):
    v, phi, psi, new_phi, new_psi = random_fields(space, 5)
    change = 2 * (v - v.mean())
    measures = space.kernels.fields.advance(
        space.mesh,
        v,
        phi,
        psi,
        new_phi,
        new_psi,
        scale=2,
        increment_weight=5,
        old_psi_weight=1,
        drift=(0.3, 0.1),
    )
    expected = [change, phi - 0.3 + change, 5 * change - (psi - 0.1)]
    np.testing.assert_allclose([v, new_phi, new_psi], expected, atol=1e-14)
    assert measures == pytest.approx((np.abs(new_phi).max(), new_phi.mean(), new_psi.mean()))


def test_energy_sums(space):
    grid, (phi, change, weight, target) = space.grid, random_fields(space, 4)
    model = mpfc.Model(0.25, pinning=mpfc.Pinning(weight**2, target))
    sums = space.kernels.fields.energy_sums(space.mesh, Energy.of(model), phi, change, True)
    expected = reference.free_energy(grid, model, phi), reference.gradient_squared(grid, change) / 2
    assert np.array(sums) * math.prod(grid.spacing) == pytest.approx(expected, rel=1e-12)


def test_the_stencil_residual(space):
    grid, (phi, psi, v, out, work) = space.grid, random_fields(space, 5)
    problem = Problem(
        Energy.of(mpfc.Model(0.25)),
        phi,
        psi,
        phi,
        0.4,
        0.3,
        0,
        1,
        implicit_concave=1,
        stabiliser=0.1,
    )
    rounded, u = v.astype("f4"), phi + v
    equations = Equations(space.mesh, problem, v)
    size, _ = space.kernels.defect.residual(equations, rounded, out, work, True)
    mu = u * (u * u + v * v + 0.75) + 0.1 * v
    mu += reference.laplacian(grid, reference.laplacian(grid, u) + 2 * u)
    np.testing.assert_allclose(out, 0.4 * reference.laplacian(grid, mu) + 0.3 * psi - v, atol=1e-11)
    assert np.array_equal(rounded, out.astype("f4"))
    assert size == np.abs(out).max()


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("shape", [(7, 12000), (41, 2000), (203, 500), (57, 40, 40)])
def test_the_residual_is_the_same_from_passing_planes_and_a_pending_guess(shape, threads):
    space = Space(mpfc.Grid(shape, shape), threads=threads)
    phi, change, v, out, work = random_fields(space, 5)
    problem = Problem(Energy.of(mpfc.Model(0.25)), phi, change, change, 0.4, 0.3, 0.5, 1)
    expected, actual, aged = np.zeros((3, *shape), "f4")
    space.kernels.defect.residual(Equations(space.mesh, problem, change), expected, out, work, True)
    guess = space.kernels.history.Prediction(space.mesh, aged, [1], [change]).source()
    space.kernels.defect.residual(
        Equations(space.mesh, problem, v, guess), actual, out, work, False
    )
    assert np.array_equal(actual, expected)


@pytest.mark.parametrize(("precision", "round_off"), [("f4", 4e-6), ("f8", 1e-14)])
def test_conjugate_gradient_kernels(space, precision, round_off):
    phi, v, goal, weight, *others = random_fields(space, 9)
    correction, residual, stored, direction, image = np.array(others, precision)
    energy = Energy.of(mpfc.Model(0.25, pinning=mpfc.Pinning(weight**2, 0 * phi)))
    equations = Equations(space.mesh, Problem(energy, phi, phi, phi, 1, 1, 1, 1), v)
    kernels = space.kernels.in_precision(residual.dtype).search

    def remainder(v):
        return (phi + v) * ((phi + v) ** 2 + v * v + 0.75 + 2 * weight**2) - 1.3 * v

    def check(actual, expected, margin=1):
        np.testing.assert_allclose(actual, expected, atol=margin * round_off)

    def written_by(source):
        return source.apply_to(space.mesh, np.empty_like(residual))

    filter_inputs = []

    def filter_giving(output):
        def apply(sources, sink):
            filter_inputs.extend(written_by(s) for s in sources if isinstance(s, RowKernel))
            sink.apply_to(space.mesh, output)

        return apply

    passes = kernels.FixedPointPasses(equations, 1.3, residual)
    start = remainder(v)
    change = np.abs(goal - v).max()
    check(written_by(passes.remainder()), start + 1.3 * phi)
    check(written_by(passes.phi_plus_rhs()), 2 * phi)
    check(written_by(passes.extrapolated_phi()), 2 * phi)

    step = passes.step(filter_giving((goal - phi).astype(precision)), [], is_correction=False)
    slope = remainder(goal + 1e-20j).imag / 1e-20 + 1.3
    check(step.slopes, (slope.min(), slope.max()))
    check([v, residual], [goal, start - remainder(goal)])
    check((step.correction_size, step.residual_size), (change, np.abs(residual).max()))
    check(step.v_total, v.sum(), v.size**0.5)
    check(space.kernels.defect.slopes(equations), (slope.min(), slope.max()))

    passes = kernels.ConjugateGradientPasses(equations, 1.3, 2, residual, stored, direction, image)
    size, product, mean = passes.precondition(filter_giving(correction))
    assert size == np.abs(correction).max()
    check(product, 2 * np.vdot(residual, correction.astype(float)), v.size**0.5)

    centred = residual - residual.mean(dtype=float)
    new_direction = correction + 0.4 * direction
    new_image = centred + 0.4 * image
    cubic = passes.update_direction(0.4, mean)
    growth = 0.7 * new_image + remainder(goal + 0.7 * new_direction) - remainder(goal)
    check(np.polyval([*cubic[::-1], 0], 0.7), 2 * np.vdot(new_direction, growth), v.size)
    overlap, _, _ = passes.move(0.7, mean, filter_giving(correction))
    check([v, residual, *filter_inputs], [goal + 0.7 * new_direction, *[centred - growth] * 2])
    check(overlap, 2 * np.vdot(centred - growth, correction), v.size**0.5)
