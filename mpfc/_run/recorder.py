"""Keeps a run's folder, through a list of writers.

At any step the row goes first, then the frame, then the checkpoint. So everything up to a
checkpoint is on disk, and a resumed run drops what lies beyond it and writes it again.
"""

from mpfc._run import folder, lock, opening, summary
from mpfc._run.identity import RunIdentity
from mpfc._run.opening import Opening
from mpfc._run.settings import Origin, Output
from mpfc._run.writers import CheckpointWriter, FrameWriter, RowWriter
from mpfc._space.slabs import Slabs
from mpfc._stepping.snapshot import Snapshot
from mpfc.solver import Solver


class Recorder:
    """This calls each writer when it is due, for as long as the folder is this run's."""

    def __init__(self, solver: Solver, output: Output, origin: Origin) -> None:
        self._solver = solver
        self._output = output
        self._origin = origin
        self._slabs = Slabs.of(solver.grid)
        self._claim = lock.Claim(output.folder)
        self._identity = RunIdentity(solver.snapshot(), output, origin)
        self._rows = RowWriter(solver, output)
        self._frames = FrameWriter(solver, output, origin.text)
        self._checkpoints = CheckpointWriter(solver, output, self._identity)
        self.writers = (self._rows, self._frames, self._checkpoints)
        self._last_recorded: Snapshot | None = None  # the last state that `record` saw through

    def open(self, end: float) -> Opening:
        """Get the folder ready for a run until `end`. If that resumes, restore the solver."""
        how = self._slabs.on_root(
            lambda: opening.make_room(self._output, self._origin, self._claim)
        )
        if how.resumes:
            snapshot = self._identity.resume(end)
            self._slabs.on_root(self._claim.stake)
            for writer in self.writers:
                writer.rewind(snapshot.state.steps)
            self._solver.restore(snapshot)
            how = Opening(resumes=True, news=f"Resuming from t = {self._solver.time:g}.")
        self._slabs.on_root(lambda: opening.write_case(self._output.folder, self._origin))
        for writer in self.writers:
            writer.create()
        return how

    def check_claim(self) -> None:
        """Raise ValueError if another run has taken the folder over."""
        self._slabs.on_root(self._claim.check)

    def record(self, always: bool) -> None:
        """Write what is due at the solver's state, or everything, unless it is written already."""
        time = self._solver.time
        steps = self._solver.steps
        self._check_not_behind(steps)
        # Every timer is asked, even if the answer is not needed: one that counts seconds restarts.
        due = [writer for writer in self.writers if writer.timer.due(time, steps) or always]
        has_frame = self._frames in due
        for writer in self.writers:
            is_wanted = writer in due or (has_frame and writer.accompanies_frames())
            if is_wanted and writer.last_step != steps:
                self.check_claim()
                writer.write()
        self._last_recorded = self._solver.snapshot()

    def _check_not_behind(self, steps: int) -> None:
        """Refuse a solver that `restore` has taken back, since the files' time must only rise."""
        written = max(writer.last_step or 0 for writer in self.writers)
        if steps < written:
            raise ValueError(
                f"the solver has gone back to step {steps}, but {self._output.folder} holds its "
                f"run up to step {written}; give it to a new Simulation with another folder"
            )

    def checkpoint(self) -> None:
        """Save the last state whose callbacks and output were all done, even after a failure."""
        snapshot = self._last_recorded
        if snapshot is not None and snapshot.state.steps != self._checkpoints.last_step:
            self.check_claim()
            self._checkpoints.write_snapshot(snapshot)

    def summarise(self) -> None:
        """Draw the picture of the run so far."""
        if self._rows.last_step is not None:
            summary.draw(self._solver, self._rows.table, self._output.folder / folder.SUMMARY)
