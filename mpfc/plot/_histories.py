"""Curves from a run's table of energies, strains and stresses."""

from collections.abc import Container, Mapping

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from mpfc._checks import FloatArray
from mpfc.plot._canvas import given_or_new

_LINE_STYLES = {"free": "-", "pseudo": "--", "modified": ":"}


def energies(history: Mapping[str, ArrayLike], ax: Axes | None = None) -> Axes:
    """Draw energies against time, and return the axes.

    Parameters
    ----------
    history
        A table of columns by name, with "time" and any of "free", "pseudo" and "modified".
        `Run.energies` is one such table, and a pandas data frame will do.
    ax
        The axes to draw on. The default is a new figure.
    """
    _check_table(history)
    names = [name for name in _LINE_STYLES if name in history]
    if "time" not in history or not names:
        raise ValueError(
            f"history needs 'time' and one of {list(_LINE_STYLES)}, got {list(history)}"
        )
    ax = given_or_new(ax)
    time = np.asarray(history["time"])
    for name in names:
        ax.plot(time, history[name], _LINE_STYLES[name], marker=_marker(time.size), label=name)
    ax.set(xlabel="time", ylabel="energy")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend()
    return ax


def stress_strain(history: Mapping[str, ArrayLike], ax: Axes | None = None) -> Axes:
    """Draw a load's stress against its strain, and return the axes.

    The curve starts at the last row before the strain first changes.

    Parameters
    ----------
    history
        A table as for `energies`, with the columns "strain" and "stress" that a loaded run has.
    ax
        The axes to draw on. The default is a new figure.
    """
    _check_table(history)
    if "strain" not in history or "stress" not in history:
        raise ValueError(
            f"history needs 'strain' and 'stress', as a run with a load has, got {list(history)}"
        )
    ax = given_or_new(ax)
    strain = np.asarray(history["strain"])
    stress = np.asarray(history["stress"])
    start = _last_row_at_rest(strain)
    ax.axhline(0, color="0.8", linewidth=0.8)
    ax.plot(strain[start:], stress[start:], marker=_marker(strain.size))
    ax.set(xlabel="strain", ylabel="stress")
    return ax


def _last_row_at_rest(strain: FloatArray) -> int:
    """Return the row before the strain first changes, or 0 if it never does."""
    changed = np.flatnonzero(strain != strain[:1])
    return max(int(changed[0]) - 1, 0) if changed.size else 0


def _marker(points: int) -> str:
    """Return the marker for a curve. A single point needs one, because it makes no line."""
    return "o" if points == 1 else ""


def _check_table(history: object) -> None:
    if not isinstance(history, Container):
        raise TypeError(f"history must be a table of columns by name, got {history!r}")
