"""The keys of a case file.

They are the arguments of the Python interface, which supplies their defaults and checks their
values. So a new argument is a new key, except for those of `Solver` and `Simulation`, which are
shared out among the sections below.
"""

import inspect
import re
from collections.abc import Callable, Collection
from typing import Any

from mpfc import _checks, initial, interactions
from mpfc._files import codec
from mpfc._run.schedule import Every
from mpfc._run.settings import Output
from mpfc._stepping.adaptive import Adaptive
from mpfc._stepping.implicit import Multigrid
from mpfc.grid import Grid
from mpfc.model import Model
from mpfc.simulation import Simulation
from mpfc.solver import Solver

Keys = dict[str, Any]  # the keys that a table may have, each with its default or with REQUIRED
REQUIRED = inspect.Parameter.empty

# These functions of `mpfc.initial` cut a hole in a state.
CUTS: dict[str, Any] = {"void": initial.void, "notch": initial.notch}
# The kinds of initial state are its other functions whose first argument is a grid.
KINDS = {
    name: function
    for name, function in inspect.getmembers(initial, inspect.isfunction)
    if next(iter(inspect.signature(function).parameters)) == "grid" and name not in CUTS
}
# The values of these keys are names, which may be spelt loosely.
_NAMES = {
    "beyond",
    "boundary",
    "fields",
    "interaction",
    "laplacian",
    "lattice",
    "linearization",
    "method",
    "precision",
    "scheme",
    "sides",
}
# The values of these keys are whole numbers, which may be written with a decimal point.
_COUNTS = {
    "cells",
    "centres",
    "frame",
    "periods",
    "points",
    "seed",
    "shape",
    "steps",
    "sweeps",
    "threads",
}


def keys_of(function: Callable[..., Any], *left_out: str) -> Keys:
    """Return the function's arguments as keys, except those that are `left_out`."""
    parameters = inspect.signature(function).parameters
    return {name: each.default for name, each in parameters.items() if name not in left_out}


def _some_keys_of(function: Callable[..., Any], *names: str) -> Keys:
    keys = keys_of(function)
    return {name: keys[name] for name in names}


SECTIONS = {
    "grid": keys_of(Grid, "comm"),
    "model": keys_of(Model),
    "time": (
        _some_keys_of(Simulation, "end", "steady", "wall_time")
        | _some_keys_of(Solver, "dt", "scheme")
    ),
    "solver": _some_keys_of(Solver, "method", "laplacian", "tol", "precision", "threads"),
    "output": keys_of(Output, "folder", "resume", "overwrite"),
}
FITTED_GRID = keys_of(initial.fitted_grid, "comm", "model")
SCHEDULE = keys_of(Every)
ADAPTIVE = keys_of(Adaptive)
MULTIGRID = keys_of(Multigrid)
PINNING: Keys = {"weight": REQUIRED, "target": REQUIRED}


def kind_of(where: str, table: Any, kinds: Collection[str]) -> str:
    """Return the one of the `kinds` that the table at the dotted key `where` names."""
    if not isinstance(table, dict) or "kind" not in table:
        raise ValueError(f"{where}.kind is missing; {_checks.suggest('', kinds)}")
    kind = tidy_name(table["kind"])
    if isinstance(kind, str):
        kind = kind.replace("-", "_")
    return _checks.choice(f"{where}.kind", kind, kinds)


def initial_table(table: Any) -> tuple[str, Keys]:
    """Return the kind that an [initial] table names, and its keys."""
    kind = kind_of("initial", table, KINDS)
    return kind, keys_of(KINDS[kind], "grid", "model") | {"kind": REQUIRED} | dict.fromkeys(CUTS)


def cut_table(name: str) -> Keys:
    """Return the keys of a void or a notch."""
    return keys_of(CUTS[name], "grid", "phi")


def load_table(table: Any) -> tuple[str, Keys]:
    """Return the kind that a [load] table names, and its keys."""
    kind = kind_of("load", table, codec.LOADS)
    return kind, keys_of(codec.LOADS[kind]) | {"kind": REQUIRED}


def interaction_table(table: dict[str, Any]) -> tuple[str, Keys]:
    """Return the kind that a model's interaction names, and its keys."""
    kind = kind_of("model.interaction", table, [*codec.INTERACTIONS, "xpfc"])
    return kind, keys_of(interaction_maker(kind, table), "model") | {"kind": REQUIRED}


def interaction_maker(kind: str, table: dict[str, Any]) -> Callable[..., Any]:
    """Return the class or function whose arguments an interaction's table holds."""
    if kind == "xpfc":
        return interactions.xpfc
    if kind == "tabulated" and "path" in table:
        return interactions.Tabulated.from_file
    return codec.INTERACTIONS[kind]


def checked(
    where: str, table: Any, keys: Keys, inherited: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Return the table at the dotted key `where`, with all of its `keys` and no others.

    A key that it lacks is taken from `inherited` if that has it, and otherwise gets its default.
    """
    if not isinstance(table, dict):
        raise ValueError(f"{where} must be a table of {list(keys)}, got {table!r}")
    # A mistyped key is also a missing one. The mistake is the better clue, so it comes first.
    unknown_keys = [key for key in table if key not in keys]
    if unknown_keys:
        raise ValueError(unknown(f"{where}.{unknown_keys[0]}", list(keys)))
    given = (inherited or {}) | table
    complete = {}
    for key, default in keys.items():
        if key not in given and default is REQUIRED:
            raise ValueError(f"{where}.{key} is missing")
        complete[key] = _tidied(key, given[key]) if key in given else default
    return complete


def unknown(dotted: str, choices: list[str]) -> str:
    """Return the message for a dotted key that is not one of the `choices`."""
    key = dotted.rpartition(".")[2]
    sections = [name for name, keys in SECTIONS.items() if key in keys]
    if dotted == "time.tol":
        advice = "did you mean time.dt.tol, for adaptive steps, or solver.tol?"
    elif sections:
        advice = f"did you mean {sections[0]}.{key}?"
    else:
        advice = _checks.suggest(key, choices)
    return f"{dotted} is not a key; {advice}"


def _tidied(key: str, value: Any) -> Any:
    if key in _NAMES:
        return tidy_name(value)
    return _tidy_count(value) if key in _COUNTS else value


def tidy_name(value: Any) -> Any:
    """Return a name in its usual spelling, so that Second_Order becomes second-order."""
    if isinstance(value, list):
        return [tidy_name(item) for item in value]
    return re.sub(r"[_\s]+", "-", value.strip().lower()) if isinstance(value, str) else value


def _tidy_count(value: Any) -> Any:
    """Return 256 for 256.0. A list within a list holds coordinates, which stay as they are."""
    if isinstance(value, list):
        return [item if isinstance(item, list) else _tidy_count(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value
