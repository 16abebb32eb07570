"""The solver: it owns the state, and steps it."""

import math
import os
import reprlib
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any, Self, overload

from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._files import checkpoint
from mpfc._interactions import Modes, Peaks, Tabulated
from mpfc._physics import Energies, System, stress
from mpfc._stepping import loading, stop_times
from mpfc._stepping.adaptive import Adaptive
from mpfc._stepping.implicit import Multigrid, StepRecord
from mpfc._stepping.integrator import Integrator
from mpfc._stepping.schemes.protocol import Scheme
from mpfc._stepping.settings import Settings, default_laplacian
from mpfc._stepping.snapshot import Snapshot
from mpfc._stepping.state import FIELDS, computed
from mpfc.grid import Grid
from mpfc.loads import Grips, Stretch
from mpfc.model import Model


class Solver:
    """Steps a density field in time.

    The built-in schemes conserve mass, and never raise their energy. Only a source can add mass,
    and only a load, noise, a source or an ε that changes in time can add energy.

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
        The time step, or an `Adaptive`. With the built-in schemes any positive size is stable.
    psi
        The rate of change of φ at time 0, of zero mean unless there is a source. Zero by default.
    scheme
        "exponential" is as a rule the fastest way to a given accuracy. "midpoint" suits a mobility
        that varies, and very long steps. "second-order" and "first-order" are the paper's, and far
        less accurate. It may also be a `Scheme` of your own.
    method
        How an implicit step's equations are solved: "multigrid", "transform", a `Multigrid`,
        or "auto" for the fastest one that works.
    laplacian
        "finite-difference" or "spectral". By default the one that the grid names, and otherwise
        finite differences, which multigrid always takes.
    tol
        A bound on the algebraic error that one step leaves in φ, in the maximum norm. By default
        1e-8 or, for an adaptive step, as much as its error in time warrants. The scheme
        "exponential" leaves no such error, so it meets any `tol`.
    precision
        "double" or, for the scheme "exponential", "single". That holds `phi` and `psi` as float32,
        which halves the memory and nearly the time. Sums are always taken in double precision.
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
        scheme: str | Scheme = "second-order",
        method: str | Multigrid = "auto",
        laplacian: str | None = None,
        tol: float | None = None,
        precision: str = "double",
        threads: int | None = None,
    ) -> None:
        named_by_grid = _checks.instance("grid", grid, Grid).laplacian
        used = default_laplacian(named_by_grid, method) if laplacian is None else laplacian
        settings = Settings(grid, model, dt, scheme, method, used, tol, precision)
        self._integrator = Integrator(settings, threads)
        self._state = self._integrator.first_state(phi, psi)
        if laplacian is None and named_by_grid not in (None, used):
            # Its kind is that of the warning about a fitted box, which says the same if given.
            self._integrator.warnings.warn(
                "fit",
                "the grid names laplacian='spectral', but multigrid needs a stencil, so the solver "
                "uses 'finite-difference'; use method='auto', or name that Laplacian on the grid",
            )

    # Stepping.

    @overload
    def step(self) -> StepRecord: ...
    @overload
    def step(self, n: int) -> StepRecord | None: ...
    def step(self, n: int = 1) -> StepRecord | None:
        """Take `n` steps, and return the record of the last. Any load is let go.

        Raises
        ------
        ConvergenceError
            If a step cannot be solved to `tol`. As after Ctrl-C, the solver is left
            at the last step that it completed.
        """
        record = None
        for _ in range(_checks.integer("n", n, at_least=0)):
            record = self._step(math.inf, None)
        return record

    def _step(self, stop: float, load: Stretch | Grips | None) -> StepRecord:
        """Take one step that does not pass the time `stop`, and keep the state that comes back."""
        self._state, outcome = self._integrator.step(self._state, stop, load)
        if not isinstance(outcome, StepRecord):
            # The step is split. If its other parts fail, we go on from the state just stored.
            self._state, outcome = self._integrator.finish(outcome)
        return outcome

    def advance(self, to: float) -> StepRecord | None:
        """Step until `time` is exactly `to`, in equal steps no longer than `dt`.

        Any load is let go; `step_towards` keeps one on. Returns the record of the last step, or
        None if the time was `to` already.
        """
        to = stop_times.checked_stop(to, self.time)
        record = None
        while self.time != to:
            record = self._step_towards(to, None) or record
        return record

    def step_towards(self, to: float, load: Stretch | Grips | None = None) -> StepRecord | None:
        """Take the next of the steps that `advance` would take to the time `to`.

        The step is under the `load`, if one is given, and otherwise any load is let go.
        Returns its record, or None if the time was `to` already.
        """
        return self._step_towards(stop_times.checked_stop(to, self.time), _checked_load(load))

    def _step_towards(self, to: float, load: Stretch | Grips | None) -> StepRecord | None:
        record = None if stop_times.has_reached(self.time, to) else self._step(to, load)
        if stop_times.has_reached(self.time, to):
            self._state = self._state.at_exactly(to)
        return record

    def check_until(self, end: float, load: Stretch | Grips | None = None) -> None:
        """Raise now any error that steps under the `load` are sure to meet before the time `end`.

        Such an error comes from a load that cannot go on for so long, from noise under adaptive
        steps, or from a box too small for a table of K.
        """
        end = _checks.number("end", end)
        self._integrator.check_steps_until(self._state, end, _checked_load(load))

    def is_steady(self, rate: float) -> bool:
        """Return whether φ has come to rest, as for the argument `steady` of a `Simulation`.

        It must change by less than `rate` per unit time in every cell, and not be picking up
        speed. Any load, ramp, front or noise must have stopped for good.
        """
        return self._integrator.is_steady(self._state, _checks.number("rate", rate, above=0))

    # Loads.

    def apply_load(self, load: Stretch | Grips | None, until: float | None = None) -> None:
        """Put a load on, for `step_towards` to carry out. None lets the sample go.

        A load that could not go on `until` that time is refused, and one that is too fast gets a
        warning. A load of the same kind and place as the present one carries on from it.
        """
        state = self._integrator.with_load(self._state, _checked_load(load))
        if until is not None:
            self._integrator.check_load(state, _checks.number("until", until))
        self._state = state

    @property
    def applied_load(self) -> Stretch | Grips | None:
        """The load that the sample is under, if any."""
        return loading.load_on(self._state)

    def stretch(self, strain: float | Sequence[float]) -> None:
        """Multiply each side by 1 + its strain, and carry φ along at the same mean density.

        `strain` is one number for all axes, or one for each. `grid` is then the new box.
        """
        self._state = self._integrator.stretched(self._state, strain)

    # Measuring. Under MPI, all ranks must call each method.

    def energies(self) -> Energies:
        """Return the free, pseudo and modified energies."""
        psi = self.psi if self.model.inertia else None
        return self._system.energies(self.phi, psi, self._state.past.last_increment)

    def mass(self) -> float:
        """Return the integral of φ over the box."""
        space = self._integrator.space
        return space.mean(space.in_double(self.phi)) * math.prod(self._state.box)

    def stress(self) -> FloatArray:
        """Return the mean stress, as a symmetric array (axes, axes). Tension is positive.

        It is the derivative of the free energy per volume in a strain that carries φ along, as
        `stretch` does. So it leaves out the pressure of a box that keeps its mass, and the pins.
        """
        return stress.mean(self._system, self._state.phi)

    def scalars(self) -> dict[str, float]:
        """Return the row that ``energies.csv`` would get now, by the names of its columns.

        They are "step", "time", "free", "pseudo", "modified" and "mass". A load adds "strain",
        "stress", "force", "work", and the components of `stress`, such as "stress_xy".
        """
        row = {"step": self.steps, "time": self.time, **self.energies()._asdict()}
        row["mass"] = self.mass()
        if self.applied_load is None:
            return row
        row |= self._integrator.controller(self.applied_load).readings(self._state)
        tensor = self.stress()
        axes = range(len(tensor))
        for a, b in (*zip(axes, axes, strict=True), *combinations(axes, 2)):
            row[f"stress_{'xyz'[a]}{'xyz'[b]}"] = float(tensor[a, b])
        return row

    def field(self, name: str = "phi") -> FloatArray:
        """Return "phi", "psi" or "mu" as a read-only array. Under MPI it is this rank's slab."""
        array: FloatArray = getattr(self, _checks.choice("name", name, FIELDS))
        return array

    def gather(self, name: str = "phi") -> FloatArray | None:
        """Return the whole of a `field`. Under MPI rank 0 gets it, and the others get None."""
        return self._integrator.space.slabs.gathered(self.field(name))

    @property
    def _system(self) -> System:
        return self._integrator.system_at(self._state)

    # The state and the settings.

    @property
    def fields(self) -> dict[str, FloatArray]:
        """The fields that the equation evolves, as read-only arrays by name: here only "phi"."""
        return {name: array.view() for name, array in self._state.fields.items()}

    @property
    def phi(self) -> FloatArray:
        """The density. The array is read-only, and later steps leave it as it is."""
        return self._state.fields["phi"].view()

    @property
    def psi(self) -> FloatArray:
        """The rate of change of φ, read-only like `phi`.

        The scheme "exponential" computes it on demand, so under MPI all ranks must then ask.
        """
        return computed(self._state.rates["phi"]).view()

    @property
    def mu(self) -> FloatArray:
        """The chemical potential of `phi`. Under MPI all ranks must ask, and each gets its slab."""
        return _checks.frozen(self._system.mu(self._state.phi))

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
        return self.snapshot().grid

    @property
    def dt(self) -> float | Adaptive:
        """The time step. It can be changed between steps."""
        return self._integrator.settings.dt

    @dt.setter
    def dt(self, dt: float | Adaptive) -> None:
        self._integrator.change_settings(self.model, dt, self._state.box)

    @property
    def model(self) -> Model:
        """The physics. It can be replaced between steps, to quench or to move a pin."""
        return self._integrator.settings.model

    @model.setter
    def model(self, model: Model) -> None:
        earlier = self.model
        self._integrator.change_settings(model, self.dt, self._state.box)
        if any(self._integrator.space.slabs.allgather(model != earlier)):
            self._state = self._integrator.after_jump(self._state)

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
        if name in ("scheme", "method", "laplacian", "tol", "precision", "threads"):
            _checks.warn(
                f"assigning solver.{name} changes nothing; for another {name}, make a new solver: "
                f"mpfc.Solver(solver.grid, solver.model, solver.phi, solver.dt, psi=solver.psi, "
                f"{name}=...)"
            )
        super().__setattr__(name, value)

    # Going back, saving and loading.

    def snapshot(self) -> Snapshot:
        """Return the solver's present state, model and `dt`, for `restore`. Nothing is copied."""
        return Snapshot(self._integrator.settings, self._state)

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a `snapshot`. The steps that follow are the same, bit for bit.

        It may also be that of another solver with the same cells, Laplacian and scheme. This one
        then keeps its own `method` and `tol`, so its steps agree only to within those.
        """
        if not isinstance(snapshot, Snapshot):
            raise TypeError(
                f"snapshot must come from Solver.snapshot, got {reprlib.repr(snapshot)}"
            )
        self._integrator.settings.check_can_carry_on(snapshot.settings)
        settings = snapshot.settings
        self._integrator.change_settings(settings.model, settings.dt, snapshot.state.box)
        self._state = snapshot.state

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to an HDF5 file. A file already there is replaced at one stroke."""
        checkpoint.write(path, checkpoint.Checkpoint(self.snapshot()))

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        mobility: Callable[[FloatArray], ArrayLike] | None = None,
        source: Callable[[float], ArrayLike] | None = None,
        interaction: Modes | Peaks | Tabulated | None = None,
        scheme: Scheme | None = None,
        threads: int | None = None,
        comm: Any = None,
    ) -> Self:
        """Return the solver that was saved to `path`. On the same build it carries on bit for bit.

        A file never holds code. If the mobility or the source was a function, pass it again, and
        likewise a scheme of your own, or an interaction of a subclass with its own ``__call__``.
        A function that gives other values than it did gets an `AccuracyWarning`.
        With an MPI `comm` of any size, each rank reads its own slab.
        """
        functions = {"mobility": mobility, "source": source, "interaction": interaction}
        solver = cls.__new__(cls)
        solver.__setstate__((checkpoint.load(path, comm, functions, scheme), threads))
        return solver

    def __getstate__(self) -> tuple[Snapshot, int | None]:
        return self.snapshot(), self._integrator.threads

    def __setstate__(self, pickled: tuple[Snapshot, int | None]) -> None:
        snapshot, threads = pickled
        self._integrator = Integrator(snapshot.settings, threads)
        self._state = snapshot.state

    def __repr__(self) -> str:
        return (
            f"<Solver: {self._integrator.settings}, at time {self.time:g} after {self.steps} steps>"
        )


def _checked_load(load: object) -> Stretch | Grips | None:
    if not (load is None or isinstance(load, Stretch | Grips)):
        raise TypeError(f"load must be an mpfc.Stretch or mpfc.Grips, got {reprlib.repr(load)}")
    return load
