"""The picture of a phase diagram."""

import numpy as np
from matplotlib.axes import Axes

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import phases
from mpfc._physics.phases import PhaseDiagram
from mpfc.model import Model
from mpfc.plot._canvas import given_or_new

# Each phase always has the same colour of Matplotlib's cycle.
_COLOURS = {
    "liquid": "C0",
    "triangular": "C1",
    "stripes": "C2",
    "bcc": "C3",
    "square": "C4",
    "hcp": "C5",
    "fcc": "C6",
}

_Span = tuple[float, float]  # a phase's least and greatest density at one temperature
_Point = tuple[float, float, float]  # a temperature, followed by such a span


def phase_diagram(
    ax: Axes | None = None, *, axes: int = 2, diagram: PhaseDiagram | None = None
) -> Axes:
    """Draw which phase is stable at each mean density and temperature, and return the axes.

    In the grey bands, two phases coexist. The dashed line is the liquid's spinodal. On the
    crystal's side of it the liquid is unstable, so noise alone crystallises. On the other side, a
    crystal needs a seed.

    Parameters
    ----------
    ax
        The axes to draw on. The default is a new figure.
    axes
        2 or 3, the number of dimensions for the diagram of the default energy, which takes a few
        seconds to compute. The 3D diagram compares only stripes, rods and bcc, up to ε = 0.35.
    diagram
        A result of `mpfc.phase_diagram`, to draw instead of the default energy's.
    """
    if isinstance(ax, Model | PhaseDiagram):
        raise TypeError("ax is where to draw; pass diagram=mpfc.phase_diagram(model, temperatures)")
    if diagram is None:
        diagram = _default_diagram(axes)
    _checks.instance("diagram", diagram, PhaseDiagram)

    # The grey background shows wherever no single phase is drawn over it.
    ax = given_or_new(ax)
    ax.set_facecolor("0.7")
    for name in dict.fromkeys(name for row in diagram.regions for name, _, _ in row):
        _draw_phase(ax, diagram, name)
    ax.plot(
        diagram.spinodals, diagram.temperatures, "k--", linewidth=1, label="the liquid's spinodal"
    )

    # A diagram that starts at a density of 0 is the same for either sign of the density.
    _, least_density, _ = diagram.regions[0][0]
    _, _, greatest_density = diagram.regions[0][-1]
    is_symmetric = least_density == 0
    ax.set(xlabel="|mean density|" if is_symmetric else "mean density", ylabel=diagram.label)
    ax.set(xlim=(least_density, greatest_density), ymargin=0)
    ax.legend(loc="lower right" if is_symmetric else "upper left")
    return ax


def _default_diagram(axes: int) -> PhaseDiagram:
    """Compute the phase diagram of the default energy."""
    lattices = ["stripes", "triangular"]
    if axes == 3:
        lattices.append("bcc")
    # The phase boundaries go as √ε, so the samples are evenly spaced in that.
    highest_epsilon = 0.6 if axes == 2 else 0.35
    epsilons = np.linspace(0, np.sqrt(highest_epsilon), 14) ** 2
    return phases.phase_diagram(Model(0), epsilons, lattices, axes=axes)


def _draw_phase(ax: Axes, diagram: PhaseDiagram, name: str) -> None:
    """Shade the area in which one phase is stable, and write its name there."""
    temperatures, low, high = _outline(diagram, name)
    ax.fill_betweenx(temperatures, low, high, color="white", linewidth=0)
    ax.fill_betweenx(temperatures, low, high, color=_COLOURS[name], alpha=0.3, linewidth=0)

    # The name goes at the temperature that halves the area, but never at a break in the outline.
    strips = np.nan_to_num(high - low) * np.nan_to_num(np.gradient(temperatures))
    areas = np.cumsum(strips + 1e-12)
    imbalances = np.where(np.isnan(temperatures), np.nan, np.abs(areas - areas[-1] / 2))
    row = np.nanargmin(imbalances)
    middle = (low[row] + high[row]) / 2
    ax.text(middle, temperatures[row], name, ha="center", va="center", rotation=60)


def _outline(diagram: PhaseDiagram, name: str) -> FloatArray:
    """Return three rows: temperatures, and a phase's least and greatest density at each.

    A column of NaN marks a break, where the phase stops being stable.
    """
    spans = [_span(row, name) for row in diagram.regions]
    points: list[_Point] = []
    for index, span in enumerate(spans):
        if span is None:
            continue
        if index > 0 and spans[index - 1] is None:
            points.append(_end_point(diagram, span, index, index - 1))
        points.append((diagram.temperatures[index], *span))
        if index + 1 < len(spans) and spans[index + 1] is None:
            points.append(_end_point(diagram, span, index, index + 1))
            points.append((np.nan, np.nan, np.nan))
    # The last point is repeated, so that even an outline of one point has a gradient.
    return np.transpose([*points, points[-1]])


def _span(regions: list[tuple[str, float, float]], name: str) -> _Span | None:
    """Return a phase's range of density at one temperature, or None if it is not stable there."""
    for phase, low, high in regions:
        if phase == name:
            return low, high
    return None


def _end_point(diagram: PhaseDiagram, span: _Span, present: int, absent: int) -> _Point:
    """Return where a phase ends, between the row where it is `present` and the next, `absent`.

    If everything has melted in that next row, the phase narrows to a point on the spinodal.
    Otherwise it is cut off half-way between the two temperatures.
    """
    temperatures = diagram.temperatures
    if [phase for phase, _, _ in diagram.regions[absent]] == ["liquid"]:
        return temperatures[absent], diagram.spinodals[absent], diagram.spinodals[absent]
    return (temperatures[present] + temperatures[absent]) / 2, *span
