"""The writers of a run's folder.

They know no physics. They write a solver's fields and scalars by name, and hand its snapshots to
`_files/` without looking at the model.

Under MPI every rank calls each method. Only rank 0 touches the files, and fields reach it piece by
piece.
"""

import time
from abc import ABC, abstractmethod
from functools import partial
from pathlib import Path

from mpfc._files import atomic, checkpoint, frames, parameters
from mpfc._run import energies
from mpfc._run import folder as names
from mpfc._run.identity import RunIdentity
from mpfc._run.schedule import Every, Timer
from mpfc._run.settings import Output
from mpfc._space.slabs import Slabs
from mpfc._stepping.snapshot import Snapshot
from mpfc.solver import Solver

_CHECKPOINT_SHARE = 0.03  # of the wall time, up to which checkpoints are written with the frames


class Writer(ABC):
    """This keeps one file of the folder, and adds to it on a schedule."""

    def __init__(self, solver: Solver, path: Path, every: Every) -> None:
        self.path = path
        self.last_step: int | None = None  # the step that it wrote last
        self._solver = solver
        self._slabs = Slabs.of(solver.grid)
        self.timer = Timer(every, self._slabs)

    @abstractmethod
    def create(self) -> None:
        """Make the file, unless it exists."""

    @abstractmethod
    def rewind(self, step: int) -> None:
        """Drop whatever lies beyond this step, from which the run resumes."""

    @abstractmethod
    def write(self) -> None:
        """Write the solver's present state."""

    def accompanies_frames(self) -> bool:
        """Return whether it is to write with a frame, even if its own schedule does not ask."""
        return True


class RowWriter(Writer):
    """This adds the solver's scalars to ``energies.csv``."""

    def __init__(self, solver: Solver, output: Output) -> None:
        super().__init__(solver, output.folder / energies.NAME, output.energies)
        self.table = energies.EnergyTable(self.path, columns=tuple(solver.scalars()))

    def create(self) -> None:
        self._slabs.on_root(lambda: None if self.path.exists() else self.table.create())

    def rewind(self, step: int) -> None:
        def rewound() -> int | None:
            return self.table.rewind(step) if self.path.exists() else None

        self.last_step = self._slabs.on_root(rewound)

    def write(self) -> None:
        row = tuple(self._solver.scalars().values())
        self._slabs.on_root(lambda: self.table.append(row))
        self.last_step = self._solver.steps


class FrameWriter(Writer):
    """This adds the solver's fields to ``fields.vtkhdf``. `case` is the text of any case file."""

    def __init__(self, solver: Solver, output: Output, case: str) -> None:
        super().__init__(solver, output.folder / frames.NAME, output.every)
        self._frames = frames.Frames(self.path)
        self._output = output
        self._case = case

    def create(self) -> None:
        output = self._output
        grid = self._solver.grid
        attributes = parameters.of_solver(self._solver.snapshot()) | {"case": self._case}
        dtype = {"double": "f8", "single": "f4"}[output.precision]

        def create_if_missing() -> None:
            if not self.path.exists():
                self._frames.create(grid, output.fields, dtype, output.compression, attributes)

        self._slabs.on_root(create_if_missing)

    def rewind(self, step: int) -> None:
        def rewound() -> int | None:
            if not self.path.exists():
                return None
            self._frames.rewind(step)
            steps = self._frames.series("step")
            return int(steps.max()) if len(steps) else None

        self.last_step = self._slabs.on_root(rewound)

    def write(self) -> None:
        solver = self._solver
        shape = solver.grid.shape
        # The file's slowest axis is the grid's last, so the pieces are cut along that.
        piece_length = frames.chunk_length(shape[::-1])
        streams = {
            name: self._slabs.pieces(solver.field(name), len(shape) - 1, piece_length)
            for name in self._output.fields
        }
        append = partial(self._frames.append, solver.steps, solver.time, solver.grid.size, streams)
        self._slabs.on_root(append, *streams.values())
        self.last_step = solver.steps


class CheckpointWriter(Writer):
    """This replaces ``checkpoint.h5`` with a snapshot of the solver."""

    def __init__(self, solver: Solver, output: Output, identity: RunIdentity) -> None:
        super().__init__(solver, output.folder / names.CHECKPOINT, output.checkpoint)
        self._identity = identity
        self._cheap_after = 0.0  # the wall time from which another one is within its share

    def create(self) -> None:
        """Do nothing, since each checkpoint is a new file."""

    def rewind(self, step: int) -> None:
        self.last_step = step

    def write(self) -> None:
        self.write_snapshot(self._solver.snapshot())

    def write_snapshot(self, snapshot: Snapshot) -> None:
        """Write this snapshot, once the rows that lead up to it are safely on disk."""
        began = time.monotonic()
        self._slabs.on_root(lambda: atomic.sync(self.path.with_name(energies.NAME)))
        checkpoint.write(self.path, self._identity.checkpoint_of(snapshot))
        self.last_step = snapshot.state.steps
        self._cheap_after = began + (time.monotonic() - began) / _CHECKPOINT_SHARE

    def accompanies_frames(self) -> bool:
        return self._slabs.on_root(lambda: time.monotonic() >= self._cheap_after)
