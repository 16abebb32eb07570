"""Carries out loads. A drive gives the system at a state, and in the middle of a step from it."""

from mpfc._physics import System
from mpfc._stepping.cautions import Cautions
from mpfc._stepping.loading.drive import Drive
from mpfc._stepping.loading.gripping import Gripping
from mpfc._stepping.loading.stretching import Stretching
from mpfc.loads import Grips, Stretch

__all__ = ["Drive", "drive_for"]


def drive_for(load: Stretch | Grips | None, system: System, cautions: Cautions) -> Drive:
    if load is None:
        return Drive(system, cautions)
    if isinstance(load, Stretch):
        return Stretching(system, cautions, load)
    return Gripping(system, cautions, load)
