"""Each compiled stage of the V-cycle against a naive NumPy twin."""

import itertools

import numpy as np
import pytest
import reference

import mpfc
from mpfc._core.equations import Equations
from mpfc._core.level import Level
from mpfc._core.mesh import Mesh
from mpfc._physics import Energy
from mpfc._space import geometry
from mpfc._stepping.implicit import Problem

GRIDS = {
    "periodic": (mpfc.Grid((40, 38), (16, 17)), (20, 19)),
    "mixed": (mpfc.Grid((26, 70), (13, 30), ("periodic", "neumann")), (13, 35)),
    "odd": (mpfc.Grid((21, 37), (9, 14), "neumann"), (11, 19)),
    "first-axis-kept": (mpfc.Grid((6, 36), (9, 14)), (6, 18)),
    "last-axis-kept": (mpfc.Grid((24, 19), (9, 25), "neumann"), (12, 19)),
    "3d": (mpfc.Grid((20, 6, 18), (9, 3, 8), ("neumann", "periodic", "neumann")), (10, 3, 9)),
    "3d-odd": (mpfc.Grid((4, 5, 20), (2, 3, 8), ("periodic", "neumann", "periodic")), (2, 3, 10)),
    "3d-all-odd": (mpfc.Grid((7, 5, 9), (3, 3, 4), "neumann"), (4, 3, 5)),
}


def mesh_of(grid):
    return Mesh(grid.shape, grid.spacing, geometry.periodic(grid), 1)


def assert_close(actual, expected):
    for got, want in zip(actual, expected, strict=True):
        np.testing.assert_allclose(got, want, rtol=0, atol=2e-5 * np.abs(want).max())


class Twin:
    """A level loaded with random fields, and the paper's equations for the same fields."""

    def __init__(self, kernels, grid, coarse_shape, secant, newton):
        random = np.random.default_rng(0)
        phi, psi, change, v, mu, kappa, target = random.uniform(-0.3, 0.3, (7, *grid.shape))
        pinning = mpfc.Pinning(random.uniform(0, 2, grid.shape), target) if secant else None
        self.model = mpfc.Model(0.25, pinning=pinning)
        self.problem = Problem(
            Energy.of(self.model), phi, psi, change, 0.4, 0.3, 0.4 * secant, secant
        )
        self.grid, self.newton, self.start = grid, newton, np.array([v, mu, kappa])
        self.coarse_grid = mpfc.Grid(coarse_shape, grid.size, grid.boundary)
        bottom = Level(mesh_of(mpfc.Grid([1] * len(grid.shape), grid.size)))
        self.coarse = Level(mesh_of(self.coarse_grid), bottom)
        self.level = Level(mesh_of(grid), self.coarse)
        self.level.configure(self.problem, newton)
        self.equations, self.work = Equations(self.level.mesh, self.problem, v), (mu, kappa)
        self.loaded = kernels.defect.load(self.equations, mu, kappa, self.level, False)
        self.level.run([kernels.smoother.clear])

    def fields(self, coarse=False):
        level, grid = (self.coarse, self.coarse_grid) if coarse else (self.level, self.grid)
        return level.read().reshape(-1, *grid.shape).astype(float)

    def potential(self, v):
        weight, target = reference.pins(self.model)
        u = self.problem.phi + v
        return u * (u * u + self.problem.secant * v * v + 0.75) + 2 * weight * (u - target)

    def slope(self, v, newton=True):
        if newton:
            return self.potential(v + 1e-20j).imag / 1e-20
        linear = 0.75 + 2 * reference.pins(self.model)[0]
        return (self.problem.phi + v) ** 2 + self.problem.secant * v * v + linear

    def residuals(self, v, mu, kappa):
        problem = self.problem
        lagged = 2 * (problem.phi + problem.extrapolation * problem.last_increment)
        return np.array(
            [
                0.4 * reference.laplacian(self.grid, mu) + 0.3 * problem.rhs - v,
                self.potential(v) + reference.laplacian(self.grid, kappa) - mu,
                reference.laplacian(self.grid, problem.phi + v) + lagged - kappa,
            ]
        )

    def relaxed(self, unknowns, colour):
        diagonal = sum(2 / h**2 for h in self.grid.spacing)
        residuals, slope = self.residuals(*unknowns), self.slope(unknowns[0], self.newton)
        result = unknowns.copy()
        for cell in np.ndindex(self.grid.shape):
            if sum(cell) % 2 == colour:
                matrix = [[1, 0.4 * diagonal, 0], [-slope[cell], 1, diagonal], [diagonal, 0, 1]]
                result[:, *cell] += np.linalg.solve(matrix, residuals[:, *cell])
        return result

    def overlaps(self):
        """For each axis, the share of each fine cell that lies in each coarse one."""
        for fine, coarse in zip(self.grid.shape, self.coarse_grid.shape, strict=True):
            edges = np.linspace(0, fine, coarse + 1)[:, None]
            yield np.diff(np.clip(edges - np.arange(fine), 0, 1), axis=0)

    def summed(self, field):
        for axis, matrix in enumerate(self.overlaps()):
            field = reference.along(matrix, field, axis)
        return field

    def spread(self, field):
        for axis, matrix in enumerate(self.overlaps()):
            field = reference.along(matrix.T, field, axis)
        return field


