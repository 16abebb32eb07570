"""The processes of an MPI job: finding them, giving each its share, and ending them together."""

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from mpfc import _core

# What launchers call the size and the rank. A launcher inside a Slurm job comes before Slurm.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),  # Open MPI
    (None, "PMI_ID"),  # Hydra with -pmi-port, which tells the size only to MPI itself
    ("PMI_SIZE", "PMI_RANK"),  # MPICH and its kin
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
    (None, "PMIX_RANK"),
)
_PATIENCE = 3.0  # seconds that a failed rank waits for the others to fail too


@dataclass(frozen=True)
class Team:
    """A user's communicator, and our own copies, which keep their messages apart from ours."""

    given: Any
    comm: Any
    emergency: Any
    on_node: int  # how many of the ranks share this node's memory
    on_cores: int  # and how many may run on this rank's cores


_teams: list[Team] = []


def launched() -> tuple[int | None, int]:
    """The number of processes that were started together, if that is told, and which this is."""
    own_launcher = {"OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"} & os.environ.keys()
    if os.environ.get("MPFC_MPI") == "0" or (not own_launcher and _in_an_interactive_shell()):
        return 1, 0
    for size, rank in _LAUNCHERS:
        if all(os.environ.get(name, "").isdecimal() for name in (size, rank) if name):
            return int(os.environ[size]) if size else None, int(os.environ[rank])
    return 1, 0


def _in_an_interactive_shell() -> bool:
    """Whether this was typed in `srun --pty`, whose other tasks will never join it.

    An `srun` typed there passes the mark of the terminal on, but feeds its tasks by a pipe.
    """
    task = os.environ.get("SLURM_TASK_PID")
    if "SLURM_PTY_PORT" not in os.environ or task == str(os.getpid()):
        return False
    with suppress(OSError):
        if str(Path(f"/proc/{task}/fd/0").readlink()).startswith("pipe:"):
            return False
    return os.environ.get("SLURM_PROCID") == "0"


def world(task: object) -> Any:
    """The communicator of all the launched processes, or None if there is only one.

    They must all have been given the same `task`.
    """
    size, _ = launched()
    if size == 1:
        return None
    started = f"{size} processes were started" if size else "this process was started by MPI"
    try:
        import mpi4py

        mpi4py.rc.thread_level = "funneled"  # only the main thread calls MPI
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise ValueError(
            f"{started}, but mpi4py cannot be loaded ({error}); "
            "install mpfc with the extra 'mpi', or run without mpiexec"
        ) from None
    least = size or int(os.environ.get("MPI_LOCALNRANKS", 1))
    if MPI.COMM_WORLD.size < least or (size and MPI.COMM_WORLD.size > size):
        raise ValueError(
            f"{started}, but MPI sees {MPI.COMM_WORLD.size}: mpi4py uses another MPI than the one "
            "that launched them, or srun lacks --mpi=pmix or --mpi=pmi2"
        )
    if any(other != task for other in team(MPI.COMM_WORLD).comm.allgather(task)):
        raise ValueError("the ranks were given different runs; to run them apart, set MPFC_MPI=0")
    return MPI.COMM_WORLD


def library() -> str:
    """Which MPI mpi4py uses. Finding out does not start it."""
    try:
        import mpi4py

        mpi4py.rc.initialize = False
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return "none; install mpfc with the extra 'mpi'"
    version = MPI.Get_library_version().partition("\0")[0]  # Open MPI counts the NUL in
    return f"{' '.join(version.splitlines()[0].split())}, by mpi4py"


def team(comm: Any) -> Team:
    """Collective, the first time that it is called with a communicator."""
    mpi: Any = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm):
        raise TypeError(
            f"comm must be an mpi4py communicator, such as MPI.COMM_WORLD, got {comm!r}"
        )
    for found in _teams:
        if found.given == comm:
            return found
    node = comm.Split_type(mpi.COMM_TYPE_SHARED)
    cores = _core.cores()
    sharing = sum(bool(cores & others) for others in node.allgather(cores))
    found = Team(comm, comm.Dup(), comm.Dup(), node.size, sharing)
    node.Free()
    if comm.size > 1 and not is_active():
        _end_all_on_an_uncaught_error()
    _teams.append(found)
    return found


def cuts(planes: int, ranks: int) -> list[int]:
    """Where each rank's planes start, and the last one's end.

    They lie at multiples of a power of two, so that multigrid can halve the slabs.
    """
    unit = 2
    while 16 * unit * ranks <= planes or (planes % (2 * unit * ranks) == 0 and unit < planes):
        unit *= 2
    return [*(unit * round(planes // unit * rank / ranks + 0.25) for rank in range(ranks)), planes]


def is_active() -> bool:
    return any(found.comm.size > 1 for found in _teams)


def fail(report: Callable[[], object], code: int) -> None:
    """Let the lowest rank that has failed report it. Returns only if they all have."""
    comm = max((found.emergency for found in _teams), key=lambda comm: comm.size)
    notes = [comm.Isend(b"", rank) for rank in range(comm.rank + 1, comm.size)]
    everyone, deadline = comm.Ibarrier(), time.monotonic() + _PATIENCE
    while not (unanimous := everyone.Test()) and time.monotonic() < deadline:
        time.sleep(0.01)
    if unanimous:
        for rank in range(comm.rank):
            comm.Recv(bytearray(), rank)
        for note in notes:
            note.Wait()
        if comm.rank == 0:
            report()
        return
    if comm.Iprobe():
        time.sleep(2 * _PATIENCE)  # a lower rank is about to end us all
    report()
    _abort(code)


def _abort(code: int) -> NoReturn:
    sys.stderr.flush()
    time.sleep(0.2)  # for the launcher to pass the report on
    sys.modules["mpi4py.MPI"].COMM_WORLD.Abort(code)
    os._exit(code)


def _end_all_on_an_uncaught_error() -> None:
    """Otherwise the other ranks would wait for ever on the one that has gone."""
    previous = sys.excepthook
    sys.excepthook = lambda *error: fail(lambda: previous(*error), 1)
