"""What a simulation writes, and when."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpfc import _checks
from mpfc._run.schedule import Every, schedule
from mpfc._stepping.state import FIELDS


@dataclass(frozen=True, init=False)
class Output:
    """A run's folder, for a `Simulation`. The first and last states are always written.

    A schedule is an `Every`, or a number for simulated time.

    Parameters
    ----------
    folder
        Where to write. It is made if need be.
    every
        When to add a frame to ``fields.vtkhdf``.
    energies
        When to add a row to ``energies.csv``. Each frame gets one as well.
    checkpoint
        When to write ``checkpoint.h5``. It is also written when the run stops, and with
        frames for as long as that takes under 3% of the time.
    fields
        Which of "phi", "psi" and "mu" a frame holds. "phi" is always among them.
    precision
        The precision of the frames: "double" or "single". Checkpoints are always exact.
    compression
        Whether to compress the frames, without loss.
    resume
        Carry on from the folder's checkpoint, or start afresh if it has none.
    overwrite
        Replace a run that the folder holds.
    """

    folder: Path
    every: Every
    energies: Every
    checkpoint: Every
    fields: tuple[str, ...]
    precision: str
    compression: bool
    resume: bool
    overwrite: bool

    def __init__(
        self,
        folder: str | os.PathLike[str],
        *,
        every: float | Every = Every(steps=100),
        energies: float | Every = Every(steps=10),
        checkpoint: float | Every = Every(seconds=600),
        fields: Sequence[str] = ("phi",),
        precision: str = "double",
        compression: bool = False,
        resume: bool = False,
        overwrite: bool = False,
    ) -> None:
        listed = [fields] if not isinstance(fields, list | tuple | set) else fields
        chosen = {"phi", *(_checks.choice("fields", name, FIELDS) for name in listed)}
        values = {
            "folder": _checks.path("folder", folder),
            "every": schedule("every", every),
            "energies": schedule("energies", energies),
            "checkpoint": schedule("checkpoint", checkpoint),
            "fields": tuple(name for name in FIELDS if name in chosen),
            "precision": _checks.choice("precision", precision, ("double", "single")),
            "compression": _checks.flag("compression", compression),
            "resume": _checks.flag("resume", resume),
            "overwrite": _checks.flag("overwrite", overwrite),
        }
        if resume and overwrite:
            raise ValueError("resume keeps a run and overwrite replaces it, so choose one")
        for name, value in values.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Origin:
    """The case file behind a run, if there is one."""

    text: str = ""  # the case, with every default filled in
    initial: dict[str, Any] = field(default_factory=dict)  # its [initial] table, by dotted key

    def name(self, key: str) -> str:
        """Return what the user calls a case key: the key itself, or in a script its argument."""
        if self.text:
            return key
        return key.replace("load.kind", "load").rpartition(".")[2]
