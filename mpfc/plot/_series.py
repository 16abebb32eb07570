"""Pictures of the sizes of grains, and of the paths of dislocations."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.ticker import LogLocator, MaxNLocator
from numpy.typing import ArrayLike, NDArray

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc.grid import Grid
from mpfc.plot._canvas import add_colour_bar, given_or_new


def grain_sizes(sizes: ArrayLike, ax: Axes | None = None) -> Axes:
    """Draw a histogram of grain sizes, with their mean, and return the axes.

    Parameters
    ----------
    sizes
        The size of each grain, such as `Grains.sizes`.
    ax
        The axes to draw on. The default is a new figure.
    """
    # The Grains themselves may be given instead of their sizes.
    values = _checks.positive_field("sizes", getattr(sizes, "sizes", sizes)).ravel()
    if not values.size:
        raise ValueError("sizes is empty, so there is no distribution to draw")
    ax = given_or_new(ax)
    bins = int(np.clip(2 * values.size**0.5, 6, 40))
    ax.hist(values, bins, range=(0, 1.05 * values.max()), edgecolor="white")
    mean = values.mean()
    ax.axvline(mean, color="k", linestyle="--", label=f"mean of {values.size}: {mean:.3g}")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="grain size", ylabel="grains")
    ax.legend()
    return ax


def grain_growth(
    grains: Mapping[str, ArrayLike], ax: Axes | None = None, *, since: float | None = None
) -> Axes:
    """Draw the mean grain size against time, with a fitted power law, and return the axes.

    Parameters
    ----------
    grains
        A table with "time" and "size", such as `Tracks.grains`, or ``grains.csv`` read by pandas.
    ax
        The axes to draw on. The default is a new figure.
    since
        The time from which to fit. The default is a tenth of the last time, or later if the column
        "atoms" shows that the solid was still growing. If that leaves less than a factor of two in
        time, no power law is fitted.
    """
    row_times, sizes = _columns("grains", grains, "time", "size")
    times, frame_of_row = np.unique(row_times, return_inverse=True)
    mean_sizes = np.bincount(frame_of_row, sizes) / np.bincount(frame_of_row)
    ax = given_or_new(ax)
    if since is None:
        row_atoms = _table("grains", grains).get("atoms", np.zeros_like(row_times))
        atoms_in_grains = np.bincount(frame_of_row, np.asarray(row_atoms, float))
        since = _start_of_coarsening(times, atoms_in_grains)
    else:
        since = _checks.number("since", since)

    is_shown = times > 0  # The axes may become logarithmic.
    ax.plot(times[is_shown], mean_sizes[is_shown], "o", markersize=4, label="mean size")
    if since is not None:
        is_fitted = is_shown & (times >= since)
        if is_fitted.sum() > 2:
            _draw_power_law(ax, times[is_fitted], mean_sizes[is_fitted])
            ax.set(xscale="log", yscale="log")
            _set_plain_ticks(ax.xaxis, times[is_shown])
            _set_plain_ticks(ax.yaxis, mean_sizes)
    ax.set(xlabel="time", ylabel="grain size")
    ax.legend()
    return ax


def _start_of_coarsening(times: FloatArray, atoms: NDArray[np.number]) -> float | None:
    """Return the time from which to fit grain growth, or None if too short a span is left."""
    if not times.size:
        return None
    solidified = times[np.argmax(atoms >= 0.9 * atoms[-1])]
    start = max(times[-1] / 10, solidified)
    return float(start) if 2 * start <= times[-1] else None


def _draw_power_law(ax: Axes, times: FloatArray, sizes: FloatArray) -> None:
    """Fit a straight line to the logarithms of the sizes and times, and draw it."""
    exponent, log_prefactor = np.polyfit(np.log(times), np.log(sizes), 1)
    label = f"exponent {exponent:z.3f}, from t = {times[0]:g}"
    ax.plot(times, np.exp(log_prefactor) * times**exponent, label=label)


def _set_plain_ticks(axis: Axis, values: FloatArray) -> None:
    """Label a logarithmic axis with plain numbers, even if the values span less than a decade."""
    is_wide = values.max() > 4 * values.min()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if is_wide else MaxNLocator(6))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def dislocation_paths(
    grid: Grid, dislocations: Mapping[str, ArrayLike], ax: Axes | None = None
) -> Axes:
    """Draw each dislocation's path, coloured by time, and return the axes.

    In 3D the paths are seen along z.

    Parameters
    ----------
    grid
        The box.
    dislocations
        A table with "time", "id", "x" and "y", such as `Tracks.dislocations`.
    ax
        The axes to draw on. The default is a new figure.
    """
    width, height = _checks.instance("grid", grid, Grid).size[:2]

    # Sort the rows by id, and those of one id by time.
    columns = np.array(_columns("dislocations", dislocations, "time", "id", "x", "y"))
    times, ids, x, y = columns[:, np.lexsort(columns[:2])]

    # Join each row to the next of the same dislocation, unless the step crosses a periodic edge.
    points = np.column_stack([x, y])
    is_short = (np.abs(np.diff(points, axis=0)) < (width / 2, height / 2)).all(axis=1)
    is_joined = (np.diff(ids) == 0) & is_short
    steps = list(np.stack([points[:-1], points[1:]], axis=1)[is_joined])
    step_times = times[1:][is_joined]

    ax = given_or_new(ax)
    dot_area = min(12, 4000 / max(len(ids), 1) ** 0.75)
    dots = ax.scatter(x, y, c=times, s=dot_area, cmap="plasma", zorder=2)
    ax.add_collection(
        LineCollection(steps, array=step_times, norm=dots.norm, cmap="plasma", linewidth=1)
    )
    ax.set(xlabel="x", ylabel="y", xlim=(0, width), ylim=(0, height), aspect="equal")
    add_colour_bar(ax, dots, "time")
    return ax


def _table(name: str, given: Mapping[str, ArrayLike]) -> Mapping[str, ArrayLike]:
    """Return the given table or, if a whole `Tracks` was given, its table of that name."""
    return getattr(given, name, given)


def _columns(name: str, given: Mapping[str, ArrayLike], *keys: str) -> list[FloatArray]:
    """Return some columns of the table that was given as the argument `name`."""
    table = _table(name, given)
    if not hasattr(table, "keys") or any(key not in table for key in keys):
        raise ValueError(f"{name} must be a table with the columns {list(keys)}, as track gives")
    return [np.asarray(table[key], float) for key in keys]
