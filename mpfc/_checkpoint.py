"""A solver's whole state, to a file and back. docs/output.md describes the format."""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from mpfc import _checks
from mpfc._implicit import Multigrid
from mpfc._state import State
from mpfc.grid import Grid
from mpfc.model import Model, Pinning

_VERSION = 1
_STATE_NUMBERS = ("last_dt", "mean", "time", "time_round_off", "steps")
_STATE_TUPLES = ("drift", "forecast")


@dataclass(frozen=True)
class Checkpoint:
    grid: Grid
    model: Model
    dt: float
    options: dict[str, Any]  # the solver's keyword arguments
    state: State
    run: dict[str, Any] = field(default_factory=dict)  # how a simulation began, by case key


def write(path: Path, checkpoint: Checkpoint) -> None:
    from mpfc._files import hdf5, transaction  # loads h5py

    state, pinning = checkpoint.state, checkpoint.model.pinning
    description = {
        "grid": checkpoint.grid,
        "model": replace(checkpoint.model, pinning=None),
        "dt": checkpoint.dt,
        "options": checkpoint.options,
        "run": checkpoint.run,
    }
    with transaction.creating(path) as file:
        hdf5.stamp(file, "checkpoint", _VERSION)
        file.attrs["description"] = json.dumps(description, default=asdict)
        file.attrs.update({name: getattr(state, name) for name in _STATE_NUMBERS + _STATE_TUPLES})
        file["phi"], file["psi"] = state.phi, state.psi
        for age, change in enumerate(state.changes):
            file[f"changes/{age}"] = change
        if pinning is not None:
            file["pinning/weight"], file["pinning/target"] = pinning.weight, pinning.target


def read(path: Path) -> Checkpoint:
    from mpfc._files import hdf5  # loads h5py

    with hdf5.reading(path, "checkpoint", _VERSION) as file:
        description = json.loads(file.attrs["description"])
        grid, model = Grid(**description["grid"]), Model(**description["model"])

        def array(name: str) -> _checks.Field:
            return _checks.field(f"{name} in {path}", file[name][()], grid.shape)

        if "pinning" in file:
            model = replace(
                model, pinning=Pinning(array("pinning/weight"), array("pinning/target"))
            )
        older = range(1, len(file["changes"]))
        changes = (array("changes/0"), *(array(f"changes/{age}").astype("f4") for age in older))
        numbers = {name: file.attrs[name].item() for name in _STATE_NUMBERS}
        numbers |= {n: tuple(file.attrs[n].tolist()) for n in _STATE_TUPLES if n in file.attrs}
        state = State(array("phi"), array("psi"), changes, **numbers)
    options = description["options"]
    if isinstance(options["method"], dict):
        options["method"] = Multigrid(**options["method"])
    return Checkpoint(grid, model, description["dt"], options, state, description["run"])
