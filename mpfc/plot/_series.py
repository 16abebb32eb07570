"""The sizes of grains, and the paths of dislocations."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import LogLocator, MaxNLocator
from numpy.typing import ArrayLike, NDArray

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc.grid import Grid
from mpfc.plot._canvas import given_or_new


def grain_sizes(sizes: ArrayLike, ax: Axes | None = None) -> Axes:
    """Draw the distribution of grain sizes, with their mean.

    Parameters
    ----------
    sizes
        Such as `Grains.sizes`.
    ax
        Where to draw. A new figure by default.
    """
    values = _checks.positive_field("sizes", getattr(sizes, "sizes", sizes)).ravel()
    if not values.size:
        raise ValueError("sizes is empty, so there is no distribution to draw")
    ax, bins = given_or_new(ax), int(np.clip(2 * values.size**0.5, 6, 40))
    ax.hist(values, bins, range=(0, 1.05 * values.max()), edgecolor="white")
    ax.axvline(
        values.mean(),
        color="k",
        linestyle="--",
        label=f"mean of {values.size}: {values.mean():.3g}",
    )
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="grain size", ylabel="grains")
    ax.legend()
    return ax


def grain_growth(
    grains: Mapping[str, ArrayLike], ax: Axes | None = None, *, since: float | None = None
) -> Axes:
    """Draw the mean grain size against time, with a power law fitted to it.

    Parameters
    ----------
    grains
        A table with "time" and "size", such as `Tracks.grains` or ``grains.csv`` in pandas.
    ax
        Where to draw. A new figure by default.
    since
        The time from which to fit. By default a tenth of the last, or later if the
        "atoms" were still growing in number. Under a factor of two in time is not fitted.
    """
    when, sizes = _columns("grains", grains, "time", "size")
    times, frames = np.unique(when, return_inverse=True)
    means, ax = np.bincount(frames, sizes) / np.bincount(frames), given_or_new(ax)
    if since is None:
        atoms = getattr(grains, "grains", grains).get("atoms", np.zeros_like(when))
        since = _start_of_coarsening(times, np.bincount(frames, np.asarray(atoms, float)))
    else:
        since = _checks.number("since", since)
    ax.plot(times[times > 0], means[times > 0], "o", markersize=4, label="mean size")
    if (fitted := (times >= since) & (times > 0)).sum() > 2:
        late = times[fitted]
        exponent, level = np.polyfit(np.log(late), np.log(means[fitted]), 1)
        label = f"exponent {exponent:z.3f}, from t = {late[0]:g}"
        ax.plot(late, np.exp(level) * late**exponent, label=label)
        ax.set(xscale="log", yscale="log")
        for axis, values in ((ax.xaxis, times[times > 0]), (ax.yaxis, means)):
            is_wide = values.max() > 4 * values.min()
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if is_wide else MaxNLocator(6))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
    ax.set(xlabel="time", ylabel="grain size")
    ax.legend()
    return ax


def _start_of_coarsening(times: FloatArray, atoms: NDArray[Any]) -> float:
    if not times.size:
        return math.inf
    start = max(times[-1] / 10, times[np.argmax(atoms >= 0.9 * atoms[-1])])
    return float(start) if 2 * start <= times[-1] else math.inf


def dislocation_paths(
    grid: Grid, dislocations: Mapping[str, ArrayLike], ax: Axes | None = None
) -> Axes:
    """Draw each dislocation's path in the colours of time. In 3D they are seen along z.

    Parameters
    ----------
    grid
        The box.
    dislocations
        A table with "time", "id", "x" and "y", such as `Tracks.dislocations`.
    ax
        Where to draw. A new figure by default.
    """
    width, height = _checks.instance("grid", grid, Grid).size[:2]
    columns = np.array(_columns("dislocations", dislocations, "time", "id", "x", "y"))
    (times, ids, *_), points = (columns := columns[:, np.lexsort(columns[:2])]), columns[2:].T
    # A step across a periodic edge is left out.
    joined = (np.diff(ids) == 0) & (np.abs(np.diff(points, axis=0)) < (width / 2, height / 2)).all(
        1
    )
    ax = given_or_new(ax)
    dots = ax.scatter(
        points[:, 0],
        points[:, 1],
        c=times,
        s=min(12, 4000 / max(len(ids), 1) ** 0.75),
        cmap="plasma",
        zorder=2,
    )
    steps = list(np.stack([points[:-1], points[1:]], axis=1)[joined])
    ax.add_collection(
        LineCollection(steps, array=times[1:][joined], norm=dots.norm, cmap="plasma", linewidth=1)
    )
    ax.set(xlabel="x", ylabel="y", xlim=(0, width), ylim=(0, height), aspect="equal")
    ax.figure.colorbar(dots, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label="time")
    return ax


def _columns(name: str, table: Mapping[str, ArrayLike], *keys: str) -> list[FloatArray]:
    table = getattr(table, name, table)  # of a Tracks
    if not hasattr(table, "keys") or any(key not in table for key in keys):
        raise ValueError(f"{name} must be a table with the columns {list(keys)}, as track gives")
    return [np.asarray(table[key], float) for key in keys]
