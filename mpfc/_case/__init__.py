"""A case file, checked, into a simulation."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from mpfc import _checks
from mpfc._case import document, mechanics, models, schema
from mpfc._case.document import Tables
from mpfc._case.resolving import as_text, blaming, initial_keys, resolved
from mpfc._files import earlier
from mpfc._files import load as stored_load
from mpfc._physics import lattices
from mpfc._run import folder as run_folder
from mpfc._run import identity
from mpfc._run.settings import Origin, Output
from mpfc._space import geometry, machine
from mpfc._stepping import replay
from mpfc._stepping.settings import default_laplacian
from mpfc.grid import Grid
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
    """The simulation that a case describes, ready to `run`. Nothing is written until then.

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
    name: str
    source: str
    base: Path  # where its paths start

    @classmethod
    def named(cls, case: str | os.PathLike[str]) -> Self:
        return cls(str(case), *document.find(_checks.path("case", case)))

    def built(
        self, place: Output, overrides: Mapping[str, Any], progress: bool = False, comm: Any = None
    ) -> tuple[Simulation, Origin]:
        try:
            tables = document.parse(self.source)
            document.override(tables, overrides)
            return _build(resolved(tables, self.base), place, progress, comm)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{self.name}: {error}") from None


def _build(case: Tables, place: Output, progress: bool, comm: Any) -> tuple[Simulation, Origin]:
    time, start = case["time"], dict(case["initial"])
    given = case["model"]["interaction"]
    with blaming({"model.interaction": given if isinstance(given, dict) else {}}):
        interaction = models.interaction(given)
    with blaming({"model": case["model"]}):
        model = models.without_files(case["model"], interaction)
    own = {key: value for key, value in case["grid"].items() if value is not None}
    with blaming({"grid": own, "initial": start}):
        if "shape" in case["grid"]:
            # The grid takes the solver's Laplacian, unless it names its own.
            grid = Grid(**({"laplacian": case["solver"]["laplacian"]} | own), comm=comm)
        else:
            grid = models.fitted(model, case, comm)
        machine.check_fits(grid)
    with blaming({"output": case["output"]}):
        output = Output(
            place.folder, **case["output"], resume=place.resume, overwrite=place.overwrite
        )
    with blaming({"model": case["model"]}):
        model = models.with_files(model, case["model"], grid)
    with blaming({"initial": start}):
        arguments = {
            key: value for key, value in start.items() if key not in ("kind", *schema.CUTS)
        }
        arguments |= models.for_state(model, grid, case["model"], start)
        phi = schema.KINDS[start["kind"]](grid, **arguments)
    if lattice := _lattice_of(start):
        grid = geometry.with_origin(grid, lattice=lattice)
    phi = replay.remember(mechanics.cut(grid, phi, start), replay.seed_of(phi))
    with blaming({"time": time, "solver": case["solver"], "model": case["model"]}):
        options = dict(case["solver"])
        if options["laplacian"] == default_laplacian(grid.laplacian, options["method"]):
            del options["laplacian"]  # so that the solver warns if multigrid overrules the grid
        solver = Solver(grid, model, phi, time["dt"], scheme=time["scheme"], **options)
    with blaming({name: case[name] for name in ("load", "time") if name in case}):
        stops = {key: time[key] for key in ("end", "steady", "wall_time")}
        load = stored_load.built(case["load"]) if "load" in case else None
        simulation = Simulation(solver, **stops, output=output, load=load, progress=progress)
    keys = initial_keys(start)
    if "path" in start:
        keys[identity.FILE_CONTENT] = identity.fingerprint(grid, solver.phi)
        if output.overwrite and run_folder.would_clear(output.folder, start["path"]):
            _checks.warn(
                f"initial.path is the very run that overwrite will replace, so the run in "
                f"{output.folder} can never be resumed or repeated; choose another folder"
            )
    simulation._origin = origin = Origin(as_text(case, output.folder), keys)  # noqa: SLF001
    return simulation, origin


def _lattice_of(start: Tables) -> str | None:
    """Return the lattice that the [initial] table names, or that the run it starts from named."""
    if start["kind"] == "file" and (run := earlier.of(start["path"], start["frame"])):
        return geometry.origin(run.grid).lattice
    return lattices.canonical(start["lattice"]) if start.get("lattice") else None
