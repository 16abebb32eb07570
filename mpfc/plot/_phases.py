"""The phase diagram."""

import numpy as np
from matplotlib.axes import Axes

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import phases
from mpfc._physics.phases import PhaseDiagram
from mpfc.model import Model
from mpfc.plot._canvas import given_or_new

_COLOURS = ("liquid", "triangular", "stripes", "bcc", "square", "hcp", "fcc")


def phase_diagram(
    ax: Axes | None = None, *, axes: int = 2, diagram: PhaseDiagram | None = None
) -> Axes:
    """Draw which phase is stable at each mean density and temperature.

    In the grey bands two phases coexist. On the crystal's side of the dashed line the liquid is
    unstable, so noise alone crystallises; beyond it a crystal needs a seed.

    Parameters
    ----------
    ax
        Where to draw. A new figure by default.
    axes
        2 or 3, for the default energy's diagram, which takes a few seconds. In 3D that compares
        only stripes, rods and bcc, up to ε = 0.35.
    diagram
        From `mpfc.phase_diagram`, for any other.
    """
    if isinstance(ax, Model | PhaseDiagram):
        raise TypeError("ax is where to draw; pass diagram=mpfc.phase_diagram(model, temperatures)")
    if diagram is None:
        names = ["stripes", "triangular", *["bcc"] * (axes == 3)]
        epsilons = np.linspace(0, np.sqrt(0.6 if axes == 2 else 0.35), 14) ** 2
        diagram = phases.phase_diagram(Model(0), epsilons, names, axes=axes)
    heights, rows = _checks.instance("diagram", diagram, PhaseDiagram).temperatures, diagram.regions
    ax, left, right = given_or_new(ax), rows[0][0][1], rows[0][-1][2]
    ax.set_facecolor("0.7")
    for name in dict.fromkeys(name for row in rows for name, _, _ in row):
        y, low, high = _outline(diagram, name)
        ax.fill_betweenx(y, low, high, color="white", linewidth=0)
        ax.fill_betweenx(y, low, high, color=f"C{_COLOURS.index(name)}", alpha=0.3, linewidth=0)
        areas = np.cumsum(np.nan_to_num(high - low) * np.nan_to_num(np.gradient(y)) + 1e-12)
        spot = np.nanargmin(np.abs(areas - areas[-1] / 2) + 0 * y)
        ax.text((low[spot] + high[spot]) / 2, y[spot], name, ha="center", va="center", rotation=60)
    ax.plot(diagram.spinodals, heights, "k--", linewidth=1, label="the liquid's spinodal")
    ax.set(xlabel="|mean density|" if left == 0 else "mean density", ylabel=diagram.label)
    ax.set(xlim=(left, right), ymargin=0)
    ax.legend(loc="lower right" if left == 0 else "upper left")
    return ax


def _outline(diagram: PhaseDiagram, name: str) -> FloatArray:
    """Temperatures, and the phase's least and greatest density at each, with NaN at a break."""
    heights, rows = diagram.temperatures, diagram.regions
    spans = [next(((low, high) for n, low, high in row if n == name), None) for row in rows]

    def end(last: int, beyond: int) -> tuple[float, float, float]:
        """Where all has melted, crystals fade to a point. Otherwise it ends half-way."""
        if [found for found, _, _ in rows[beyond]] == ["liquid"]:
            return heights[beyond], diagram.spinodals[beyond], diagram.spinodals[beyond]
        return (heights[last] + heights[beyond]) / 2, *(spans[last] or (0, 0))

    points: list[tuple[float, float, float]] = []
    for index, span in enumerate(spans):
        if span:
            points += [end(index, index - 1)] if index and not spans[index - 1] else []
            points.append((heights[index], *span))
            if spans[index + 1 : index + 2] == [None]:
                points += [end(index, index + 1), (np.nan, np.nan, np.nan)]
    return np.transpose([*points, points[-1]])
