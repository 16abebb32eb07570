"""Writes a run's folder.

At any step the row goes first, then the frame, then the checkpoint. So everything up to
a checkpoint is on disk, and a resumed run drops what lies beyond it and writes it again.
Under MPI only rank 0 touches the files, and fields reach it piece by piece.
"""

import json
import math
import time
from dataclasses import replace
from functools import partial
from typing import Any

from mpfc._files import atomic, checkpoint, frames, interaction, probes
from mpfc._files import model as stored_model
from mpfc._files.checkpoint import Checkpoint
from mpfc._files.probes import Probes
from mpfc._run import energies, folder, identity, lock
from mpfc._run.schedule import Timer
from mpfc._run.settings import Origin, Output
from mpfc._space import geometry
from mpfc._space.slabs import Slabs
from mpfc._stepping.settings import DEFAULT_TOL
from mpfc.grid import Grid
from mpfc.model import Model
from mpfc.solver import Solver

_CHECKPOINT_SHARE = 0.03
_MOST_PIXELS = 1500


class Recorder:
    def __init__(self, solver: Solver, output: Output, origin: Origin) -> None:
        self._solver, self._output, self._origin = solver, output, origin
        self._folder, self._slabs = output.folder, Slabs.of(solver.grid)
        self._snapshot = solver._checkpoint  # noqa: SLF001
        self._frames = frames.Frames(self._folder / frames.NAME)
        columns = energies.columns(solver, self._snapshot().state.loading is not None)
        self._table = energies.EnergyTable(self._folder / energies.NAME, columns)
        self._probed: tuple[dict[str, Any], Probes] = ({}, {})  # functions, and their readings
        start = replace(self._snapshot(), probes=self._probes(solver.model))
        self._identity = identity.describe(start, output, origin.initial)
        self._first_arrays = stored_model.arrays(solver.model)
        self.timers = [
            Timer(s, self._slabs) for s in (output.every, output.energies, output.checkpoint)
        ]
        self._last_row = self._last_frame = self._last_checkpoint = -1
        self._cheap_after = 0.0
        self._claim = lock.Claim(self._folder)
        self._recorded: Checkpoint | None = None  # the last state that `record` has seen through

    def open(self, end: float) -> tuple[bool, str]:
        """Get the folder ready. Returns whether the solver was resumed, and any news."""
        resumed, news = self._slabs.on_root(self._make_room)
        if resumed:
            self._resume(end)
            news = f"Resuming from t = {self._solver.time:g}."
        model = identity.summary(self._solver.grid, self._solver.model)
        self._slabs.on_root(lambda: self._create_missing(model))
        return resumed, news

    def _make_room(self) -> tuple[bool, str]:
        output, news = self._output, ""
        if self._origin.text and folder.holds_own_case(self._folder):
            raise ValueError(
                f"the run would replace {self._folder / folder.CASE}, which mpfc did not write; "
                "choose another folder"
            )
        folder.clear_leftovers(self._folder)
        if output.resume and (self._folder / folder.CHECKPOINT).exists():
            return True, ""
        holds_run = folder.holds_run(self._folder)
        if holds_run and not (output.resume or output.overwrite):
            raise ValueError(
                f"{self._folder} already holds a run: resume it (resume=True), "
                "replace it (overwrite=True) or choose another folder"
            )
        self._claim.stake()
        if holds_run:
            if output.resume and self._has_results():
                aside = folder.set_aside(self._folder)
                news = f"There is no checkpoint to resume from. The old files are now in {aside}."
            folder.clear(self._folder)
        return False, news

    def _has_results(self) -> bool:
        """Whether the folder has more than a first state, which a new run writes again."""
        try:
            if self._frames.path.exists() and len(self._frames.series("step")) > 1:
                return True
            return self._table.path.exists() and self._table.path.read_bytes().count(b"\n") > 2
        except ValueError:
            return True

    def resumable(self, end: float) -> Checkpoint:
        """The folder's checkpoint, if this run can carry on from it. Nothing is written."""
        with self._slabs.together():
            saved = checkpoint.read(self._folder / folder.CHECKPOINT, self._solver.grid.comm)
        identity.check(self._identity, saved, self._folder, self._origin)
        if end < saved.state.time:
            raise ValueError(
                f"cannot resume the run in {self._folder}: {self._origin.name('time.end')} is "
                f"{end:g}, but that run is at time {saved.state.time:g} already"
            )
        return saved

    def _resume(self, end: float) -> None:
        saved = self.resumable(end)
        self._last_checkpoint = saved.state.steps
        self._last_row, self._last_frame = self._slabs.on_root(self._rewind)

        # The model and dt are those that the run had reached, unless a new dt is asked for.
        saved, dt = saved.with_functions(vars(self._solver.model)), self._identity["time.dt"]
        asked = self._solver.dt
        saved = self._with_asked_table(saved)
        self._solver._restore(saved)  # noqa: SLF001
        if dt != saved.run.get("time.dt"):
            self._solver.dt = asked
        self._identity = self._identity | saved.run | {"time.dt": dt}
        self._first_arrays = stored_model.arrays(self._solver.model) | saved.first_arrays

    def _with_asked_table(self, saved: Checkpoint) -> Checkpoint:
        """Return the checkpoint with this run's table of K, if that only adds `beyond`."""
        model = saved.settings.model
        had = json.dumps(interaction.described(model.interaction))
        if not identity.only_adds_beyond(self._identity["model.interaction"], had):
            return saved
        model = replace(model, interaction=self._solver.model.interaction)
        return replace(saved, settings=replace(saved.settings, model=model))

    def _rewind(self) -> tuple[int, int]:
        """Drop what lies beyond the checkpoint. Returns the steps of the last row and frame."""
        self._claim.stake()
        row = self._table.rewind(self._last_checkpoint) if self._table.path.exists() else -1
        if not self._frames.path.exists():
            return row, -1
        self._frames.rewind(self._last_checkpoint)
        return row, int(self._frames.series("step").max(initial=-1))

    def _create_missing(self, model: dict[str, Any]) -> None:
        output, solver = self._output, self._solver
        if self._origin.text:
            with atomic.replacing(self._folder / folder.CASE) as draft:
                draft.write_text(folder.CASE_MARK + self._origin.text, encoding="utf-8")
        if not self._table.path.exists():
            self._table.create()
        if not self._frames.path.exists():
            settings = model | self._snapshot().settings.options
            settings["tol"] = settings["tol"] or DEFAULT_TOL
            settings |= {"dt": solver.dt, "case": self._origin.text}
            parameters = {k: v if isinstance(v, float) else str(v) for k, v in settings.items()}
            dtype = {"double": "f8", "single": "f4"}[output.precision]
            self._frames.create(solver.grid, output.fields, dtype, output.compression, parameters)

    def check_claim(self) -> None:
        self._slabs.on_root(self._claim.check)

    def record(self, always: bool) -> None:
        """Write what is due at this state, unless it is written already."""
        solver = self._solver
        frame, row, save = (always | t.due(solver.time, solver.steps) for t in self.timers)
        if (row or frame) and solver.steps != self._last_row:
            self.check_claim()
            numbers = energies.row(solver)
            self._slabs.on_root(lambda: self._table.append(numbers))
            self._last_row = solver.steps
        if frame and solver.steps != self._last_frame:
            arrays = {name: getattr(solver, name) for name in self._output.fields}
            shape = solver.grid.shape[::-1]
            streams = {
                name: self._slabs.pieces(array, len(shape) - 1, frames.chunk_length(shape))
                for name, array in arrays.items()
            }
            append = partial(
                self._frames.append, solver.steps, solver.time, solver.grid.size, streams
            )
            self._slabs.on_root(append, *streams.values())
            self._last_frame = solver.steps
        if save or (frame and self._slabs.on_root(lambda: time.monotonic() >= self._cheap_after)):
            self.checkpoint()
        self._recorded = self._snapshot()

    def rescue(self) -> None:
        """After a failure: save the last state whose callbacks and output were all done."""
        if self._recorded is not None:
            self.checkpoint(self._recorded)

    def checkpoint(self, saved: Checkpoint | None = None) -> None:
        saved = saved or self._snapshot()
        if saved.state.steps == self._last_checkpoint:
            return
        start = time.monotonic()
        self.check_claim()
        self._slabs.on_root(lambda: atomic.sync(self._table.path))
        model = saved.settings.model
        arrays = stored_model.arrays(model)
        replaced = {
            name: array
            for name, array in self._first_arrays.items()
            if arrays.get(name) is not array
        }
        saved = replace(
            saved, run=self._identity, probes=self._probes(model), first_arrays=replaced
        )
        checkpoint.write(self._folder / folder.CHECKPOINT, saved)
        self._last_checkpoint = saved.state.steps
        self._cheap_after = start + (time.monotonic() - start) / _CHECKPOINT_SHARE

    def _probes(self, model: Model) -> Probes:
        """Return the readings of the model's functions, which are called again only if new."""
        functions = stored_model.functions(model)
        known = self._probed[0]
        if functions.keys() != known.keys() or any(known[n] is not functions[n] for n in known):
            self._probed = functions, probes.of(self._solver.grid, model)
        return self._probed[1]

    def summarise(self) -> None:
        """Draw the field, or in 3D its middle slice, the energies and any stress."""
        grid, phi, title = self._solver.grid, self._solver.phi, f"t = {self._solver.time:g}"
        if self._last_row < 0:
            return
        if phi.ndim == 3:
            middle = grid.shape[2] // 2
            phi, title = phi[..., middle], f"{title}, z = {geometry.centres(grid)[2][middle]:.3g}"
        # Rank 0 gets no more cells than the picture can show.
        x, y = (math.ceil(n / _MOST_PIXELS) for n in (grid.shape * 2)[:2])
        shown = (
            phi
            if phi.ndim == 1
            else self._slabs.gathered(phi[-grid.local_slice.start % x :: x, ::y])
        )

        def draw() -> None:
            from mpfc.plot import _figures  # loads Matplotlib

            assert shown is not None
            plane = Grid(shown.shape, grid.size[:2])
            figure = _figures.summary(plane, shown, title, self._table.read())
            _figures.save(figure, self._folder / folder.SUMMARY)

        self._slabs.on_root(draw)
