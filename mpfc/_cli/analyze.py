"""The command ``mpfc analyze``. Reading what it is pointed at is left to `sources.py`."""

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from mpfc._cli.reporting import path_type, reporting, say


def _parser(kind: type[float]) -> Callable[[click.Context, click.Parameter, str], object]:
    """Return a Click callback that reads positive numbers of that type, from 128,64 or 128x64."""

    def parse(context: click.Context, option: click.Parameter, text: str) -> object:
        with suppress(ValueError):
            numbers = tuple(map(kind, text.replace(",", " ").replace("x", " ").split()))
            if all(0 < number < math.inf for number in numbers):
                return numbers
        raise click.BadParameter(f"{text!r} is not like 128,64")

    return parse


@click.command()
@click.argument("path", type=path_type)
@click.option(
    "--out", metavar="DIR", type=path_type,
    help="Where to write.  [default: the run's folder, or NAME-analysis beside a file]",
)  # fmt: skip
@click.option(
    "--size", metavar="X[,Y[,Z]]", default="", callback=_parser(float),
    help="The box of an array, a picture or a list of atoms, unless the file gives it.",
)  # fmt: skip
@click.option(
    "--boundary", metavar="X[,Y[,Z]]", default="", help="Its boundaries: periodic or neumann."
)
@click.option(
    "--shape", metavar="X[,Y[,Z]]", default="", callback=_parser(int),
    help="Its cells, for raw binary or one value a line.",
)  # fmt: skip
@click.option("--name", help="Which array or column, if the file has several.")
@click.option(
    "--frame", type=int, metavar="N", help="Which frame of a time series; -1 is the last."
)
@click.option("--transpose", is_flag=True, help="The file has its axes in reverse, with x last.")
@click.option("--dtype", help="For raw binary: float32, float64, '>f8' and so on.")
@click.option(
    "--peaks",
    type=click.Choice(["minima", "maxima"], case_sensitive=False),
    help="Where its atoms are, if the mean does not tell.",
)
@click.option(
    "--lattice", help="triangular, square, honeycomb, bcc, fcc or hcp, if it is not told."
)
def analyze(
    out: Path | None,
    boundary: str,
    shape: tuple[int, ...],
    peaks: str | None,
    lattice: str | None,
    **file_options: Any,
) -> None:
    """Find atoms, grains and dislocations in a run, a field, a picture or a file of atoms."""
    from mpfc._cli import sources
    from mpfc._files.arrays import Request

    with reporting():
        request = Request(shape=shape or None, **file_options)
        boundaries = boundary.lower().replace(",", " ").split()
        if lattice is not None:
            lattice = lattice.strip().lower()
        report = sources.analyze(request, out, boundaries, peaks, lattice)
        say(report.summary(), *report.files)
