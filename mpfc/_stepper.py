"""One step, from a state to the next: predict, solve, and restore the means."""

import math
import sys
from dataclasses import replace

from mpfc import _checks, _predictor
from mpfc._implicit import ConvergenceError, Method, Multigrid, StepRecord
from mpfc._laplacian import Laplacian
from mpfc._pool import Pool
from mpfc._schemes import Scheme
from mpfc._state import State
from mpfc.model import Model


class Stepper:
    """Holds settings and work space only. A step's result depends on its arguments alone."""

    def __init__(
        self, laplacian: Laplacian, scheme: Scheme, method: str | Multigrid, tol: float
    ) -> None:
        self._kernels, self._mesh = laplacian.kernels, laplacian.mesh
        self._scheme, self._tol = scheme, tol
        self._method = Method(laplacian, method)
        self._pool = Pool(laplacian.grid.shape)
        self._single_pool = Pool(laplacian.grid.shape, "float32")

    def __call__(self, model: Model, state: State, dt: float) -> tuple[State, StepRecord]:
        try:
            return self._step(model, state, dt)
        except ConvergenceError as error:
            raise ConvergenceError(
                f"step {state.steps + 1}, from time {state.time:g} with dt={dt:g}: {error}"
            ) from None

    def _step(self, model: Model, state: State, dt: float) -> tuple[State, StepRecord]:
        order, recoil = self._scheme.order, self._scheme.recoil(model)
        v, phi, psi = (self._pool.take() for _ in range(3))
        aged, history = self._single_pool.take(), self._kernels.history
        weights = [weight / order for weight in _predictor.weights(state, dt)]
        history.predict(self._mesh, v, aged, weights, state.changes)

        # The new phi and psi are work space until `advance` fills them, and makes v into δ.
        problem = self._scheme.problem(model, state, dt)
        record = self._method.solve(problem, v, (phi, psi), max(self._tol, 1e-20) / order, dt)
        largest, phi_mean, psi_mean = self._kernels.fields.advance(
            self._mesh, v, state.phi, state.psi, phi, psi,
            stretch=order, rate=(1 + recoil) / dt, recoil=recoil, drift=state.drift,
        )  # fmt: skip
        round_off = sys.float_info.epsilon * largest
        if self._tol < round_off:
            raise ConvergenceError(
                f"tol={self._tol:g} is below the round-off of phi, which is {round_off:.1e}"
            )

        changes = (v, aged, *state.changes[1:]) if dt == state.last_dt else (v,)
        time = math.fsum((state.time, state.time_round_off, dt))
        return replace(
            state,
            phi=_checks.frozen(phi),
            psi=_checks.frozen(psi),
            changes=changes[: _predictor.MOST_CHANGES],
            forecast=_predictor.fitted(history.sampled_products(self._mesh, changes)),
            drift=(phi_mean - state.mean, psi_mean),
            last_dt=dt,
            time=time,
            time_round_off=math.fsum((state.time, state.time_round_off, dt, -time)),
            steps=state.steps + 1,
        ), record
