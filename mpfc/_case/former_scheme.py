"""Keeps commands working on the built-in cases that earlier releases ran with `midpoint`.

Five of them now name the scheme "exponential". They get `midpoint` back if a run that was begun
under it is resumed, or if the mobility comes from a file. Under any implicit scheme they also get
their former `tol` and `dt`, so that such a command gives the result that it always has.
"""

import os
from collections.abc import Mapping
from typing import Any

from mpfc._case import document, schema
from mpfc._run import folder as run_folder
from mpfc._run.settings import Output

# These are the other keys that each of those cases has under an implicit scheme.
_FORMER_KEYS: dict[str, dict[str, float]] = {
    "bcc": {"solver.tol": 1e-5},
    "directional": {"solver.tol": 1e-4},
    "fcc": {"solver.tol": 1e-4, "time.dt": 0.02},
    "grains": {"solver.tol": 1e-6},
    "square": {"solver.tol": 1e-5},
}


def overrides_for(
    name: str, source: str, overrides: Mapping[str, Any], place: Output
) -> dict[str, Any]:
    """Return the overrides that give such a case its former keys, to precede the user's own.

    `name` and `source` are the case's name and text. For any other case there are none.
    """
    name = name.lower()
    if name not in _FORMER_KEYS or source != document.built_in()[name]:
        return {}
    given = {document.tidy_dotted(key): value for key, value in overrides.items()}
    if "time.scheme" in given:
        is_implicit = schema.tidy_name(given["time.scheme"]) != "exponential"
        return _FORMER_KEYS[name] if is_implicit else {}
    if schema.tidy_name(given.get("solver.precision")) == "single":
        return {}  # `midpoint` has no single precision, so it could only confuse an error
    if isinstance(given.get("model.mobility"), str | os.PathLike) or _resumes_midpoint(place):
        return _FORMER_KEYS[name] | {"time.scheme": "midpoint"}
    return {}


def _resumes_midpoint(place: Output) -> bool:
    """Return whether the folder holds a run under `midpoint`, which is to be resumed."""
    path = place.folder / run_folder.CASE
    if not (place.resume and path.is_file()) or run_folder.holds_own_case(place.folder):
        return False
    earlier = document.parse(document.find(path)[0])
    return bool(earlier.get("time", {}).get("scheme") == "midpoint")
