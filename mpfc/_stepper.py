"""One step, from a state to the next: predict, solve, and restore the means."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from mpfc import _checks, _predictor, _roughness, _schemes
from mpfc._cautions import Cautions
from mpfc._implicit import ConvergenceError, Method, Multigrid, StepRecord
from mpfc._laplacian import Laplacian
from mpfc._pool import Pool
from mpfc._schemes import SCHEMES, Scheme
from mpfc._state import State
from mpfc.model import Model

_DAMPING_STEPS = 8


class Stepper:
    """Holds settings and work space only. A step's result depends on its arguments alone."""

    def __init__(
        self,
        laplacian: Laplacian,
        scheme: Scheme,
        method: str | Multigrid,
        tol: float,
        cautions: Cautions,
    ) -> None:
        self._laplacian, self._kernels, self._mesh = laplacian, laplacian.kernels, laplacian.mesh
        self.scheme, self._tol, self._cautions = scheme, tol, cautions
        self._method = Method(laplacian, method)
        self._pool, self._single_pool = Pool(laplacian.shape), Pool(laplacian.shape, "float32")

    def __call__(self, model: Model, state: State, dt: float) -> tuple[State, StepRecord]:
        with naming_the_step(state, dt):
            state, rough = self.inspected(model, state, dt)
            return self.damped(model, state, dt) if rough else self.step(model, state, dt)

    def inspected(self, model: Model, state: State, dt: float) -> tuple[State, bool]:
        """Whether φ is so rough that a `midpoint` step of this size would leave it ringing.

        Until φ has once been found smooth, each step much longer than all before is inspected.
        """
        if self.scheme.split or dt <= 1.5 * state.inspected_dt:
            return state, False
        is_rough = partial(_roughness.is_rough, self._laplacian, model, state)
        if not is_rough(_roughness.FINE):
            return replace(state, inspected_dt=math.inf), False
        diffusion = self.scheme.problem(self._laplacian, model, state, dt).diffusion
        return replace(state, inspected_dt=dt), diffusion >= _roughness.FINE or is_rough(diffusion)

    def damped(self, model: Model, start: State, dt: float) -> tuple[State, StepRecord]:
        """The step as several of `first-order`, which damp what is rough."""
        state = start
        for _ in range(_DAMPING_STEPS):
            state, record = self.step(
                model, state, dt, SCHEMES["first-order"], parts=_DAMPING_STEPS
            )
        state = replace(state, changes=(state.phi - start.phi,), sizes=(dt,), forecast=())
        return replace(state, steps=start.steps + 1), replace(record, dt=dt, damped=True)

    def step(
        self,
        model: Model,
        state: State,
        dt: float,
        scheme: Scheme | None = None,
        on_trial: bool = False,
        parts: int = 1,
    ) -> tuple[State, StepRecord]:
        """A step of `dt`, or one of its equal `parts`, which share the tolerance."""
        dt, tol = dt / parts, max(self._tol / parts, 1e-20)
        scheme, history = scheme or self.scheme, self._kernels.history
        order, recoil = scheme.order, scheme.recoil(model)
        v, phi, psi = (self._pool.take() for _ in range(3))
        aged, weights = self._single_pool.take(), _predictor.weights(state, dt)
        history.predict(self._mesh, v, aged, [w / order for w in weights], state.changes)

        # The new phi and psi are work space until `advance` fills them, and makes v into δ.
        problem = scheme.problem(self._laplacian, model, state, dt, on_trial)
        if problem.stabiliser:
            self._cautions.check_friction(model, dt, *_schemes.added_friction(model, problem, dt))
        record = self._method.solve(problem, v, (phi, psi), tol / order, dt)
        if _schemes.may_gain_energy(self._laplacian, state, problem, v, dt):
            self._cautions.note_lost_order(model, state.steps)
            problem = replace(problem, last_change=state.changes[0], extrapolation=1.0)
            record = self._method.solve(problem, v, (phi, psi), tol / order, dt)
        largest, phi_mean, psi_mean = self._kernels.fields.advance(
            self._mesh, v, state.phi, state.psi, phi, psi,
            stretch=order, rate=(1 + recoil) / dt, recoil=recoil, drift=state.drift,
        )  # fmt: skip
        round_off = sys.float_info.epsilon * largest
        if self._tol < round_off:
            raise ConvergenceError(
                f"tol={self._tol:g} is below the round-off of phi, which is {round_off:.1e}"
            )

        sizes = (dt, *state.sizes) if state.last_dt else (dt,)
        changes = (v, aged, *state.changes[1:])[: len(sizes)]
        alike, kept = _predictor.lengths(sizes)
        time = math.fsum((state.time, state.time_round_off, dt))
        return replace(
            state,
            phi=_checks.frozen(phi),
            psi=_checks.frozen(psi),
            changes=changes[:kept],
            sizes=sizes[:kept],
            time=time,
            time_round_off=math.fsum((state.time, state.time_round_off, dt, -time)),
            steps=state.steps + 1,
            drift=(phi_mean - state.mean, psi_mean),
            forecast=_predictor.fitted(history.sampled_products(self._mesh, changes[:alike]))
            if alike > 2
            else (),
        ), record

    def gap(self, model: Model, start: State, halves: State, dt: float, tol: float) -> float:
        """How far one step of `dt` ends from `halves`, in the maximum norm and to within `tol`."""
        order, (v, *work) = self.scheme.order, (self._pool.take() for _ in range(3))
        aged = self._single_pool.take()
        self._kernels.history.predict(self._mesh, v, aged, [1 / order] * 2, halves.changes)
        guess, problem = v.copy(), self.scheme.problem(self._laplacian, model, start, dt, True)
        self._method.solve(problem, v, (work[0], work[1]), tol / order, dt)
        v -= guess
        return order * self._laplacian.largest(np.abs(v, out=v))

    def distance(self, state: State, other: State) -> float:
        return self._laplacian.largest(np.abs(state.phi - other.phi))


@contextmanager
def naming_the_step(state: State, dt: float) -> Iterator[None]:
    try:
        yield
    except ConvergenceError as error:
        raise ConvergenceError(
            f"step {state.steps + 1}, from time {state.time:g} with dt={dt:g}: {error}"
        ) from None
