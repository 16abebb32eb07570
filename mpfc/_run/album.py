"""The pictures of an analysis. They keep a bounded sample of its frames."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mpfc import plot
from mpfc._checks import FloatArray
from mpfc._run import folder as names
from mpfc.analysis import Atoms
from mpfc.analysis._tracker import FrameTables, Table, concatenated
from mpfc.plot import _figures, _movies

_MOST_FRAMES = 60  # evenly chosen
_KEPT = (
    ("time", "size", "atoms"),
    ("time", "id", "x", "y"),
)  # of the grains, and of the dislocations


class Album(ExitStack):
    def __init__(self, folder: Path, frames: int) -> None:
        super().__init__()
        self._folder, self._chosen = folder, set(_movies.evenly_spaced(frames, _MOST_FRAMES))
        self._frame, self._samples = 0, list[list[Table]]()
        self._add_to_movie: Any = None

    def add(self, time: float, atoms: Atoms, rows: FrameTables) -> None:
        if self._frame in self._chosen and len(self._chosen) > 1:
            pairs = zip(rows, _KEPT, strict=True)
            self._samples.append([{k: table[k] for k in keys} for table, keys in pairs])
            if self._add_to_movie is None:
                self._add_to_movie = self.enter_context(
                    _movies.gif_writer(self._folder / names.GRAIN_MOVIE)
                )
            self._add_to_movie(_figures.grain_movie_frame(atoms, rows.grains["id"], time))
        self._frame += 1

    def finish(
        self, time: float, atoms: Atoms, phi: FloatArray | None, has_grains: bool
    ) -> list[str]:
        """Draw the last frame and the series. Returns the names of all but the first picture."""
        picture = _figures.microstructure(atoms, phi, time, has_grains)
        _figures.save(picture, self._folder / names.MICROSTRUCTURE)
        figures = {}
        if has_grains and len(atoms.grains()):
            figures[names.SIZES] = _figures.curve(plot.grain_sizes, atoms.grains().sizes)
        if self._samples:
            grains, dislocations = map(concatenated, zip(*self._samples, strict=True))
            if len(grains["time"]):
                figures[names.GROWTH] = _figures.curve(plot.grain_growth, grains)
            if len(dislocations["time"]):
                figures[names.PATHS] = _figures.dislocation_paths(atoms.grid, dislocations)
        for name, figure in figures.items():
            _figures.save(figure, self._folder / name)
        return [*figures, *[names.GRAIN_MOVIE] * bool(self._samples)]
