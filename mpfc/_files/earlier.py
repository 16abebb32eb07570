"""What a run's own files say about a field that a later run starts from."""

import json
from pathlib import Path
from typing import NamedTuple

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
        noise = description["model"].get("noise")
        # A callback may have ended the noise, and then only the run's start tells of it.
        first_noise = description["run"].get("model.noise", "none")
        if noise is None and first_noise != "none":
            noise = json.loads(first_noise)
        model = stored_model.built({"epsilon": 0, "noise": noise})
        return Earlier(checkpoint.grid_in(description), _seed(model, time))
    return None


def _seed(model: Model, time: float) -> int | None:
    """Return the seed of the model's noise, if its temperature has been above 0 by this time."""
    if model.noise is None or time <= 0:
        return None
    highest_temperature = _Speed(model.noise.temperature).peak(0, time)
    return model.noise.seed if highest_temperature else None
