"""The pictures of an analysis. They use a bounded sample of its frames, to bound the memory."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from matplotlib.figure import Figure

from mpfc import plot
from mpfc._checks import FloatArray
from mpfc._run import folder as names
from mpfc.analysis import Atoms
from mpfc.analysis._tracker import FrameTables, Table, concatenated
from mpfc.plot import _figures, _movies

_MOST_FRAMES = 60
# The pictures need only these columns of the tables.
_GRAIN_COLUMNS = ("time", "size", "atoms")
_DISLOCATION_COLUMNS = ("time", "id", "x", "y")


class FigureWriter(ExitStack):
    """A writer of the pictures for a series of frames, to be used in a ``with`` block.

    The movie of the grains grows as the frames are added, and is closed when the block ends.
    """

    def __init__(self, folder: Path, frame_count: int) -> None:
        super().__init__()
        self._folder = folder
        self._sampled_frames: set[int] = set()
        if frame_count > 1:  # A single frame makes no movie, and no curves against time.
            self._sampled_frames = set(_movies.evenly_spaced(frame_count, _MOST_FRAMES))
        self._frames_added = 0
        self._grain_tables: list[Table] = []
        self._dislocation_tables: list[Table] = []
        self._add_to_movie: Callable[[Figure], None] | None = None

    def add(self, time: float, atoms: Atoms, tables: FrameTables) -> None:
        """Take the next frame. If it is in the sample, keep its rows and add it to the movie."""
        if self._frames_added in self._sampled_frames:
            grains, dislocations = tables
            self._grain_tables.append({key: grains[key] for key in _GRAIN_COLUMNS})
            self._dislocation_tables.append(
                {key: dislocations[key] for key in _DISLOCATION_COLUMNS}
            )
            if self._add_to_movie is None:
                movie = _movies.gif_writer(self._folder / names.GRAIN_MOVIE)
                self._add_to_movie = self.enter_context(movie)
            self._add_to_movie(_figures.grain_movie_frame(atoms, grains["id"], time))
        self._frames_added += 1

    def finish(
        self, time: float, atoms: Atoms, phi: FloatArray | None, has_grains: bool
    ) -> list[str]:
        """Draw the last frame, which the arguments describe, and the curves of the whole series.

        The picture of the microstructure is always written. Return the names of the other files.
        """
        microstructure = _figures.microstructure(atoms, phi, time, has_grains)
        _figures.save(microstructure, self._folder / names.MICROSTRUCTURE)

        figures = {}
        if has_grains and len(atoms.grains()):
            figures[names.SIZES] = _figures.curve(plot.grain_sizes, atoms.grains().sizes)
        if self._grain_tables:
            grains = concatenated(self._grain_tables)
            dislocations = concatenated(self._dislocation_tables)
            if len(grains["time"]):
                figures[names.GROWTH] = _figures.curve(plot.grain_growth, grains)
            if len(dislocations["time"]):
                figures[names.PATHS] = _figures.dislocation_paths(atoms.grid, dislocations)
        for name, figure in figures.items():
            _figures.save(figure, self._folder / name)

        written = list(figures)
        if self._add_to_movie is not None:
            written.append(names.GRAIN_MOVIE)
        return written
