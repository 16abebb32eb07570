"""The processes of an MPI job: finding them, sharing a node, and ending them together."""

import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

# What the launchers of Open MPI, of MPICH and its kin, and of Slurm call the size and the rank.
_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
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


def launched() -> tuple[int, int]:
    """The number of processes that were started together, and which this is."""
    for size, rank in _VARIABLES * (os.environ.get("MPFC_MPI") != "0"):
        if os.environ.get(size, "").isdecimal() and os.environ.get(rank, "").isdecimal():
            return int(os.environ[size]), int(os.environ[rank])
    return 1, 0


def world() -> Any:
    """The communicator of all the launched processes, or None if there is only one."""
    size, _ = launched()
    if size == 1:
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise ValueError(
            f"{size} processes were started, but mpi4py cannot be loaded ({error}); "
            "install mpfc with the extra 'mpi', or run without mpiexec"
        ) from None
    if MPI.COMM_WORLD.size != size:
        raise ValueError(
            f"{size} processes were started, but MPI sees {MPI.COMM_WORLD.size}: "
            "mpi4py uses another MPI than the one that launched them"
        )
    team(MPI.COMM_WORLD)
    return MPI.COMM_WORLD


def library() -> str:
    """Which MPI mpi4py uses. Finding out does not start it."""
    try:
        import mpi4py

        mpi4py.rc.initialize = False
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return "none; install mpfc with the extra 'mpi'"
    return f"{' '.join(MPI.Get_library_version().splitlines()[0].split())}, by mpi4py"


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
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else {0}
    sharing = sum(bool(cores & others) for others in node.allgather(cores))
    found = Team(comm, comm.Dup(), comm.Dup(), node.size, sharing)
    node.Free()
    if comm.size > 1 and not is_active():
        _end_all_on_an_uncaught_error()
    _teams.append(found)
    return found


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
