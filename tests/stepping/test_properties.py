"""The laws that hold for every grid, model, field and step."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from strategies import exponential_runs, implicit_runs, powers_of_ten, runs

import mpfc

# The laws must hold on tiny grids and with huge steps too, which are warned about.
pytestmark = pytest.mark.filterwarnings("ignore::mpfc.AccuracyWarning")
GUARDED = {
    "first-order": "pseudo",
    "second-order": "modified",
    "midpoint": "pseudo",
    "exponential": "pseudo",
}


@given(runs(), powers_of_ten(-10, -1))
def test_mass_is_conserved_at_any_tol(run, tol):
    solver = run.solver(tol=tol)
    solver.step(5)
    expected = reference.integral(run.grid, run.phi)
    round_off = 1e-15 * reference.integral(run.grid, np.abs(run.phi) + np.abs(solver.phi))
    assert reference.integral(run.grid, solver.phi) == pytest.approx(expected, abs=round_off)
    assert solver.mass() == pytest.approx(expected, abs=round_off)
    assert abs(solver.psi.mean()) <= 1e-14 * max(np.abs(solver.psi).max(), 1e-15 / run.dt, 0.05)


@given(implicit_runs(), powers_of_ten(-11, -3))
def test_the_error_of_each_step_is_below_tol(run, tol):
    solver = run.solver(tol=tol)
    change = np.zeros(run.grid.shape)
    for _ in range(6):
        phi, psi = solver.phi, solver.psi
        scheme, parts = ("first-order", 8) if solver.step().damped else (run.scheme, 1)
        exact, dt = phi, run.dt / parts
        for _ in range(parts):
            new = reference.step(run.grid, run.model, scheme, dt, exact, psi, change, run.laplacian)
            exact, psi = new, (new - exact) / dt
        assert np.abs(solver.phi - exact).max() <= tol
        change = (solver.phi - phi) * (parts == 1)


@given(runs())
def test_energies_match_their_definitions(run):
    solver = run.solver()
    record = solver.step()
    afresh = record.damped and run.scheme == "second-order"
    grid, model, kind = run.grid, run.model, run.laplacian
    free = reference.free_energy(grid, model, solver.phi, kind)
    kinetic = (
        model.inertia * reference.inverse_norm_squared(grid, solver.psi, kind, model.mobility) / 2
    )
    lag = reference.lag(grid, model, solver.phi - run.phi, kind) * (not afresh)
    expected = (free, free + kinetic, free + kinetic + lag)
    known = 3 if record.parts == 1 else 2  # the last increment is that of the last part
    assert solver.energies()[:known] == pytest.approx(expected[:known], rel=1e-10, abs=1e-11)


@given(runs(), st.lists(powers_of_ten(-2, 2), min_size=6, max_size=6))
def test_the_guarded_energy_never_rises_however_the_step_changes(run, factors):
    solver = run.solver(tol=1e-12)
    before = getattr(solver.energies(), GUARDED[run.scheme])
    for factor in [1, 1, 1, *factors]:
        solver.dt = run.dt * factor
        solver.step()
        after = getattr(solver.energies(), GUARDED[run.scheme])
        assert after <= before + 1e-10 * (1 + abs(before))
        before = after


@given(implicit_runs(), st.lists(powers_of_ten(-3, 3), min_size=3, max_size=3))
def test_the_energy_laws_hold_as_equalities(run, factors):
    """The one-step schemes take wildly unequal steps."""
    solver, grid, model, kind = run.solver(tol=1e-12), run.grid, run.model, run.laplacian
    last_change = np.zeros(grid.shape)

    def norm(field):
        return reference.inverse_norm_squared(grid, field, kind, model.mobility)

    for factor in factors:
        if run.scheme != "second-order":
            solver.dt = min(run.dt * factor, 1e6 if model.beta else 10)
        phi, psi, before = solver.phi, solver.psi, solver.energies()
        if solver.step().damped:
            last_change = np.zeros(grid.shape)
            continue
        change = solver.phi - phi
        # Through ψ, because a tiny step's change is lost in the round-off of φ.
        centred = run.scheme != "first-order" and model.inertia
        loss = model.beta * solver.dt * norm((solver.psi + psi) / 2 if centred else solver.psi)
        if run.scheme == "midpoint":
            stabiliser = reference.stabiliser(model, solver.dt, grid, kind)
            loss += stabiliser * reference.integral(grid, change**2)
        elif run.scheme == "second-order":
            loss += reference.lag(grid, model, change - last_change, kind)
        else:
            new, old = (field + model.cubic / (3 * model.quartic) for field in (solver.phi, phi))
            local = model.quartic * ((new**2 - old**2) ** 2 / 4 + new**2 * change**2 / 2)
            loss += reference.integral(grid, local + reference.pins(model)[0] * change**2)
            if reference.is_plain(model):
                local = (
                    reference.laplacian(grid, change, kind) ** 2 + (1 - model.epsilon) * change**2
                )
                loss += reference.integral(grid, local) / 2 + 2 * reference.lag(
                    grid, model, change, kind
                )
            else:
                both = np.add(*reference.split(grid, model, kind))
                loss += reference.quadratic_form(grid, kind, both, change) / 2
            loss += model.inertia * norm(solver.psi - psi) / 2
        name = GUARDED[run.scheme]
        drop = getattr(before, name) - getattr(solver.energies(), name)
        assert drop == pytest.approx(loss, abs=1e-9 * (1 + abs(getattr(before, name))))
        last_change = change


@given(runs(axes=(2, 3), plain=True))
def test_multigrid_and_transforms_agree(run):
    solvers = [run.solver(method=method, tol=1e-11) for method in ("multigrid", "transform")]
    for solver in solvers:
        solver.step()
    assert np.abs(solvers[0].phi - solvers[1].phi).max() <= 2e-11


@given(runs(), st.data())
def test_shifting_or_mirroring_the_input_does_the_same_to_the_output(run, data):
    axis = data.draw(st.integers(0, len(run.grid.shape) - 1))
    periodic = run.grid.boundary[axis] == "periodic"
    shift = data.draw(st.integers(0, 9)) if periodic else 0

    def moved(array):
        return np.roll(array, shift, axis) if shift else np.flip(array, axis)

    model = run.model
    if model.pinning is not None:
        model = replace(model, pinning=mpfc.Pinning(*map(moved, reference.pins(model))))
    if np.ndim(model.mobility):
        model = replace(model, mobility=moved(model.mobility))
    plain = run.solver(tol=1e-12)
    other = run.solver(tol=1e-12, model=model, phi=moved(run.phi), psi=moved(run.psi))
    plain.step(3)
    other.step(3)
    # The exponential scheme's energy check sees an error in φ only above the root of round-off.
    tolerance = 1e-6 if run.scheme == "exponential" else 1e-10
    assert np.abs(other.phi - moved(plain.phi)).max() <= tolerance


@given(
    exponential_runs(),
    st.sampled_from(["double", "single"]),
    st.lists(powers_of_ten(-2, 2), min_size=6, max_size=6),
)
def test_exponential_steps_keep_the_mass_and_lower_the_energy_to_round_off(run, precision, factors):
    solver = run.solver(precision=precision)
    grid, model, kind = run.grid, run.model, run.laplacian
    epsilon = np.finfo(solver.phi.dtype).eps
    stiffest = np.abs(reference.interaction(model, np.sqrt(reference.modes(grid, kind)[0]))).max()

    def measured():
        """The pseudo energy, and its round-off: that of its terms, and K times that of φ²."""
        phi, psi = solver.phi.astype(float), solver.psi.astype(float)
        kinetic = (
            model.inertia * reference.inverse_norm_squared(grid, psi, kind, model.mobility) / 2
        )
        energy = reference.free_energy(grid, model, phi, kind) + kinetic
        squares = reference.integral(grid, phi**2 + 5 * phi**4 + reference.pins(model)[0])
        return energy, 20 * epsilon * (abs(energy) + kinetic + squares * (1 + epsilon * stiffest))

    before, round_off = measured()
    for factor in [1, 1, 1, *factors]:
        solver.dt = run.dt * factor
        solver.step()
        after, new_round_off = measured()
        assert after <= before + round_off + new_round_off
        before, round_off = after, new_round_off
        drift = solver.phi.mean(dtype=float) - run.phi.mean()
        assert abs(drift) <= 4 * epsilon * max(np.abs(solver.phi).max(), np.abs(run.phi).max())
