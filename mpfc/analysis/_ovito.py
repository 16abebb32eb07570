"""Loading OVITO, an optional dependency, without letting it change the process's environment."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

# OVITO's libraries set these variables without os.environ showing it.
_SET_BY_COMPILED_CODE = ("LC_ALL", "LC_NUMERIC", "QT_PLUGIN_PATH", "QT_QPA_PLATFORM")


@contextmanager
def restoring_environment() -> Iterator[None]:
    """Undo what OVITO does to the environment variables.

    It sets QT_QPA_PLATFORM to a platform without a screen, on which no Matplotlib window appears.
    """
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in {*before, *os.environ, *_SET_BY_COMPILED_CODE}:
            if name not in before:
                os.environ.pop(name, None)
                os.unsetenv(name)
            elif name in _SET_BY_COMPILED_CODE or os.environ.get(name) != before[name]:
                os.environ[name] = before[name]


@restoring_environment()
def load(name: str) -> Any:
    """Return the module ``ovito.<name>``, or raise an ImportError that says what to install."""
    try:
        with warnings.catch_warnings():
            # In a conda environment, the build from PyPI warns that conda has a build of its own.
            warnings.filterwarnings("ignore", ".*OVITO.*PyPI")
            return import_module(f"ovito.{name}")
    except ImportError as error:
        is_missing = isinstance(error, ModuleNotFoundError) and "ovito" in (error.name or "")
        cause = "" if is_missing else f" It is there, but does not load: {error}"
        raise ImportError(
            "structures, orientations, grains and dislocations in 3D need OVITO: "
            f"install the extra mpfc[ovito].{cause}"
        ) from None
