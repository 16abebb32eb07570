"""The keys of a case file and their types.

They are the arguments of the Python interface, which supplies their defaults and checks
their ranges.
"""

import inspect
import re
import reprlib
from collections.abc import Callable, Collection
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, create_model

from mpfc import _checks, initial, interactions
from mpfc._files import interaction, load
from mpfc._run.schedule import Every
from mpfc._run.settings import Output
from mpfc._stepping.adaptive import Adaptive
from mpfc._stepping.implicit import Multigrid
from mpfc.grid import Grid
from mpfc.model import Model
from mpfc.simulation import Simulation
from mpfc.solver import Solver

CUTS: dict[str, Any] = {"void": initial.void, "notch": initial.notch}
# Every other function of `mpfc.initial` that starts from a grid makes a state on it.
KINDS = {
    name: function
    for name, function in inspect.getmembers(initial, inspect.isfunction)
    if next(iter(inspect.signature(function).parameters)) == "grid" and name not in CUTS
}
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
    "sides",
}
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


def tidy_name(value: Any) -> Any:
    """Return a name in its usual spelling, so that Second_Order becomes second-order."""
    if isinstance(value, list):
        return [tidy_name(item) for item in value]
    return re.sub(r"[_\s]+", "-", value.strip().lower()) if isinstance(value, str) else value


def _count(value: Any) -> Any:
    """256.0 is 256."""
    if isinstance(value, list):
        return [item if isinstance(item, list) else _count(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _table(*parts: tuple[Callable[..., Any], list[str]], **extra: Any) -> type[BaseModel]:
    """A table whose keys are the listed arguments of the given functions."""
    fields: dict[str, Any] = {}
    for function, names in parts:
        for name in names:
            default = inspect.signature(function).parameters[name].default
            tidy = tidy_name if name in {*_NAMES, "scheme"} else _count if name in _COUNTS else None
            kind = Any if tidy is None else Annotated[Any, BeforeValidator(tidy)]
            fields[name] = (kind, ... if default is inspect.Parameter.empty else default)
    config = ConfigDict(extra="forbid", strict=True)
    return create_model("Table", __config__=config, **(fields | extra))


def _arguments(function: Callable[..., Any], *but: str) -> tuple[Callable[..., Any], list[str]]:
    return function, [name for name in inspect.signature(function).parameters if name not in but]


SECTIONS = {
    "grid": _table(_arguments(Grid, "comm")),
    "model": _table(_arguments(Model)),
    "time": _table((Simulation, ["end", "steady", "wall_time"]), (Solver, ["dt", "scheme"])),
    "solver": _table((Solver, ["method", "laplacian", "tol", "threads"])),
    "output": _table(_arguments(Output, "folder", "resume", "overwrite")),
}
FITTED_GRID = _table(_arguments(initial.fitted_grid, "comm", "model"))
SCHEDULE = _table(_arguments(Every))
ADAPTIVE = _table(_arguments(Adaptive))
MULTIGRID = _table(_arguments(Multigrid))
PINNING = _table(weight=(str, ...), target=(str, ...))


def kind_of(where: str, table: Any, kinds: Collection[str]) -> str:
    """The one that a table names."""
    if not isinstance(table, dict) or "kind" not in table:
        raise ValueError(f"{where}.kind is missing; {_checks.suggest('', kinds)}")
    kind = tidy_name(table["kind"])
    kind = kind.replace("-", "_") if isinstance(kind, str) else kind
    return _checks.choice(f"{where}.kind", kind, kinds)


def initial_table(table: Any) -> tuple[str, type[BaseModel]]:
    """The kind that an [initial] table names, and its keys."""
    kind = kind_of("initial", table, KINDS)
    cuts = dict.fromkeys(CUTS, (Any, None))
    return kind, _table(_arguments(KINDS[kind], "grid", "model"), kind=(str, ...), **cuts)


def value_table(kind: Callable[..., Any]) -> type[BaseModel]:
    return _table(_arguments(kind))


def cut_table(name: str) -> type[BaseModel]:
    return _table(_arguments(CUTS[name], "grid", "phi"))


def load_table(table: Any) -> tuple[str, type[BaseModel]]:
    """The kind that a [load] table names, and its keys."""
    kind = kind_of("load", table, load.KINDS)
    return kind, _table(_arguments(load.KINDS[kind]), kind=(str, ...))


def interaction_table(table: dict[str, Any]) -> tuple[str, type[BaseModel]]:
    """The kind that a model's interaction names, and its keys."""
    kinds = interaction.KINDS | {"xpfc": interactions.xpfc}
    kind = kind_of("model.interaction", table, kinds)
    if kind == "tabulated" and "path" in table:
        kinds[kind] = interactions.Tabulated.from_file
    return kind, _table(_arguments(kinds[kind], "model"), kind=(str, ...))


def checked(
    where: str, table: Any, keys: type[BaseModel], inherited: dict[str, Any] | None = None
) -> dict[str, Any]:
    """The table with its defaults filled in, from `inherited` where that has them."""
    if not isinstance(table, dict):
        raise ValueError(f"{where} must be a table of {list(keys.model_fields)}, got {table!r}")
    known = {key: value for key, value in (inherited or {}).items() if key in keys.model_fields}
    try:
        return dict(keys.model_validate(known | table))
    except ValidationError as error:
        # A mistyped key is also a missing one, and the mistake is the better clue.
        problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    key = str(problem["loc"][0])
    if problem["type"] == "extra_forbidden":
        raise ValueError(unknown(f"{where}.{key}", list(keys.model_fields)))
    if problem["type"] == "missing":
        raise ValueError(f"{where}.{key} is missing")
    raise ValueError(f"{where}.{key} must be text, got {reprlib.repr(problem['input'])}")


def unknown(dotted: str, choices: list[str]) -> str:
    key = dotted.rpartition(".")[2]
    homes = [name for name, keys in SECTIONS.items() if key in keys.model_fields]
    advice = f"did you mean {homes[0]}.{key}?" if homes else _checks.suggest(key, choices)
    if dotted == "time.tol":
        advice = "did you mean time.dt.tol, for adaptive steps, or solver.tol?"
    return f"{dotted} is not a key; {advice}"
