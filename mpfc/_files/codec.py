"""The one codec between mpfc's values and the plain data that JSON and TOML can hold.

A model, load, ramp or interaction becomes a table of its arguments, tagged with its "kind":

    Stretch("x", Ramp([0, 9], [0, 1]))  <->  {"kind": "stretch", "axis": "x", "sides": "fixed",
                                              "rate": {"kind": "ramp", "times": ..., "values": ...}}

So does each record of a solver's state. Arrays are handed to the caller, and code is never stored.

Case files, fields files and the first two checkpoint formats leave out the tag wherever the key
implies it. `without_implied_kinds` and `implied_kind` lead to that short form and back.
"""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, NoReturn

import numpy as np

from mpfc._interactions import Modes, Peaks, Tabulated
from mpfc._space.slabs import Array
from mpfc._stepping import integrator  # noqa: F401  (its parts add their records to RECORDS)
from mpfc._stepping.adaptive import Adaptive
from mpfc._stepping.implicit import Multigrid
from mpfc._stepping.state import RECORDS, Deferred, SameOnAllRanks
from mpfc.loads import Grips, Stretch
from mpfc.model import Model, Pinning
from mpfc.ramp import Ramp
from mpfc.temperature import Front, Noise

INTERACTIONS: dict[str, type] = {"modes": Modes, "peaks": Peaks, "tabulated": Tabulated}
LOADS: dict[str, type] = {"stretch": Stretch, "grips": Grips}
# The kinds whose tag the short form leaves out.
_IMPLIED: dict[str, type] = {
    "ramp": Ramp,
    "front": Front,
    "noise": Noise,
    "adaptive": Adaptive,
    "multigrid": Multigrid,
}
VALUES: dict[str, type] = {"model": Model, "pinning": Pinning} | INTERACTIONS | LOADS | _IMPLIED

# Takes an array with its path in the value, such as "model/epsilon", and whether it is the same on
# all ranks. Returns the path under which it will be found again.
ArrayWriter = Callable[[str, Array, bool], str]
ArrayReader = Callable[[str, bool], Array]


def unsaved_function(_: object) -> NoReturn:
    """Stand in for a function that a file could not hold."""
    raise ValueError("a file does not hold a model's mobility or source function")


class UnsavedInteraction(Modes):
    """This stands in for an interaction whose K was the user's own code."""

    def __call__(self, wavenumbers: object) -> NoReturn:
        raise ValueError("a file does not hold an interaction that has its own __call__")

    def __repr__(self) -> str:
        return "<an interaction with its own __call__, which was not saved>"


def is_own_interaction(value: object) -> bool:
    """Return whether the value is an interaction of a subclass with its own ``__call__``."""
    return any(
        isinstance(value, kind) and type(value).__call__ is not kind.__call__
        for kind in INTERACTIONS.values()
    )


def encode(value: Any, write_array: ArrayWriter | None = None, path: str = "") -> Any:
    """Return the value as tagged data. Without `write_array`, an array leaves only its path.

    What a user's subclass has added to a value is left out, since no solver reads it.
    """

    def part(name: object, item: Any) -> Any:
        if isinstance(item, float):  # a ramp or a table may have 100,000 of these
            return float(item)
        return encode(item, write_array, f"{path}/{name}".lstrip("/"))

    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Deferred):
        value = value.array()
    if isinstance(value, np.ndarray):
        return {"kind": "array", "path": write_array(path, value, False) if write_array else path}
    if isinstance(value, SameOnAllRanks):
        stored_at = write_array(path, value.array, True) if write_array else path
        return {"kind": "whole array", "path": stored_at}
    if isinstance(value, tuple | list):
        return [part(index, item) for index, item in enumerate(value)]
    if isinstance(value, dict):
        return {"kind": "dict", "items": {key: part(key, item) for key, item in value.items()}}
    if is_own_interaction(value):
        return {"kind": "own interaction"}
    for tag, kind in (VALUES | RECORDS).items():
        if isinstance(value, kind):
            names = [field.name for field in fields(kind)]
            return {"kind": tag} | {name: part(name, getattr(value, name)) for name in names}
    if callable(value):
        return {"kind": "function"}
    raise TypeError(f"{path} is a {type(value).__name__}, which a file cannot hold")


def decode(data: Any, read_array: ArrayReader | None = None) -> Any:
    """Return the value that tagged data stand for. Code comes back as a stub."""
    if isinstance(data, list):
        return tuple(decode(item, read_array) for item in data)
    if not isinstance(data, dict):
        return data
    tag = data["kind"]
    if tag in ("array", "whole array"):
        assert read_array is not None
        if tag == "array":
            return read_array(data["path"], False)
        return SameOnAllRanks(read_array(data["path"], True))
    if tag == "dict":
        return {key: decode(item, read_array) for key, item in data["items"].items()}
    if tag == "function":
        return unsaved_function
    if tag == "own interaction":
        return UnsavedInteraction(1)
    arguments = {key: decode(item, read_array) for key, item in data.items() if key != "kind"}
    if tag == "tabulated":
        arguments["smooth"] = False  # any scatter was warned about when the table was first made
    return (VALUES | RECORDS)[tag](**arguments)


def short_form(value: Any) -> Any:
    """Return the value as data without the tags that its keys imply."""
    return without_implied_kinds(encode(value))


def without_implied_kinds(data: Any) -> Any:
    """Return tagged data in the short form."""
    if isinstance(data, list):
        return [without_implied_kinds(item) for item in data]
    if not isinstance(data, dict):
        return data
    return {
        key: without_implied_kinds(item)
        for key, item in data.items()
        if not (key == "kind" and item in _IMPLIED)
    }


def implied_kind(key: str, table: dict[str, Any]) -> str:
    """Return the kind of a table that stands under this key without a tag.

    Only "epsilon" admits two kinds. A table there is a front, unless it is empty or has a key like
    a ramp's.
    """
    if key == "epsilon" and table and not table.keys() & {"times", "values", "time", "value"}:
        return "front"
    return {"noise": "noise", "dt": "adaptive", "method": "multigrid"}.get(key, "ramp")


def with_implied_kinds(key: str, data: Any) -> Any:
    """Return the tagged data for the short form that stands under this key."""
    if isinstance(data, list):
        return [with_implied_kinds(key, item) for item in data]
    if not isinstance(data, dict):
        return data
    parts = {name: with_implied_kinds(name, item) for name, item in data.items()}
    return {"kind": implied_kind(key, data)} | parts
