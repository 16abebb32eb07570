"""The solver: it owns the state, and steps it."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from mpfc import _adaptive, _checkpoint, _checks, _energy, _machine
from mpfc._adaptive import Adaptive
from mpfc._cautions import Cautions
from mpfc._checkpoint import Checkpoint
from mpfc._checks import Field
from mpfc._energy import Energies
from mpfc._implicit import Multigrid, StepRecord, check_method
from mpfc._landing import even_step, slack
from mpfc._laplacian import KINDS, Laplacian
from mpfc._schemes import SCHEMES
from mpfc._state import State
from mpfc._stepper import Stepper
from mpfc.grid import Grid
from mpfc.model import Model


class Solver:
    """Steps a density field in time, conserving mass and never raising the scheme's energy.

    Parameters
    ----------
    grid
        The box and its cells.
    model
        The physics.
    phi
        The density at time 0, in the grid's shape or, under MPI, this rank's slab of it.
        It is copied.
    dt
        The time step, of which any positive size is stable, or an `Adaptive`.
    psi
        The rate of change of φ at time 0, of zero mean. Zero by default.
    scheme
        The paper's "second-order" or "first-order", or "midpoint", which is far more
        accurate than either.
    method
        How each step's equations are solved: "multigrid", "transform", a `Multigrid`,
        or "auto" for the fastest one that works.
    laplacian
        "finite-difference" or "spectral".
    tol
        A bound on the algebraic error that one step leaves in φ, in the maximum norm.
    threads
        The most threads to use. By default OMP_NUM_THREADS, or all the cores that
        this process may use. Results do not depend on it.

    Examples
    --------
    >>> import mpfc
    >>> grid = mpfc.Grid(shape=(64, 64), size=(32, 32))
    >>> phi = mpfc.initial.noise(grid, mean=0.25, amplitude=0.1, seed=0)
    >>> solver = mpfc.Solver(grid, mpfc.Model(epsilon=0.25), phi, dt=0.5)
    >>> _ = solver.step(10)
    >>> solver.time, round(solver.mass(), 9)
    (5.0, 256.0)
    """

    def __init__(
        self,
        grid: Grid,
        model: Model,
        phi: ArrayLike,
        dt: float | Adaptive,
        *,
        psi: ArrayLike | None = None,
        scheme: str = "second-order",
        method: str | Multigrid = "auto",
        laplacian: str = "finite-difference",
        tol: float = 1e-8,
        threads: int | None = None,
    ) -> None:
        options = {"scheme": scheme, "method": method, "laplacian": laplacian, "tol": tol}
        self._set_up(grid, options, threads)
        self.model, self.dt = model, dt
        self._state = self._first_state(phi, psi)
        self._cautions.check_start(model)

    def _set_up(self, grid: Grid, options: dict[str, Any], threads: int | None) -> None:
        self._grid = _checks.instance("grid", grid, Grid)
        with grid._slabs.together():
            _machine.check_fits(grid.shape, grid._team)
        scheme = SCHEMES[_checks.choice("scheme", options["scheme"], SCHEMES)]
        kind = _checks.choice("laplacian", options["laplacian"], KINDS)
        tol = _checks.number("tol", options["tol"], above=0)
        self._options: dict[str, Any] = options | {"tol": tol}
        self._threads = (
            threads if threads is None else _checks.integer("threads", threads, at_least=1)
        )
        self._laplacian = Laplacian(
            grid, self._threads or _machine.default_threads(grid._team), kind
        )
        self._cautions = Cautions(grid, kind)
        self._stepper = Stepper(self._laplacian, scheme, options["method"], tol, self._cautions)

    def _first_state(self, phi: ArrayLike, psi: ArrayLike | None) -> State:
        with self._grid._slabs.together():
            phi = self._own("phi", phi)
            zeros = _checks.frozen(np.zeros_like(phi))
            psi = zeros if psi is None else self._own("psi", psi)
        # The margin admits an array whose mean was removed in single precision.
        if abs(self._mean(psi)) > 1e-7 * self._grid._slabs.largest(max(psi.max(), -psi.min())):
            raise ValueError(
                f"psi must have zero mean, or mass would not be conserved; its mean is "
                f"{self._mean(psi):.3g}, so pass psi - psi.mean()"
            )
        return State(
            phi,
            psi,
            changes=(zeros,),
            sizes=(0.0,),
            mean=self._mean(phi),
            drift=(0.0, self._mean(psi)),
        )

    def _own(self, name: str, values: ArrayLike) -> Field:
        grid = self._grid
        if grid.shape != grid.local_shape and getattr(values, "shape", None) == grid.shape:
            values = np.asanyarray(values)[grid.local_slice]
        return _checks.field(name, values, grid.local_shape)

    @overload
    def step(self) -> StepRecord: ...
    @overload
    def step(self, n: int) -> StepRecord | None: ...
    def step(self, n: int = 1) -> StepRecord | None:
        """Take `n` steps, and return the record of the last.

        Raises
        ------
        ConvergenceError
            If a step cannot be solved to `tol`. As after Ctrl-C, the solver is left
            at the last step that it completed.
        """
        record = None
        for _ in range(_checks.integer("n", n, at_least=0)):
            self._state, record = self._next(math.inf)
        return record

    def _next(self, to: float) -> tuple[State, StepRecord]:
        state = self._state
        if isinstance(self._dt, Adaptive):
            return _adaptive.step(self._stepper, self._dt, self._model, state, to - state.time)
        return self._stepper(self._model, state, even_step(state.time, to, self._dt, state.last_dt))

    def advance(self, to: float) -> StepRecord | None:
        """Step until `time` is exactly `to`, in equal steps no longer than `dt`.

        Returns the record of the last step, or None if the time was `to` already.
        """
        to = _checks.number("to", to)
        if to < self.time - slack(to):
            raise ValueError(f"to must not be before the current time {self.time}, got {to}")
        record = None
        while self.time != to:
            record = self._step_towards(to) or record
        return record

    def _step_towards(self, to: float) -> StepRecord | None:
        """Take one step that does not pass `to`, or none if only round-off is missing."""
        state, record = self._state, None
        if to - state.time > slack(to):
            state, record = self._next(to)
        if to - state.time <= slack(to):
            state = replace(state, time=to, time_round_off=0.0)
        self._state = state
        return record

    def energies(self) -> Energies:
        """The free, pseudo and modified energies."""
        return _energy.energies(self._laplacian, self._model, self._state)

    def mass(self) -> float:
        """The integral of φ over the box."""
        return self._mean(self._state.phi) * math.prod(self._grid.size)

    def gather(self, name: str = "phi") -> Field | None:
        """The whole of "phi", "psi" or "mu". Under MPI all call it, and only rank 0 gets it."""
        return self._grid._slabs.gathered(
            getattr(self, _checks.choice("name", name, ("phi", "psi", "mu")))
        )

    def _mean(self, array: Field) -> float:
        return self._laplacian.total(array) / math.prod(self._grid.shape)

    @property
    def phi(self) -> Field:
        """The density. The array is read-only, and later steps leave it as it is."""
        return self._state.phi.view()

    @property
    def psi(self) -> Field:
        """The rate of change of φ, read-only like `phi`."""
        return self._state.psi.view()

    @property
    def mu(self) -> Field:
        """The chemical potential of `phi`. Under MPI all ranks must ask, and each gets its slab."""
        return _checks.frozen(
            _energy.chemical_potential(self._laplacian, self._model, self._state.phi)
        )

    @property
    def time(self) -> float:
        """The simulated time."""
        return self._state.time

    @property
    def steps(self) -> int:
        """The number of steps taken."""
        return self._state.steps

    @property
    def grid(self) -> Grid:
        """The box and its cells."""
        return self._grid

    @property
    def dt(self) -> float | Adaptive:
        """The time step. It can be changed between steps."""
        return self._dt

    @dt.setter
    def dt(self, dt: float | Adaptive) -> None:
        if isinstance(dt, Adaptive) and not SCHEMES[self._options["scheme"]].one_step:
            raise ValueError(
                "dt cannot be adaptive with scheme 'second-order', which looks two steps back; "
                "use scheme 'midpoint'"
            )
        self._dt = dt if isinstance(dt, Adaptive) else _checks.number("dt", dt, above=0)

    @property
    def model(self) -> Model:
        """The physics. It can be replaced between steps, to quench or to move a pin."""
        return self._model

    @model.setter
    def model(self, model: Model) -> None:
        pinning = _checks.instance("model", model, Model).pinning
        if pinning is not None:
            _checks.same_shape("pinning", pinning.weight.shape, self._grid.local_shape)
        if isinstance(model.mobility, np.ndarray):
            _checks.same_shape("mobility", model.mobility.shape, self._grid.local_shape)
        obstacles = {
            "does not work in 1D": len(self._grid.shape) == 1,
            "needs a stencil, which the spectral Laplacian lacks": self._options["laplacian"]
            == "spectral",
            "diverges under scheme 'midpoint', whose 2Δφ is implicit": self._options["scheme"]
            == "midpoint",
            "needs a constant mobility": not isinstance(model.mobility, float),
        }
        check_method(self._options["method"], obstacles)
        self._cautions.check_resolution(model)
        self._model = model

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("phi", "psi", "mu", "time", "steps", "grid"):
            raise AttributeError(
                f"solver.{name} cannot be assigned, as the mass and the scheme's history belong "
                "to it; to go on from other fields, make a new solver: "
                "mpfc.Solver(solver.grid, solver.model, phi, solver.dt, psi=psi, ...)"
            )
        super().__setattr__(name, value)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to an HDF5 file. A file already there is replaced at one stroke."""
        _checkpoint.write(_checks.path("path", path), self._checkpoint())

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        mobility: Callable[[Field], ArrayLike] | None = None,
        threads: int | None = None,
        comm: Any = None,
    ) -> Self:
        """The solver that was saved to `path`. On the same build it carries on bit for bit.

        A file never holds code. If the mobility was a function, pass it again as `mobility`.
        With an MPI `comm` of any size, each rank reads its own slab.
        """
        saved = _checkpoint.read(_checks.path("path", path), comm)
        if callable(saved.model.mobility) != callable(mobility):
            raise ValueError(
                f"{path} was saved with a mobility function, so pass that as mobility"
                if mobility is None or callable(saved.model.mobility)
                else f"{path} holds its own mobility; to change that, assign solver.model"
            )
        return cls._from_checkpoint(saved.with_function(mobility), threads)

    def _checkpoint(self) -> Checkpoint:
        return Checkpoint(self._grid, self._model, self._dt, self._options, self._state)

    @classmethod
    def _from_checkpoint(cls, saved: Checkpoint, threads: int | None = None) -> Self:
        solver = cls.__new__(cls)
        solver._set_up(saved.grid, saved.options, threads)
        solver._restore(saved)
        return solver

    def _restore(self, saved: Checkpoint) -> None:
        self.model, self.dt, self._state = saved.model, saved.dt, saved.state
        _checks.frozen(self._state.phi)
        _checks.frozen(self._state.psi)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_checkpoint, (self._checkpoint(), self._threads)

    def __repr__(self) -> str:
        return (
            f"<Solver: {self._options['scheme']} on {' x '.join(map(str, self._grid.shape))} "
            f"cells, dt={self._dt}, at time {self.time:g} after {self.steps} steps>"
        )
