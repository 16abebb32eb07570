"""Stretches and grips: their order, their work, their readings and their refusals."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import reference
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid

import mpfc
from mpfc import Grips, Ramp, Stretch
from mpfc.ramp import _PiecewiseLinear

MODEL, MEAN, C11, C44 = mpfc.Model(0.25, 0.5), -0.285, 0.125414, 0.041762
CELL = mpfc.unit_cell(MODEL, "triangular", MEAN, points=8)
CYCLE = Ramp([0, 4, 12, 16], [0, 1, -1, 0])


def sample(cells, boundary="periodic", model=MODEL, dt=1, **options):
    shape, size = np.multiply(CELL.grid.shape, cells), np.multiply(CELL.grid.size, cells)
    options = {"scheme": "midpoint", "laplacian": "spectral"} | options
    return mpfc.Solver(
        mpfc.Grid(shape, size, boundary), model, np.tile(CELL.phi, cells), dt, **options
    )


def run(solver, end, load, watch=None, **options):
    simulation = mpfc.Simulation(solver, end, load=load, progress=False, **options)
    if watch:
        simulation.add(watch, mpfc.Every(steps=1))
    simulation.run()
    return solver


def scaled(ramp, factor):
    return Ramp(ramp.times, np.multiply(ramp.values, factor))


LOADS = {
    "fixed": Stretch("x", scaled(CYCLE, 1e-3)),
    "free": Stretch("y", 1e-3, "free"),
    "volume": Stretch("x", 1e-3, "volume"),
    "shear": Grips("y", 6, (scaled(CYCLE, 0.02), 0)),
    "pull": Grips("y", 6, 0.02),
}


@given(
    st.lists(st.tuples(st.integers(-5, 9), st.integers(-4, 4)), min_size=1, max_size=6), st.data()
)
def test_a_ramps_integral_and_extremes(points, data):
    times, values = zip(*sorted(points, key=lambda point: point[0]), strict=True)
    assume(all(times.count(time) <= 1 + (time > 0) for time in times))
    start, span = data.draw(st.integers(-28, 40)) / 4, data.draw(st.integers(1, 60)) / 4
    middles = start + (np.arange(round(1000 * span)) + 0.5) / 1000
    rates = np.interp(middles, times, values)
    ramp, totals = Ramp(times, values), np.append(0, np.cumsum(rates) / 1000)
    assert [ramp(time) for time in middles[::97]] == pytest.approx(rates[::97])
    assert _PiecewiseLinear(ramp).integral(start, span) == pytest.approx(totals[-1], abs=1e-9)
    assert _PiecewiseLinear(ramp).integral_range(start, start + span) == pytest.approx(
        (min(totals), max(totals)), abs=1e-5
    )
    assert abs(_PiecewiseLinear(ramp).peak(start, start + span)) == pytest.approx(
        max(abs(rates)), abs=0.01
    )


def test_a_long_ramp_is_not_walked_point_by_point(monkeypatch):
    times = np.linspace(0, 10, 10_001)
    speed, visits = _PiecewiseLinear(Ramp(times, (5 - times) * np.exp(-times))), []
    interpolate = mpfc.ramp._interpolate
    monkeypatch.setattr(
        mpfc.ramp, "_interpolate", lambda *at: visits.append(at) or interpolate(*at)
    )
    # The integral of (5 - t) exp(-t) is (t - 4) exp(-t), and its least value is at t = 6.
    expected = 4.3004 * np.exp(-8.3004) + 3.7003 * np.exp(-0.2997)
    assert speed.integral(0.2997, 8.0007) == pytest.approx(expected, rel=1e-6)
    assert speed.peak(5.0005) == pytest.approx(-np.exp(-6))
    assert len(visits) < 20


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*too fast")
@pytest.mark.parametrize("load", LOADS.values(), ids=LOADS)
@pytest.mark.parametrize(
    ("scheme", "order", "options"),
    [
        ("midpoint", 2, {}),
        ("second-order", 2, {"laplacian": "finite-difference", "method": "multigrid"}),
        ("first-order", 1, {}),
    ],
)
def test_a_load_costs_no_scheme_its_order(scheme, order, options, load):
    first = sample((1, 3), scheme=scheme, **options)
    start = mpfc.relax(
        first.grid, MODEL, first.phi, stress=0, laplacian=options.get("laplacian", "spectral")
    )
    options = {"laplacian": "spectral", "scheme": scheme, "tol": 1e-12} | options
    ends = [
        run(mpfc.Solver(start.grid, MODEL, start.phi, dt, **options), 10, load)
        for dt in 0.5 ** np.arange(5, 8)
    ]
    coarse, fine = np.diff([solver.phi for solver in ends], axis=0)
    assert np.log2(abs(coarse).max() / abs(fine).max()) > order - 0.15


def test_a_stretch_follows_the_equation_in_a_moving_box():
    grid, model = mpfc.Grid((8, 6), (7, 6), ("periodic", "neumann")), mpfc.Model(0.25, 0.9)
    phi, psi = mpfc.initial.noise(grid, 0.2, 0.2), np.zeros(grid.shape)
    solver = run(mpfc.Solver(grid, model, phi, 0.5, tol=1e-12), 2, Stretch("y", 0.004))
    change = 0
    for step in range(4):
        height = 6 * np.sqrt((1 + 0.002 * step) * (1.002 + 0.002 * step))
        middle = mpfc.Grid(grid.shape, (7, height), grid.boundary)
        change = reference.step(middle, model, "second-order", 0.5, phi, psi, change) - phi
        phi, psi = phi + change, 4 * change - psi
    np.testing.assert_allclose(solver.phi, phi, 0, 1e-11)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*too fast")
@pytest.mark.parametrize("load", LOADS.values(), ids=LOADS)
@pytest.mark.parametrize("inertia", [0, 1])
def test_the_work_is_the_change_in_energy_plus_the_dissipation(load, inertia):
    """Energies are per volume, since new volume comes with its share."""
    first, rows = sample((1, 3)), []
    grid, phi = mpfc.relax(first.grid, MODEL, first.phi, laplacian="spectral")
    options = {"scheme": "midpoint", "laplacian": "spectral", "tol": 1e-11}
    solver = mpfc.Solver(grid, replace(MODEL, inertia=inertia), phi, 0.05, **options)

    def note(solver):
        power = np.abs(np.fft.fft2(solver.psi, norm="forward")) ** 2
        grid = solver.grid
        k = np.ix_(
            *(
                2 * np.pi * np.fft.fftfreq(*axis)
                for axis in zip(grid.shape, grid.spacing, strict=True)
            )
        )
        loss = MODEL.beta * np.sum(power.ravel()[1:] / (k[0] ** 2 + k[1] ** 2).ravel()[1:])
        volume = np.prod(grid.size)
        row = solver.scalars()
        rows.append(
            (volume, row["pseudo"] / volume, loss, row["strain"], row["force"], row["work"])
        )

    run(solver, 14, load, note)
    volume, energy, loss, strain, force, work = np.transpose(rows)
    stored = cumulative_trapezoid(volume, energy)
    lost = cumulative_trapezoid(volume * loss, dx=0.05)
    if not inertia:  # ψ is then that of the middle of the step
        lost = np.cumsum(volume * loss * 0.05)[1:]
    assert abs(work[1:] - stored - lost).max() < 0.02 * lost[-1]
    if getattr(load, "sides", None) != "volume":  # which does work on the other sides too
        moved = cumulative_trapezoid(force, strain * solver._state.loading.gauge)
        np.testing.assert_allclose(moved, work[1:], 0, 1e-3 * abs(work).max())


@pytest.mark.parametrize(
    ("boundary", "velocity", "modulus", "loaded_parts"),
    [("neumann", (1, 0), C44, 1), ("periodic", (1, 0), C44, 2), ("periodic", (0, 1), C11, 2)],
)
def test_grips_strain_a_crystal_as_elasticity_says(boundary, velocity, modulus, loaded_parts):
    solver = sample((1, 16), ("periodic", boundary), mpfc.Model(0.25, 0.1), dt=2)
    before, rates = solver.phi, Ramp([0, 100, 200], np.outer([0, 1e-3, 0], velocity))
    run(solver, 2500, Grips("y", 12, rates))
    readings, (width, height) = solver.scalars(), solver.grid.size
    gauge = height - 24 if boundary == "neumann" else height / 2 - 12
    assert readings["strain"] == pytest.approx(0.1 / gauge)
    assert readings["force"] == pytest.approx(loaded_parts * width * readings["stress"], rel=0.02)

    # The strain in the middle, from the phases of the lattice's waves.
    x, y = solver.grid.coordinates()
    wave, rows = 2 * np.pi / np.array(CELL.grid.size), np.array([-20, 20]) + height / 2
    shifts = [
        np.angle(np.sum(before * window) / np.sum(solver.phi * window))
        for window in (
            np.exp(-1j * (wave[0] * x + wave[1] * y) - ((y - row) / 9) ** 2) for row in rows
        )
    ]
    strain = np.diff(shifts)[0] / 40 / (wave @ velocity)
    assert strain == pytest.approx(readings["strain"], rel=0.1)
    assert readings["stress"] / strain == pytest.approx(modulus, rel=0.02)


@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
def test_grips_carry_their_pattern_and_their_weight(axes, boundary):
    grid = mpfc.Grid([60, 20, 16][:axes], [30, 10, 8][:axes], boundary)
    waves, move = (
        np.array([0.9, 2 * np.pi / 10, 2 * np.pi / 8][:axes]),
        np.array([2.3, -7.1, 0.6][:axes]),
    )

    def pattern(shift):
        return np.prod(
            [np.cos(k * (x - u)) for k, x, u in zip(waves, grid.coordinates(), shift, strict=True)],
            axis=0,
        )

    solver = mpfc.Solver(grid, MODEL, pattern(0 * move), 1)
    with warnings.catch_warnings(action="ignore"):
        run(solver, 2, Grips("x", 3, tuple(move / 2), 0.7, centres=(11, 19)))
    weight, target, _ = solver._system.energy.local
    x = grid.coordinates()[0]
    for centre, side in ((11, -0.5), (19, 0.5)):
        near = abs(x - centre - side * move[0]) < 2
        assert weight[near].sum() * 0.5 / np.prod(grid.shape[1:]) == pytest.approx(
            0.7 * 3, rel=0.02
        )
        np.testing.assert_allclose(target[near], pattern(side * move)[near], 0, 1e-5)
        weight = np.where(near, 0, weight)
    assert not weight.any()


@pytest.mark.parametrize("load", [Stretch("x", 1e-5, "free"), Grips("y", 8, (1e-3, 0))])
def test_a_load_keeps_the_predictor(load):
    solver, iterations = sample((2, 6), tol=1e-7), []
    run(solver, 150, load)
    for _ in range(10):
        iterations.append(solver.step_towards(1e9, load).iterations)
    assert len(solver._state.history.weights) == 8
    assert np.mean(iterations) < 1.5


@pytest.mark.parametrize(
    "load", [Stretch("x", Ramp([500, 510, 520], [0, 1e-4, 0])), Stretch("x", 1e-6)]
)
def test_adaptive_steps_do_not_leap_over_a_load(load):
    solver, strains = sample((1, 1), dt=mpfc.Adaptive(1e-2, largest=1e6)), []
    run(solver, 10_000, load, lambda solver: strains.append(solver.scalars()["strain"]))
    assert strains[-1] == pytest.approx(1e-2 if load.rate == 1e-6 else 1e-3)
    assert np.diff(strains).max() < (1.001e-3 if load.rate == 1e-6 else 0.501e-3)
    assert len(strains) < 60


def test_a_later_load_carries_on_and_a_plain_step_lets_go():
    solver = sample((1, 4))
    start = solver.grid
    run(solver, 50, Stretch("x", 1e-4))
    run(solver, 100, Stretch("x", -1e-4))
    assert solver.grid.size == pytest.approx(start.size, rel=1e-14)
    run(solver, 120, Grips("y", 8, (0.01, 0)))
    run(solver, 130, Grips("y", 8, 0, weight=1))
    assert solver._state.loading.travel == pytest.approx((0.2, 0))
    assert solver.scalars()["strain"] == pytest.approx(0.2 / (start.size[1] / 2 - 8))
    held = solver.energies().free
    solver.step()
    assert solver._system.energy.local is None
    assert solver.energies().free < held


@pytest.mark.parametrize(
    "meddle", [lambda solver: solver.step(), lambda solver: solver.stretch(0.001)]
)
def test_a_callback_cannot_let_go_of_the_load(meddle):
    with pytest.raises(ValueError, match="a callback has let go of the load"):
        run(
            sample((1, 4)),
            5,
            Grips("y", 8, 1e-3),
            lambda solver: solver.steps == 2 and meddle(solver),
        )


def test_a_sudden_stretch_counts_towards_the_strain_and_the_work():
    solver = run(sample((1, 1)), 1, Stretch("x", 0))
    solver.stretch((0.001, 0))
    readings = solver.scalars()
    assert readings["strain"] == pytest.approx(0.001)
    assert readings["work"] == pytest.approx(
        readings["force"] * solver.grid.size[0] * 0.001 / 2, rel=0.01
    )


@pytest.mark.parametrize("rows", [3, 4, 6])
def test_grips_read_no_stress_in_a_relaxed_crystal(rows):
    assert abs(run(sample((1, rows)), 0, Grips("y", 10, 1e-4)).scalars()["stress"]) < 1e-5


@pytest.mark.parametrize("amplitude", [0.3, 0.05, 1e-4])
def test_free_sides_do_not_run_away_from_a_liquid(amplitude):
    grid = mpfc.Grid((48, 48), 36)
    solver = mpfc.Solver(
        grid, MODEL, mpfc.initial.noise(grid, 0.45, amplitude), 1, scheme="midpoint"
    )
    run(solver, 300, Stretch("x", 0, "free"))
    assert solver.grid.size[1] == pytest.approx(36, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("radius", [5, 8])
def test_free_sides_around_a_seed_converge_as_the_step_falls(radius):
    grid, model = mpfc.Grid((48, 48), 38, laplacian="spectral"), mpfc.Model(0.25, beta=0.2)
    phi = mpfc.initial.seeds(grid, 0.285, epsilon=0.25, centres=1, radius=radius)
    pull = Stretch("x", 1e-5, "free")
    sides = [
        run(mpfc.Solver(grid, model, phi, dt, scheme="midpoint"), 20, pull).grid.size[1]
        for dt in (0.4, 0.1, 0.025)
    ]
    coarse, fine = abs(np.diff(sides))
    assert fine <= coarse / 2
    assert coarse < 0.05


@pytest.mark.parametrize("dt", [1, 0.02])
def test_a_solids_free_sides_bear_no_stress_at_any_step_size(dt):
    solver = run(sample((1, 1), dt=dt), 10, Stretch("x", 1e-4, "free"))
    along, across = np.diag(solver.stress())
    assert abs(across) < 1e-4 * along
    # Poisson's ratio is C12 / C11, which is a third for a triangular lattice.
    assert solver.grid.size[1] / CELL.grid.size[1] - 1 == pytest.approx(-1e-3 / 3, rel=0.02)


def test_shear_into_a_wall_and_a_model_that_turns_sluggish_are_warned_about():
    with pytest.warns(mpfc.AccuracyWarning, match="into the walls across x"):
        run(sample((2, 4), "neumann"), 1, Grips("y", 8, (1e-3, 0)))

    def thicken(solver):
        solver.model = replace(MODEL, beta=1000)

    with pytest.warns(mpfc.AccuracyWarning, match="too fast"):
        run(sample((2, 2)), 2, Stretch("x", 1e-4), thicken)


def test_a_moving_load_is_never_steady():
    solver = run(sample((1, 1)), 500, Stretch("x", Ramp([100, 100], [1e-6, 0])), steady=1e-3)
    assert 100 <= solver.time < 110


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Stretch("z", 1e-5), "axis cannot be 'z', as the grid has only x and y"),
        (lambda: Grips("z", 5, 0), "the grid has only x and y"),
        (lambda: Stretch("w", 1e-5), "axis cannot be 'w'"),
        (lambda: Stretch("x", 1e-5, "loose"), "sides cannot be 'loose'"),
        (lambda: Stretch("x", "fast"), "rate must be a number"),
        (lambda: Stretch("x", -0.01), "strain to -1 by time 100"),
        (lambda: Stretch("x", Ramp([0, 100], [-0.05, 0.05])), "strain to -1.25"),
        (lambda: Stretch("x", Ramp([0], [[1, 0]])), "Ramp of numbers"),
        (lambda: Grips("y", 26, (1e-3, 0)), "overlap; narrow or move them"),
        (lambda: Grips("y", 8, -0.2), "overlap by time 100"),
        (lambda: Grips("y", 8, 0.2), "leave the box of length 50.38 by time 100"),
        (lambda: Grips("y", 8, 0, centres=(2, 30)), "leave the box"),
        (lambda: Grips("y", 1, 0), "width must cover at least two cells"),
        (lambda: Grips("y", 0, 0), "width must be greater than 0"),
        (lambda: Grips("y", 8, (0, 0, 1)), "velocity must have one entry for each of 2 axes"),
        (lambda: Grips("y", 8, 0, centres=5), "centres must be two positions"),
        (lambda: Ramp([0, 2, 1], [0, 1, 2]), "times must rise, but 1 follows 2"),
        (lambda: Ramp([0, 1], [0]), "an entry for each of the 2 times"),
        (lambda: Ramp([], []), "times must list 1 to"),
        (lambda: "tension", "load must be an mpfc.Stretch or mpfc.Grips"),
    ],
)
def test_a_bad_load_is_refused_before_any_work(make, message):
    solver = sample((1, 4))
    with pytest.raises((ValueError, TypeError), match=message):
        mpfc.Simulation(solver, 100, load=make())
    assert solver.applied_load is None


def test_grips_leave_the_models_own_pins_alone():
    solver = sample((1, 4))
    y = solver.grid.coordinates()[1]
    solver.model = replace(MODEL, pinning=mpfc.Pinning(2.0 * (abs(y - 25) < 2), solver.phi))
    run(solver, 5, Grips("y", 8, (1e-3, 0)))
    weight, target, _ = solver._system.energy.local
    assert np.array_equal(weight == 2, solver.model.pinning.weight == 2)
    assert np.array_equal(target[weight == 2], solver.model.pinning.target[weight == 2])
    with pytest.raises(ValueError, match="overlap the model's own pinning"):
        run(solver, 6, Grips("y", 8, 0, centres=(8, 24)))


@pytest.mark.parametrize(
    ("load", "message"),
    [
        (Stretch("x", 1e-2), "rate of 0.01 is too fast for the crystal to follow"),
        (Grips("y", 8, (0.5, 0)), "velocity of 0.5 is too fast"),
        (Stretch("x", Ramp([1, 2], [0, 1e-2])), "too fast"),
    ],
)
def test_a_fast_load_is_warned_about_once(load, message):
    with pytest.warns(mpfc.AccuracyWarning, match=message) as caught:
        run(sample((4, 4)), 3, load)
    assert len(caught) == 1


def test_a_stretch_that_leaves_the_cells_too_wide_is_warned_about():
    with pytest.warns(mpfc.AccuracyWarning, match="stretched, and cells 1.82 wide are too coarse"):
        sample((1, 1)).stretch((1, 0))
    with pytest.warns(mpfc.AccuracyWarning, match="stretched, and cells 1.5 wide"):
        run(sample((1, 1)), 700, Stretch("x", 1e-3))
