"""A solver's whole state, to a file and back. docs/output.md describes the format."""

import json
import os
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mpfc import _checks
from mpfc._files import interaction, probes
from mpfc._files import load as stored_load
from mpfc._files import model as stored_model
from mpfc._files.probes import Probes
from mpfc._space import geometry
from mpfc._space.slabs import Slabs
from mpfc._stepping.adaptive import Adaptive
from mpfc._stepping.implicit import Multigrid
from mpfc._stepping.settings import Settings
from mpfc._stepping.state import Loading, State
from mpfc.grid import Grid

_VERSION = 2
_STATE_NUMBERS = (
    "error",
    "inspected_dt",
    "next_dt",
    "mean",
    "rate",
    "time",
    "time_round_off",
    "steps",
)
_STATE_TUPLES = ("sizes", "drift", "forecast", "slopes")
_WHAT = {
    "mobility": "a mobility function",
    "source": "a source function",
    "interaction": "an interaction that has its own __call__",
}


@dataclass(frozen=True)
class Checkpoint:
    settings: Settings
    state: State
    run: dict[str, Any] = field(default_factory=dict)  # how a simulation began, by case key
    probes: Probes | None = None  # of the model's functions; if None, `write` takes them
    # The arrays of the model with which a simulation began, where a callback has replaced them.
    first_arrays: dict[str, _checks.FloatArray] = field(default_factory=dict)

    def with_functions(self, given: dict[str, Any]) -> "Checkpoint":
        """Return it with the user's functions in place of the stubs."""
        model = stored_model.with_functions(self.settings.model, given)
        return replace(self, settings=replace(self.settings, model=model))


def described_grid(grid: Grid) -> dict[str, Any]:
    """Return the box and its cells. The Laplacian is stored among the solver's options."""
    return {"shape": grid.shape, "size": grid.size, "boundary": grid.boundary}


def grid_in(description: dict[str, Any], comm: Any = None) -> Grid:
    """Return the grid that a checkpoint's description gives."""
    grid = Grid(**description["grid"], laplacian=description["options"]["laplacian"], comm=comm)
    return geometry.with_origin(grid, lattice=description.get("lattice"))


def write(path: str | os.PathLike[str], checkpoint: Checkpoint) -> None:
    from mpfc._files import frames, hdf5, transaction  # loads h5py

    target, settings, state = _checks.path("path", path), checkpoint.settings, checkpoint.state
    description: dict[str, Any] = {
        "grid": described_grid(settings.grid),
        "model": stored_model.described(settings.model),
        "dt": settings.dt,
        "options": settings.options,
        "run": checkpoint.run,
    }
    if lattice := geometry.origin(settings.grid).lattice:
        description["lattice"] = lattice
    readings = checkpoint.probes
    if readings is None:
        readings = probes.of(settings.grid, settings.model)
    if readings:
        description["probes"] = readings
    if checkpoint.first_arrays:
        description["first_arrays"] = list(checkpoint.first_arrays)
    if loading := state.loading:
        described = stored_load.described(loading.load)
        description["loading"] = vars(loading) | {"load": described, "held": len(loading.held)}
    arrays = {"phi": state.phi, "psi": state.psi}
    arrays |= {f"changes/{age}": change for age, change in enumerate(state.changes)}
    arrays |= stored_model.arrays(settings.model)
    arrays |= {f"first/{name}": array for name, array in checkpoint.first_arrays.items()}
    shape, slabs = settings.grid.shape, Slabs.of(settings.grid)
    streams = [slabs.pieces(array, 0, frames.chunk_length(shape)) for array in arrays.values()]

    def save() -> None:
        with transaction.creating(target) as file:
            hdf5.stamp(file, "checkpoint", _VERSION)
            file.attrs["description"] = json.dumps(description, default=asdict)
            file.attrs.update({n: getattr(state, n) for n in _STATE_NUMBERS + _STATE_TUPLES})
            for index, block in enumerate(loading.held if loading else ()):
                file[f"held/{index}"] = block
            for (name, array), stream in zip(arrays.items(), streams, strict=True):
                dataset = file.create_dataset(name, shape, array.dtype)
                for part, values in stream:
                    dataset[part] = values

    slabs.on_root(save, *streams)


