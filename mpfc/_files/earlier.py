"""What a run's own files say about a field that a later run starts from."""

from pathlib import Path
from typing import NamedTuple

from mpfc._files import checkpoint, frames, hdf5, parameters
from mpfc.grid import Grid
from mpfc.ramp import _PiecewiseLinear
from mpfc.temperature import Noise


class Earlier(NamedTuple):
    """This describes the run from which a field comes."""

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
        header = checkpoint.read_header(path)
        # If a callback has taken the noise away, it is still among the run's first settings.
        noise = header.noise or parameters.to_value("noise", header.run.get("model.noise"))
        return Earlier(header.grid, _seed(noise, header.time) if noise else None)
    return None


def seed_of_frame(series: frames.Frames, frame: int) -> int | None:
    """Return the seed of the noise that a frame has felt, if it has felt any."""
    noise = parameters.to_value("noise", series.parameters().get("noise"))
    return _seed(noise, series.series("time")[frame]) if noise else None


def _seed(noise: Noise, time: float) -> int | None:
    """Return the seed of the noise, if its temperature has been above 0 by this time."""
    highest_temperature = _PiecewiseLinear(noise.temperature).peak(0, time)
    return noise.seed if time > 0 and highest_temperature else None
