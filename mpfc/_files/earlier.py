"""What a run's own files say about a field that a later run starts from."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from mpfc._files import checkpoint, frames, hdf5
from mpfc._files.values import with_ramps
from mpfc.grid import Grid
from mpfc.ramp import _PiecewiseLinear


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
        return Earlier(series.grid(frame), seed_of_frame(series, frame))
    if kind == "checkpoint":
        description, time = checkpoint.read_description(path)
        # A callback may have ended the noise, and then only the run's start tells of it.
        first_noise = _noise_table(description["run"].get("model.noise", "none"))
        noise = description["model"].get("noise") or first_noise
        return Earlier(checkpoint.grid_in(description), _seed(noise, time) if noise else None)
    return None


def seed_of_frame(series: frames.Frames, frame: int) -> int | None:
    """Return the seed of the noise that a frame has felt, if it has felt any."""
    noise = _noise_table(series.parameters().get("noise", "none"))
    return _seed(noise, series.series("time")[frame]) if noise else None


def _noise_table(text: str) -> dict[str, Any] | None:
    """Return the arguments of a `Noise`, from the text in which a run describes it."""
    return None if text == "none" else dict(json.loads(text))


def _seed(noise: dict[str, Any], time: float) -> int | None:
    """Return the seed of the noise, if its temperature has been above 0 by this time."""
    highest_temperature = _PiecewiseLinear(with_ramps(noise["temperature"])).peak(0, time)
    return int(noise["seed"]) if time > 0 and highest_temperature else None
