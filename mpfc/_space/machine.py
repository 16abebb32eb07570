"""How many cores and how much memory this process may use.

Containers and batch systems set their limits through Linux's control groups (cgroups), of which
there are two versions with different file names.
"""

import math
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from mpfc import _core
from mpfc._ranks import Team
from mpfc._space.slabs import Slabs
from mpfc.grid import Grid

_BYTES_PER_CELL = 130  # a solver needs this much, with its work arrays
_ALWAYS_FITS = 2**27  # bytes; below this, the node's memory limits are not worth looking up
# These columns of /proc/self/statm count all mapped pages, and the pages of data.
_STATM_SIZE = 0
_STATM_DATA = 5


def default_threads(team: Team | None = None) -> int:
    """Return OMP_NUM_THREADS if it is set, and otherwise the number of `usable_cores`."""
    if not _core.HAS_OPENMP:
        return 1
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return usable_cores(team)


def usable_cores(team: Team | None = None) -> int:
    """Return how many cores affinity and cgroup quotas allow. A team's ranks share them."""
    ranks_on_cores = team.ranks_on_cores if team else 1
    ranks_on_node = team.ranks_on_node if team else 1
    by_affinity = len(_core.cores()) // ranks_on_cores
    by_quota = [math.ceil(quota) // ranks_on_node for quota in _cpu_quotas()]
    return max(1, min([by_affinity, *by_quota]))


def room_for(grid: Grid) -> int:
    """Return how many solvers of this grid fit in memory at once."""
    return min(_memory_limits(), default=sys.maxsize) // (_BYTES_PER_CELL * math.prod(grid.shape))


def check_fits(grid: Grid) -> None:
    """Refuse a grid whose solver would not fit in memory. If one rank refuses, all do."""
    slabs = Slabs.of(grid)
    team = slabs.team
    with slabs.sharing_errors():
        per_rank = _BYTES_PER_CELL * math.prod(grid.shape) // slabs.count
        _check_limits(grid, per_rank, _address_space_left(), "")
        per_node = per_rank * team.ranks_on_node if team else per_rank
        if per_node > _ALWAYS_FITS:
            _check_limits(grid, per_node, _memory_limits(), " on a node" if team else "")


def _check_limits(grid: Grid, needed: int, limits: Iterable[int], where: str) -> None:
    """Refuse the grid if the bytes that it needs exceed any of the limits."""
    available = min(limits, default=needed)
    if needed > available:
        raise ValueError(
            f"shape {grid.shape} needs about {_gigabytes(needed)} of memory{where}, "
            f"but this process may use {_gigabytes(available)}"
        )


def _gigabytes(size: int) -> str:
    return f"{size / 1e9:.2f} GB" if size < 1e11 else f"{size // 10**9:,} GB"


def _address_space_left() -> Iterator[int]:
    """Yield the bytes that `ulimit -v` and `ulimit -d` leave, beyond what is already mapped."""
    if sys.platform != "win32":
        import resource

        for kind, column in (
            (resource.RLIMIT_AS, _STATM_SIZE),
            (resource.RLIMIT_DATA, _STATM_DATA),
        ):
            limit, _ = resource.getrlimit(kind)
            if limit != resource.RLIM_INFINITY:
                statm = _words(Path("/proc/self/statm"))
                mapped_pages = int(statm[column]) if statm else 0
                yield max(limit - mapped_pages * resource.getpagesize(), 0)


def _memory_limits() -> Iterator[int]:
    """Yield the size of the physical memory and each cgroup's limit on it, in bytes."""
    if sys.platform != "win32":
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for folder in _control_groups("memory", Path("/")):
        words = _words(folder / "memory.max") + _words(folder / "memory.limit_in_bytes")
        yield from (int(word) for word in words if word.isdecimal())


def _cpu_quotas(root: Path = Path("/")) -> Iterator[float]:
    """Yield each cgroup's limit on processor time, as a number of cores."""
    for folder in _control_groups("cpu", root):
        words = _words(folder / "cpu.max")
        if not words:
            words = _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        # A group without a quota has "max" or -1 in its place.
        if len(words) == 2 and words[0].isdecimal():
            quota, period = words
            yield int(quota) / int(period)


def _control_groups(controller: str, root: Path) -> Iterator[Path]:
    """Yield the folders of this process's cgroup and of its ancestors."""
    # Each line reads "number:controllers:path". In version 2 it names no controllers.
    for line in _words(root / "proc/self/cgroup"):
        _, _, rest = line.partition(":")
        controllers, _, name = rest.partition(":")
        if not controllers or controller in controllers.split(","):
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                yield root / "sys/fs/cgroup" / controllers / folder


def _words(path: Path) -> list[str]:
    """Return the words in a file, or no words if it cannot be read."""
    try:
        return path.read_text().split()
    except OSError:
        return []
