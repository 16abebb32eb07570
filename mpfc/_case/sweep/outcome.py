"""Running one member, and what comes of it."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from mpfc._case.sweep import inputs
from mpfc._checks import AccuracyWarning, FloatArray
from mpfc._run.schedule import Every
from mpfc._run.settings import Origin
from mpfc._stepping.implicit import ConvergenceError
from mpfc.simulation import Simulation


@dataclass(frozen=True)
class Outcome:
    """What has become of a member. The names of the fields are the keys of its record on disk."""

    status: str = "waiting"  # or "running", "stopped", "failed" or "finished"
    error: str = ""
    cautions: list[str] = field(default_factory=list)  # the text of its warnings, by a stored key
    results: dict[str, float] = field(default_factory=dict)  # its columns in the table
    case: str = ""  # the digest of the inputs that were run
    values: dict[str, str] = field(default_factory=dict)  # the text of each varied key's value


def run_member(
    build: Callable[[], tuple[Simulation, Origin]],
    digest: str,
    report_progress: Callable[[float], None],
) -> Outcome:
    """Run a member, provided that its inputs still have the `digest` with which it was checked.

    `report_progress` is called now and then with the fraction of the simulated time that is done.
    """
    began = time.monotonic()
    with recorded_warnings() as messages:
        try:
            simulation, origin = build()
            if inputs.digests(simulation, origin).current != digest:
                raise ValueError(
                    "an input file has changed since the sweep was checked; put it back and give "
                    "--resume, or start again with --overwrite"
                )
            messages += inputs.remarks_on_steps(simulation, origin)
            simulation.add(
                lambda solver: report_progress(solver.time / (simulation.end or 1)),
                Every(seconds=0.2),
            )
            if simulation.run() == "wall-time":
                return Outcome("stopped", "out of wall time", messages)
            results = _results(simulation, messages)
            results["seconds"] = round(time.monotonic() - began, 2)
            return Outcome("finished", "", messages, results)
        except SystemExit:  # A signal has stopped the run at a checkpoint.
            return Outcome("stopped", "", messages)
        except (ValueError, OSError, ConvergenceError, AccuracyWarning) as error:
            return Outcome("failed", str(error), messages)
        except MemoryError:
            return Outcome("failed", "out of memory", messages)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Yield a list that collects the text of each distinct warning, instead of showing it."""
    messages: list[str] = []

    def record(message: Warning | str, *_: object) -> None:
        if str(message) not in messages:
            messages.append(str(message))

    with warnings.catch_warnings():
        warnings.showwarning = record  # type: ignore[assignment]
        yield messages


def _peak_stress(history: dict[str, FloatArray]) -> float:
    """Return the stress of greatest magnitude, from the last row before the load moves onwards.

    Earlier rows are left out, since an initial state's stress may exceed the load's.
    """
    strain = history["strain"]
    first = max(int(np.argmax(strain != strain[0])) - 1, 0)
    return float(max(history["stress"][first:], key=abs))


def _results(simulation: Simulation, messages: list[str]) -> dict[str, float]:
    """Return the last row of a run's energies, and the analysis of its last field.

    Any remark about the analysis is appended to the `messages`.
    """
    from mpfc._run import energies, report  # loads Matplotlib

    assert simulation.output is not None
    solver = simulation.solver
    history = energies.EnergyTable(simulation.output.folder / energies.NAME).read()
    results = {name: float(column[-1]) for name, column in history.items()}
    results["step"] = solver.steps
    results["free_density"] = results["free"] / math.prod(solver.grid.size)
    if "stress" in history:
        results["peak_stress"] = _peak_stress(history)
    try:
        _, row, remark = report.measure(solver.grid, solver.phi, model=solver.model)
    except ValueError as error:  # The run itself is sound, so the member has not failed.
        row = {}
        remark = f"it cannot be analysed: {error}"
    if remark:
        messages.append(remark)
    return results | row
