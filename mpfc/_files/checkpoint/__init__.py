"""A solver's whole state, to a file and back. docs/output.md describes the format.

The codec turns the state into a tree of tagged data, which is stored as JSON, with each array as a
dataset. So this module need not know what the scheme, the step control or a load remembers.
"""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, NoReturn, TypeVar

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._files import codec, probes
from mpfc._files import model as stored_model
from mpfc._files.checkpoint import migration
from mpfc._files.probes import Probes
from mpfc._space import geometry
from mpfc._space.slabs import Array, Slabs
from mpfc._stepping.schemes.own import name_of
from mpfc._stepping.schemes.protocol import Scheme
from mpfc._stepping.settings import Settings
from mpfc._stepping.snapshot import Snapshot
from mpfc._stepping.state import computed
from mpfc.grid import Grid
from mpfc.temperature import Noise

T = TypeVar("T")
_VERSION = 3
_DESCRIPTION_OF_CODE = {
    "mobility": "a mobility function",
    "source": "a source function",
    "interaction": "an interaction that has its own __call__",
}


@dataclass(frozen=True)
class Checkpoint:
    """This is a snapshot of a solver, with what is needed to resume its run safely."""

    snapshot: Snapshot
    run: dict[str, Any] = field(default_factory=dict)  # how a simulation began, by case key
    probes: Probes | None = None  # of the model's functions; if None, `write` takes them
    # The arrays of the model with which a simulation began, where a callback has replaced them.
    first_arrays: dict[str, FloatArray] = field(default_factory=dict)


class Header(NamedTuple):
    """This is what can be learnt from a checkpoint without reading its arrays."""

    grid: Grid
    time: float
    noise: Noise | None
    run: dict[str, Any]


class UnsavedScheme(Scheme):
    """This stands in for a user's own scheme, of which a file holds only the name."""

    order = 1
    takes_source = True

    def __init__(self, name: str) -> None:
        self.name = name

    def step(self, *_: object) -> NoReturn:
        raise ValueError("a file does not hold a scheme of your own")


def described_grid(grid: Grid) -> dict[str, Any]:
    """Return the box and its cells. The Laplacian is stored among the solver's options."""
    return {"shape": grid.shape, "size": grid.size, "boundary": grid.boundary}


def write(path: str | os.PathLike[str], checkpoint: Checkpoint) -> None:
    """Write the checkpoint. Under MPI all ranks call this, and rank 0 gets the arrays in pieces."""
    from mpfc._files import frames, hdf5, transaction  # loads h5py

    target = _checks.path("path", path)
    grid = checkpoint.snapshot.grid
    state = checkpoint.snapshot.state
    arrays = _ArraysToWrite()
    description = _described(checkpoint, arrays.add)
    slabs = Slabs.of(grid)
    streams = {
        name: slabs.pieces(array, 0, frames.chunk_length(grid.shape))
        for name, array in arrays.on_grid.items()
    }

    def save() -> None:
        with transaction.creating(target) as file:
            hdf5.stamp(file, "checkpoint", _VERSION)
            file.attrs.update(
                description=json.dumps(description), time=state.time, steps=state.steps
            )
            for name, array in arrays.whole.items():
                file[name] = array
            for name, array in arrays.on_grid.items():
                dataset = file.create_dataset(name, grid.shape, array.dtype)
                for part, values in streams[name]:
                    dataset[part] = values
            # These links are for other programs, and for `initial.file`.
            file["phi"] = file[arrays.path_of(state.fields["phi"])]
            file["psi"] = file[arrays.path_of(computed(state.rates["phi"]))]

    slabs.on_root(save, *streams.values())


class _ArraysToWrite:
    """This collects arrays from the codec. One that several records share is written once."""

    def __init__(self) -> None:
        self.on_grid: dict[str, Array] = {}
        self.whole: dict[str, Array] = {}
        self._paths: dict[int, str] = {}

    def add(self, path: str, array: Array, is_whole: bool) -> str:
        """Note the array, and return the path at which it will be stored."""
        if id(array) not in self._paths:
            self._paths[id(array)] = path
            (self.whole if is_whole else self.on_grid)[path] = array
        return self.path_of(array)

    def path_of(self, array: Array) -> str:
        """Return the path of an array that has been added."""
        return self._paths[id(array)]


def _described(checkpoint: Checkpoint, write_array: codec.ArrayWriter) -> dict[str, Any]:
    """Return the checkpoint's description, which holds everything but its arrays."""
    settings = checkpoint.snapshot.settings
    grid = checkpoint.snapshot.grid
    readings = checkpoint.probes
    if readings is None:
        readings = probes.of(grid, settings.model)
    scheme: Any = settings.scheme
    if isinstance(scheme, Scheme):
        scheme = {"kind": "own scheme", "name": name_of(scheme)}
    return {
        "grid": described_grid(grid),
        "lattice": geometry.made_for(grid).lattice,
        "state": codec.encode(checkpoint.snapshot.state, write_array, "state"),
        "model": codec.encode(settings.model, write_array, "model"),
        "dt": codec.encode(settings.dt),
        "options": {
            "scheme": scheme,
            "method": codec.encode(settings.method),
            "laplacian": settings.laplacian,
            "tol": settings.tol,
            "precision": settings.precision,
        },
        "run": checkpoint.run,
        "probes": readings,
        "first_arrays": codec.encode(checkpoint.first_arrays, write_array, "first"),
    }


def read(path: Path, comm: Any = None) -> Checkpoint:
    """Return the checkpoint in a file of any version, with stubs in place of the user's code."""

    def whole(file: Any, description: dict[str, Any]) -> Checkpoint:
        grid = _grid_in(description, comm)
        read_array = _array_reader(file, path, grid)
        options = description["options"]
        scheme = options["scheme"]
        settings = Settings(
            grid,
            model=codec.decode(description["model"], read_array),
            dt=codec.decode(description["dt"]),
            scheme=scheme if isinstance(scheme, str) else UnsavedScheme(scheme["name"]),
            method=codec.decode(options["method"]),
            laplacian=options["laplacian"],
            tol=options["tol"],
            precision=options.get("precision", "double"),
        )
        return Checkpoint(
            Snapshot(settings, codec.decode(description["state"], read_array)),
            description["run"],
            description["probes"],
            codec.decode(description["first_arrays"], read_array),
        )

    return _reading(path, whole)


def read_header(path: Path) -> Header:
    """Return what a checkpoint says of its run, without reading its arrays."""

    def header(file: Any, description: dict[str, Any]) -> Header:
        noise = codec.decode(description["model"].get("noise"))
        return Header(_grid_in(description), float(file.attrs["time"]), noise, description["run"])

    return _reading(path, header)


def _reading(path: Path, work: Callable[[Any, dict[str, Any]], T]) -> T:
    """Do the `work` on the open file and on its description, brought to the present version."""
    from mpfc._files import hdf5  # loads h5py

    def with_description(file: Any) -> T:
        description = json.loads(file.attrs["description"])
        if file.attrs["format_version"] < 3:
            description = migration.from_version_1_or_2(file, description)
        return work(file, description)

    return hdf5.read(path, "checkpoint", _VERSION, with_description)


def _grid_in(description: dict[str, Any], comm: Any = None) -> Grid:
    grid = Grid(**description["grid"], laplacian=description["options"]["laplacian"], comm=comm)
    return geometry.marked_as_made_for(grid, lattice=description["lattice"])


def _array_reader(file: Any, path: Path, grid: Grid) -> codec.ArrayReader:
    """Return a function that reads this rank's part of an array, and reads none twice."""
    known: dict[str, Array] = {}

    def read_array(name: str, is_whole: bool) -> Array:
        if name not in known:
            dataset = file[name]
            if not is_whole:
                _checks.same_shape(f"{name} in {path}", dataset.shape, grid.shape)
            values = dataset[()] if is_whole else dataset[grid.local_slice]
            checked = _checks.field(f"{name} in {path}", values)
            known[name] = _checks.frozen(np.asarray(checked, values.dtype))
        return known[name]

    return read_array


def with_code(snapshot: Snapshot, functions: dict[str, Any], scheme: str | Scheme) -> Snapshot:
    """Return a snapshot that was read from a file, with the user's code in place of its stubs."""
    model = stored_model.with_functions(snapshot.settings.model, functions)
    return replace(snapshot, settings=replace(snapshot.settings, model=model, scheme=scheme))


def load(
    path: str | os.PathLike[str], comm: Any, functions: dict[str, Any], scheme: Scheme | None
) -> Snapshot:
    """Return the snapshot in a file, with the code that a user has given to `Solver.load`.

    Each of the `functions`, and the `scheme`, must be given if and only if the file has a stub.
    """
    saved = read(_checks.path("path", path), comm)
    settings = saved.snapshot.settings
    stubs = stored_model.functions(settings.model)
    for name, given in functions.items():
        is_code = codec.is_own_interaction(given) if name == "interaction" else callable(given)
        if name in stubs and not is_code:
            what = _DESCRIPTION_OF_CODE[name]
            raise ValueError(f"{path} was saved with {what}, so pass that as {name}")
        if name not in stubs and callable(given):
            raise ValueError(f"{path} holds its own {name}; to change that, assign solver.model")
        if name not in stubs and given is not None and Slabs.of(settings.grid).is_root:
            _warn_if_ignored(path, name, given, getattr(settings.model, name))
    if scheme is None and isinstance(settings.scheme, Scheme):
        raise ValueError(
            f"{path} was saved with your {settings.scheme_name}, so pass that as scheme"
        )

    snapshot = with_code(saved.snapshot, functions, settings.scheme if scheme is None else scheme)
    if snapshot.settings.scheme_name != settings.scheme_name:
        raise ValueError(
            f"{path} was saved with {settings.scheme_name!r}, whose history would not suit "
            f"{snapshot.settings.scheme_name!r}; to change the scheme, make a new Solver from the "
            "loaded one's phi and psi"
        )
    changed = probes.changed(saved.probes or {}, probes.of(snapshot.grid, snapshot.settings.model))
    if changed and Slabs.of(snapshot.grid).is_root:
        _checks.warn(
            f"the {' and '.join(changed)} given to load gives other values than the one with which "
            f"{path} was saved, so the solver goes on under other physics; pass the same function"
        )
    return snapshot


def _warn_if_ignored(path: object, name: str, given: Any, stored: Any) -> None:
    """Warn of an argument that is not code, and differs from the value that the file holds."""
    if not np.array_equal(given, stored):
        _checks.warn(
            f"{path} holds its own {name}, so the one given to load is ignored; to change it, "
            "assign solver.model"
        )
