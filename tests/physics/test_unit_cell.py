"""Relaxed cells and phases, against the plain program in reference_cells.py and the solver."""

from dataclasses import replace

import numpy as np
import pytest
import reference
import reference_cells

import mpfc
from mpfc import Model
from mpfc.interactions import Modes, Tabulated, xpfc

SQUARE, FCC = Model(0.3, interaction="square"), Model(0.2, interaction="fcc")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "lattice", "mean", "spacing"),
    [
        (Model(0.25), "triangular", -0.285, 7.26),
        (Model(0.15), "triangular", -0.2, 7.26),
        (Model(0.3), "bcc", -0.325, 8.9),
        (SQUARE, "square", -0.3, 6.3),
        (FCC, "fcc", -0.27, 11),
        (xpfc("fcc", 0), "fcc", 0, 1),
        (xpfc("bcc", 0.1), "bcc", 0.02, 1),
    ],
)
def test_known_cells(model, lattice, mean, spacing):
    known = reference_cells.Cell(model, lattice, mean, spacing)
    expected = known.spacing, known.energy_density, *known.elastic_constants()
    cell = mpfc.unit_cell(model, lattice, mean)
    found = cell.spacing, cell.energy_density, *cell.elastic[0, :2], cell.elastic[-1, -1]
    assert found == pytest.approx(expected, rel=2e-4)
    assert cell.stable
    assert cell.phi.mean() == pytest.approx(mean, abs=1e-14)


@pytest.mark.parametrize("kind", [reference.FD, "spectral"])
@pytest.mark.parametrize(
    ("model", "lattice", "mean", "points"),
    [
        (Model(0.25), "stripes", 0.1, 9),
        (Model(0.25), "triangular", 0.27, (9, 16)),
        (Model(0.15, cubic=0.8), "honeycomb", 0, 10),
        (SQUARE, "square", -0.3, 12),
        (Model(0.53), "hcp", -0.47, (6, 12, 10)),
        (Model(0.3), "bcc", 0.32, 8),
    ],
)
def test_a_cell_is_at_rest_and_free_of_stress(model, lattice, mean, points, kind):
    if (lattice, kind) == ("hcp", reference.FD):
        points = (8, 12, 12)
    cell = mpfc.unit_cell(model, lattice, mean, laplacian=kind, points=points)
    grid, axes = cell.grid, len(cell.grid.shape)

    def density(strain):
        box = mpfc.Grid(grid.shape, np.multiply(grid.size, 1 + strain))
        return reference.free_energy(box, model, cell.phi, kind) / np.prod(box.size)

    assert cell.energy_density == pytest.approx(density(0), rel=1e-10)
    for strain in 1e-5 * np.eye(axes):
        assert abs(density(strain) - density(-strain)) / 2e-5 < 1e-6 * cell.elastic[0, 0]
    mu = mpfc.Solver(grid, model, cell.phi, 1, laplacian=kind).mu
    np.testing.assert_allclose(mu, cell.mu, atol=2e-6)


def test_elastic_constants_of_a_stencil_are_those_that_the_solver_feels():
    cell = mpfc.unit_cell(Model(0.25), "triangular", 0.27, laplacian=reference.FD, points=8)

    def relaxed(strain):
        grid = mpfc.Grid(cell.grid.shape, np.multiply(cell.grid.size, np.add(1, strain)))
        solver = mpfc.Solver(grid, Model(0.25), cell.phi, 50, scheme="first-order", tol=1e-12)
        solver.step(300)
        return solver.energies().free / np.prod(grid.size)

    for way in np.array([(1, 0), (0, 1), (1, 1)]):
        bend = (relaxed(1e-3 * way) + relaxed(-1e-3 * way) - 2 * cell.energy_density) / 1e-6
        assert bend == pytest.approx(way @ cell.elastic[:2, :2] @ way, rel=1e-3)


def test_a_cubic_term_is_a_shift_and_a_table_is_its_function():
    plain = mpfc.unit_cell(Model(0.25), "triangular", -0.285)
    shifted = Model(0.25 - 0.6**2 / 12, cubic=-0.6, quartic=4)
    cell = mpfc.unit_cell(shifted, "triangular", 0.05 - 0.285 / 2)
    np.testing.assert_allclose(2 * (cell.phi - 0.05), plain.phi, atol=1e-6)
    k = np.linspace(0, 5, 400)
    tabulated = Model(0.25, interaction=Tabulated(k, (1 - k * k) ** 2))
    cell = mpfc.unit_cell(tabulated, "triangular", -0.285)
    np.testing.assert_allclose(cell.elastic, plain.elastic, atol=1e-5)


