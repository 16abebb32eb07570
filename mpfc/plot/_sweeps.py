"""The figure of a sweep's results, against the keys that it varies."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# A row describes one member of the sweep: the value of each varied key as text, and its results.
Row = tuple[Mapping[str, str], Mapping[str, float]]

_DRAWN = ("free_density", "solid_fraction", "grains", "mean_grain_size", "dislocations")
_DRAWN_IF_VARIED = ("stress", "peak_stress", "time")
_LABELS = {"free_density": "free_density, F/V"}
_PANELS_PER_ROW = 3
_MOST_IN_A_LEGEND = 12
_LOGARITHMIC_RATIO = 50  # Values that span this factor get a logarithmic axis.


def results(rows: Sequence[Row]) -> Figure:
    """Return a figure with a panel for each main result of a sweep.

    The key with the most values is on the horizontal axis. Each combination of the other keys'
    values gets a line of its own.
    """
    names = _results_to_draw(rows)
    x_axis = _KeyAxis(rows)
    lines = _lines(rows, x_axis)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(lines)))
    style = "o-" if x_axis.is_numeric else "o"

    panel_rows = math.ceil(len(names) / _PANELS_PER_ROW)
    panel_columns = min(len(names), _PANELS_PER_ROW)
    figure = Figure((4 * panel_columns, 3.2 * panel_rows + 0.6), 120, layout="constrained")
    for panel, name in enumerate(names, start=1):
        ax = figure.add_subplot(
            panel_rows, panel_columns, panel, xlabel=x_axis.key, ylabel=_LABELS.get(name, name)
        )
        for (label, members), colour in zip(lines.items(), colours, strict=True):
            x = [x_axis.position(member) for member in members]
            y = [measured.get(name, math.nan) for _, measured in members]
            ax.plot(x, y, style, color=colour, label=_as_label(label, 70))
        ax.ticklabel_format(useOffset=False, scilimits=(-2, 4))
        is_count = all(isinstance(measured.get(name, 0), int) for _, measured in rows)
        if is_count:
            ax.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        x_axis.set_ticks(ax)

    if 1 < len(lines) <= _MOST_IN_A_LEGEND:
        figure.legend(handles=figure.axes[0].lines, loc="outside upper center", ncols=panel_columns)
    return figure


class _KeyAxis:
    """The horizontal axis, which shows the varied key that has the most values.

    If its values are not all numbers, they are spaced evenly and labelled with their text.
    """

    def __init__(self, rows: Sequence[Row]) -> None:
        settings = [setting for setting, _ in rows]
        self.key = max(settings[0], key=lambda key: len({setting[key] for setting in settings}))
        texts = list(dict.fromkeys(setting[self.key] for setting in settings))
        numbers = _as_numbers(texts)
        self.is_numeric = numbers is not None
        positions = range(len(texts)) if numbers is None else numbers
        self._positions: dict[str, float] = dict(zip(texts, positions, strict=True))

    def position(self, row: Row) -> float:
        """Return where a member lies on the axis."""
        setting, _ = row
        return self._positions[setting[self.key]]

    def set_ticks(self, ax: Axes) -> None:
        """Label a panel with the texts or, for a wide range of numbers, use a log scale."""
        positions = list(self._positions.values())
        if not self.is_numeric:
            labels = [_as_label(text, 30) for text in self._positions]
            ax.set_xticks(positions, labels, rotation=20, ha="right")
        elif 0 < _LOGARITHMIC_RATIO * min(positions) <= max(positions):
            ax.set_xscale("log")


def _results_to_draw(rows: Sequence[Row]) -> list[str]:
    """Return the names of the results that get a panel."""
    all_measured = [measured for _, measured in rows]
    names = [name for name in _DRAWN if any(name in measured for measured in all_measured)]
    for name in _DRAWN_IF_VARIED:
        if len({measured.get(name) for measured in all_measured}) > 1:
            names.append(name)
    return names


def _lines(rows: Sequence[Row], x_axis: _KeyAxis) -> dict[str, list[Row]]:
    """Return the members of each line from left to right, under a label of the other keys."""
    lines: dict[str, list[Row]] = {}
    for row in sorted(rows, key=x_axis.position):
        setting, _ = row
        label = ", ".join(f"{key} = {text}" for key, text in setting.items() if key != x_axis.key)
        lines.setdefault(label, []).append(row)
    return lines


def _as_numbers(texts: list[str]) -> list[float] | None:
    """Return the texts as numbers, or None unless all of them are finite numbers."""
    try:
        numbers = [float(text) for text in texts]
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def _as_label(text: str, longest: int) -> str:
    """Return the text shortened, in letters that the font has, and safe from TeX's dollar signs."""
    escaped = ascii(text)[1:-1]  # The slice drops the quotation marks.
    if len(escaped) > longest:
        escaped = f"{escaped[: longest // 2]}…{escaped[-longest // 2 :]}"
    return escaped.replace("$", r"\$")
