"""Numbers against time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from mpfc.plot._canvas import given_or_new


def energies(history: Mapping[str, ArrayLike], ax: Axes | None = None) -> Axes:
    """Draw energies against time.

    Parameters
    ----------
    history
        Columns by name: "time", and any of "free", "pseudo" and "modified".
        `Run.energies` is one such table, and a pandas data frame will do.
    ax
        Where to draw. A new figure by default.
    """
    styles = {"free": "-", "pseudo": "--", "modified": ":"}
    names = [name for name in styles if name in history]
    if "time" not in history or not names:
        raise ValueError(f"history needs 'time' and one of {list(styles)}, got {list(history)}")
    ax, time = given_or_new(ax), np.asarray(history["time"])
    for name in names:
        ax.plot(time, history[name], styles[name], marker="o" * (time.size == 1), label=name)
    ax.set(xlabel="time", ylabel="energy")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend()
    return ax
