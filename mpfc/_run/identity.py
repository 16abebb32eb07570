"""What makes a run the same run, so that resuming it is safe."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._files import load, probes
from mpfc._files import model as stored_model
from mpfc._files.checkpoint import Checkpoint, described_grid
from mpfc._run.settings import Origin, Output
from mpfc._space.slabs import Slabs
from mpfc.grid import Grid
from mpfc.model import Model

FILE_CONTENT = "the content of initial.path"
_MEAN = "the mean of phi"
_PROBES = "the values of the model's functions"


def describe(start: Checkpoint, output: Output, extra: dict[str, Any]) -> dict[str, Any]:
    """The settings by case key, as they come back from a checkpoint."""
    settings = _physics(start) | extra | {_MEAN: start.state.mean}
    if start.probes:
        settings[_PROBES] = start.probes
    settings |= {f"output.{k}": getattr(output, k) for k in ("fields", "precision", "compression")}
    return dict(json.loads(json.dumps(settings | {"time.dt": start.settings.dt}, default=asdict)))


def check(asked: dict[str, Any], saved: Checkpoint, folder: object, origin: Origin) -> None:
    """Refuse a setting that the saved run had neither at its start nor at its last step."""
    latest = json.loads(json.dumps(_physics(saved)))
    contents = {
        settings[FILE_CONTENT] for settings in (asked, saved.run) if FILE_CONTENT in settings
    }
    if len(contents) > 1:
        raise ValueError(
            f"cannot resume the run in {folder}: {FILE_CONTENT} is not what that run started from; "
            "if that is a run which has gone on since, set initial.frame to the frame that was used"
        )
    for key, value in asked.items():
        had = [settings[key] for settings in (saved.run, latest) if key in settings]
        if key == _MEAN and abs(value - saved.state.mean) < 1e-3:
            continue  # a script may draw new noise each time that it starts
        if key == "grid.size" and len(value) == len(had[0]) and np.allclose(value, had[0], 1e-7, 0):
            continue  # a relaxed cell's last digits depend on the machine
        if key == "initial.frame":
            continue  # the frame's content has been compared above
        if key == "model.interaction" and any(only_adds_beyond(value, each) for each in had):
            continue
        if key not in ("time.dt", _PROBES) and had and value not in had:
            raise ValueError(
                f"cannot resume the run in {folder}: {origin.name(key)} is {_shown(value)}, "
                f"but that run has {_shown(had[0])}"
            )
    _check_functions(asked.get(_PROBES, {}), saved, folder)


def only_adds_beyond(asked: str, had: str) -> bool:
    """Return whether the `asked` table of K is the one that a run `had`, plus beyond="constant".

    The steps so far have not looked past the table's end, so they suit both.
    """
    return asked != had and asked == had.replace('"beyond": null', '"beyond": "constant"')


def _check_functions(asked: probes.Probes, saved: Checkpoint, folder: object) -> None:
    """Refuse a function that the run never had, and warn of one that it no longer has."""
    latest = saved.probes or {}
    first = saved.run.get(_PROBES, {})
    for name in probes.changed(asked, latest, until=saved.state.time):
        if name not in first or name in probes.changed(asked, first, until=saved.state.time):
            raise ValueError(
                f"cannot resume the run in {folder}: the {name} function gives other values than "
                "that run's; pass the same one, or go on in another folder from Solver.load"
            )
    changed = probes.changed(asked, latest)
    if changed and Slabs.of(saved.settings.grid).is_root:
        _checks.warn(
            f"the run in {folder} goes on with this {' and '.join(changed)} function, whose values "
            "differ from those of the one with which it stopped"
        )


def _shown(value: Any) -> str:
    text = value if isinstance(value, str) and value[:1] == "{" else json.dumps(value)
    return text if len(text) < 200 else f"{text[:200]} ..."


def _physics(saved: Checkpoint) -> dict[str, Any]:
    settings, loading = saved.settings, saved.state.loading
    keys = load.described(loading.load) if loading else {"kind": "none"}
    return {
        **{f"grid.{key}": value for key, value in described_grid(settings.grid).items()},
        **{f"model.{key}": value for key, value in summary(settings.grid, settings.model).items()},
        **{f"load.{key}": value for key, value in keys.items()},
        "time.scheme": settings.scheme,
        "solver.laplacian": settings.laplacian,
    }


def summary(grid: Grid, model: Model) -> dict[str, Any]:
    """The model's parameters, as numbers or text. Arrays give only a fingerprint."""
    values = {"pinning": "none", "noise": "none", "source": "none"}
    for key, value in stored_model.described(model).items():
        if value == "array":
            value = fingerprint(grid, getattr(model, key))
        values[key] = json.dumps(value) if isinstance(value, dict) else value
    if model.pinning is not None:
        values["pinning"] = fingerprint(grid, model.pinning.weight, model.pinning.target)
    return {key: "a function" if value == "function" else value for key, value in values.items()}


def fingerprint(grid: Grid, *arrays: FloatArray) -> str:
    """Plane by plane, so that it does not depend on how the grid is cut."""
    planes = zip(
        *(array.reshape(len(array) if array.ndim > 1 else 1, -1) for array in arrays), strict=True
    )
    own = b"".join(hashlib.sha256(np.concatenate(parts).data).digest() for parts in planes)
    return f"arrays {hashlib.sha256(b''.join(Slabs.of(grid).each(own))).hexdigest()[:12]}"
