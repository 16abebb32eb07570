"""The command line: arguments in, exit code out. Imports wait until a command needs them."""

import errno
import math
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

import click

import mpfc
from mpfc import _checks, _ranks, _terminal

_FAILED, _REFUSED, _UNFINISHED, _INTERRUPTED = 1, 2, 3, 130

# The library's messages name arguments. Here the user has flags for them.
_FLAGS = {
    "run": {
        r"resume=True": "--resume",
        r"overwrite=True(.*folder)": r"--overwrite\1 (--out)",
    },
    "analyze": {
        r"set transpose = true": "give --transpose",
        r"set transpose = false": "leave --transpose out",
        r"\b(set|check) (name|frame|dtype|shape)\b": r"\1 --\2",
        r"^(name|frame|dtype) (picks|must)": r"--\1 \2",
    },
}


def _path(text: str) -> Path:
    return _checks.path("path", text)


def _numbers(kind: type[float]) -> Callable[[click.Context, click.Parameter, str], object]:
    def parse(context: click.Context, option: click.Parameter, text: str) -> object:
        with suppress(ValueError):
            numbers = tuple(map(kind, text.replace(",", " ").replace("x", " ").split()))
            if all(0 < number < math.inf for number in numbers):
                return numbers
        raise click.BadParameter(f"{text!r} is not like 128,64")

    return parse


class _Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        _terminal.spell_out_missing_letters()  # before any --help is printed
        return super().main(*arguments, **options)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mpfc")
def main() -> None:
    """Simulate crystals by the modified phase field crystal equation.

    \b
    mpfc run grains                 grow four crystals, into runs/grains
    mpfc plot runs/grains           draw them, and make a movie
    mpfc analyze runs/grains        count grains and dislocations
    mpfc cases grains > my.toml     start a case of your own
    """


@main.command()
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

    if more and not settings:
        raise click.UsageError(f"got an extra argument {more[0]!r}; settings follow --set")
    with _reporting():
        comm = _ranks.world()
        if (
            comm is not None
            and len(set(comm.allgather((case, out, settings, more, Path.cwd())))) > 1
        ):
            raise ValueError(
                "the ranks were given different runs; to run them apart, set MPFC_MPI=0"
            )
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
        solver, picture = simulation.solver, simulation.output.folder / "summary.png"
        try:
            reason = simulation.run()
        except (KeyboardInterrupt, SystemExit) as stop:
            code = int(stop.code or _FAILED) if isinstance(stop, SystemExit) else _INTERRUPTED
            _leave(f"stopped by a signal at t = {solver.time:g}; carry on with --resume", code)
    if reason == "wall-time":
        _leave(f"out of wall time at t = {solver.time:g}; carry on with --resume", _UNFINISHED)
    if not quiet and solver.grid._slabs.is_root:
        reached = "Steady at" if reason == "steady" else "Reached"
        with _terminal.even_if_closed(sys.stdout):
            click.echo(f"{reached} t = {solver.time:g} in {solver.steps} steps: see {picture}")


@main.command()
@click.argument("name", required=False)
def cases(name: str | None) -> None:
    """List the built-in cases, or print one to start from."""
    from mpfc._case.document import built_in

    texts = built_in()
    if name is not None:
        with _reporting():
            click.echo(texts[_checks.choice("NAME", name.lower(), texts)], nl=False)
        return
    for known, text in texts.items():
        click.echo(f"{known:13}{text.splitlines()[0].lstrip('# ')}")


@main.command()
@click.argument("folder", metavar="DIR", type=_path)
@click.option("--no-movie", is_flag=True, help="Draw only the last field and the energies.")
def plot(folder: Path, no_movie: bool) -> None:
    """Draw the run in DIR: the field, the energies and a movie."""
    with _reporting():
        for path in mpfc.Run(folder).plot(movie=not no_movie):
            click.echo(path)


