"""A run's folder, read back."""

import os
from dataclasses import replace
from pathlib import Path

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._files import checkpoint, earlier, frames, parameters
from mpfc._files import model as stored_model
from mpfc._run import energies
from mpfc._run import folder as names
from mpfc._stepping import replay
from mpfc.grid import Grid
from mpfc.model import Model


class Run:
    """The results in a run's folder. It can be used while the run goes on.

    Parameters
    ----------
    folder
        The folder, or the ``fields.vtkhdf`` in it.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        folder = _checks.path("folder", folder)
        path = folder if folder.is_file() else folder / frames.NAME
        if not path.exists():
            member = min(folder.glob(f"*/{frames.NAME}"), default=None)
            if member is not None:  # the folder is a sweep's
                raise ValueError(
                    f"{folder} holds no run itself; name one in it, such as {member.parent}"
                )
            raise ValueError(f"{folder} holds no run: there is no {path}")
        self._folder = path.parent
        self._frames = frames.Frames(path)
        self._grid = self._frames.grid()

    @property
    def grid(self) -> Grid:
        """The box and its cells at the start. It names the Laplacian that the run used."""
        return self._grid

    def grid_of(self, frame: int = -1) -> Grid:
        """Return the box of one frame, by default the last. A stretch changes the box."""
        return self._frames.grid(_checks.integer("frame", frame, at_least=-(2**63)))

    @property
    def model(self) -> Model:
        """The model that the run started with. A stub stands in for any function."""
        stored = self._frames.parameters()
        model = self._frames.model()
        # The fields file has only fingerprints of the model's arrays. The checkpoint has them.
        arrays = [key for key in vars(model) if parameters.is_fingerprint(stored.get(key))]
        path = self._folder / names.CHECKPOINT
        if arrays and path.exists():
            saved = checkpoint.read(path)
            first = stored_model.arrays(saved.snapshot.settings.model) | saved.first_arrays
            arguments = stored_model.as_arguments(first)
            model = replace(model, **{key: arguments[key] for key in arrays if key in arguments})
        found = parameters.of_model(self._grid, model)
        if any(found[key] != stored[key] for key in arrays):
            raise ValueError(
                f"the run's {' and '.join(arrays)} can be read only from its {names.CHECKPOINT}, "
                "which is missing, or holds what a callback has put in their place"
            )
        return model

    @property
    def _model_for_analysis(self) -> Model | None:
        """The model without its arrays, which no analysis needs."""
        return stored_model.for_analysis(self._frames.model())

    @property
    def times(self) -> FloatArray:
        """The time of each frame."""
        return self._frames.series("time")

    @property
    def energies(self) -> dict[str, FloatArray]:
        """The columns of ``energies.csv``, by name."""
        return energies.EnergyTable(self._folder / energies.NAME).read()

    def field(self, frame: int = -1, name: str = "phi") -> FloatArray:
        """Return a field of one frame, by default the last, indexed [x, y, z]."""
        field = self._frames.read(name, _checks.integer("frame", frame, at_least=-(2**63)))
        if self._frames.grid() != self._grid:
            raise ValueError(f"{self._folder} holds another run now; make a new Run to read it")
        return replay.remember(field, earlier.seed_of_frame(self._frames, frame))

    def plot(self, *, movie: bool = True) -> list[Path]:
        """Write ``field.png``, ``energies.png`` and ``movie.gif`` to the folder, and list them.

        A loaded run gets ``stress.png`` too, with its stress-strain curve.
        The movie has one colour scale throughout, and at most 300 evenly chosen frames.
        """
        from mpfc import plot  # loads Matplotlib
        from mpfc.plot import _figures

        times = self.times.tolist()
        folder = self._folder
        last = len(times) - 1
        phi = self.field(last)
        figures = {names.FIELD: _figures.field(self.grid_of(last), phi, times[last])}
        if (folder / energies.NAME).exists():
            history = self.energies
            figures[names.CURVES] = _figures.curve(plot.energies, history)
            if "strain" in history:
                figures[names.STRESS] = _figures.curve(plot.stress_strain, history)
        written = [_figures.save(figure, folder / name) for name, figure in figures.items()]
        if movie:
            path = folder / names.MOVIE
            written.append(_figures.save_movie(self.grid_of, times, self.field, path))
        return written

    def analyze(
        self, out: str | os.PathLike[str] | None = None, *, lattice: str | None = None
    ) -> list[Path]:
        """Write the tables and pictures of ``mpfc analyze``, and list them.

        They go to the folder `out`, by default the run's own. `lattice` is as for `find_atoms`.
        """
        from mpfc._run import report  # loads Matplotlib

        folder = _checks.path("out", out or self._folder)
        return report.of_run(self._frames, folder, lattice=lattice).files

    def __repr__(self) -> str:
        return f"<Run in {self._folder}: {len(self.times)} frames of {self._grid.shape} cells>"
