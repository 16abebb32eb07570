"""The compiled kernels, and the choice among their builds.

A vector path is a set of SIMD instructions: "avx512", "avx2" or "baseline". Most kernels are built
once for each path, as `meson.build` lists, and `kernels` returns the builds for this processor.
"""

import os
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

_BY_PATH = (
    "coarsest",
    "defect",
    "fields",
    "flux",
    "history",
    "moments",
    "smoother",
    "spectrum",
    "thermal",
    "transfers",
)


def _affinity() -> set[int]:
    """Return the cores on which this thread may run."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def _import_schedule() -> ModuleType:
    """Import the module that starts OpenMP.

    GNU OpenMP's idle threads spin for milliseconds by default, on cores that
    SciPy or another run needs next. It reads this setting once, as it is loaded.

    Under OMP_PROC_BIND it also ties the caller to one core. That is undone, or SciPy's threads
    and every child process would share that core. OpenMP's own threads stay bound.
    """
    if find_spec("mpfc._core.schedule") is None:
        raise ImportError(
            f"mpfc was imported from a source folder without its compiled core ({__path__[0]}). "
            "Start Python in another folder to use an installed copy, or run `make install` "
            "in the checkout and use .venv/bin/python."
        )
    user_has_chosen = "GOMP_SPINCOUNT" in os.environ or "OMP_WAIT_POLICY" in os.environ
    if not user_has_chosen:
        os.environ["GOMP_SPINCOUNT"] = "3000"
    allowed = _affinity()
    try:
        return import_module("mpfc._core.schedule")
    finally:
        if _affinity() != allowed:
            os.sched_setaffinity(0, allowed)
        if not user_has_chosen:
            del os.environ["GOMP_SPINCOUNT"]


_schedule = _import_schedule()
HAS_OPENMP: bool = _schedule.HAS_OPENMP
_IS_SUPPORTED = {"avx512": _schedule.HAS_AVX512, "avx2": _schedule.HAS_AVX2, "baseline": True}
VECTOR_PATHS = tuple(path for path in _IS_SUPPORTED if _IS_SUPPORTED[path])  # the widest first


def cores() -> set[int]:
    """Return the cores that our threads may use, even if OpenMP has bound the caller to one."""
    return _schedule.bound_cores() or _affinity()


def _import_build(name: str, path: str) -> ModuleType:
    """Import a module's build for this vector path, or else for the next narrower one."""
    builds = (f"mpfc._core.{name}_{p}" for p in VECTOR_PATHS[VECTOR_PATHS.index(path) :])
    return import_module(next(filter(find_spec, builds)))


class InPrecision:
    """The modules that are built for each precision as well."""

    if TYPE_CHECKING:
        from mpfc._core import filter, pointwise, propagator, search

    def __init__(self, precision: str, path: str) -> None:
        for name in ("filter", "pointwise", "propagator", "search"):
            setattr(self, name, _import_build(f"{name}_{precision}", path))


class Kernels:
    """The modules that are built for each vector path."""

    if TYPE_CHECKING:
        from mpfc._core import (
            coarsest,
            defect,
            fields,
            flux,
            history,
            moments,
            smoother,
            spectrum,
            thermal,
            transfers,
        )

    def __init__(self, path: str) -> None:
        for name in _BY_PATH:
            setattr(self, name, _import_build(name, path))
        self._single = InPrecision("single", path)
        self._double = InPrecision("double", path)

    def in_precision(self, dtype: DTypeLike) -> InPrecision:
        """Return the modules that are built for arrays of this type."""
        return self._single if dtype == np.float32 else self._double


_kernels = cache(Kernels)


def vector_path() -> str:
    """Return the fastest path that this processor runs, unless MPFC_VECTOR_PATH names another."""
    path = os.environ.get("MPFC_VECTOR_PATH") or VECTOR_PATHS[0]
    if path not in VECTOR_PATHS:
        raise ValueError(f"MPFC_VECTOR_PATH is {path!r}, but this machine runs {VECTOR_PATHS}")
    return path


def kernels() -> Kernels:
    """Return the compiled modules of the current `vector_path`."""
    return _kernels(vector_path())
