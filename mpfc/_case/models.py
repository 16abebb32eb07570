"""A case's [model] table, and what the grid and the initial state inherit from it."""

import inspect
from typing import Any

from mpfc import initial, interactions
from mpfc._case import schema
from mpfc._case.document import Tables
from mpfc._files import interaction as stored
from mpfc._physics import lattices
from mpfc.model import Model

_ENERGY = ("epsilon", "interaction", "cubic", "quartic")


def resolved(table: Any) -> Tables:
    """Every key with its value or its default. XPFC has defaults of its own."""
    given = stored.described(table.get("interaction")) if isinstance(table, dict) else None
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


def for_state(model: Model, table: Tables, start: Tables) -> Tables:
    """What to pass to the initial state besides its own keys."""
    takes = inspect.signature(schema.KINDS[start["kind"]]).parameters
    if "model" not in takes or is_default(table):
        return {}
    if start.get("epsilon") is not None:
        raise ValueError(
            "epsilon would start from a crystal of the default energy, not of this model; "
            "leave it out"
        )
    return {"model": model}


def fitted(model: Model, case: Tables, comm: Any) -> Any:
    """The box of the relaxed cell, unless one mode of the default energy describes the crystal."""
    grid, start = dict(case["grid"]), case["initial"]
    one_mode = grid["lattice"] is None or lattices.named(grid["lattice"], 3).triples
    if grid["mean"] is None and not (is_default(case["model"]) and one_mode):
        grid["mean"] = start.get("solid") or start.get("mean")
        if grid["mean"] is None:
            raise ValueError("cells needs grid.mean too, as a unit cell's size depends on it")
    return initial.fitted_grid(**grid, model=None if grid["mean"] is None else model, comm=comm)
