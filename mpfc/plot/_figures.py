"""The pictures of a run. They are drawn without pyplot, so no screen is needed."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from mpfc import _text, plot
from mpfc._checks import FloatArray
from mpfc._files import atomic
from mpfc._space import geometry
from mpfc.grid import Grid
from mpfc.plot import _movies

if TYPE_CHECKING:
    from mpfc.analysis import Atoms

MOST_MOVIE_FRAMES = 300


def summary(grid: Grid, phi: FloatArray, title: str, history: Mapping[str, FloatArray]) -> Figure:
    figure = Figure((12, 5.4), _resolution(grid), layout="constrained")
    rows = [["field", "stress"]] * (2 * ("strain" in history)) + [["field", "energies"]]
    panels = figure.subplot_mosaic(rows, width_ratios=(5, 4))  # type: ignore[arg-type]
    plot.field(grid, phi, panels["field"]).set_title(title)
    plot.energies(history, panels["energies"])
    if "stress" in panels:
        plot.stress_strain(history, panels["stress"])
    return figure


def field(
    grid: Grid, phi: FloatArray, time: float, limits: tuple[float, float] | None = None
) -> Figure:
    """The field or, in 3D, its three middle slices."""
    normals = "zyx" if len(grid.shape) == 3 else "z"
    size = (15, 4.6) if len(grid.shape) == 3 else (7, 6)
    figure = Figure(size, _resolution(grid), layout="constrained")
    for ax, normal in zip(figure.subplots(1, len(normals), squeeze=False)[0], normals, strict=True):
        plot.field(grid, phi, ax, limits=limits, normal=normal)
    figure.suptitle(f"t = {time:g}")
    return figure


def microstructure(atoms: "Atoms", phi: FloatArray | None, time: float, has_grains: bool) -> Figure:
    """Grains and dislocations, if known. Otherwise the field, with the atoms in the part shown."""
    grid = atoms.grid
    figure = Figure((7.5, 6.4), _resolution(grid), layout="constrained")
    ax = figure.add_subplot(projection="3d" if has_grains and len(grid.shape) == 3 else None)
    title = f"t = {time:g}: {_text.counted(len(atoms), 'atom')}"
    if has_grains:
        plot.grains(atoms, ax)
        title += f", {_text.counted(len(atoms.grains()), 'grain')}"
        title += f", {_text.counted(len(atoms.dislocations()), 'dislocation')}"
    elif phi is None:
        points = np.pad(atoms.positions, ((0, 0), (0, 1)))[:, :2]
        ax.plot(*points.T, "r+", markersize=min(6, 110 / max(len(points), 1) ** 0.5))
        ax.set(xlabel="x", ylabel="y")
        ax.set_aspect("equal", "datalim")
    elif phi.ndim > 1:
        plot.field(grid, phi, ax)
        shown = atoms.positions
        if phi.ndim == 3:
            heights = shown[:, 2] - geometry.centres(grid)[2][grid.shape[2] // 2]
            shown = shown[np.abs(heights) < 2 * grid.spacing[2]]
            title += f"; slice at {ax.get_title()}"
        size = min(6, 110 / max(len(shown), 1) ** 0.5)
        ax.plot(*shown[:, :2].T, "r+", markersize=size, scalex=False, scaley=False)
    else:
        plot.field(grid, phi, ax)
        x = atoms.positions[:, 0]
        ax.plot(x, np.interp(x, geometry.centres(grid)[0], phi), "r+")
    ax.set_title(title)
    return figure


def followed(atoms: "Atoms", ids: FloatArray, time: float) -> Figure:
    """A frame of the movie of the grains."""
    figure = Figure((6.4, 6.4), 100)
    ax = figure.add_axes(
        (0.1, 0.08, 0.86, 0.86), projection="3d" if len(atoms.grid.shape) == 3 else None
    )
    plot.grains(atoms, ax, ids=ids).set_title(f"t = {time:g}: {_text.counted(len(ids), 'grain')}")
    return figure


def paths(grid: Grid, dislocations: Mapping[str, FloatArray]) -> Figure:
    figure = Figure((7.5, 6.4), 150, layout="constrained")
    plot.dislocation_paths(grid, dislocations, figure.subplots())
    return figure


def curve(draw: Callable[..., object], history: object) -> Figure:
    figure = Figure((7, 4.5), 120, layout="constrained")
    draw(history, figure.subplots())
    return figure


def save(figure: Figure, path: Path) -> Path:
    with atomic.replacing(path) as partial:
        figure.savefig(partial, format="png")
    return path


def save_movie(
    grid_of: Callable[[int], Grid],
    times: Sequence[float],
    read: Callable[[int], FloatArray],
    path: Path,
) -> Path:
    """An animated GIF of evenly chosen frames, all on one colour scale and to one length scale."""
    chosen = _movies.evenly(len(times), MOST_MOVIE_FRAMES)
    ranges = np.array([(phi.min(), phi.max()) for phi in map(read, chosen)])
    limits, grids = (ranges.min(), ranges.max()), [grid_of(frame) for frame in chosen]
    largest = Grid(grids[0].shape, np.max([grid.size for grid in grids], axis=0).tolist())

    with _movies.gif(path) as add:
        for frame, grid in zip(chosen, grids, strict=True):
            figure = field(grid, read(frame), times[frame], limits)
            figure.set_dpi(_resolution(largest) * 0.6)
            for ax in figure.axes:
                ends = dict(zip("xyz", largest.size, strict=False))
                for name, label in (("xlim", ax.get_xlabel()), ("ylim", ax.get_ylabel())):
                    if label in ends:
                        ax.set(**{name: (0, ends[label])})
            add(figure)
    return path


def _resolution(grid: Grid) -> float:
    """Dots per inch enough for a dozen to each atom, within reason."""
    return float(np.clip(max(max(grid.size) / 3, max(grid.shape) / 8), 120, 300))
