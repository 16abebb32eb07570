"""The pictures of a run. They are drawn without pyplot, so no screen is needed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from mpfc import plot
from mpfc._checks import Field
from mpfc._files import atomic
from mpfc._space import geometry
from mpfc.grid import Grid

if TYPE_CHECKING:
    from mpfc.analysis import Atoms

MOST_MOVIE_FRAMES = 300


def summary(grid: Grid, phi: Field, title: str, history: Mapping[str, Field]) -> Figure:
    figure = Figure((12, 5.4), _resolution(grid), layout="constrained")
    rows = [["field", "stress"]] * (2 * ("strain" in history)) + [["field", "energies"]]
    panels = figure.subplot_mosaic(rows, width_ratios=(5, 4))  # type: ignore[arg-type]
    plot.field(grid, phi, panels["field"]).set_title(title)
    plot.energies(history, panels["energies"])
    if "stress" in panels:
        plot.stress_strain(history, panels["stress"])
    return figure


def field(grid: Grid, phi: Field, time: float, limits: tuple[float, float] | None = None) -> Figure:
    """The field or, in 3D, its three middle slices."""
    normals = "zyx" if len(grid.shape) == 3 else "z"
    size = (15, 4.6) if len(grid.shape) == 3 else (7, 6)
    figure = Figure(size, _resolution(grid), layout="constrained")
    for ax, normal in zip(figure.subplots(1, len(normals), squeeze=False)[0], normals, strict=True):
        plot.field(grid, phi, ax, limits=limits, normal=normal)
    figure.suptitle(f"t = {time:g}")
    return figure


def microstructure(atoms: "Atoms", phi: Field, time: float, has_grains: bool) -> Figure:
    """Grains and dislocations, if known. Otherwise the field, with the atoms in the part shown."""
    grid = atoms.grid
    figure = Figure((7.5, 6.4), _resolution(grid), layout="constrained")
    ax, title = figure.subplots(), f"t = {time:g}: {len(atoms)} atoms"
    if has_grains:
        plot.grains(atoms, ax)
        title += f", {len(atoms.grains())} grains, {len(atoms.dislocations())} dislocations"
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


def curve(draw: Callable[..., object], history: Mapping[str, Field]) -> Figure:
    figure = Figure((7, 4.5), 120, layout="constrained")
    draw(history, figure.subplots())
    return figure


def save(figure: Figure, path: Path) -> Path:
    with atomic.replacing(path) as partial:
        figure.savefig(partial, format="png")
    return path


def save_movie(
    grid_of: Callable[[int], Grid], times: Sequence[float], read: Callable[[int], Field], path: Path
) -> Path:
    """An animated GIF of evenly chosen frames, all on one colour scale and to one length scale."""
    chosen = np.linspace(0, len(times) - 1, min(len(times), MOST_MOVIE_FRAMES)).round().astype(int)
    ranges = np.array([(phi.min(), phi.max()) for phi in map(read, chosen)])
    limits, grids = (ranges.min(), ranges.max()), [grid_of(frame) for frame in chosen]
    largest = Grid(grids[0].shape, np.max([grid.size for grid in grids], axis=0).tolist())

    def draw() -> Iterator[Image.Image]:
        for frame, grid in zip(chosen, grids, strict=True):
            figure = field(grid, read(frame), times[frame], limits)
            figure.set_dpi(_resolution(largest) * 0.6)
            for ax in figure.axes:
                ends = dict(zip("xyz", largest.size, strict=False))
                for name, label in (("xlim", ax.get_xlabel()), ("ylim", ax.get_ylabel())):
                    if label in ends:
                        ax.set(**{name: (0, ends[label])})
            canvas = FigureCanvasAgg(figure)
            canvas.draw()  # type: ignore[no-untyped-call]
            yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")  # type: ignore[no-untyped-call]
            figure.clear()

    images = draw()
    with atomic.replacing(path) as partial:
        next(images).save(partial, "gif", save_all=True, append_images=images, duration=120, loop=0)
    return path


def _resolution(grid: Grid) -> float:
    """Dots per inch enough for a dozen to each atom, within reason."""
    return float(np.clip(max(max(grid.size) / 3, max(grid.shape) / 8), 120, 300))
