"""A case's [load] table, and the cuts in its [initial] table."""

from typing import Any

from mpfc._case import ramps, schema
from mpfc._case.document import Tables
from mpfc._checks import FloatArray
from mpfc.grid import Grid


def load(table: Any) -> Tables:
    """Every key with its value or its default, and with its ramps made."""
    kind, keys = schema.load_table(table)
    given = schema.checked("load", table, keys) | {"kind": kind}
    return {"kind": kind} | {key: ramps.made(f"load.{key}", value) for key, value in given.items()}


def cuts(start: Tables) -> Tables:
    """Each kind that the state has, as a list of whole tables."""
    return {
        name: [
            schema.checked(f"initial.{name}", table, schema.cut_table(name))
            for table in (given if isinstance(given, list) else [given])
        ]
        for name in schema.CUTS
        if (given := start[name]) is not None
    }


def cut(grid: Grid, phi: FloatArray, start: Tables) -> FloatArray:
    for name, function in schema.CUTS.items():
        for table in start[name] or ():
            try:
                phi = function(grid, phi, **table)
            except (ValueError, TypeError) as error:
                raise ValueError(f"initial.{name}: {error}") from None
    return phi
