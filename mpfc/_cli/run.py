"""The command ``mpfc run``."""

from pathlib import Path

import click

import mpfc
from mpfc import _ranks
from mpfc._cli.reporting import UNFINISHED, leave, reporting, say, signal_code


@click.command()
@click.argument("case")
@click.option("--out", metavar="DIR", help="The run's folder.  [default: runs/CASE]")
@click.option(
    "--set", "settings", metavar="KEY=VALUE", multiple=True,
    help="Replace a value of the case, as in --set time.end=500. May be repeated.",
)  # fmt: skip
@click.option(
    "--resume", is_flag=True, help="Carry on from the folder's checkpoint, if it has one."
)
@click.option("--overwrite", is_flag=True, help="Replace the run that the folder holds.")
@click.option("--threads", type=click.IntRange(min=1), metavar="N", help="The most threads to use.")
@click.option("--quiet", is_flag=True, help="Print nothing but errors and warnings.")
@click.argument("more", nargs=-1, metavar="")
def run(
    case: str,
    out: str | None,
    settings: tuple[str, ...],
    resume: bool,
    overwrite: bool,
    threads: int | None,
    quiet: bool,
    more: tuple[str, ...],
) -> None:
    """Run CASE, a TOML file or the name of a built-in case.

    Exits with 0 when the run is finished, 1 if it failed, 2 if it was refused before any
    work, 3 at its wall-time limit, and 128 plus the number of a signal that stopped it.
    """
    from mpfc._case.document import parse_setting
    from mpfc._run import folder

    # One --set may be followed by several settings, and all but the first arrive in `more`.
    if more and not settings:
        raise click.UsageError(f"got an extra argument {more[0]!r}; settings follow --set")
    with reporting():
        comm = _ranks.world(task=(case, out, settings, more, Path.cwd()))
        overrides = dict(map(parse_setting, settings + more))
        if threads is not None:
            overrides["solver.threads"] = threads
        simulation = mpfc.load_case(
            case,
            out,
            overrides=overrides,
            resume=resume,
            overwrite=overwrite,
            progress=not quiet,
            comm=comm,
        )
        assert simulation.output is not None
        solver = simulation.solver
        picture = simulation.output.folder / folder.SUMMARY
        try:
            reason = simulation.run()
        except (KeyboardInterrupt, SystemExit) as stop:
            message = f"stopped by a signal at t = {solver.time:g}; carry on with --resume"
            leave(message, signal_code(stop))

    if reason == "wall-time":
        leave(f"out of wall time at t = {solver.time:g}; carry on with --resume", UNFINISHED)
    if not quiet and (comm is None or comm.rank == 0):
        reached = "Steady at" if reason == "steady" else "Reached"
        say(f"{reached} t = {solver.time:g} in {solver.steps} steps: see {picture}")
