"""What `mpfc analyze` can be pointed at: a run, a checkpoint or a bare array."""

from collections.abc import Sequence
from pathlib import Path

from mpfc import _checkpoint
from mpfc._files import arrays, hdf5
from mpfc._output import report
from mpfc._output.run import Run
from mpfc.grid import Grid


def analyze(
    path: Path, out: Path | None, size: Sequence[float], boundary: Sequence[str], name: str | None
) -> list[Path]:
    if not path.exists():
        raise ValueError(f"{path} does not exist; name a run's folder or a file with one field")
    kind = "fields" if path.is_dir() else hdf5.kind_of(path)
    if kind and (size or boundary or name):
        raise ValueError(f"{path} describes itself; --size, --boundary and --name are for arrays")
    if kind == "fields":
        return Run(path).analyze(out)
    if kind == "checkpoint":
        saved = _checkpoint.read(path)
        grid, time, phi = saved.grid, saved.state.time, saved.state.phi
    elif not size:
        raise ValueError(f"{path} does not say how large its box is; give --size, such as 128,64")
    else:
        phi, time = arrays.read_any(path, name), 0.0
        grid = Grid(
            phi.shape,
            size if len(size) > 1 else size[0],
            boundary if len(boundary) > 1 else next(iter(boundary), "periodic"),
        )
    return report.write(grid, [(time, phi)], out or path.with_name(f"{path.stem}-analysis"))
