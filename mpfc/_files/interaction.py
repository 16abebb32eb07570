"""An interaction as plain data: a name, or a table of its kind and its arguments.

A subclass with its own ``__call__`` is code, which no file holds. Like a mobility function, it is
described by the word "function", and comes back as a stub.
"""

from typing import Any, NoReturn

from mpfc._files.values import as_table
from mpfc.interactions import Modes, Peaks, Tabulated

KINDS: dict[str, Any] = {"modes": Modes, "peaks": Peaks, "tabulated": Tabulated}


class Unsaved(Modes):
    """Stands for an interaction whose K was the user's own code."""

    def __call__(self, wavenumbers: object) -> NoReturn:
        raise ValueError("a file does not hold an interaction that has its own __call__")

    def __repr__(self) -> str:
        return "<an interaction with its own __call__, which was not saved>"


def is_function(interaction: Any) -> bool:
    """Return whether it is of a subclass with its own ``__call__``."""
    return any(
        isinstance(interaction, kind) and type(interaction).__call__ is not kind.__call__
        for kind in KINDS.values()
    )


def described(interaction: Any) -> Any:
    if is_function(interaction):
        return "function"
    for name, kind in KINDS.items():
        if isinstance(interaction, kind):
            return {"kind": name} | as_table(interaction, kind)
    return interaction


def built(description: Any) -> Any:
    if description == "function":
        return Unsaved(1)
    if not isinstance(description, dict):
        return description
    arguments = dict(description)
    return KINDS[arguments.pop("kind")](**arguments)
