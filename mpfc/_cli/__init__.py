"""The command line.

Each command imports the slow libraries only when it runs, so that ``mpfc --help`` is quick.
"""

from pathlib import Path
from typing import Any

import click

import mpfc
from mpfc import _checks, _core, _ranks
from mpfc._cli.analyze import analyze
from mpfc._cli.reporting import path_type, reporting, say
from mpfc._cli.reproduce import reproduce
from mpfc._cli.run import run
from mpfc._cli.sweep import sweep
from mpfc._run import terminal


class _Commands(click.Group):
    """A group of commands that prepares the terminal before anything, even --help, is printed."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        terminal.spell_out_missing_letters()
        return super().main(*arguments, **options)


@click.group(
    cls=_Commands,
    commands=[run, sweep, analyze, reproduce],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="mpfc")
def main() -> None:
    """Simulate crystals by the modified phase field crystal equation.

    \b
    mpfc run grains                 grow four crystals, into runs/grains
    mpfc plot runs/grains           draw them, and make a movie
    mpfc analyze runs/grains        count grains and dislocations
    mpfc cases grains > my.toml     start a case of your own
    mpfc sweep my.toml --vary model.beta=0.5,1,2
    """


@main.command()
@click.argument("name", required=False)
def cases(name: str | None) -> None:
    """List the built-in cases, or print one to start from."""
    from mpfc._case.document import built_in

    texts = built_in()
    if name is None:
        for case, text in texts.items():
            description = text.splitlines()[0].lstrip("# ")  # Each case opens with a comment.
            click.echo(f"{case:13}{description}")
        return
    with reporting():
        case = _checks.choice("NAME", name.lower(), texts)
        click.echo(texts[case], nl=False)


@main.command()
@click.argument("folder", metavar="DIR", type=path_type)
@click.option("--no-movie", is_flag=True, help="Draw only the last field and the energies.")
def plot(folder: Path, no_movie: bool) -> None:
    """Draw the run in DIR: the field, the energies and a movie."""
    with reporting():
        written = mpfc.Run(folder).plot(movie=not no_movie)
        say(*written)


@main.command()
def info() -> None:
    """Show the version, the vector path, the threads and MPI."""
    from mpfc._space import machine

    with reporting():
        click.echo(f"mpfc         {mpfc.__version__}")
        click.echo(f"vector path  {_core.vector_path()}")
        click.echo(f"OpenMP       {'yes' if _core.HAS_OPENMP else 'no'}")
        click.echo(f"threads      {machine.default_threads()}")
        click.echo(f"MPI          {_ranks.library()}")
