"""A model as plain data. Of an array or a function, that holds only the fact."""

from dataclasses import fields, replace
from typing import Any, NoReturn

import numpy as np

from mpfc._checks import FloatArray
from mpfc._files import interaction
from mpfc._files.values import as_table, with_ramps
from mpfc.model import Model, Pinning
from mpfc.ramp import Ramp
from mpfc.temperature import Front, Noise


def _arguments(model: Model) -> dict[str, Any]:
    """Return the arguments of `Model`, without anything that a subclass has added."""
    return {field.name: getattr(model, field.name) for field in fields(Model)}


def described(model: Model) -> dict[str, Any]:
    """Without its pinning. Keys that are None are left out."""
    return {
        key: interaction.described(value) if key == "interaction" else _plain(value)
        for key, value in _arguments(model).items()
        if value is not None and key != "pinning"
    }


def _plain(value: Any) -> Any:
    for kind in (Ramp, Front, Noise):
        if isinstance(value, kind):
            return as_table(value, kind)
    return "function" if callable(value) else "array" if np.ndim(value) else value


def arrays(model: Model) -> dict[str, FloatArray]:
    """Return the model's arrays, by their paths in a checkpoint."""
    given = _arguments(model)
    if model.pinning is not None:
        given |= {"pinning/weight": model.pinning.weight, "pinning/target": model.pinning.target}
    return {key: value for key, value in given.items() if isinstance(value, np.ndarray)}


def as_arguments(arrays: dict[str, FloatArray]) -> dict[str, Any]:
    """Return the arguments of `Model` that these `arrays` make."""
    arguments: dict[str, Any] = {key: array for key, array in arrays.items() if "/" not in key}
    if "pinning/weight" in arrays:
        arguments["pinning"] = Pinning(arrays["pinning/weight"], arrays["pinning/target"])
    return arguments


def functions(model: Model) -> dict[str, Any]:
    """Return the parts of the model that are the user's code, or stubs for it, by name."""
    found = {key: getattr(model, key) for key in ("mobility", "source")}
    found = {key: value for key, value in found.items() if callable(value)}
    if interaction.is_function(model.interaction):
        found["interaction"] = model.interaction
    return found


def for_analysis(model: Model) -> Model | None:
    """Return a model that was read from a file, unless its interaction is only a stub."""
    return None if isinstance(model.interaction, interaction.Unsaved) else model


def built(description: dict[str, Any]) -> Model:
    """From that description, with arrays in their places. Functions become stubs."""
    arguments = dict(description)
    for key, value in description.items():
        if key == "interaction":
            is_table = isinstance(value, dict) and value["kind"] == "tabulated"
            # Any scatter in a table was warned about when the run began.
            arguments[key] = interaction.built(value | {"smooth": False} if is_table else value)
        elif isinstance(value, dict):
            kind = Noise if key == "noise" else Ramp if "times" in value else Front
            arguments[key] = kind(**{name: with_ramps(item) for name, item in value.items()})
        elif isinstance(value, str) and value == "function":
            arguments[key] = unsaved
    return Model(**arguments)


def unsaved(_: object) -> NoReturn:
    raise ValueError("a file does not hold a model's mobility or source function")


def with_functions(model: Model, given: dict[str, Any]) -> Model:
    """With the stubs replaced."""
    lost = functions(model)
    return replace(model, **{key: given[key] for key in lost}) if lost else model
