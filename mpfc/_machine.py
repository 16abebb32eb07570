"""What this process may use of the machine it runs on."""

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from mpfc import _core
from mpfc._ranks import Team

_BYTES_A_CELL = 130


def default_threads(team: Team | None = None) -> int:
    """OMP_NUM_THREADS if it is set, else the cores allowed by affinity and cgroup quotas.

    The ranks of a `team` share those.
    """
    if not _core.HAS_OPENMP:
        return 1
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    on_cores, on_node = (team.on_cores, team.on_node) if team else (1, 1)
    quotas = (math.ceil(quota) // on_node for quota in _cpu_quotas())
    return max(1, min([(cores or 1) // on_cores, *quotas]))


def check_fits(shape: tuple[int, ...], team: Team | None = None) -> None:
    """Refuse a grid whose solver would not fit in memory."""
    needed = _BYTES_A_CELL * math.prod(shape)
    if team is not None:
        needed = needed * team.on_node // team.comm.size
    available = min(_memory_limits(), default=needed) if needed > 2**27 else needed
    if needed > available:
        raise ValueError(
            f"shape {shape} needs about {_gigabytes(needed)} of memory{' on a node' * bool(team)}, "
            f"but this process may use {_gigabytes(available)}"
        )


def _gigabytes(size: int) -> str:
    return f"{size / 1e9:.1f} GB" if size < 1e11 else f"{size // 10**9:,} GB"


def _memory_limits(root: Path = Path("/")) -> Iterator[int]:
    if sys.platform != "win32":
        import resource

        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            yield limit
    for folder in _control_groups("memory", root):
        words = _words(folder / "memory.max") + _words(folder / "memory.limit_in_bytes")
        yield from (int(word) for word in words if word.isdecimal())


def _cpu_quotas(root: Path = Path("/")) -> Iterator[float]:
    for folder in _control_groups("cpu", root):
        words = _words(folder / "cpu.max") or (
            _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        )
        if len(words) == 2 and words[0].isdecimal():
            yield int(words[0]) / int(words[1])


def _control_groups(controller: str, root: Path) -> Iterator[Path]:
    """The folders of this process's cgroup and its ancestors, in either cgroup version."""
    for line in _words(root / "proc/self/cgroup"):
        _, _, rest = line.partition(":")
        controllers, _, name = rest.partition(":")
        if not controllers or controller in controllers.split(","):
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                yield root / "sys/fs/cgroup" / controllers / folder


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []
