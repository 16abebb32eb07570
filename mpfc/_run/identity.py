"""What makes a run the same run, so that resuming it is safe.

A checkpoint records the settings with which its run began, under their dotted keys in a case file,
such as "model.beta". A run that resumes must ask for those, or for the ones that the run had when
it stopped, which a callback may have changed. Only `dt`, the schedules, `method` and `tol` are free
to differ. A function is compared by its probes, which are its values at fixed arguments.
"""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mpfc import _checks
from mpfc._files import checkpoint, codec, parameters, probes
from mpfc._files import model as stored_model
from mpfc._files.checkpoint import Checkpoint
from mpfc._files.probes import Probes
from mpfc._run import folder as names
from mpfc._run.settings import Origin, Output
from mpfc._space.slabs import Slabs
from mpfc._stepping import loading
from mpfc._stepping.snapshot import Snapshot

FILE_CONTENT = "the content of initial.path"
_MEAN = "the mean of phi"
_PROBES = "the values of the model's functions"


class RunIdentity:
    """This remembers how a run began, from the snapshot of its solver at the `start`."""

    def __init__(self, start: Snapshot, output: Output, origin: Origin) -> None:
        self._start = start
        self._folder: Path = output.folder
        self._origin = origin
        self._slabs = Slabs.of(start.grid)
        self._probed: tuple[dict[str, Any], Probes] = ({}, {})  # functions, and their probes
        self._first_arrays = stored_model.arrays(start.settings.model)

        keys = _physics(start) | origin.initial | {_MEAN: self._slabs.mean(start.state.phi)}
        if readings := self._probes(start):
            keys[_PROBES] = readings
        for name in ("fields", "precision", "compression"):
            keys[f"output.{name}"] = getattr(output, name)
        keys["time.dt"] = codec.short_form(start.settings.dt)
        self._keys = _as_read_back(keys)

    def checkpoint_of(self, snapshot: Snapshot) -> Checkpoint:
        """Return a checkpoint that holds the snapshot, and tells how its run began."""
        arrays = stored_model.arrays(snapshot.settings.model)
        replaced = {
            name: array
            for name, array in self._first_arrays.items()
            if arrays.get(name) is not array
        }
        return Checkpoint(snapshot, self._keys, self._probes(snapshot), replaced)

    def resume(self, end: float) -> Snapshot:
        """Return the snapshot in the folder's checkpoint, if this run can carry on from it.

        Its model and dt are those that the run had reached, unless a new dt is asked for. From
        then on, this object tells how that run began. Nothing is written.
        """
        with self._slabs.sharing_errors():
            saved = checkpoint.read(self._folder / names.CHECKPOINT, self._start.grid.comm)
        self._check_settings(saved)
        self._check_functions(saved)
        time = saved.snapshot.state.time
        if end < time:
            raise self._refusal(
                f"{self._origin.name('time.end')} is {end:g}, but that run is at time {time:g} "
                "already"
            )

        asked = self._start.settings
        snapshot = checkpoint.with_code(saved.snapshot, vars(asked.model), asked.scheme)
        settings = snapshot.settings
        had_interaction = json.dumps(codec.short_form(settings.model.interaction))
        if _is_same_table_extended(self._keys["model.interaction"], had_interaction):
            model = replace(settings.model, interaction=asked.model.interaction)
            settings = replace(settings, model=model)
        if self._keys["time.dt"] != saved.run.get("time.dt"):
            settings = replace(settings, dt=asked.dt)

        # The saved run's beginning stays on record, except for the dt that is now asked for.
        self._keys = self._keys | saved.run | {"time.dt": self._keys["time.dt"]}
        self._first_arrays = stored_model.arrays(settings.model) | saved.first_arrays
        return Snapshot(settings, snapshot.state)

    def _check_settings(self, saved: Checkpoint) -> None:
        """Refuse a setting that the saved run had neither at its start nor at its last step."""
        contents = {keys[FILE_CONTENT] for keys in (self._keys, saved.run) if FILE_CONTENT in keys}
        if len(contents) > 1:
            raise self._refusal(
                f"{FILE_CONTENT} is not what that run started from; if that is a run which has "
                "gone on since, set initial.frame to the frame that was used"
            )
        latest = _as_read_back(_physics(saved.snapshot))
        latest_mean = self._slabs.mean(saved.snapshot.state.phi)
        for key, asked in self._keys.items():
            had = [keys[key] for keys in (saved.run, latest) if key in keys]
            if had and not _agrees(key, asked, had, latest_mean):
                raise self._refusal(
                    f"{self._origin.name(key)} is {_shown(asked)}, "
                    f"but that run has {_shown(had[0])}"
                )

    def _check_functions(self, saved: Checkpoint) -> None:
        """Refuse a function that the run never had, and warn of one that it no longer has."""
        asked = self._keys.get(_PROBES, {})
        first = saved.run.get(_PROBES, {})
        latest = saved.probes or {}
        time = saved.snapshot.state.time
        for name in probes.changed(asked, latest, until=time):
            if name not in first or name in probes.changed(asked, first, until=time):
                raise self._refusal(
                    f"the {name} function gives other values than that run's; pass the same one, "
                    "or go on in another folder from Solver.load"
                )
        changed = probes.changed(asked, latest)
        if changed and self._slabs.is_root:
            _checks.warn(
                f"the run in {self._folder} goes on with this {' and '.join(changed)} function, "
                "whose values differ from those of the one with which it stopped"
            )

    def _probes(self, snapshot: Snapshot) -> Probes:
        """Return the probes of the model's functions, which are called again only if new."""
        model = snapshot.settings.model
        functions = stored_model.functions(model)
        known, readings = self._probed
        if functions.keys() != known.keys() or any(known[n] is not functions[n] for n in known):
            readings = probes.of(snapshot.grid, model)
            self._probed = functions, readings
        return readings

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"cannot resume the run in {self._folder}: {reason}")


def _physics(snapshot: Snapshot) -> dict[str, Any]:
    """Return the settings that decide which equation is solved, and how, by case key."""
    settings = snapshot.settings
    load = loading.load_on(snapshot.state)
    tables = {
        "grid": checkpoint.described_grid(snapshot.grid),
        "model": parameters.of_model(snapshot.grid, settings.model),
        "load": {"kind": "none"} if load is None else codec.short_form(load),
        "time": {"scheme": settings.scheme_name},
        "solver": {"laplacian": settings.laplacian, "precision": settings.precision},
    }
    return {
        f"{name}.{key}": value for name, table in tables.items() for key, value in table.items()
    }


def _agrees(key: str, asked: Any, had: list[Any], latest_mean: float) -> bool:
    """Return whether the `asked` value of a key suits a run that has `had` these values."""
    if asked in had or key == "time.dt":
        return True
    if key in (_PROBES, "initial.frame"):
        return True  # the functions, and the frame's content, have checks of their own
    if key == _MEAN:  # a script may draw new noise each time, which moves the mean a little
        return abs(asked - latest_mean) < 1e-3 or math.isclose(asked, had[0], abs_tol=1e-12)
    if key == "grid.size":  # a relaxed cell's last digits depend on the machine
        return len(asked) == len(had[0]) and np.allclose(asked, had[0], rtol=1e-7, atol=0)
    return key == "model.interaction" and any(_is_same_table_extended(asked, each) for each in had)


def _is_same_table_extended(asked: str, had: str) -> bool:
    """Return whether the `asked` table of K is the one that a run `had`, plus beyond="constant".

    Both are JSON text. The steps so far have not looked past the table's end, so they suit both.
    """
    return asked != had and asked == had.replace('"beyond": null', '"beyond": "constant"')


def _as_read_back(keys: dict[str, Any]) -> dict[str, Any]:
    """Return the settings as they would come back from a checkpoint, with lists for tuples."""
    return dict(json.loads(json.dumps(keys)))


def _shown(value: Any) -> str:
    """Return a setting as text for a message, cut short if it is long."""
    is_json = isinstance(value, str) and value.startswith("{")
    text = value if is_json else json.dumps(value)
    return text if len(text) < 200 else f"{text[:200]} ..."
