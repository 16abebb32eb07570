"""Reads the description of an older checkpoint as one of the present version.

Versions 1 and 2 kept the state as a flat list of attributes, in which 0 or an empty list stood for
a missing value. Version 1 lacks a few of them. The arrays stay where they are: the new description
points to their old paths.
"""

import math
from typing import Any

import numpy as np

from mpfc._files import codec


def from_version_1_or_2(file: Any, old: dict[str, Any]) -> dict[str, Any]:
    """Return the description that version 3 would have for the open `file`."""
    options = old["options"]
    first_arrays = {name: _array(f"first/{name}") for name in old.get("first_arrays", ())}
    return {
        "grid": old["grid"],
        "lattice": old.get("lattice"),
        "state": _state(file, old),
        "model": _model(file, old["model"]),
        "dt": codec.with_implied_kinds("dt", old["dt"]),
        "options": options | {"method": codec.with_implied_kinds("method", options["method"])},
        "run": old["run"],
        "probes": old.get("probes", {}),
        "first_arrays": {"kind": "dict", "items": first_arrays},
    }


def _array(path: str) -> dict[str, str]:
    return {"kind": "array", "path": path}


def _model(file: Any, old: dict[str, Any]) -> dict[str, Any]:
    model: dict[str, Any] = {"kind": "model"}
    for name, data in old.items():
        if data == "array":
            model[name] = _array(name)
        elif data == "function":
            model[name] = {"kind": "own interaction" if name == "interaction" else "function"}
        else:
            model[name] = codec.with_implied_kinds(name, data)
    if "pinning" in file:
        arrays = {name: _array(f"pinning/{name}") for name in ("weight", "target")}
        model["pinning"] = {"kind": "pinning"} | arrays
    return model


def _state(file: Any, old: dict[str, Any]) -> dict[str, Any]:
    stored: dict[str, Any] = {"error": 0.0, "rate": 0.0, "slopes": []}  # which version 1 lacks
    stored |= {name: np.asarray(value).tolist() for name, value in file.attrs.items()}
    sizes = [size for size in stored["sizes"] if size]
    increments = [_array(f"changes/{age}") for age in range(len(sizes))]
    means = {
        "kind": "means",
        "phi": stored["mean"],
        "psi": stored["rate"],
        "excess_of_phi": stored["drift"][0],
        "actual_psi": stored["drift"][1],
    }
    next_dt = stored["next_dt"]
    return {
        "kind": "state",
        "fields": {"kind": "dict", "items": {"phi": _array("phi")}},
        "rates": {"kind": "dict", "items": {"phi": _array("psi")}},
        "clock": {
            "kind": "clock",
            "time": stored["time"],
            "round_off": stored["time_round_off"],
            "steps": stored["steps"],
        },
        "box": old["grid"]["size"],
        "past": {
            "kind": "past steps",
            "step_sizes": sizes[:2],
            "increments": increments[:2],
            "error": stored["error"] or None,
        },
        "history": {
            "kind": "implicit history",
            "means": means,
            "step_sizes": sizes,
            "increments": increments,
            "weights": stored["forecast"] or None,
            "slopes": stored["slopes"] or None,
        },
        "start_up": _inspection(stored["inspected_dt"]),
        "step_control": {"kind": "step control", "dt": next_dt} if next_dt else None,
        "loading": _loading(old["loading"]) if "loading" in old else None,
    }


def _inspection(dt: float) -> dict[str, Any] | None:
    """Return the start-up memory. An infinite step meant that φ was smooth."""
    return {"kind": "inspection", "is_smooth": dt == math.inf, "dt": dt} if dt else None


def _loading(old: dict[str, Any]) -> dict[str, Any]:
    """Return the load's memory. One table had the entries of both kinds of load."""
    shared = {
        "load": codec.with_implied_kinds("load", old["load"]),
        "gauge": old["gauge"],
        "work": old["work"],
    }
    if old["load"]["kind"] == "stretch":
        last_step = {name: old[name] or None for name in ("stress", "last_move", "last_dt")}
        return {"kind": "stretch so far"} | shared | last_step
    return shared | {
        "kind": "grips so far",
        "centres": old["centres"],
        "held": [{"kind": "whole array", "path": f"held/{n}"} for n in range(old["held"])],
        "direction": old["way"],
        "travel": old["travel"],
    }