@main.command()
@click.argument("path", type=_path)
@click.option(
    "--out", metavar="DIR", type=_path,
    help="Where to write.  [default: the run's folder, or NAME-analysis beside a file]",
)  # fmt: skip
@click.option(
    "--size", metavar="X[,Y[,Z]]", default="", callback=_numbers(float),
    help="The box of a bare array, unless its coordinates give that.",
)  # fmt: skip
@click.option(
    "--boundary", metavar="X[,Y[,Z]]", default="", help="Its boundaries: periodic or neumann."
)
@click.option(
    "--shape", metavar="X[,Y[,Z]]", default="", callback=_numbers(int),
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
def analyze(
    out: Path | None, boundary: str, shape: tuple[int, ...], peaks: str | None, **reading: Any
) -> None:
    """Find atoms, grains and dislocations in a run or one field."""
    from mpfc._files.arrays import Request
    from mpfc._output import sources

    with _reporting():
        kinds = boundary.lower().replace(",", " ").split()
        report = sources.analyze(Request(shape=shape or None, **reading), out, kinds, peaks)
        click.echo(report.summary())
        for written in report.files:
            click.echo(written)


@main.command()
@click.argument("name", required=False)
@click.option("--quick", is_flag=True, help="Shrink each experiment to under a minute.")
@click.option(
    "--out", metavar="DIR", type=_path, default="runs/paper",
    show_default=True, help="Where the figures and tables go.",
)  # fmt: skip
def reproduce(name: str | None, quick: bool, out: Path) -> None:
    """Run the paper's experiments and compare the numbers.

    NAME is convergence, multigrid, energy, time-step, polycrystal or shear; by default all,
    which takes about an hour. Exits with 1 if a number is off.
    """
    from mpfc import _paper

    off = 0
    with _reporting():
        asked = name and _checks.choice("NAME", name.lower().replace("_", "-"), _paper.NAMES)
        for experiment in [asked] if asked else _paper.NAMES:
            start, lines = time.monotonic(), []
            click.secho(experiment, bold=True)
            for result in _paper.run(experiment, out, quick):
                click.echo(result)
                lines.append(f"{result}\n")
                off += result.agrees is False
            lines.append(f"Took {time.monotonic() - start:.0f} s. The figures are in {out}.\n")
            click.echo(lines[-1])
            (out / f"{experiment}.txt").write_text("".join(lines), encoding="utf-8")
    if off:
        _leave(f"{off} of the numbers are off", _FAILED)


@main.command()
def info() -> None:
    """Show the version, the vector path, the threads and MPI."""
    from mpfc import _core, _machine

    with _reporting():
        click.echo(f"mpfc         {mpfc.__version__}")
        click.echo(f"vector path  {_core.vector_path()}")
        click.echo(f"OpenMP       {'yes' if _core.HAS_OPENMP else 'no'}")
        click.echo(f"threads      {_machine.default_threads()}")
        click.echo(f"MPI          {_ranks.library()}")


@contextmanager
def _reporting() -> Iterator[None]:
    """Turn the errors that a user can cause into one line and an exit code, and warnings too."""
    try:
        with warnings.catch_warnings():
            if not sys.warnoptions:
                warnings.simplefilter("default", mpfc.AccuracyWarning)
            warnings.showwarning = lambda message, *_: _terminal.tell(f"mpfc: warning: {message}")
            yield
    except (ValueError, mpfc.AccuracyWarning) as error:
        _leave(str(error), _REFUSED)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            message += "; the disk is full, but earlier output is safe: make room, then --resume"
        _leave(message, _FAILED)
    except MemoryError as error:
        _leave(f"out of memory. {error}", _FAILED)
    except KeyboardInterrupt:
        _leave("interrupted", _INTERRUPTED)
    except mpfc.ConvergenceError as error:
        _leave(str(error), _FAILED)


def _leave(message: str, code: int) -> NoReturn:
    command = click.get_current_context().info_name
    for argument, flag in _FLAGS.get(command or "", {}).items():
        message = re.sub(argument, flag, message)

    def report() -> None:
        _terminal.tell(f"mpfc: {' '.join(message.splitlines())}")

    if _ranks.is_active():
        _ranks.fail(report, code)
    elif _ranks.launched()[1] == 0 or command != "run":
        report()
    sys.exit(code)
