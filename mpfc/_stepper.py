"""One step, from a state to the next: predict, solve, and restore the means."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from mpfc import _checks, _predictor
from mpfc._implicit import ConvergenceError, Method, Multigrid, StepRecord
from mpfc._laplacian import Laplacian
from mpfc._pool import Pool
from mpfc._schemes import SCHEMES, Scheme
from mpfc._state import State
from mpfc.model import Model

# A field is rough if its finest waves hold this much energy, relative to its variance.
# Once it is known to be noisy, less will do.
_ROUGH, _STILL_ROUGH = 0.005, 0.0005
_FINE = 1 / 64  # those waves have λ³ over the inverse of this, beyond the lattice's harmonics
_DAMPING_STEPS = 8


class Stepper:
    """Holds settings and work space only. A step's result depends on its arguments alone."""

    def __init__(
        self, laplacian: Laplacian, scheme: Scheme, method: str | Multigrid, tol: float
    ) -> None:
        self._laplacian, self._kernels, self._mesh = laplacian, laplacian.kernels, laplacian.mesh
        self.scheme, self._tol = scheme, tol
        self._method = Method(laplacian, method)
        self._pool, self._single_pool = Pool(laplacian.shape), Pool(laplacian.shape, "float32")

    def __call__(self, model: Model, state: State, dt: float) -> tuple[State, StepRecord]:
        with naming_the_step(state, dt):
            state, rough = self.inspected(model, state, dt)
            return self.damped(model, state, dt) if rough else self.step(model, state, dt)

    def inspected(self, model: Model, state: State, dt: float) -> tuple[State, bool]:
        """Whether φ has noise that a `midpoint` step of this size would leave ringing for ever.

        Until φ has once been found smooth, each step much longer than all before is inspected.
        """
        if self.scheme.split or dt <= 1.5 * state.inspected_dt:
            return state, False
        if not self._is_rough(state, _FINE):
            return replace(state, inspected_dt=math.inf), False
        diffusion = self.scheme.problem(self._laplacian, model, state, dt).diffusion
        return replace(state, inspected_dt=dt), diffusion >= _FINE or self._is_rough(
            state, diffusion
        )

    def _is_rough(self, state: State, c: float) -> bool:
        """Judged by the modes with c λ³ > 1."""
        laplacian = self._laplacian
        spectrum = laplacian.forward(state.phi)
        variance = laplacian.power(spectrum, (1,))
        variance += 1e-20 * state.mean**2 * math.prod(laplacian.grid.size)  # for round-off
        for _ in range(2):
            laplacian.multiplied(spectrum, (0, 0, 0, c), (1, 0, 0, c))
        return laplacian.power(spectrum, (1, -2, 1)) > variance * (
            _STILL_ROUGH if state.inspected_dt else _ROUGH
        )

    def damped(self, model: Model, start: State, dt: float) -> tuple[State, StepRecord]:
        """The step as several of `first-order`, which damp such noise."""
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


@contextmanager
def naming_the_step(state: State, dt: float) -> Iterator[None]:
    try:
        yield
    except ConvergenceError as error:
        raise ConvergenceError(
            f"step {state.steps + 1}, from time {state.time:g} with dt={dt:g}: {error}"
        ) from None
