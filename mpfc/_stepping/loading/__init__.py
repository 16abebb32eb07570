"""Carries out loads. A load controller says where the box and any grips are at each time."""

from mpfc._physics import System
from mpfc._stepping.accuracy_warnings import AccuracyWarnings
from mpfc._stepping.loading.controller import Load, LoadController, load_on
from mpfc._stepping.loading.gripping import GripsController
from mpfc._stepping.loading.stretching import StretchController
from mpfc.loads import Stretch

__all__ = ["Load", "LoadController", "controller_for", "load_on"]


def controller_for(load: Load | None, system: System, warnings: AccuracyWarnings) -> LoadController:
    """Return a controller for this load, on the `system` in the solver's first box."""
    if load is None:
        return LoadController(system, warnings)
    if isinstance(load, Stretch):
        return StretchController(system, warnings, load)
    return GripsController(system, warnings, load)