@pytest.fixture(params=itertools.product(GRIDS, [(1, True), (0, True), (1, False)]), ids=str)
def twin(request, kernels):
    name, (secant, newton) = request.param
    return Twin(kernels, *GRIDS[name], secant, newton)


def test_load(twin):
    residuals, slope = twin.residuals(*twin.start), twin.slope(twin.start[0])
    assert_close(twin.fields()[3:6], residuals)
    assert twin.loaded[0] == pytest.approx(np.sum(residuals**2), rel=1e-12)
    assert twin.loaded[1] == pytest.approx((slope.min(), slope.max()), rel=1e-12)


def test_derived_load_leaves_only_the_first_residual(twin, kernels):
    kernels.defect.load(twin.equations, *twin.work, twin.level, True)
    residuals = twin.residuals(twin.start[0], *twin.work)
    assert np.abs(residuals[1:]).max() < 1e-11
    assert_close(twin.fields()[3:6], [residuals[0], 0 * residuals[1], 0 * residuals[2]])


def test_blocked_sweeps_and_their_measures(twin, kernels):
    smoother = kernels.smoother
    twin.level.set_unit(4)
    stages = [smoother.red, smoother.black] * 2 + [*kernels.transfers.restrict, smoother.measure]
    twin.level.run(stages)
    squares, move = twin.level.measures()
    expected = twin.start
    for colour in (0, 1, 0, 1):
        expected = twin.relaxed(expected, colour)
    assert_close(twin.fields()[:3], expected - twin.start)
    assert squares == pytest.approx(np.sum((twin.residuals(*expected) / 4) ** 2), rel=1e-3)
    assert move == pytest.approx(np.abs(expected[0] - twin.start[0]).max(), rel=1e-4)

    kernels.defect.correct(twin.equations, *twin.work, twin.level, False)
    assert_close([twin.equations.v, *twin.work], expected)


def test_restriction(twin, kernels):
    twin.level.run([kernels.smoother.red, *kernels.transfers.restrict])
    unknowns = twin.relaxed(twin.start, 0)
    children = twin.summed(np.ones(twin.grid.shape))
    coarse = twin.fields(coarse=True)
    assert_close(coarse[3:6], [twin.summed(r) / children.mean() for r in twin.residuals(*unknowns)])
    bases = [twin.problem.phi + unknowns[0], unknowns[0]]
    if twin.model.pinning is not None:
        bases.append(0.75 + 2 * twin.model.pinning.weight)
    assert_close(coarse[6 : 6 + len(bases)], [twin.summed(base) / children for base in bases])


def test_prolongation(twin, kernels):
    smoother = kernels.smoother
    twin.level.run(kernels.transfers.restrict)
    twin.coarse.run([smoother.clear, smoother.red, smoother.black])
    twin.level.run([kernels.transfers.prolong, smoother.red])
    prolonged = np.array([twin.spread(field) for field in twin.fields(coarse=True)[:3]])
    assert_close(twin.fields()[:3], twin.relaxed(twin.start + prolonged, 0) - twin.start)


def test_elimination_and_substitution_on_the_coarsest_level(twin, kernels):
    level = Level(twin.level.mesh)
    level.configure(twin.problem, True)
    kernels.defect.load(twin.equations, *twin.work, level, False)
    first, second, third = twin.residuals(*twin.start)

    def lap(field):
        return reference.laplacian(twin.grid, field)

    level.run(kernels.coarsest.eliminate)
    assert_close([level.dense], [(first + 0.4 * lap(second + lap(third))).ravel()])
    phi = twin.start[0]
    level.dense[:] = phi.ravel()
    level.set_shift(1.5)
    level.run(kernels.coarsest.substitute)
    kappa = third + lap(phi)
    fields = level.read().reshape(-1, *twin.grid.shape)
    assert_close(fields[:3], [phi, second + 1.5 * phi + lap(kappa), kappa])
