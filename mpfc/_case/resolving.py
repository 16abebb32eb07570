"""A case's tables with every key checked and every default filled in, and their text."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any

import tomli_w

from mpfc import _checks
from mpfc._case import mechanics, models, schema
from mpfc._case.document import Tables
from mpfc._checks import LAPLACIANS
from mpfc._run.schedule import Every
from mpfc._stepping.adaptive import Adaptive
from mpfc._stepping.implicit import Multigrid
from mpfc._stepping.settings import DEFAULT_TOL, default_laplacian
from mpfc.initial._file import grid_arguments
from mpfc.initial._seeds import DEFAULT_RADIUS

_ORDER = ["grid", "model", "initial", "load", "time", "solver", "output"]


def resolved(tables: Tables, base: Path) -> Tables:
    """Every key with its value or its default, and paths from the working folder."""
    for name in tables:
        if name not in _ORDER:
            raise ValueError(schema.unknown(name, _ORDER))
    tables = tables | {"grid": _with_box_of_file(tables, base)}
    grid = tables["grid"]
    fitted = isinstance(grid, dict) and "cells" in grid
    if fitted and grid.keys() & {"shape", "size"}:
        raise ValueError("grid takes either cells, or shape and size, but not both")
    case = {
        name: schema.checked(name, tables.get(name, {}), keys)
        for name, keys in schema.SECTIONS.items()
        if name != "model" and (name != "grid" or not fitted)
    }
    case["model"] = models.resolved(tables.get("model", {}))
    case["solver"]["laplacian"] = _laplacian(grid, case["solver"])
    shared = {"laplacian": case["solver"]["laplacian"]}
    # Otherwise the state gets its ε, or the whole model, once that is built.
    if models.is_default(case["model"]) and isinstance(case["model"]["epsilon"], int | float):
        shared["epsilon"] = case["model"]["epsilon"]
    shared["lattice"] = grid.get("lattice") if fitted else None
    kind, keys = schema.initial_table(tables.get("initial"))
    given = schema.checked("initial", tables["initial"], keys, shared)
    case["initial"] = {"kind": kind} | given | {"kind": kind} | mechanics.cuts(given)
    if "load" in tables:
        case["load"] = mechanics.load(tables["load"])
    if fitted:
        shared["lattice"] = given.get("lattice")
        case["grid"] = schema.checked("grid", grid, schema.FITTED_GRID, shared)
    if case["model"]["pinning"] is not None:
        pinning = case["model"]["pinning"]
        case["model"]["pinning"] = schema.checked("model.pinning", pinning, schema.PINNING)
    for table, key in _paths(case):
        table[key] = base / _checks.path(key, table[key])
    if isinstance(dt := case["time"]["dt"], str):
        if dt.strip().lower() != "adaptive":
            raise ValueError(f'time.dt must be a number, "adaptive" or {{ tol = ... }}, got {dt!r}')
        case["time"]["dt"] = {}
    for section, key, keys, build in (
        ("time", "dt", schema.ADAPTIVE, Adaptive),
        ("solver", "method", schema.MULTIGRID, Multigrid),
        *(("output", key, schema.SCHEDULE, Every) for key in ("every", "energies", "checkpoint")),
    ):
        if isinstance(case[section][key], dict):
            table = schema.checked(f"{section}.{key}", case[section][key], keys)
            with blaming({f"{section}.{key}": table}):
                case[section][key] = build(**table)
    return {name: case[name] for name in _ORDER if name in case}


def _with_box_of_file(tables: Tables, base: Path) -> Any:
    """Return the [grid] table. If it gives no box, it gains what the initial state's file tells."""
    grid = tables.get("grid", {})
    start = tables.get("initial")
    if not (isinstance(start, dict) and schema.tidy_name(start.get("kind")) == "file"):
        return grid
    if not isinstance(grid, dict) or "cells" in grid or grid.keys() >= {"shape", "size"}:
        return grid
    start = schema.checked("initial", start, schema.initial_table(start)[1])
    reading = {key: start[key] for key in ("name", "frame", "transpose", "dtype")}
    with blaming({"initial": start}):
        told = grid_arguments(base / _checks.path("path", start["path"]), **reading)
    if isinstance(tables.get("solver"), dict) and "laplacian" in tables["solver"]:
        told.pop("laplacian", None)
    return dict(plain(told) | grid)


def _laplacian(grid: Tables, solver: Tables) -> str:
    """Return the solver's Laplacian, which either of these two tables may name."""
    if solver["laplacian"] is not None:
        with blaming({"solver": solver}):
            return _checks.choice("laplacian", solver["laplacian"], LAPLACIANS)
    named = schema.tidy_name(grid.get("laplacian"))
    if named is not None:
        with blaming({"grid": grid}):
            _checks.choice("laplacian", named, LAPLACIANS)
    is_multigrid = isinstance(solver["method"], dict | Multigrid)
    return default_laplacian(named, "multigrid" if is_multigrid else solver["method"])


def as_text(case: Tables, folder: Path) -> str:
    """The case as a file in `folder`, with paths from there, so that the two can move together."""
    tables = dict(case)
    # A default is written only if typing it would mean the same. With an energy other than the
    # default one, a seed's default radius is scaled to the wavelength. Adaptive steps loosen the
    # tolerance only if it has not been typed.
    if models.is_default(case["model"]):
        tables["initial"] = _with_radius(case["initial"])
    if case["solver"]["tol"] is None and not isinstance(case["time"]["dt"], Adaptive):
        tables["solver"] = case["solver"] | {"tol": DEFAULT_TOL}
    tables = plain(tables)
    for table, key in _paths(tables):
        with suppress(ValueError):  # on another drive
            table[key] = os.path.relpath(Path(table[key]).resolve(), folder.resolve())
    return tomli_w.dumps(tables)


def initial_keys(start: Tables) -> Tables:
    """Return the [initial] table by dotted key, to be compared when the run is resumed.

    The path of a file is left out, since it may differ from one machine to the next.
    """
    keys = plain(_with_radius(start))
    return {f"initial.{key}": value for key, value in keys.items() if key != "path"}


def _with_radius(start: Tables) -> Tables:
    """Return the [initial] table with the default radius of its seeds filled in."""
    if start["kind"] in ("seeds", "random_seeds") and start["radius"] is None:
        return start | {"radius": DEFAULT_RADIUS}
    return start


def _paths(case: Tables) -> list[tuple[Tables, str]]:
    """The tables and keys that name files."""
    pinning = case["model"].get("pinning") or {}
    places = [(case["initial"], "path"), *((case["model"], key) for key in models.FILES)]
    places += [(pinning, key) for key in pinning]
    if isinstance(case["model"]["interaction"], dict):
        places.append((case["model"]["interaction"], "path"))
    return [(table, key) for table, key in places if isinstance(table.get(key), str | os.PathLike)]


@contextmanager
def blaming(sections: Mapping[str, Tables]) -> Iterator[None]:
    """Name the section in an error. The library's messages begin with the argument's name."""
    try:
        yield
    except (ValueError, TypeError, OSError) as error:
        message = str(error)
        if isinstance(error, OSError) and error.filename:
            message = f"cannot read {error.filename}: {error.strerror}"
        homes = [name for name, table in sections.items() if message.split()[0] in table]
        prefix = f"{homes[0]}." if homes else f"{next(iter(sections))}: "
        raise ValueError(prefix + message) from None


def plain(value: Any) -> Any:
    """What TOML can hold: no None, no objects and no NumPy numbers."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value
