"""The whole figures that are written to a run's folder. They avoid pyplot, so need no screen."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpfc import _text, plot
from mpfc._checks import FloatArray
from mpfc._files import atomic
from mpfc._space import geometry
from mpfc.grid import Grid
from mpfc.plot import _movies

if TYPE_CHECKING:
    from mpfc.analysis import Atoms

_MOST_MOVIE_FRAMES = 300
_MOVIE_RESOLUTION = 0.6  # A movie has this fraction of the dots per inch of a still picture.


def summary(grid: Grid, phi: FloatArray, title: str, history: Mapping[str, FloatArray]) -> Figure:
    """Return a figure of the field beside the energies, with any load's stress–strain curve."""
    figure = Figure((12, 5.4), _dots_per_inch(grid), layout="constrained")
    is_loaded = "strain" in history
    rows = [["field", "energies"]]
    if is_loaded:
        rows = [["field", "stress"], ["field", "stress"], ["field", "energies"]]
    panels = figure.subplot_mosaic(rows, width_ratios=(5, 4))  # type: ignore[arg-type]
    plot.field(grid, phi, panels["field"]).set_title(title)
    plot.energies(history, panels["energies"])
    if is_loaded:
        plot.stress_strain(history, panels["stress"])
    return figure


def field(
    grid: Grid, phi: FloatArray, time: float, limits: tuple[float, float] | None = None
) -> Figure:
    """Return a figure of the field or, in 3D, of its three middle slices."""
    is_3d = len(grid.shape) == 3
    normals = ["z", "y", "x"] if is_3d else ["z"]
    figure = Figure((15, 4.6) if is_3d else (7, 6), _dots_per_inch(grid), layout="constrained")
    panels = figure.subplots(1, len(normals), squeeze=False)[0]
    for ax, normal in zip(panels, normals, strict=True):
        plot.field(grid, phi, ax, limits=limits, normal=normal)
    figure.suptitle(f"t = {time:g}")
    return figure


def microstructure(atoms: "Atoms", phi: FloatArray | None, time: float, has_grains: bool) -> Figure:
    """Return a figure of the grains and dislocations.

    If those are not known, it shows the atoms as crosses, over the field if there is one.
    """
    is_3d = len(atoms.grid.shape) == 3
    figure = Figure((7.5, 6.4), _dots_per_inch(atoms.grid), layout="constrained")
    ax = figure.add_subplot(projection="3d" if has_grains and is_3d else None)
    title = f"t = {time:g}: {_text.counted(len(atoms), 'atom')}"
    if has_grains:
        plot.grains(atoms, ax)
        title += f", {_text.counted(len(atoms.grains()), 'grain')}"
        title += f", {_text.counted(len(atoms.dislocations()), 'dislocation')}"
    elif phi is None:
        _draw_bare_atoms(atoms, ax)
    else:
        _draw_atoms_on_field(atoms, phi, ax)
        if is_3d:
            title += f"; slice at {ax.get_title()}"
    ax.set_title(title)
    return figure


def _draw_bare_atoms(atoms: "Atoms", ax: Axes) -> None:
    """Draw the atoms as crosses, seen along z. In 1D they lie at y = 0."""
    x, y = np.pad(atoms.positions, ((0, 0), (0, 1)))[:, :2].T
    ax.plot(x, y, "r+", markersize=_cross_size(len(atoms)))
    ax.set(xlabel="x", ylabel="y")
    ax.set_aspect("equal", "datalim")


def _draw_atoms_on_field(atoms: "Atoms", phi: FloatArray, ax: Axes) -> None:
    """Draw the field with a cross on each atom or, in 3D, on each atom near the middle slice."""
    grid = atoms.grid
    plot.field(grid, phi, ax)
    if phi.ndim == 1:
        x = atoms.positions[:, 0]
        ax.plot(x, np.interp(x, geometry.centres(grid)[0], phi), "r+")
        return
    shown = atoms.positions
    if phi.ndim == 3:
        slice_z = geometry.centres(grid)[2][grid.shape[2] // 2]
        shown = shown[np.abs(shown[:, 2] - slice_z) < 2 * grid.spacing[2]]
    ax.plot(*shown[:, :2].T, "r+", markersize=_cross_size(len(shown)), scalex=False, scaley=False)


def _cross_size(count: int) -> float:
    """Return a marker size, in points, at which so many crosses do not crowd each other."""
    return float(min(6, 110 / max(count, 1) ** 0.5))


def grain_movie_frame(atoms: "Atoms", ids: FloatArray, time: float) -> Figure:
    """Return one frame of the movie of the grains, which are coloured by their `ids`."""
    figure = Figure((6.4, 6.4), 100)
    projection = "3d" if len(atoms.grid.shape) == 3 else None
    ax = figure.add_axes((0.1, 0.08, 0.86, 0.86), projection=projection)
    plot.grains(atoms, ax, ids=ids).set_title(f"t = {time:g}: {_text.counted(len(ids), 'grain')}")
    return figure


def dislocation_paths(grid: Grid, dislocations: Mapping[str, FloatArray]) -> Figure:
    """Return a figure of the paths in a table of dislocations."""
    figure = Figure((7.5, 6.4), 150, layout="constrained")
    plot.dislocation_paths(grid, dislocations, figure.subplots())
    return figure


def curve(draw: Callable[..., object], data: object) -> Figure:
    """Return a figure with one set of axes, which ``draw(data, ax)`` has filled."""
    figure = Figure((7, 4.5), 120, layout="constrained")
    draw(data, figure.subplots())
    return figure


def save(figure: Figure, path: Path) -> Path:
    """Write the figure as a PNG file, and return the path."""
    with atomic.replacing(path) as draft:
        figure.savefig(draft, format="png")
    return path


def save_movie(
    grid_of: Callable[[int], Grid],
    times: Sequence[float],
    read: Callable[[int], FloatArray],
    path: Path,
) -> Path:
    """Write an animated GIF of evenly chosen frames, and return the path.

    `grid_of` and `read` take a frame's number, and return its grid and its field. All frames share
    one colour scale and, even if the box changes, one length scale.
    """
    frames = _movies.evenly_spaced(len(times), _MOST_MOVIE_FRAMES)
    extremes = np.array([(phi.min(), phi.max()) for phi in map(read, frames)])
    limits = (extremes.min(), extremes.max())
    grids = [grid_of(frame) for frame in frames]
    largest_box = Grid(grids[0].shape, np.max([grid.size for grid in grids], axis=0).tolist())

    with _movies.gif_writer(path) as add_frame:
        for frame, grid in zip(frames, grids, strict=True):
            figure = field(grid, read(frame), times[frame], limits)
            figure.set_dpi(_dots_per_inch(largest_box) * _MOVIE_RESOLUTION)
            _show_whole_box(figure, largest_box)
            add_frame(figure)
    return path


def _show_whole_box(figure: Figure, box: Grid) -> None:
    """Let every axis of the figure that is labelled x, y or z span that side of the box."""
    sides = dict(zip("xyz", box.size, strict=False))
    for ax in figure.axes:
        if ax.get_xlabel() in sides:
            ax.set_xlim(0, sides[ax.get_xlabel()])
        if ax.get_ylabel() in sides:
            ax.set_ylim(0, sides[ax.get_ylabel()])


def _dots_per_inch(grid: Grid) -> float:
    """Return a resolution that gives each atom about a dozen dots across, within reason."""
    for_atoms = max(grid.size) / 3
    for_cells = max(grid.shape) / 8
    return float(np.clip(max(for_atoms, for_cells), 120, 300))
