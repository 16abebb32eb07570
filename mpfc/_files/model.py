"""The parts of a model that are not plain data: its arrays, and the user's functions."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from mpfc._checks import FloatArray
from mpfc._files import codec
from mpfc.model import Model, Pinning


def arrays(model: Model) -> dict[str, FloatArray]:
    """Return the model's arrays by their paths, such as "epsilon" or "pinning/weight"."""
    given = {field.name: getattr(model, field.name) for field in fields(Model)}
    if model.pinning is not None:
        given |= {"pinning/weight": model.pinning.weight, "pinning/target": model.pinning.target}
    return {path: value for path, value in given.items() if isinstance(value, np.ndarray)}


def as_arguments(arrays: dict[str, FloatArray]) -> dict[str, Any]:
    """Return the arguments of `Model` that these `arrays` make."""
    arguments: dict[str, Any] = {path: array for path, array in arrays.items() if "/" not in path}
    if "pinning/weight" in arrays:
        arguments["pinning"] = Pinning(arrays["pinning/weight"], arrays["pinning/target"])
    return arguments


def functions(model: Model) -> dict[str, Any]:
    """Return the parts of the model that are the user's code, or stubs for it, by name."""
    found = {name: getattr(model, name) for name in ("mobility", "source")}
    found = {name: value for name, value in found.items() if callable(value)}
    if codec.is_own_interaction(model.interaction):
        found["interaction"] = model.interaction
    return found


def with_functions(model: Model, given: dict[str, Any]) -> Model:
    """Return a model that was read from a file, with the `given` functions for its stubs."""
    stubs = functions(model)
    return replace(model, **{name: given[name] for name in stubs}) if stubs else model


def for_analysis(model: Model) -> Model | None:
    """Return a model that was read from a file, unless its interaction is only a stub."""
    return None if isinstance(model.interaction, codec.UnsavedInteraction) else model
