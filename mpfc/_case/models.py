"""Makes the model that a case's [model] table describes, and a box that fits its crystal."""

import reprlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpfc import initial, interactions
from mpfc._case import schema, values
from mpfc._case.document import Tables
from mpfc._files import codec
from mpfc._physics import lattices
from mpfc.grid import Grid
from mpfc.model import Model, Pinning

_KEYS_OF_THE_ENERGY = ("epsilon", "interaction", "cubic", "quartic")
FILES = ("epsilon", "mobility", "source")  # the keys that may name an array's file


def resolved(table: Any) -> Tables:
    """Return the [model] table with every default filled in, and with its ε and noise made."""
    keys = _with_defaults(table)
    return keys | {"epsilon": values.epsilon(keys["epsilon"]), "noise": values.noise(keys["noise"])}


def _with_defaults(table: Any) -> Tables:
    """Return the table with every key. The interaction "xpfc" has defaults of its own."""
    given = _interaction_as_table(table.get("interaction")) if isinstance(table, dict) else None
    if given is None:
        return schema.checked("model", table, schema.SECTIONS["model"])
    kind, keys = schema.interaction_table(given)
    interaction_table = {"kind": kind} | schema.checked("model.interaction", given, keys)
    interaction_table["kind"] = kind  # in its usual spelling
    defaults = {}
    if kind == "xpfc":
        any_xpfc_model = interactions.xpfc("fcc", 0)
        defaults = {key: getattr(any_xpfc_model, key) for key in _KEYS_OF_THE_ENERGY}
    table = table | {"interaction": interaction_table}
    return schema.checked("model", table, schema.SECTIONS["model"], defaults)


def _interaction_as_table(given: Any) -> Tables | None:
    """Return the value of model.interaction as a table, or None if it is a plain name.

    An override from a script may be an object.
    """
    if codec.is_own_interaction(given):
        raise ValueError(
            "model.interaction has its own __call__, but a case holds no code; give its values as "
            "a Tabulated, or make the Solver in a script"
        )
    if isinstance(given, tuple(codec.INTERACTIONS.values())):
        return dict(codec.encode(given))
    if isinstance(given, str) and given.lower() == "xpfc":
        return {"kind": "xpfc"}
    return given if isinstance(given, dict) else None


def resolved_pinning(table: Any) -> Tables:
    """Return the table model.pinning, whose two keys name files."""
    paths = schema.checked("model.pinning", table, schema.PINNING)
    for key, path in paths.items():
        if not isinstance(path, str):
            raise ValueError(f"model.pinning.{key} must be text, got {reprlib.repr(path)}")
    return paths


def interaction(given: Any) -> Any:
    """Return the object, or the name, that a resolved model.interaction stands for."""
    if not isinstance(given, dict):
        return given
    arguments = {key: value for key, value in given.items() if key != "kind"}
    made = schema.interaction_maker(given["kind"], given)(**arguments)
    return made.interaction if isinstance(made, Model) else made  # xpfc returns a whole model


def has_default_energy(table: Tables) -> bool:
    """Return whether the table's energy is the one that `epsilon` alone describes."""
    return (table["interaction"], table["cubic"], table["quartic"]) == ("one-mode", 0, 1)


def without_files(table: Tables, interaction: Any) -> Model:
    """Return the model with 1 for each array, which can be read only once there is a grid."""
    stand_ins: Tables = {key: 1 for key in FILES if isinstance(table[key], Path)}
    stand_ins |= {"interaction": interaction, "pinning": None}
    return Model(**table | stand_ins)


def with_files(model: Model, table: Tables, grid: Grid) -> Model:
    """Return the model with the arrays from the table's files."""
    pinning = None
    if table["pinning"]:
        pinning = Pinning(
            **{key: initial.file(grid, path) for key, path in table["pinning"].items()}
        )
    files = {key: table[key] for key in FILES if isinstance(table[key], Path)}
    for key, path in files.items():
        if not path.is_file():
            raise ValueError(f"{key} must be a number or a file, but there is no {path}")
    arrays: Any = {key: initial.file(grid, path) for key, path in files.items()}
    return replace(model, pinning=pinning, **arrays)


def fitted_grid(model: Model, case: Tables, comm: Any) -> Grid:
    """Return the grid for a [grid] table that counts unit cells.

    The cell is relaxed at the mean density, unless one mode of the default energy describes it.
    """
    table = dict(case["grid"])
    start = case["initial"]
    lattice = table["lattice"]
    has_one_mode = lattice is None or lattices.named(lattice, 3).has_one_mode_approximation
    if table["mean"] is None and not (has_default_energy(case["model"]) and has_one_mode):
        table["mean"] = start.get("solid") or start.get("mean")
        if table["mean"] is None:
            raise ValueError("cells needs grid.mean too, as a unit cell's size depends on it")
    if table["mean"] is not None and isinstance(case["model"]["epsilon"], Path):
        raise ValueError("cells cannot fit a crystal to a file of epsilon; give shape and size")
    return initial.fitted_grid(**table, model=None if table["mean"] is None else model, comm=comm)
