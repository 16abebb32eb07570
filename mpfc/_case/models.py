"""A case's [model] table, and what the grid and the initial state inherit from it."""

import inspect
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpfc import initial, interactions
from mpfc._case import ramps, schema
from mpfc._case.document import Tables
from mpfc._files import interaction as stored
from mpfc._physics import lattices, unit_cell
from mpfc.grid import Grid
from mpfc.model import Model, Pinning

_ENERGY = ("epsilon", "interaction", "cubic", "quartic")
FILES = ("epsilon", "mobility", "source")  # the keys that may name an array's file


def resolved(table: Any) -> Tables:
    """Every key with its value or its default."""
    keys = _with_defaults(table)
    return keys | {
        "epsilon": ramps.epsilon(keys["epsilon"]),
        "noise": ramps.noise(keys["noise"]),
    }


def _with_defaults(table: Any) -> Tables:
    """XPFC has its own."""
    given = stored.described(table.get("interaction")) if isinstance(table, dict) else None
    if isinstance(table, dict) and stored.is_function(table.get("interaction")):
        raise ValueError(
            "model.interaction has its own __call__, but a case holds no code; give its values as "
            "a Tabulated, or make the Solver in a script"
        )
    if isinstance(given, str) and given.lower() == "xpfc":
        given = {"kind": "xpfc"}
    if not isinstance(given, dict):
        return schema.checked("model", table, schema.SECTIONS["model"])
    kind, keys = schema.interaction_table(given)
    given = {"kind": kind} | schema.checked("model.interaction", given, keys) | {"kind": kind}
    usual = interactions.xpfc("fcc", 0)
    defaults = {key: getattr(usual, key) for key in _ENERGY} if kind == "xpfc" else {}
    return schema.checked(
        "model", table | {"interaction": given}, schema.SECTIONS["model"], defaults
    )


def interaction(given: Any) -> Any:
    """The object, or the name, that the key stands for."""
    if not isinstance(given, dict):
        return given
    arguments = {key: value for key, value in given.items() if key != "kind"}
    if given["kind"] == "xpfc":
        return interactions.xpfc(**arguments).interaction
    return interactions.Tabulated.from_file(**arguments) if "path" in given else stored.built(given)


def is_default(table: Tables) -> bool:
    """Whether its energy is the one that `epsilon` alone describes."""
    return [table[key] for key in _ENERGY[1:]] == ["one-mode", 0, 1]


def without_files(table: Tables, interaction: Any) -> Model:
    """To check the rest before there is a grid, and to fit one."""
    later: Tables = {key: 1 for key in FILES if isinstance(table[key], Path)}
    later |= {"interaction": interaction, "pinning": None}
    return Model(**table | later)


def with_files(model: Model, table: Tables, grid: Grid) -> Model:
    paths = table["pinning"]
    pinning = paths and Pinning(**{key: initial.file(grid, path) for key, path in paths.items()})
    files = {key: table[key] for key in FILES if isinstance(table[key], Path)}
    for key, path in files.items():
        if not path.is_file():
            raise ValueError(f"{key} must be a number or a file, but there is no {path}")
    arrays: Any = {key: initial.file(grid, path) for key, path in files.items()}
    return replace(model, pinning=pinning, **arrays)


def for_state(model: Model, grid: Grid, table: Tables, start: Tables) -> Tables:
    """What to pass to the initial state besides its own keys."""
    takes = inspect.signature(schema.KINDS[start["kind"]]).parameters
    is_given = "epsilon" not in takes or start.get("epsilon") is not None
    if "model" not in takes or (is_default(table) and is_given):
        return {}
    if start.get("epsilon") is not None:
        raise ValueError(
            "epsilon would start from a crystal of the default energy, not of this model; "
            "leave it out"
        )
    model = unit_cell.bulk(model, grid)
    return {"epsilon": model.epsilon} if is_default(table) else {"model": model}


def fitted(model: Model, case: Tables, comm: Any) -> Any:
    """The box of the relaxed cell, unless one mode of the default energy describes the crystal."""
    grid, start = dict(case["grid"]), case["initial"]
    one_mode = grid["lattice"] is None or lattices.named(grid["lattice"], 3).triples
    if grid["mean"] is None and not (is_default(case["model"]) and one_mode):
        grid["mean"] = start.get("solid") or start.get("mean")
        if grid["mean"] is None:
            raise ValueError("cells needs grid.mean too, as a unit cell's size depends on it")
    if grid["mean"] is not None and isinstance(case["model"]["epsilon"], Path):
        raise ValueError("cells cannot fit a crystal to a file of epsilon; give shape and size")
    return initial.fitted_grid(**grid, model=None if grid["mean"] is None else model, comm=comm)
