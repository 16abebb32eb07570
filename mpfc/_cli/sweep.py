"""The command ``mpfc sweep``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

import mpfc
from mpfc import _ranks
from mpfc._cli.reporting import FAILED, UNFINISHED, leave, reporting, say, signal_code

if TYPE_CHECKING:
    from mpfc._case.sweep import Sweep


@click.command()
@click.argument("case")
@click.option(
    "--vary", "varied", metavar="KEY=A,B,…", multiple=True, required=True,
    help="A key of the case, and its values. If repeated, every combination is a member.",
)  # fmt: skip
@click.option(
    "--set", "settings", metavar="KEY=VALUE", multiple=True,
    help="Replace a value for all members. May be repeated.",
)  # fmt: skip
@click.option("--out", metavar="DIR", help="The sweep's folder.  [default: runs/CASE-sweep]")
@click.option(
    "--jobs", type=click.IntRange(min=1), metavar="N",
    help="How many members share the cores at a time.  [default: one for each core]",
)  # fmt: skip
@click.option("--index", type=int, metavar="I", help="Run only this member. The first is 0.")
@click.option("--resume", is_flag=True, help="Skip finished members, and carry on with the rest.")
@click.option("--overwrite", is_flag=True, help="Replace the members that the folder holds.")
@click.option(
    "--check", is_flag=True, help="Check the members and list them, but change no result."
)
@click.option("--quiet", is_flag=True, help="Print nothing but errors and warnings.")
@click.argument("more", nargs=-1, metavar="")
def sweep(
    case: str,
    varied: tuple[str, ...],
    settings: tuple[str, ...],
    out: str | None,
    jobs: int | None,
    index: int | None,
    resume: bool,
    overwrite: bool,
    check: bool,
    quiet: bool,
    more: tuple[str, ...],
) -> None:
    """Run CASE at many values, up to 1,000 members, and tabulate the results.

    Exits as `mpfc run` does, with 1 if any member failed.
    """
    from mpfc._case import Case, document
    from mpfc._case.sweep import Sweep, table

    # One --set may be followed by several settings, and all but the first arrive in `more`.
    if more and (not settings or not all("=" in word for word in more)):
        raise click.UsageError(
            f"got an extra argument {more[0]!r}; give each key its own --vary, with commas and "
            "no spaces between its values"
        )
    with reporting():
        launched_tasks, _ = _ranks.launched()
        if index is None and launched_tasks != 1:
            raise ValueError(
                "a sweep does not use MPI; start it once, or give each task an --index"
            )
        folder = out or Path("runs", f"{Path(case).stem}-sweep")
        output = mpfc.Output(folder, resume=resume, overwrite=overwrite)
        overrides = dict(map(document.parse_setting, settings + more))
        runs = Sweep(Case.named(case), varied, overrides, output, index)
        runs.check()
        table_path = output.folder / table.NAME
        if check:
            message = _list_members(runs, table_path)
        else:
            _run_members(runs, jobs, quiet, table_path)
            message = f"See {table_path} and {output.folder / table.PICTURE}"
    if not quiet:
        say(message)


def _list_members(runs: "Sweep", table_path: Path) -> str:
    """List the members in the table, unless that would change a result, and return a message."""
    message = f"The members, 0 to {len(runs.members) - 1}, can run"
    if runs.announce():
        return f"{message}: see {table_path}"
    return f"{message}. {table_path} is left as it is until they do."


def _run_members(runs: "Sweep", jobs: int | None, quiet: bool, table_path: Path) -> None:
    """Run the members, and exit with a message unless all of them finish."""
    try:
        counts = runs.run(jobs, progress=not quiet)
    except (KeyboardInterrupt, SystemExit) as stop:
        leave("stopped by a signal; carry on with --resume", signal_code(stop))
    if counts["failed"] or counts["stopped"]:
        message = f"{runs.summary(counts)}: see {table_path}, and carry on with --resume"
        leave(message, FAILED if counts["failed"] else UNFINISHED)
