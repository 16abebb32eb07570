"""A model as a flat list of numbers and texts.

That is how a fields file shows the model, and how two runs' models are compared. A table stands as
JSON in the codec's short form, an array as a fingerprint, and code as the words "a function".
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from mpfc._checks import FloatArray
from mpfc._files import codec
from mpfc._space.slabs import Slabs
from mpfc._stepping.settings import DEFAULT_TOL
from mpfc._stepping.snapshot import Snapshot
from mpfc.grid import Grid
from mpfc.model import Model

_NONE = "none"
_FUNCTION = "a function"
_ARRAYS = "arrays"  # the first word of a fingerprint


def of_model(grid: Grid, model: Model) -> dict[str, Any]:
    """Return the model's parameters by name. Under MPI all ranks call this."""
    # Sweeps store a digest of this list, so its order must not change.
    parameters: dict[str, Any] = dict.fromkeys(("pinning", "noise", "source"), _NONE)
    for name, data in codec.short_form(model).items():
        if name == "kind" or data is None:
            continue
        kind = data.get("kind") if isinstance(data, dict) else None
        if kind == "array":
            parameters[name] = fingerprint(grid, getattr(model, name))
        elif kind == "pinning":
            assert model.pinning is not None
            parameters[name] = fingerprint(grid, model.pinning.weight, model.pinning.target)
        elif kind in ("function", "own interaction"):
            parameters[name] = _FUNCTION
        else:
            parameters[name] = json.dumps(data) if isinstance(data, dict) else data
    return parameters


def of_solver(snapshot: Snapshot) -> dict[str, Any]:
    """Return the parameters of a solver's model, followed by its other settings."""
    settings = snapshot.settings
    parameters = of_model(snapshot.grid, settings.model) | {
        "scheme": settings.scheme_name,
        "method": settings.method,
        "laplacian": settings.laplacian,
        "tol": settings.tol or DEFAULT_TOL,
        "precision": settings.precision,
        "dt": settings.dt,
    }
    return {
        name: value if isinstance(value, float) else str(value)
        for name, value in parameters.items()
    }


def to_model(parameters: Mapping[str, Any]) -> Model:
    """Return the model with these parameters. An array becomes the default, which for ε is 0."""
    arguments = {
        field.name: to_value(field.name, parameters[field.name])
        for field in fields(Model)
        if field.name in parameters and not is_fingerprint(parameters[field.name])
    }
    arguments.setdefault("epsilon", 0.0)
    return Model(**arguments)


def to_value(name: str, parameter: Any) -> Any:
    """Return the argument of `Model` that one parameter stands for, if it is not an array."""
    if not isinstance(parameter, str):
        return parameter
    if parameter == _NONE:
        return None
    if parameter == _FUNCTION:
        return codec.decode({"kind": "own interaction" if name == "interaction" else "function"})
    if parameter.startswith("{"):
        return codec.decode(codec.with_implied_kinds(name, json.loads(parameter)))
    return parameter


def fingerprint(grid: Grid, *arrays: FloatArray) -> str:
    """Return a short text that tells these arrays from any others.

    It is taken plane by plane, so that it does not depend on how the grid is cut among ranks.
    """
    by_plane = [array.reshape(len(array) if array.ndim > 1 else 1, -1) for array in arrays]
    digests = b"".join(
        hashlib.sha256(np.concatenate(planes).data).digest()
        for planes in zip(*by_plane, strict=True)
    )
    of_all_ranks = b"".join(Slabs.of(grid).allgather(digests))
    return f"{_ARRAYS} {hashlib.sha256(of_all_ranks).hexdigest()[:12]}"


def is_fingerprint(parameter: object) -> bool:
    """Return whether a parameter stands for arrays."""
    return isinstance(parameter, str) and parameter.startswith(_ARRAYS)
