"""What a member is run from: digests of its inputs, and checks of them against its folder."""

import hashlib
import json
import os
from pathlib import Path
from typing import NamedTuple

from mpfc._case import document
from mpfc._files import checkpoint, parameters
from mpfc._run import folder as run_folder
from mpfc._run.identity import RunIdentity
from mpfc._run.settings import Origin
from mpfc.simulation import Simulation

# These may differ between the tasks of a job array, and change no result.
_OF_THE_JOB = (("time", "wall_time"), ("solver", "threads"), ("output", "checkpoint"))
_OF_THE_STEP = (("time", "dt"), ("solver", "tol"))


def digest(*parts: object) -> str:
    """Return a text that changes if any of the parts does."""
    return hashlib.sha256(json.dumps(parts, default=repr).encode()).hexdigest()


class Digests(NamedTuple):
    """Two digests of a member's inputs, either of which its record may hold.

    Both cover the content of any input files.
    """

    current: str  # leaves out the keys that change no result; new records get this one
    whole_text: str  # covers every key; the records of earlier releases have this one


def digests(simulation: Simulation, origin: Origin) -> Digests:
    """Return the digests of a member's case, initial state and model."""
    model = parameters.of_model(simulation.solver.grid, simulation.solver.model)
    case = document.parse(origin.text)
    for table, key in _OF_THE_JOB:
        case[table].pop(key, None)
    return Digests(digest(case, origin.initial, model), digest(origin, model))


def check(simulation: Simulation, origin: Origin, was_finished: bool) -> None:
    """Refuse a member that could not start, or could not carry on from what its folder holds.

    `was_finished` tells whether its record says so.
    """
    output = simulation.output
    assert output is not None
    if output.overwrite or not (output.folder / run_folder.CHECKPOINT).exists():
        simulation.check()
        return

    solver = simulation.solver
    start = solver.snapshot()
    try:
        solver.apply_load(simulation.load, until=simulation.end)
        solver.restore(RunIdentity(solver.snapshot(), output, origin).resume(simulation.end))
        earlier = _earlier_case(output.folder)
        if earlier and (was_finished or solver.time >= earlier["time"]["end"]):
            keys = _changed_steps(earlier, origin)
            if keys:
                raise ValueError(
                    f"it has finished with another {keys[0]}, which a sweep must not mix with "
                    "this one; choose another folder (--out), or give --overwrite"
                )
        simulation.check()
    finally:
        solver.restore(start)


def initial_file(simulation: Simulation, origin: Origin) -> Path | None:
    """Return the file or the run that a member starts from, if any."""
    assert simulation.output is not None
    path = document.parse(origin.text)["initial"].get("path")
    if path is None:
        return None
    return Path(os.path.normpath(simulation.output.folder.resolve() / path))


def remarks_on_steps(simulation: Simulation, origin: Origin) -> list[str]:
    """Return what its row must say, if a member is about to be resumed with another step."""
    output = simulation.output
    assert output is not None
    path = output.folder / run_folder.CHECKPOINT
    earlier = _earlier_case(output.folder) if output.resume and path.exists() else None
    if not earlier:
        return []
    time = checkpoint.read_header(path).time
    keys = _changed_steps(earlier, origin) if time > 0 else []
    return [f"up to t = {time:g} it ran with another {key}" for key in keys]


def _earlier_case(folder: Path) -> document.Tables | None:
    """Return the case that an earlier run wrote to the folder, if there is one."""
    path = folder / run_folder.CASE
    if not path.exists() or run_folder.holds_own_case(folder):
        return None
    return document.parse(document.find(path)[0])


def _changed_steps(earlier: document.Tables, origin: Origin) -> list[str]:
    """Return the keys for the time step and its tolerance that differ from the earlier case."""
    case = document.parse(origin.text)
    return [
        f"{table}.{key}"
        for table, key in _OF_THE_STEP
        if earlier[table].get(key) != case[table].get(key)
    ]
