"""The command ``mpfc reproduce``."""

import time
from pathlib import Path

import click

from mpfc import _checks
from mpfc._cli.reporting import FAILED, leave, path_type, reporting


@click.command()
@click.argument("name", required=False)
@click.option("--quick", is_flag=True, help="Shrink each experiment to under a minute.")
@click.option(
    "--out", metavar="DIR", type=path_type, default="runs/paper",
    show_default=True, help="Where the figures and tables go.",
)  # fmt: skip
def reproduce(name: str | None, quick: bool, out: Path) -> None:
    """Run the paper's experiments and compare the numbers.

    NAME is convergence, multigrid, energy, time-step, polycrystal or shear; by default all,
    which takes about an hour. Exits with 1 if a number is off.
    """
    from mpfc import _paper

    disagreements = 0
    with reporting():
        experiments = list(_paper.NAMES)
        if name:
            experiments = [_checks.choice("NAME", name.lower().replace("_", "-"), _paper.NAMES)]
        for experiment in experiments:
            disagreements += _run_experiment(experiment, out, quick)
    if disagreements:
        leave(f"{disagreements} of the numbers are off", FAILED)


def _run_experiment(experiment: str, out: Path, quick: bool) -> int:
    """Run an experiment, print and save its results, and return how many differ from the paper."""
    from mpfc import _paper

    start = time.monotonic()
    click.secho(experiment, bold=True)
    lines = []
    disagreements = 0
    for result in _paper.run(experiment, out, quick):
        click.echo(result)
        lines.append(f"{result}\n")
        if result.agrees is False:  # It is None for a result that is not compared.
            disagreements += 1
    lines.append(f"Took {time.monotonic() - start:.0f} s. The figures are in {out}.\n")
    click.echo(lines[-1])
    (out / f"{experiment}.txt").write_text("".join(lines), encoding="utf-8")
    return disagreements
