"""The axes on which a picture is drawn, and its colour bar."""

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable


def given_or_new(ax: Axes | None, projection: str | None = None) -> Axes:
    """Return the given axes or, if there are none, those of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # This is slow to load, and picks a screen if there is one.

    new_ax: Axes = pyplot.subplots(layout="constrained", subplot_kw={"projection": projection})[1]
    return new_ax


def add_colour_bar(ax: Axes, drawn: ScalarMappable, label: str) -> None:
    """Add a colour bar for what was drawn, to the right of the axes and as tall as they are."""
    ax.figure.colorbar(drawn, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label)
