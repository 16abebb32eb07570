"""Turns a case file into a simulation, with every key checked."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from mpfc import _checks
from mpfc._case import document, former_scheme, initial_state, models, values
from mpfc._case.document import Tables
from mpfc._case.resolving import as_text, initial_keys, naming_the_section, resolved
from mpfc._files import parameters
from mpfc._run import folder as run_folder
from mpfc._run import identity
from mpfc._run.settings import Origin, Output
from mpfc._space import geometry, machine
from mpfc._stepping.settings import default_laplacian
from mpfc.grid import Grid
from mpfc.model import Model
from mpfc.simulation import Simulation
from mpfc.solver import Solver


def load_case(
    case: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    comm: Any = None,
) -> Simulation:
    """Return the simulation that a case describes, ready to `run`. Nothing is written yet.

    Parameters
    ----------
    case
        A TOML file, or the name of a built-in case.
    out
        The run's folder. By default ``runs/`` and the case's name or, to resume
        from a run's own ``case.toml``, that run's folder.
    overrides
        Values that replace the case's, by dotted key: ``{"time.end": 500}``.
    resume, overwrite
        As for `Output`.
    progress
        As for `Simulation`.
    comm
        As for `Grid`.

    Raises
    ------
    ValueError
        If anything in the case is wrong. The message names the file and the key.
    """
    if not (overrides is None or hasattr(overrides, "items")):
        raise TypeError(f"overrides must be a dict such as {{'time.end': 500}}, got {overrides!r}")
    found = Case.named(case)
    if out is None and resume and found.source.startswith(run_folder.CASE_MARK.rstrip()):
        out = found.base  # a run's own record of its case
    place = Output(out or Path("runs", Path(case).stem), resume=resume, overwrite=overwrite)
    return found.built(place, overrides or {}, progress, comm)[0]


class Case(NamedTuple):
    """This is the text of a case, from which simulations can be built."""

    name: str
    source: str
    base: Path  # the folder from which its paths start

    @classmethod
    def named(cls, case: str | os.PathLike[str]) -> Self:
        """Return the case in this file, or the built-in case of this name."""
        return cls(str(case), *document.find(_checks.path("case", case)))

    def built(
        self, place: Output, overrides: Mapping[str, Any], progress: bool = False, comm: Any = None
    ) -> tuple[Simulation, Origin]:
        """Return the simulation, and the case as it will run.

        `place` gives the folder, and says whether to resume or overwrite a run there.
        """
        try:
            tables = document.parse(self.source)
            former = former_scheme.overrides_for(self.name, self.source, overrides, place)
            document.override(tables, former)
            document.override(tables, overrides)
            return _build(resolved(tables, self.base), place, progress, comm)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{self.name}: {error}") from None


def _build(case: Tables, place: Output, progress: bool, comm: Any) -> tuple[Simulation, Origin]:
    """Build each part in turn. The cheap checks come before any file is read or field is made."""
    given = case["model"]["interaction"]
    with naming_the_section({"model.interaction": given if isinstance(given, dict) else {}}):
        interaction = models.interaction(given)
    with naming_the_section({"model": case["model"]}):
        model = models.without_files(case["model"], interaction)
    grid = _grid(case, model, comm)
    with naming_the_section({"output": case["output"]}):
        output = Output(
            place.folder, **case["output"], resume=place.resume, overwrite=place.overwrite
        )
    with naming_the_section({"model": case["model"]}):
        model = models.with_files(model, case["model"], grid)

    solver = _solver(case, grid, model)
    with naming_the_section({name: case[name] for name in ("load", "time") if name in case}):
        stops = {key: case["time"][key] for key in ("end", "steady", "wall_time")}
        load = values.load(case["load"]) if "load" in case else None
        simulation = Simulation(solver, **stops, output=output, load=load, progress=progress)
    origin = _origin(case, solver, output)
    simulation._origin = origin  # noqa: SLF001
    return simulation, origin


def _grid(case: Tables, model: Model, comm: Any) -> Grid:
    given = {key: value for key, value in case["grid"].items() if value is not None}
    with naming_the_section({"grid": given, "initial": case["initial"]}):
        if "shape" in case["grid"]:
            # The grid takes the solver's Laplacian, unless it names its own.
            grid = Grid(**({"laplacian": case["solver"]["laplacian"]} | given), comm=comm)
        else:
            grid = models.fitted_grid(model, case, comm)
        machine.check_fits(grid)
    return grid


def _solver(case: Tables, grid: Grid, model: Model) -> Solver:
    """Return the solver, with the case's initial state."""
    start = case["initial"]
    time = case["time"]
    with naming_the_section({"initial": start}):
        phi = initial_state.uncut(case, grid, model)
    if lattice := initial_state.lattice_of(start):
        grid = geometry.marked_as_made_for(grid, lattice=lattice)
    phi = initial_state.with_cuts(start, grid, phi)
    with naming_the_section({"time": time, "solver": case["solver"], "model": case["model"]}):
        options = dict(case["solver"])
        if options["laplacian"] == default_laplacian(grid.laplacian, options["method"]):
            del options["laplacian"]  # so that the solver warns if multigrid overrules the grid
        return Solver(grid, model, phi, time["dt"], scheme=time["scheme"], **options)


def _origin(case: Tables, solver: Solver, output: Output) -> Origin:
    """Return what a run's folder is to record of its case."""
    start = case["initial"]
    keys = initial_keys(start)
    if "path" in start:
        keys[identity.FILE_CONTENT] = parameters.fingerprint(solver.grid, *solver.fields.values())
        if output.overwrite and run_folder.would_clear(output.folder, start["path"]):
            _checks.warn(
                f"initial.path is the very run that overwrite will replace, so the run in "
                f"{output.folder} can never be resumed or repeated; choose another folder"
            )
    return Origin(as_text(case, output.folder), keys)
