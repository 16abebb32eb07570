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
    status: str = "waiting"  # or "running", "stopped", "failed" or "finished"
    error: str = ""
    cautions: list[str] = field(default_factory=list)
    results: dict[str, float] = field(default_factory=dict)
    case: str = ""  # a digest of what was run
    values: dict[str, str] = field(default_factory=dict)  # of the varied keys


def of(
    build: Callable[[], tuple[Simulation, Origin]], digest: str, tell: Callable[[float], None]
) -> Outcome:
    """Run a member, provided that its inputs still have the `digest` with which it was checked."""
    began = time.monotonic()
    with cautions() as given:
        try:
            simulation, origin = build()
            if inputs.digests(simulation, origin).current != digest:
                raise ValueError(
                    "an input file has changed since the sweep was checked; put it back and give "
                    "--resume, or start again with --overwrite"
                )
            given += inputs.remarks_on_steps(simulation, origin)
            simulation.add(lambda at: tell(at.time / (simulation.end or 1)), Every(seconds=0.2))
            if simulation.run() == "wall-time":
                return Outcome("stopped", "out of wall time", given)
            results = _results(simulation, given) | {"seconds": round(time.monotonic() - began, 2)}
            return Outcome("finished", "", given, results)
        except SystemExit:
            return Outcome("stopped", "", given)
        except (ValueError, OSError, ConvergenceError, AccuracyWarning) as error:
            return Outcome("failed", str(error), given)
        except MemoryError:
            return Outcome("failed", "out of memory", given)


@contextmanager
def cautions() -> Iterator[list[str]]:
    """The text of each warning given meanwhile."""
    given: list[str] = []

    def note(message: Warning | str, *_: object) -> None:
        given.extend({str(message)} - set(given))

    with warnings.catch_warnings():
        warnings.showwarning = note  # type: ignore[assignment]
        yield given


def _peak_stress(history: dict[str, FloatArray]) -> float:
    """Return the stress of the greatest size, from the last row before the load moves.

    The rows before that are left out, since an initial state's stress may exceed the load's.
    """
    strain = history["strain"]
    first = max(int(np.argmax(strain != strain[0])) - 1, 0)
    return float(max(history["stress"][first:], key=abs))


def _results(simulation: Simulation, notes: list[str]) -> dict[str, float]:
    """The last row of its energies and of its analysis."""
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
    except ValueError as error:  # the run itself is sound
        row, remark = {}, f"it cannot be analysed: {error}"
    if remark:
        notes.append(remark)
    return results | row
