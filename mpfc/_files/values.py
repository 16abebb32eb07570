"""The values of the interface as tables, which JSON and TOML can hold."""

from dataclasses import fields
from typing import Any

from mpfc.ramp import Ramp


def as_table(value: Any, kind: type) -> dict[str, Any]:
    """Return the arguments of a `kind` that would rebuild the value, with a table for each ramp.

    What a subclass has added is left out, since no solver reads it.
    """
    return {field.name: _with_tables(getattr(value, field.name)) for field in fields(kind)}


def _with_tables(value: Any) -> Any:
    if isinstance(value, Ramp):
        return as_table(value, Ramp)
    if isinstance(value, tuple):
        return tuple(_with_tables(item) for item in value)
    return value


def with_ramps(value: Any) -> Any:
    """Return the argument with a `Ramp` in place of each table."""
    if isinstance(value, list):
        return [with_ramps(item) for item in value]
    return Ramp(**value) if isinstance(value, dict) else value
