"""A case's tables with every key checked and every default filled in, and their text."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import tomli_w

from mpfc import _checks
from mpfc._case import initial_state, models, schema, values
from mpfc._case.document import Tables
from mpfc._checks import LAPLACIANS
from mpfc._files import codec
from mpfc._run.schedule import Every
from mpfc._stepping.adaptive import Adaptive
from mpfc._stepping.implicit import Multigrid
from mpfc._stepping.settings import DEFAULT_TOL, default_laplacian
from mpfc.initial._file import grid_arguments
from mpfc.initial._seeds import DEFAULT_RADIUS

_ORDER = ["grid", "model", "initial", "load", "time", "solver", "output"]


def resolved(tables: Tables, base: Path) -> Tables:
    """Return the case with every default filled in. Its paths start from the folder `base`."""
    for name in tables:
        if name not in _ORDER:
            raise ValueError(schema.unknown(name, _ORDER))
    tables = tables | {"grid": _with_box_of_file(tables, base)}
    grid = tables["grid"]
    counts_cells = isinstance(grid, dict) and "cells" in grid
    if counts_cells and grid.keys() & {"shape", "size"}:
        raise ValueError("grid takes either cells, or shape and size, but not both")

    # These tables stand alone.
    sections = (
        ["time", "solver", "output"] if counts_cells else ["grid", "time", "solver", "output"]
    )
    case = {
        name: schema.checked(name, tables.get(name, {}), schema.SECTIONS[name]) for name in sections
    }
    case["model"] = models.resolved(tables.get("model", {}))
    laplacian = _laplacian(grid, case["solver"])
    case["solver"]["laplacian"] = laplacian

    # The initial state and a fitted grid inherit the Laplacian, ε and each other's lattice.
    inherited = {"laplacian": laplacian, "lattice": grid.get("lattice") if counts_cells else None}
    epsilon = case["model"]["epsilon"]
    # Only a number can be inherited. Any other ε or energy is passed on once the model is built.
    if models.has_default_energy(case["model"]) and isinstance(epsilon, int | float):
        inherited["epsilon"] = epsilon
    case["initial"] = _initial(tables.get("initial"), inherited)
    if "load" in tables:
        case["load"] = values.resolved_load(tables["load"])
    if counts_cells:
        inherited["lattice"] = case["initial"].get("lattice")
        case["grid"] = schema.checked("grid", grid, schema.FITTED_GRID, inherited)

    if case["model"]["pinning"] is not None:
        case["model"]["pinning"] = models.resolved_pinning(case["model"]["pinning"])
    for table, key in _paths(case):
        table[key] = base / _checks.path(key, table[key])
    _make_settings(case)
    return {name: case[name] for name in _ORDER if name in case}


def _initial(table: Any, inherited: Tables) -> Tables:
    """Return the [initial] table with every key, and with its kind first."""
    kind, keys = schema.initial_table(table)
    start = {"kind": kind} | schema.checked("initial", table, keys, inherited)
    start["kind"] = kind  # in its usual spelling
    return start | initial_state.resolved_cuts(start)


def _make_settings(case: Tables) -> None:
    """Put an `Adaptive`, a `Multigrid` or an `Every` in place of each table that stands for one."""
    dt = case["time"]["dt"]
    if isinstance(dt, str):
        if dt.strip().lower() != "adaptive":
            raise ValueError(f'time.dt must be a number, "adaptive" or {{ tol = ... }}, got {dt!r}')
        case["time"]["dt"] = {}
    for section, key, keys, kind in (
        ("time", "dt", schema.ADAPTIVE, Adaptive),
        ("solver", "method", schema.MULTIGRID, Multigrid),
        ("output", "every", schema.SCHEDULE, Every),
        ("output", "energies", schema.SCHEDULE, Every),
        ("output", "checkpoint", schema.SCHEDULE, Every),
    ):
        if isinstance(case[section][key], dict):
            table = schema.checked(f"{section}.{key}", case[section][key], keys)
            with naming_the_section({f"{section}.{key}": table}):
                case[section][key] = kind(**table)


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
    with naming_the_section({"initial": start}):
        told = grid_arguments(base / _checks.path("path", start["path"]), **reading)
    if isinstance(tables.get("solver"), dict) and "laplacian" in tables["solver"]:
        told.pop("laplacian", None)
    return dict(plain(told) | grid)


def _laplacian(grid: Tables, solver: Tables) -> str:
    """Return the solver's Laplacian, which either of these two tables may name."""
    if solver["laplacian"] is not None:
        with naming_the_section({"solver": solver}):
            return _checks.choice("laplacian", solver["laplacian"], LAPLACIANS)
    named = schema.tidy_name(grid.get("laplacian"))
    if named is not None:
        with naming_the_section({"grid": grid}):
            _checks.choice("laplacian", named, LAPLACIANS)
    is_multigrid = isinstance(solver["method"], dict | Multigrid)
    return default_laplacian(named, "multigrid" if is_multigrid else solver["method"])


def as_text(case: Tables, folder: Path) -> str:
    """Return the text of a case file for `folder`. Its paths start there, so the two can move."""
    tables = dict(case)
    # A default is written only if typing it would mean the same. With an energy other than the
    # default one, a seed's default radius is scaled to the wavelength. Adaptive steps loosen the
    # tolerance only if it has not been typed.
    if models.has_default_energy(case["model"]):
        tables["initial"] = _with_radius(case["initial"])
    if case["solver"]["tol"] is None and not isinstance(case["time"]["dt"], Adaptive):
        tables["solver"] = case["solver"] | {"tol": DEFAULT_TOL}
    # Sweeps store a digest of this text, so a case in double precision must read as it always has.
    if case["solver"]["precision"] == "double":
        tables["solver"] = tables["solver"] | {"precision": None}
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
    """Return each table and key that names a file."""
    pinning = case["model"].get("pinning") or {}
    places = [(case["initial"], "path"), *((case["model"], key) for key in models.FILES)]
    places += [(pinning, key) for key in pinning]
    if isinstance(case["model"]["interaction"], dict):
        places.append((case["model"]["interaction"], "path"))
    return [(table, key) for table, key in places if isinstance(table.get(key), str | os.PathLike)]


@contextmanager
def naming_the_section(sections: Mapping[str, Tables]) -> Iterator[None]:
    """Add the name of one of these sections to any error in the block.

    The library's messages begin with the argument's name, so the section is the one with that key.
    Failing that, it is the first.
    """
    try:
        yield
    except (ValueError, TypeError, OSError) as error:
        message = str(error)
        if isinstance(error, OSError) and error.filename:
            message = f"cannot read {error.filename}: {error.strerror}"
        matches = [name for name, table in sections.items() if message.split()[0] in table]
        prefix = f"{matches[0]}." if matches else f"{next(iter(sections))}: "
        raise ValueError(prefix + message) from None


def plain(value: Any) -> Any:
    """Return the value as TOML can hold it: without None, objects or NumPy numbers."""
    if isinstance(value, Every):
        value = asdict(value)
    elif isinstance(value, tuple(codec.VALUES.values())):
        value = codec.short_form(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value