def test_an_unstable_cell_is_reported_and_warned_about():
    model = replace(FCC, epsilon=0.3)
    cell = mpfc.unit_cell(model, "fcc", -0.325)
    assert (cell.stable, cell.spacing) == (False, pytest.approx(11.20, abs=0.005))
    assert cell.elastic[0, 0] < cell.elastic[0, 1]
    with pytest.warns(mpfc.AccuracyWarning, match="elastically unstable"):
        mpfc.initial.crystal(cell.grid, -0.325, model=model, laplacian="spectral")


@pytest.mark.parametrize(
    ("model", "lattice", "mean", "message"),
    [
        (Model(0.25), "triangular", 0.5, "it melts"),
        (xpfc("fcc", 0), "fcc", -0.4, "it melts"),
        (Model(-0.25), "bcc", 0, "melts at every density.*r = -epsilon"),
        (Model(0.25), "triangular", 0, "turns into another"),
        (Model(0.25), "square", -0.2, "turns into another"),
        (Model(0.25), "honeycomb", -0.285, "turns into a triangular one"),
        (Model(0.25), "diamond", 0, "lattice cannot be 'diamond'"),
    ],
)
def test_a_crystal_that_does_not_exist_says_why(model, lattice, mean, message):
    with pytest.raises(ValueError, match=message):
        mpfc.unit_cell(model, lattice, mean)


@pytest.mark.parametrize(
    ("model", "lattice"),
    [(SQUARE, "square"), (Model(0.15, cubic=0.8), "honeycomb"), (xpfc("fcc", 0), "fcc")],
)
def test_coexisting_phases_share_a_tangent(model, lattice):
    found = mpfc.initial.coexistence(model=model, lattice=lattice)
    cell, n = mpfc.unit_cell(model, lattice, found.solid), found.liquid
    linear = float(reference.interaction(model, np.zeros(()))) - model.epsilon
    liquid = linear * n**2 / 2 + model.cubic * n**3 / 3 + model.quartic * n**4 / 4
    tangent = (liquid - cell.energy_density) / (n - found.solid)
    mu = linear * n + model.cubic * n**2 + model.quartic * n**3
    assert (mu, cell.mu, tangent) == pytest.approx([found.mu] * 3, abs=1e-6)
    assert found.spacing == pytest.approx(cell.spacing)


@pytest.mark.slow
def test_xpfcs_coexistence_is_the_common_tangent():
    found = mpfc.initial.coexistence(xpfc("fcc", 0))
    expected = reference_cells.coexistence(xpfc("fcc", 0), "fcc", 1, guess=(-0.14, -0.08))
    assert (found.liquid, found.solid) == pytest.approx(expected, rel=1e-3)


def test_the_phase_diagram_has_the_known_coexistence():
    diagram = mpfc.phase_diagram(Model(0), [0.2, -0.1, 0.1])
    assert [[name for name, *_ in row] for row in diagram.regions] == [
        ["liquid"],
        *[["stripes", "triangular", "liquid"]] * 2,
    ]
    edges = [(row[1][2], row[2][1]) for row in diagram.regions[1:]]
    np.testing.assert_allclose(edges, [(0.196064, 0.206806), (0.267685, 0.301104)], atol=2e-4)
    np.testing.assert_allclose(diagram.spinodals, np.sqrt([0, 0.1 / 3, 0.2 / 3]))


def test_xpfc_turns_from_fcc_to_bcc_when_heated():
    diagram = mpfc.phase_diagram(lambda sigma: xpfc("fcc", sigma), [0, 0.2], ["fcc", "bcc"])
    beside_the_liquid = [[name for name, *_ in row[:2]] for row in diagram.regions]
    assert (diagram.label, beside_the_liquid) == ("σ", [["liquid", "fcc"], ["liquid", "bcc"]])


def test_two_modes_relax_as_in_openpfc():
    model = Model(0.25, inertia=0, cubic=-0.5, interaction=Modes((1, 2**0.5), (0, 0.02)))
    grid = mpfc.Grid((32, 32), 4 * np.pi)
    phi = -0.15 + 0.1 * np.cos(grid.coordinates()).sum(axis=0)
    solver = mpfc.Solver(grid, model, phi, 0.25, scheme="midpoint", laplacian="spectral")
    assert solver.energies().free / (4 * np.pi) ** 2 == pytest.approx(0.0429953, abs=1e-7)
    solver.advance(100)
    assert solver.energies().free / (4 * np.pi) ** 2 == pytest.approx(0.0376607, abs=1e-7)
