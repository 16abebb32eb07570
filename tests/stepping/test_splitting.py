"""How the exponential scheme keeps its energy law: by splitting steps, with a warning."""

from dataclasses import replace

import numpy as np
import pytest

import mpfc
from mpfc._stepping.schemes.exponential import stability

pytestmark = pytest.mark.filterwarnings("ignore:to fit the box")
GRID = mpfc.Grid((48, 48), 38, laplacian="spectral")
PFC = mpfc.Model(0.25, inertia=0)
GRAINS = mpfc.initial.voronoi(GRID, 0.25, 0.25, centres=3)


def solver_of(model, dt, phi=GRAINS, **options):
    return mpfc.Solver(GRID, model, phi, dt, scheme="exponential", **options)


def largest_rise(solver, steps, load=None):
    energies = [solver.energies().pseudo]
    for _ in range(steps):
        solver.step_towards(solver.time + solver.dt, load)
        energies.append(solver.energies().pseudo)
    return np.diff(energies).max() / abs(energies[0])


def test_only_the_start_of_an_ordinary_run_is_split():
    solver = solver_of(PFC, 2)
    records = [solver.step() for _ in range(30)]
    assert records[0].parts > 4
    assert {record.parts for record in records[5:]} == {1}
    assert {(record.dt, record.method, record.iterations) for record in records} == {
        (2, "exponential", 0)
    }
    assert (solver.steps, solver.time) == (30, 60)


def test_much_longer_steps_are_graded_too():
    solver = solver_of(PFC, 0.01)
    solver.advance(3)
    solver.dt = 1
    assert solver.step().parts > 5


@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_very_short_step_does_not_spoil_the_extrapolation(precision):
    solver, other = (solver_of(PFC, 1, precision=precision) for _ in range(2))
    solver.step(20)
    solver.advance(20 + 1e-12)
    assert [solver.step().parts for _ in range(4)] == [1] * 4
    other.step(24)
    np.testing.assert_allclose(solver.phi, other.phi, rtol=0, atol=3e-4)


@pytest.mark.parametrize("dt", [0.002, 0.02])
def test_the_fine_waves_of_xpfc_stay_stable(dt):
    """Its K is bounded, so it does not hold fine waves down as the one-mode energy does."""
    model = replace(mpfc.interactions.xpfc("square", 0.04), inertia=0)
    grid = mpfc.Grid((48, 48), 4.8, laplacian="spectral")
    phi = mpfc.initial.seeds(grid, 0, model, centres=1, radius=1.2)
    solver = mpfc.Solver(grid, model, phi, dt, scheme="exponential")
    solver.step(20)
    assert {solver.step().parts for _ in range(400)} == {1}
    assert np.ptp(solver.mu) < 0.02


def test_a_step_that_is_mostly_split_is_accurate_and_warned_about():
    long, short = (solver_of(PFC, dt) for dt in (100, 2))
    with pytest.warns(mpfc.AccuracyWarning, match=r"split most steps of dt=100.* use dt=\d"):
        long.advance(400)
    short.advance(400)
    assert long.steps == 4
    assert (long.phi - short.phi).std() < 0.1 * (short.phi - GRAINS).std()


def test_the_parts_of_a_graded_start_do_not_count_as_slowing_the_clock():
    settled = solver_of(PFC, 5)
    settled.advance(1000)
    with pytest.warns(mpfc.AccuracyWarning, match="split most steps") as caught:
        solver_of(PFC, 100, settled.phi).step(4)
    advised = float(str(caught[0].message).split("use dt=")[1].split()[0])
    assert solver_of(PFC, 250 * advised, settled.phi).step().parts > 230


def test_the_advised_step_is_not_split():
    with pytest.warns(mpfc.AccuracyWarning) as caught:
        solver_of(PFC, 100).step(4)
    advised = float(str(caught[0].message).split("use dt=")[1].split()[0])
    solver = solver_of(PFC, advised)
    assert solver.step(30).parts == 1


@pytest.mark.parametrize("model", [PFC, mpfc.Model(0.25, beta=0.9)])
@pytest.mark.parametrize("precision", ["double", "single"])
def test_an_absurd_step_still_lowers_the_energy(model, precision):
    solver = solver_of(model, 1e12, precision=precision)
    with pytest.warns(mpfc.AccuracyWarning, match="slower than the clock"):
        assert largest_rise(solver, 2) < 1e-6
    assert solver.time == 2e12


@pytest.fixture
def without_limits(monkeypatch):
    """Lets the scheme try steps that are unstable, so that only its check can save them."""
    monkeypatch.setattr(stability.Stability, "_longest_step", lambda *_: np.inf)


@pytest.mark.parametrize("load", [None, mpfc.Grips("y", 3, 1e-9, weight=0.1)])
@pytest.mark.parametrize("source", [None, 1e-12, lambda t: 1e-12 * GRAINS])
def test_a_step_that_raises_the_energy_is_taken_again(without_limits, source, load):
    solver = solver_of(mpfc.Model(0.25, beta=0.05, source=source), 1.5)
    solver.apply_load(load)
    with pytest.warns(mpfc.AccuracyWarning, match="split most steps"):
        assert largest_rise(solver, 60, load) < 1e-8


def test_without_damping_the_energy_is_nearly_conserved_and_never_rises():
    relaxed = solver_of(PFC, 1)
    relaxed.step(5)
    solver = solver_of(mpfc.Model(0.25, beta=0), 0.1, relaxed.phi)
    before = solver.energies()
    assert largest_rise(solver, 300) < 1e-14
    after = solver.energies()
    assert before.pseudo - after.pseudo < 0.01 * (after.pseudo - after.free)
    assert solver.step().parts == 1


def test_under_noise_weakly_damped_waves_stay_at_the_temperature():
    model = mpfc.Model(0.25, beta=0.05, noise=mpfc.Noise(1e-4))
    relaxed = mpfc.relax(GRID, PFC, GRAINS, tol=1e-4)
    solver = solver_of(model, 0.7, relaxed.phi)
    with pytest.warns(mpfc.AccuracyWarning, match="split most steps"):
        solver.advance(400)
    energies = solver.energies()
    assert energies.pseudo - energies.free == pytest.approx(GRAINS.size * 1e-4 / 2, rel=0.1)


@pytest.mark.parametrize("inertia", [0, 1])
def test_an_error_within_a_split_step_leaves_the_last_whole_step(inertia):
    def source(time):
        if time > 0.45 and is_broken:
            raise KeyboardInterrupt
        return 0.0

    is_broken = True
    solver, other = (
        solver_of(replace(PFC, inertia=inertia, source=source), 0.25) for _ in range(2)
    )
    other.step()
    with pytest.raises(KeyboardInterrupt):
        solver.step(2)
    assert (solver.time, solver.steps) == (0.25, 1)
    np.testing.assert_array_equal([solver.phi, solver.psi], [other.phi, other.psi])

    is_broken = False
    solver.step(9)
    other.step(9)
    np.testing.assert_allclose(solver.phi, other.phi, rtol=0, atol=1e-3)


def test_a_field_whose_energy_overflows_is_refused():
    with pytest.raises(ValueError, match="too large for single precision"):
        solver_of(PFC, 1, 1e12 * GRAINS, precision="single")


def test_a_variable_mobility_is_refused_in_favour_of_midpoint():
    for mobility in (np.ones(GRID.shape), np.cosh):
        with pytest.raises(ValueError, match="use scheme 'midpoint'"):
            solver_of(replace(PFC, mobility=mobility), 1)
