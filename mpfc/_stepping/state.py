"""Everything that changes from one step to the next.

A step makes a new state and leaves the old one whole. So a step that fails, or is rejected, leaves
no trace.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._space import Space
from mpfc._space.slabs import Array
from mpfc._space.user_arrays import own_slab

T = TypeVar("T")
FIELDS = ("phi", "psi", "mu")  # the arrays that can be asked of a solver
RECORDS: dict[str, type] = {}  # the classes that a state is made of, by their names in a checkpoint


def stored_as(name: str) -> Callable[[type[T]], type[T]]:
    """Return a decorator that lets checkpoints hold a dataclass, under this name.

    The name and the dataclass's fields are then part of the checkpoint's format. An array in such a
    record is taken to be this rank's slab of an array on the grid, unless it is `SameOnAllRanks`.
    """

    def register(record: type[T]) -> type[T]:
        RECORDS[name] = record
        return record

    return register


class SameOnAllRanks(NamedTuple):
    """This marks an array of which every rank has the whole."""

    array: FloatArray


class Deferred:
    """This is an array on the grid that is computed only if someone asks for it.

    A checkpoint and a pickle hold the array itself. Under MPI all ranks must ask together.
    """

    __slots__ = ("_array", "_compute")

    def __init__(self, compute: Callable[[], Array]) -> None:
        self._compute = compute
        self._array: Array | None = None

    def array(self) -> Array:
        """Return the array, which is read-only."""
        if self._array is None:
            self._array = _checks.frozen(self._compute())
        return self._array

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (self.array(),)


def computed(array: Array | Deferred) -> Array:
    """Return an array as it is, or the one that a `Deferred` stands for."""
    return array.array() if isinstance(array, Deferred) else array


@stored_as("clock")
@dataclass(frozen=True)
class Clock:
    """This keeps the simulated time, and counts the steps."""

    time: float = 0.0
    round_off: float = 0.0  # what `time` lacks of the exact sum of the steps
    steps: int = 0

    def advanced(self, dt: float) -> "Clock":
        """Return the clock one step later. The sum is compensated, so that it does not drift."""
        time = math.fsum((self.time, self.round_off, dt))
        return Clock(time, math.fsum((self.time, self.round_off, dt, -time)), self.steps + 1)


@stored_as("past steps")
@dataclass(frozen=True)
class PastSteps:
    """This is what any scheme reports of its last two steps, with the newest first."""

    step_sizes: tuple[float, ...] = ()
    # These are φᵏ - φᵏ⁻¹ and φᵏ⁻¹ - φᵏ⁻², perhaps in single precision.
    increments: tuple[Array | Deferred, ...] = ()
    error: float | None = None  # the newest step's error in time, if that was estimated

    @property
    def last_dt(self) -> float | None:
        """The size of the newest step, if there is one."""
        return self.step_sizes[0] if self.step_sizes else None

    @property
    def last_increment(self) -> Array | None:
        """The change of φ in the newest step, if there is one."""
        return computed(self.increments[0]) if self.increments else None


@stored_as("state")
@dataclass(frozen=True)
class State:
    """This holds the fields at one time, and the memory of each component that needs one.

    A component alone knows what its memory holds. Each is None until its owner first writes it.
    """

    fields: Mapping[str, Array]  # read-only arrays by name; a `Model` has only "phi"
    rates: Mapping[str, Array | Deferred]  # the fields' derivatives in time
    clock: Clock
    box: tuple[float, ...]  # the lengths of the sides
    past: PastSteps
    history: Any = None  # belongs to the scheme
    start_up: Any = None  # belongs to `start_up.py` or, under an exponential scheme, `splitting.py`
    step_control: Any = None  # belongs to `adaptive/step_control.py`
    loading: Any = None  # belongs to the load controller in `loading/`

    @classmethod
    def first(
        cls, space: Space, phi: ArrayLike, psi: ArrayLike | None, has_source: bool = False
    ) -> "State":
        """Return the state at time 0, from a user's arrays, which are checked and copied."""
        with space.slabs.sharing_errors():
            phi = own_slab(space, "phi", phi)
            psi = None if psi is None else own_slab(space, "psi", psi)
        if psi is None:
            at_rest = _checks.frozen(np.zeros(space.shape))
            return cls({"phi": phi}, {"phi": at_rest}, Clock(), space.grid.size, PastSteps())

        mean_rate = space.mean(psi)
        # The margin admits an array whose mean was removed in single precision.
        margin = 1e-7 * space.slabs.largest(max(psi.max(), -psi.min(), 1e-8))
        if abs(mean_rate) > margin and not has_source:
            raise ValueError(
                f"psi must have zero mean, or mass would not be conserved; its mean is "
                f"{mean_rate:.3g}, so pass psi - psi.mean()"
            )
        return cls({"phi": phi}, {"phi": psi}, Clock(), space.grid.size, PastSteps())

    @property
    def phi(self) -> FloatArray:
        """The density φ, in double precision even if `fields` holds it in single."""
        return np.asarray(self.fields["phi"], float)

    @property
    def psi(self) -> FloatArray:
        """The rate ψ at which the density changes, in double precision."""
        return np.asarray(computed(self.rates["phi"]), float)

    @property
    def time(self) -> float:
        """The simulated time."""
        return self.clock.time

    @property
    def steps(self) -> int:
        """The number of steps taken."""
        return self.clock.steps

    def at_exactly(self, time: float) -> "State":
        """Return the state with its clock set to a time that differs only by round-off."""
        return replace(self, clock=Clock(time, 0.0, self.steps))

    def __setstate__(self, values: dict[str, Any]) -> None:
        """Make the arrays of an unpickled state read-only again."""
        vars(self).update(values)
        for array in (*self.fields.values(), *self.rates.values()):
            _checks.frozen(computed(array))
