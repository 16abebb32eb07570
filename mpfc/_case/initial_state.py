"""Makes the field that a case's [initial] table describes."""

import inspect

from mpfc._case import models, schema
from mpfc._case.document import Tables
from mpfc._checks import FloatArray
from mpfc._files import earlier
from mpfc._physics import lattices, unit_cell
from mpfc._space import geometry
from mpfc._stepping import replay
from mpfc.grid import Grid
from mpfc.model import Model


def resolved_cuts(start: Tables) -> Tables:
    """Return the table's voids and its notches, each as a list of tables with every key."""
    cuts = {}
    for name in schema.CUTS:
        given = start[name]
        if given is not None:
            tables = given if isinstance(given, list) else [given]
            keys = schema.cut_table(name)
            cuts[name] = [schema.checked(f"initial.{name}", table, keys) for table in tables]
    return cuts


def uncut(case: Tables, grid: Grid, model: Model) -> FloatArray:
    """Return the initial φ, without its voids and notches."""
    start = case["initial"]
    arguments = {key: value for key, value in start.items() if key not in ("kind", *schema.CUTS)}
    arguments |= _from_model(case, grid, model)
    phi: FloatArray = schema.KINDS[start["kind"]](grid, **arguments)
    return phi


def _from_model(case: Tables, grid: Grid, model: Model) -> Tables:
    """Return the arguments that the initial state takes from the model: none, ε, or all of it."""
    start = case["initial"]
    parameters = inspect.signature(schema.KINDS[start["kind"]]).parameters
    has_default_energy = models.has_default_energy(case["model"])
    has_epsilon = start.get("epsilon") is not None
    needs_epsilon = "epsilon" in parameters and not has_epsilon
    if "model" not in parameters or (has_default_energy and not needs_epsilon):
        return {}
    if has_epsilon:
        raise ValueError(
            "epsilon would start from a crystal of the default energy, not of this model; "
            "leave it out"
        )
    bulk = unit_cell.bulk_model(model, grid)
    return {"epsilon": bulk.epsilon} if has_default_energy else {"model": bulk}


def with_cuts(start: Tables, grid: Grid, phi: FloatArray) -> FloatArray:
    """Return φ with the table's voids and notches cut into it."""
    seed = replay.seed_of(phi)
    for name, cut in schema.CUTS.items():
        for table in start[name] or ():
            try:
                phi = cut(grid, phi, **table)
            except (ValueError, TypeError) as error:
                raise ValueError(f"initial.{name}: {error}") from None
    return replay.remember(phi, seed)


def lattice_of(start: Tables) -> str | None:
    """Return the lattice that the table names, or that the run which it starts from named."""
    if start["kind"] == "file" and (run := earlier.of(start["path"], start["frame"])):
        return geometry.made_for(run.grid).lattice
    return lattices.canonical_name(start["lattice"]) if start.get("lattice") else None
