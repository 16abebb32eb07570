"""An interaction as plain data: a name, or a table of its kind and its arguments."""

from dataclasses import asdict
from typing import Any

from mpfc.interactions import Modes, Peaks, Tabulated

KINDS: dict[str, Any] = {"modes": Modes, "peaks": Peaks, "tabulated": Tabulated}


def described(interaction: Any) -> Any:
    for kind, type_ in KINDS.items():
        if isinstance(interaction, type_):
            return {"kind": kind} | asdict(interaction)
    return interaction


def built(description: Any) -> Any:
    if not isinstance(description, dict):
        return description
    arguments = dict(description)
    return KINDS[arguments.pop("kind")](**arguments)
