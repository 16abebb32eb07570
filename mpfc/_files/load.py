"""A load as plain data: a table of its kind and its arguments, in which a ramp is a table too."""

from typing import Any

from mpfc._files.values import as_table, with_ramps
from mpfc.loads import Grips, Stretch

KINDS: dict[str, Any] = {"stretch": Stretch, "grips": Grips}


def described(load: Stretch | Grips) -> dict[str, Any]:
    name = "stretch" if isinstance(load, Stretch) else "grips"
    return {"kind": name} | as_table(load, KINDS[name])


def built(description: dict[str, Any]) -> Stretch | Grips:
    arguments = {key: with_ramps(value) for key, value in description.items()}
    load: Stretch | Grips = KINDS[arguments.pop("kind")](**arguments)
    return load
