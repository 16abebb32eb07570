"""Makes ramps, fronts, noise and loads from a case's tables.

The tables are in the codec's short form. A person has typed them, so their keys are checked here,
and an error names the dotted key.
"""

from typing import Any

from mpfc._case import schema
from mpfc._case.document import Tables
from mpfc._files import codec
from mpfc.loads import Grips, Stretch
from mpfc.temperature import Noise


def epsilon(value: Any) -> Any:
    """Return the value of model.epsilon. A table is a ramp or a front, and may name its kind."""
    if isinstance(value, dict) and "kind" in value:
        kind = schema.kind_of("model.epsilon", value, ("ramp", "front"))
        return _built("model.epsilon", _without_kind(value), kind)
    if isinstance(value, dict):
        return _built("model.epsilon", value, codec.implied_kind("epsilon", value))
    return value


def noise(value: Any) -> Noise | None:
    """Return the `Noise` that the value of model.noise stands for, if any."""
    if value is None or isinstance(value, Noise):
        return value
    built: Noise = _built("model.noise", value, "noise")
    return built


def resolved_load(table: Any) -> Tables:
    """Return the [load] table with every default filled in, and with its ramps made."""
    kind, keys = schema.load_table(table)
    arguments = _without_kind(schema.checked("load", table, keys))
    return {"kind": kind} | _with_ramps("load", arguments)


def load(resolved: Tables) -> Stretch | Grips:
    """Return the load that a resolved [load] table describes."""
    built: Stretch | Grips = codec.LOADS[resolved["kind"]](**_without_kind(resolved))
    return built


def _built(where: str, table: Any, kind: str) -> Any:
    """Return the value of this kind whose arguments are in the table at the dotted key `where`."""
    arguments = _with_ramps(where, schema.checked(where, table, schema.keys_of(codec.VALUES[kind])))
    try:
        return codec.VALUES[kind](**arguments)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{where}.{error}") from None


def _with_ramps(where: str, arguments: Tables) -> Tables:
    """Return the arguments with a `Ramp` in place of each table, in lists too."""

    def made(dotted: str, value: Any) -> Any:
        if isinstance(value, list):
            return [made(dotted, item) for item in value]
        return _built(dotted, value, "ramp") if isinstance(value, dict) else value

    return {key: made(f"{where}.{key}", value) for key, value in arguments.items()}


def _without_kind(table: Tables) -> Tables:
    return {key: value for key, value in table.items() if key != "kind"}
