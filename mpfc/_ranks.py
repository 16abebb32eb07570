"""The processes of an MPI job: finding them, giving each its share, and ending them together.

Each process is called a rank. mpi4py is imported only if a launcher, such as mpiexec or srun, has
started several, so a serial run needs no MPI.
"""

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from mpfc import _core

# These are the environment variables in which launchers give the size of the job and the rank.
# A launcher that runs inside a Slurm job is listed before Slurm.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),  # Open MPI
    (None, "PMI_ID"),  # Hydra with -pmi-port, which tells the size only to MPI itself
    ("PMI_SIZE", "PMI_RANK"),  # MPICH and the libraries derived from it
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
    (None, "PMIX_RANK"),
)
_PATIENCE = 3.0  # seconds that a failed rank waits for the others to fail too


@dataclass(frozen=True)
class Team:
    """The ranks that share a grid.

    We send on copies of the user's communicator, so that our messages cannot meet the user's.
    """

    user_comm: Any
    comm: Any  # the copy for ordinary messages
    failure_comm: Any  # the copy for `fail`, when messages may be pending on the other
    ranks_on_node: int  # how many of the ranks share this node's memory
    ranks_on_cores: int  # how many of the ranks may run on this rank's cores


_teams: list[Team] = []


def launched() -> tuple[int | None, int]:
    """Return how many processes were started together, and the rank of this one.

    The number is None if the launcher does not tell it.
    """
    by_mpiexec = "OMPI_COMM_WORLD_SIZE" in os.environ or "MPI_LOCALNRANKS" in os.environ
    if os.environ.get("MPFC_MPI") == "0" or (not by_mpiexec and _in_an_interactive_shell()):
        return 1, 0
    for size_name, rank_name in _LAUNCHERS:
        if all(os.environ.get(name, "").isdecimal() for name in (size_name, rank_name) if name):
            size = int(os.environ[size_name]) if size_name else None
            return size, int(os.environ[rank_name])
    return 1, 0


def _in_an_interactive_shell() -> bool:
    """Return whether the command was typed in `srun --pty`, whose other tasks will never join it.

    The tasks of a second `srun` typed in that shell inherit SLURM_PTY_PORT too. They are told apart
    by their standard input, which is a pipe.
    """
    task = os.environ.get("SLURM_TASK_PID")
    if "SLURM_PTY_PORT" not in os.environ or task == str(os.getpid()):
        return False
    with suppress(OSError):
        if str(Path(f"/proc/{task}/fd/0").readlink()).startswith("pipe:"):
            return False
    return os.environ.get("SLURM_PROCID") == "0"


def world(task: object) -> Any:
    """Return the communicator of all the launched processes, or None if there is only one.

    The processes must all have been given the same `task`.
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
    fewest = size or int(os.environ.get("MPI_LOCALNRANKS", 1))
    if MPI.COMM_WORLD.size < fewest or (size and MPI.COMM_WORLD.size > size):
        raise ValueError(
            f"{started}, but MPI sees {MPI.COMM_WORLD.size}: mpi4py uses another MPI than the one "
            "that launched them, or srun lacks --mpi=pmix or --mpi=pmi2"
        )
    if any(other != task for other in team(MPI.COMM_WORLD).comm.allgather(task)):
        raise ValueError("the ranks were given different runs; to run them apart, set MPFC_MPI=0")
    return MPI.COMM_WORLD


def library() -> str:
    """Return the name of the MPI library that mpi4py uses, without starting MPI."""
    try:
        import mpi4py

        mpi4py.rc.initialize = False
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return "none; install mpfc with the extra 'mpi'"
    version = MPI.Get_library_version().partition("\0")[0]  # Open MPI counts the NUL in
    return f"{' '.join(version.splitlines()[0].split())}, by mpi4py"


def team(comm: Any) -> Team:
    """Return the team of a communicator. Every rank must make the first call with it together."""
    mpi: Any = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm):
        raise TypeError(
            f"comm must be an mpi4py communicator, such as MPI.COMM_WORLD, got {comm!r}"
        )
    for known in _teams:
        if known.user_comm == comm:
            return known
    node = comm.Split_type(mpi.COMM_TYPE_SHARED)
    own_cores = _core.cores()
    overlapping = [cores for cores in node.allgather(own_cores) if cores & own_cores]
    new = Team(
        user_comm=comm,
        comm=comm.Dup(),
        failure_comm=comm.Dup(),
        ranks_on_node=node.size,
        ranks_on_cores=len(overlapping),
    )
    node.Free()
    if comm.size > 1 and not is_active():
        _end_all_on_an_uncaught_error()
    _teams.append(new)
    return new


def cuts(planes: int, ranks: int) -> list[int]:
    """Return the first plane of each rank's slab, and then the end of the last slab.

    The cuts lie at multiples of a power of two, so that multigrid can halve the slabs.
    """
    # Double the unit if that leaves each rank eight units or more, or exactly equal shares.
    unit = 2
    while 16 * unit * ranks <= planes or (planes % (2 * unit * ranks) == 0 and unit < planes):
        unit *= 2
    units = planes // unit
    # Adding a quarter favours the earlier slabs, as the last also takes the planes left over.
    starts = [unit * round(units * rank / ranks + 0.25) for rank in range(ranks)]
    return [*starts, planes]


def is_active() -> bool:
    """Return whether this process works together with others."""
    return any(known.comm.size > 1 for known in _teams)


def fail(report: Callable[[], object], code: int) -> None:
    """Let the lowest rank that has failed call `report`, so that the error is shown once.

    This returns if every rank has failed. Otherwise it aborts the job with the exit status `code`.
    """
    comm = max((known.failure_comm for known in _teams), key=lambda comm: comm.size)

    # Tell the higher ranks of this failure, and wait a while for all the others to fail too.
    notices = [comm.Isend(b"", rank) for rank in range(comm.rank + 1, comm.size)]
    barrier = comm.Ibarrier()
    deadline = time.monotonic() + _PATIENCE
    all_failed = barrier.Test()
    while not all_failed and time.monotonic() < deadline:
        time.sleep(0.01)
        all_failed = barrier.Test()

    if all_failed:
        # MPI can shut down cleanly only once every notice has been received.
        for rank in range(comm.rank):
            comm.Recv(bytearray(), rank)
        for notice in notices:
            notice.Wait()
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
    """Make an uncaught error end the job, or the other ranks would wait for this one for ever."""
    previous = sys.excepthook
    sys.excepthook = lambda *error: fail(lambda: previous(*error), 1)
