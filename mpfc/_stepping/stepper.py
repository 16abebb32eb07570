"""One step, from a state to the next: predict, solve, and restore the means."""

import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._space import Space
from mpfc._space.slabs import Array
from mpfc._stepping import predictor, roughness, schemes
from mpfc._stepping.cautions import Cautions
from mpfc._stepping.forcing import Forcing
from mpfc._stepping.implicit import ConvergenceError, ImplicitSolver, Multigrid, StepRecord
from mpfc._stepping.loading import Drive
from mpfc._stepping.schemes import SCHEMES, Scheme
from mpfc._stepping.state import State

_DAMPING_STEPS = 8


class Stepper:
    """Takes steps of a given size by one scheme."""

    def __init__(
        self,
        space: Space,
        scheme: Scheme,
        method: str | Multigrid,
        tol: float,
        cautions: Cautions,
    ) -> None:
        self._space, self._kernels, self._mesh = space, space.kernels, space.mesh
        self.scheme, self.tol, self._cautions = scheme, tol, cautions
        self._method = ImplicitSolver(method)

    def __call__(self, drive: Drive, state: State, dt: float) -> tuple[State, StepRecord]:
        with naming_the_step(state, dt):
            state, rough = self.inspected(drive, state, dt)
            return self.damped(drive, state, dt) if rough else self.step(drive, state, dt)

    def inspected(self, drive: Drive, state: State, dt: float) -> tuple[State, bool]:
        """Whether φ is so rough that a step of this size would leave it ringing.

        Until φ has once been found smooth, each step much longer than all before is inspected.
        Noise makes every state rough, so under it only a run's first is, and the first after it.
        """
        if state.steps and drive.base.is_noisy(state.time, dt):
            return state, False
        if self.scheme.damps(drive.base.energy) or dt <= 1.5 * state.inspected_dt:
            return state, False
        system = drive.at(state)
        is_rough = partial(roughness.is_rough, system, state)
        if not is_rough(roughness.FINE):
            return replace(state, inspected_dt=math.inf), False
        diffusion = roughness.scaled(system, self.scheme.problem(system, state, dt).diffusion)
        return replace(state, inspected_dt=dt), diffusion >= roughness.FINE or is_rough(diffusion)

    def damped(self, drive: Drive, start: State, dt: float) -> tuple[State, StepRecord]:
        """The step as several of `first-order`, which damp what is rough."""
        state = start
        for _ in range(_DAMPING_STEPS):
            state, record = self.step(
                drive, state, dt, SCHEMES["first-order"], parts=_DAMPING_STEPS
            )
        # A scheme that extrapolates begins afresh, or its modified energy could rise.
        change, size = (0 * state.phi, 0.0) if self.scheme.split else (state.phi - start.phi, dt)
        state = replace(state, changes=(change,), sizes=(size,), forecast=())
        return replace(state, steps=start.steps + 1), replace(record, dt=dt, damped=True)

    def step(
        self,
        drive: Drive,
        state: State,
        dt: float,
        scheme: Scheme | None = None,
        on_trial: bool = False,
        parts: int = 1,
        tol: float | None = None,
    ) -> tuple[State, StepRecord]:
        """A step of `dt`, or one of its equal `parts`, which share the tolerance."""
        dt, tol = dt / parts, max((tol or self.tol) / parts, 1e-20)
        scheme, history = scheme or self.scheme, self._kernels.history
        system = drive.during(state, dt)
        solve = partial(self._method.solve, system.space)
        order, recoil = scheme.order, scheme.recoil(system.model)
        aged, weights = self._space.singles.take(), predictor.weights(state, dt)
        guess = history.Prediction(self._mesh, aged, [w / order for w in weights], state.changes)

        # The new phi and psi are work space until `advance` fills them, and makes v into δ.
        forcing = Forcing(system, state, dt, scheme, parts)
        problem = forcing.applied(scheme.problem(system, state, dt, on_trial), tol / order)
        if forcing.is_noisy and scheme is self.scheme and scheme.split:
            self._cautions.check_temperature(scheme, system, state, problem, dt)
        if problem.stabiliser and not self._cautions.has_given("clock"):
            friction = schemes.added_friction(system, problem, dt)
            self._cautions.check_friction(system.model, dt, *friction)
        solution = solve(problem, guess.source(), tol / order)
        v = solution.v
        if safer := schemes.safer(system, state, problem, v, dt):
            self._cautions.note_lost_order(system.model, state.steps)
            solution = solve(safer, v, tol / order)
        record = StepRecord(dt, solution.method, solution.residuals, solution.fallback)
        phi, psi = self._space.doubles.take(), self._space.doubles.take()
        largest, phi_mean, psi_mean = self._kernels.fields.advance(
            self._mesh, v, state.phi, state.psi, phi, psi,
            scale=order, increment_weight=(1 + recoil) / dt, old_psi_weight=recoil,
            drift=state.drift, v_total=solution.total,
        )  # fmt: skip
        if any(growth := forcing.growth):
            for array, mean in ((v, growth.change), (phi, growth.change), (psi, growth.rate)):
                array += mean
        round_off = sys.float_info.epsilon * largest
        if self.tol < round_off:
            raise ConvergenceError(
                f"tol={self.tol:g} is below the round-off of phi, which is {round_off:.1e}"
            )

        sizes = (dt, *state.sizes) if state.last_dt else (dt,)
        changes = (v, aged, *state.changes[1:])[: len(sizes)]
        alike, kept = predictor.lengths(sizes)
        time = math.fsum((state.time, state.time_round_off, dt))
        end = replace(
            state,
            phi=_checks.frozen(phi),
            psi=_checks.frozen(psi),
            changes=changes[:kept],
            sizes=sizes[:kept],
            time=time,
            time_round_off=math.fsum((state.time, state.time_round_off, dt, -time)),
            steps=state.steps + 1,
            error=0.0,
            mean=state.mean + growth.change,
            rate=growth.rate,
            drift=(phi_mean - state.mean, psi_mean + growth.rate),
            inspected_dt=0.0 if forcing.is_noisy else state.inspected_dt,
            forecast=predictor.forecast(self._space, state, changes[:alike]),
            slopes=solution.slopes or (),
        )
        return drive.finished(state, end, dt), record

    def gap(self, drive: Drive, start: State, halves: State, dt: float, tol: float) -> float:
        """How far one step of `dt` ends from `halves`, in the maximum norm and to within `tol`."""
        order = self.scheme.order
        v = self._combined([1 / order] * 2, halves.changes)
        guess, system = v.copy(), drive.during(start, dt)
        problem = self.scheme.problem(system, start, dt, True)
        problem = Forcing(system, start, dt, self.scheme).applied(problem, tol)
        self._method.solve(system.space, problem, v, tol / order)
        v -= guess
        return order * self._space.largest(np.abs(v, out=v))

    def surprise(self, start: State, end: State) -> float:
        """How far a step ends from the parabola through the three states before."""
        weights = [-weight for weight in predictor.parabola(start, end.last_dt)]
        gap = self._combined([1, *weights], (*end.changes[:2], start.changes[1]))
        return self._space.largest(np.abs(gap, out=gap))

    def _combined(self, weights: Sequence[float], changes: Sequence[Array]) -> FloatArray:
        space = self._space
        both = self._kernels.history.Prediction(self._mesh, space.singles.take(), weights, changes)
        total: FloatArray = both.source().apply_to(self._mesh, space.doubles.take())
        return total

    def distance(self, state: State, other: State) -> float:
        return self._space.largest(np.abs(state.phi - other.phi))


@contextmanager
def naming_the_step(state: State, dt: float) -> Iterator[None]:
    try:
        yield
    except ConvergenceError as error:
        raise ConvergenceError(
            f"step {state.steps + 1}, from time {state.time:g} with dt={dt:g}: {error}"
        ) from None
