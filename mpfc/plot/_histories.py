"""A run's numbers, against time or against each other."""

from collections.abc import Container, Mapping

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
    _check_table(history)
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


def stress_strain(history: Mapping[str, ArrayLike], ax: Axes | None = None) -> Axes:
    """Draw a load's stress against its strain, from the last row before the load moves.

    Parameters
    ----------
    history, ax
        As for `energies`, with the columns "strain" and "stress" of a loaded run.
    """
    _check_table(history)
    if "strain" not in history or "stress" not in history:
        raise ValueError(
            f"history needs 'strain' and 'stress', as a run with a load has, got {list(history)}"
        )
    ax, strain = given_or_new(ax), np.asarray(history["strain"])
    ax.axhline(0, color="0.8", linewidth=0.8)
    shown = slice(max(int(np.argmax(strain != strain[:1])) - 1, 0) if strain.size else 0, None)
    ax.plot(strain[shown], np.asarray(history["stress"])[shown], marker="o" * (strain.size == 1))
    ax.set(xlabel="strain", ylabel="stress")
    return ax


def _check_table(history: object) -> None:
    if not isinstance(history, Container):
        raise TypeError(f"history must be a table of columns by name, got {history!r}")
