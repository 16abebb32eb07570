"""The experiments of section 4 of Baskaran et al., on mpfc's public interface alone.

Each module has `run(out, quick)`, which draws its figures in the folder `out` and yields
its numbers beside the paper's. With `quick`, it runs a smaller form of the experiment.
"""

from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from mpfc._paper.results import Result

NAMES = ("convergence", "multigrid", "energy", "time-step", "polycrystal", "shear")


def run(name: str, out: Path, quick: bool) -> Iterator[Result]:
    """Run the experiment with one of the `NAMES`, and yield its results."""
    out.mkdir(parents=True, exist_ok=True)
    module = import_module(f"{__name__}.{name.replace('-', '_')}")
    yield from module.run(out, quick)