def read(path: Path, comm: Any = None) -> Checkpoint:
    from mpfc._files import hdf5  # loads h5py

    return hdf5.read(path, "checkpoint", _VERSION, lambda file: _parsed(file, path, comm))


def read_description(path: Path) -> tuple[dict[str, Any], float]:
    """Return a checkpoint's description and its time, without reading its arrays."""
    from mpfc._files import hdf5  # loads h5py

    def both(file: Any) -> tuple[dict[str, Any], float]:
        return json.loads(file.attrs["description"]), float(file.attrs["time"])

    return hdf5.read(path, "checkpoint", _VERSION, both)


def load(path: str | os.PathLike[str], comm: Any, **functions: Any) -> Checkpoint:
    """With the user's `functions`, each of which must be one exactly if the saved one was."""
    saved = read(_checks.path("path", path), comm)
    needed = stored_model.functions(saved.settings.model)
    for name, given in functions.items():
        is_function = interaction.is_function(given) if name == "interaction" else callable(given)
        if name in needed and not is_function:
            raise ValueError(f"{path} was saved with {_WHAT[name]}, so pass that as {name}")
        if name not in needed and callable(given):
            raise ValueError(f"{path} holds its own {name}; to change that, assign solver.model")
    saved = saved.with_functions(functions)
    grid = saved.settings.grid
    changed = probes.changed(saved.probes or {}, probes.of(grid, saved.settings.model))
    if changed and Slabs.of(grid).is_root:
        _checks.warn(
            f"the {' and '.join(changed)} given to load gives other values than the one with which "
            f"{path} was saved, so the solver goes on under other physics; pass the same function"
        )
    return saved


def _parsed(file: Any, path: Path, comm: Any) -> Checkpoint:
    description = json.loads(file.attrs["description"])
    grid = grid_in(description, comm)
    physics = description["model"]

    def array(name: str) -> _checks.FloatArray:
        _checks.same_shape(f"{name} in {path}", file[name].shape, grid.shape)
        return _checks.field(f"{name} in {path}", file[name][grid.local_slice])

    paths = [key for key, value in physics.items() if value == "array"]
    if "pinning" in file:
        paths += ["pinning/weight", "pinning/target"]
    physics |= stored_model.as_arguments({name: array(name) for name in paths})
    older = range(1, len(file["changes"]))
    changes = (array("changes/0"), *(array(f"changes/{age}").astype("f4") for age in older))
    stored: dict[str, Any] = {
        "error": np.float64(0),
        "rate": np.float64(0),
        "slopes": np.empty(0),
    } | dict(file.attrs)
    numbers = {name: stored[name].item() for name in _STATE_NUMBERS}
    numbers |= {n: tuple(stored[n].tolist()) for n in _STATE_TUPLES}
    state = State(array("phi"), array("psi"), changes, **numbers)
    if "loading" in description:
        state = replace(state, size=grid.size, loading=_loading(file, description["loading"]))
    options = description["options"]
    if isinstance(options["method"], dict):
        options["method"] = Multigrid(**options["method"])
    dt = Adaptive(**dt) if isinstance(dt := description["dt"], dict) else dt
    return Checkpoint(
        Settings(grid, stored_model.built(physics), dt, **options),
        state,
        description["run"],
        description.get("probes", {}),
        {name: array(f"first/{name}") for name in description.get("first_arrays", ())},
    )


def _loading(file: Any, stored: dict[str, Any]) -> Loading:
    values: Any = {
        key: tuple(item) if isinstance(item, list) else item for key, item in stored.items()
    }
    values["held"] = tuple(file[f"held/{index}"][()] for index in range(stored["held"]))
    return Loading(**values | {"load": stored_load.built(stored["load"])})
