"""What a run's own files say about a field that a later run starts from."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from mpfc._files import checkpoint, frames, hdf5
from mpfc._files import model as stored_model
from mpfc.grid import Grid
from mpfc.model import Model
from mpfc.ramp import _Speed


class Earlier(NamedTuple):
    grid: Grid  # of the frame, which a stretch may have changed
    seed: int | None  # of the noise that the field has felt, if it has felt any


def of(path: Path, frame: int | None) -> Earlier | None:
    """Describe a frame of a run's folder, fields file or checkpoint. Any other file gives None."""
    if path.is_dir():
        path = path / frames.NAME
    kind = hdf5.kind_of(path)
    if kind == "fields":
        series = frames.Frames(path)
        frame = -1 if frame is None else frame
        grid = series.grid(frame)
        return Earlier(grid, _seed(series.model(), series.series("time")[frame]))
    if kind == "checkpoint":
        description, time = checkpoint.read_description(path)
        grid = Grid(**description["grid"], laplacian=description["options"]["laplacian"])
        # A callback may have ended the noise, and then only the run's start tells of it.
        first = description["run"].get("model.noise", "none")
        noise: Any = description["model"].get("noise") or (first != "none" and json.loads(first))
        model = stored_model.built({"epsilon": 0, "noise": noise or None})
        return Earlier(grid, _seed(model, time))
    return None


def _seed(model: Model, time: float) -> int | None:
    if model.noise and time > 0 and _Speed(model.noise.temperature).peak(0, time):
        return model.noise.seed
    return None
