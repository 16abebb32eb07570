"""The solver: it owns the state, and steps it."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self, overload

from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._files import checkpoint
from mpfc._files.checkpoint import Checkpoint
from mpfc._physics import Energies, System, energies, stress
from mpfc._space import geometry
from mpfc._stepping import landing
from mpfc._stepping.adaptive import Adaptive
from mpfc._stepping.implicit import Multigrid, StepRecord
from mpfc._stepping.integrator import Integrator
from mpfc._stepping.settings import Settings, default_laplacian
from mpfc._stepping.state import FIELDS
from mpfc.grid import Grid
from mpfc.interactions import Modes, Peaks, Tabulated
from mpfc.loads import Grips, Stretch
from mpfc.model import Model


class Solver:
    """Steps a density field in time, conserving mass and never raising the scheme's energy.

    Only a load, noise, a source or an ε that changes in time can feed it either.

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
        The rate of change of φ at time 0, of zero mean unless there is a source. Zero by default.
    scheme
        The paper's "second-order" or "first-order", or "midpoint", which is far more
        accurate than either.
    method
        How each step's equations are solved: "multigrid", "transform", a `Multigrid`,
        or "auto" for the fastest one that works.
    laplacian
        "finite-difference" or "spectral". By default the one that the grid names, and otherwise
        finite differences, which multigrid always takes.
    tol
        A bound on the algebraic error that one step leaves in φ, in the maximum norm. By default
        1e-8 or, for an adaptive step, as much as its error in time warrants.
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
        laplacian: str | None = None,
        tol: float | None = None,
        threads: int | None = None,
    ) -> None:
        named_by_grid = _checks.instance("grid", grid, Grid).laplacian
        used = default_laplacian(named_by_grid, method) if laplacian is None else laplacian
        self._integrator = Integrator(Settings(grid, model, dt, scheme, method, used, tol), threads)
        self._state = self._integrator.first(phi, psi)
        if laplacian is None and named_by_grid not in (None, used):
            self._integrator.cautions.note_laplacian_of_multigrid()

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
            self._state, record = self._integrator.step(self._state)
        return record

    def advance(self, to: float) -> StepRecord | None:
        """Step until `time` is exactly `to`, in equal steps no longer than `dt`.

        Returns the record of the last step, or None if the time was `to` already.
        """
        to, record = landing.not_before(to, self.time), None
        while self.time != to:
            record = self._step_towards(to) or record
        return record

    def _step_towards(self, to: float, load: Stretch | Grips | None = None) -> StepRecord | None:
        self._state, record = self._integrator.towards(self._state, to, load)
        return record

    def _under(self, load: Stretch | Grips | None, end: float, on_trial: bool) -> None:
        """Check that the load can go on until `end` and, unless `on_trial`, put it on."""
        state, drive = self._integrator.loaded(self._state, load), self._integrator.drive(load)
        drive.check(state, max(end, self.time), 0 if isinstance(self.dt, Adaptive) else self.dt)
        if not on_trial:
            self._state = state

    def _readings(self) -> dict[str, float]:
        return self._integrator.drive(self._state.load).readings(self._state)

    def stretch(self, strain: float | Sequence[float]) -> None:
        """Multiply each side by 1 + its strain, and carry φ along at the same mean density.

        `strain` is one number for all axes, or one for each. `grid` is then the new box.
        """
        self._state = self._integrator.stretched(self._state, strain)

    def stress(self) -> FloatArray:
        """The mean stress, as a symmetric array (axes, axes). Tension is positive.

        It is the derivative of the free energy per volume in a strain that carries φ along, as
        `stretch` does. So it leaves out the pressure of a box that keeps its mass, and the pins.
        """
        return stress.mean(self._system, self.phi)

    @property
    def _system(self) -> System:
        return self._integrator.system_of(self._state)

    def energies(self) -> Energies:
        """The free, pseudo and modified energies."""
        return energies.all_three(self._system, self.phi, self.psi, self._state.changes[0])

    def mass(self) -> float:
        """The integral of φ over the box."""
        return self._integrator.space.mean(self.phi) * math.prod(self.grid.size)

    def gather(self, name: str = "phi") -> FloatArray | None:
        """The whole of "phi", "psi" or "mu". Under MPI all call it, and only rank 0 gets it."""
        return self._integrator.space.slabs.gathered(
            getattr(self, _checks.choice("name", name, FIELDS))
        )

    @property
    def phi(self) -> FloatArray:
        """The density. The array is read-only, and later steps leave it as it is."""
        return self._state.phi.view()

    @property
    def psi(self) -> FloatArray:
        """The rate of change of φ, read-only like `phi`."""
        return self._state.psi.view()

    @property
    def mu(self) -> FloatArray:
        """The chemical potential of `phi`. Under MPI all ranks must ask, and each gets its slab."""
        return _checks.frozen(self._system.mu(self.phi))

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
        first, size = self._integrator.settings.grid, self._state.size
        return first if size in ((), first.size) else geometry.resized(first, size)

    @property
    def dt(self) -> float | Adaptive:
        """The time step. It can be changed between steps."""
        return self._integrator.settings.dt

    @dt.setter
    def dt(self, dt: float | Adaptive) -> None:
        self._integrator.set_dt(dt)

    @property
    def model(self) -> Model:
        """The physics. It can be replaced between steps, to quench or to move a pin."""
        return self._integrator.settings.model

    @model.setter
    def model(self, model: Model) -> None:
        self._integrator.set_model(model, self._state)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in (*FIELDS, "time", "steps", "grid"):
            raise AttributeError(
                f"solver.{name} cannot be assigned, as the mass and the scheme's history belong "
                "to it; to go on from other fields, make a new solver: "
                "mpfc.Solver(solver.grid, solver.model, phi, solver.dt, psi=psi, ...)"
            )
        if name in Model.__dataclass_fields__:
            _checks.warn(
                f"assigning solver.{name} does not change the physics; for that, use "
                f"solver.model = dataclasses.replace(solver.model, {name}=...)"
            )
        super().__setattr__(name, value)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to an HDF5 file. A file already there is replaced at one stroke."""
        checkpoint.write(path, self._checkpoint())

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        mobility: Callable[[FloatArray], ArrayLike] | None = None,
        source: Callable[[float], ArrayLike] | None = None,
        interaction: Modes | Peaks | Tabulated | None = None,
        threads: int | None = None,
        comm: Any = None,
    ) -> Self:
        """The solver that was saved to `path`. On the same build it carries on bit for bit.

        A file never holds code. If the mobility or the source was a function, pass it again, and
        likewise an interaction of a subclass with its own ``__call__``. One that gives other
        values than it did gets an `AccuracyWarning`.
        With an MPI `comm` of any size, each rank reads its own slab.
        """
        solver = cls.__new__(cls)
        saved = checkpoint.load(
            path, comm, mobility=mobility, source=source, interaction=interaction
        )
        solver.__setstate__((saved, threads))
        return solver

    def _checkpoint(self) -> Checkpoint:
        settings = self._integrator.settings
        return Checkpoint(
            replace(settings, grid=self.grid) if self._state.size else settings, self._state
        )

    def _restore(self, saved: Checkpoint) -> None:
        """Take a run's model, step and state, and keep the other settings."""
        self._integrator.set_model(saved.settings.model, self._state, saved.settings.dt)
        self._state = replace(saved.state, size=saved.settings.grid.size)

    def __getstate__(self) -> tuple[Checkpoint, int | None]:
        return self._checkpoint(), self._integrator.threads

    def __setstate__(self, pickled: tuple[Checkpoint, int | None]) -> None:
        saved, threads = pickled
        self._integrator, self._state = Integrator(saved.settings, threads), saved.state

    def __repr__(self) -> str:
        return (
            f"<Solver: {self._integrator.settings}, at time {self.time:g} after {self.steps} steps>"
        )
