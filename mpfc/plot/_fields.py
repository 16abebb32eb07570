"""Pictures of a field, such as the density or the stress."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._space import geometry
from mpfc.grid import Grid
from mpfc.plot._canvas import add_colour_bar, given_or_new

_AXIS_NAMES = ("x", "y", "z")


def field(
    grid: Grid,
    phi: ArrayLike,
    ax: Axes | None = None,
    *,
    limits: tuple[float, float] | None = None,
    normal: str = "z",
    index: int | None = None,
    label: str = "density φ",
) -> Axes:
    """Draw a field as a curve in 1D, an image in 2D or a slice in 3D, and return the axes.

    Parameters
    ----------
    grid, phi
        The box and an array on it.
    ax
        The axes to draw on. The default is a new figure.
    limits
        The ends of the colour scale. The default is the field's least and greatest values.
    normal, index
        In 3D, the axis that the slice cuts, and the cell at which it does. The default cell is the
        middle one.
    label
        The name of the values, for the colour bar or the vertical axis.
    """
    values = _checks.field("phi", phi, _checks.instance("grid", grid, Grid).shape)
    low, high = (values.min(), values.max()) if limits is None else limits

    if values.ndim == 1:
        ax = given_or_new(ax)
        ax.plot(geometry.centres(grid)[0], values)
        ax.set(xlabel="x", ylabel=label, xlim=(0, grid.size[0]))
        if limits is not None and low < high:
            ax.set_ylim(low, high)
        return ax

    shown_axes = list(range(values.ndim))
    plane = values
    title = ""
    if values.ndim == 3:
        cut_axis = _AXIS_NAMES.index(_checks.choice("normal", normal, _AXIS_NAMES))
        if index is None:
            index = grid.shape[cut_axis] // 2
        if _checks.integer("index", index, at_least=0) >= grid.shape[cut_axis]:
            raise ValueError(
                f"index must be below {grid.shape[cut_axis]} along {normal}, got {index}"
            )
        shown_axes.remove(cut_axis)
        plane = np.moveaxis(values, cut_axis, 0)[index]
        title = f"{normal} = {geometry.centres(grid)[cut_axis][index]:.3g}"

    across, up = shown_axes
    ax = given_or_new(ax)
    extent = (0, grid.size[across], 0, grid.size[up])
    image = ax.imshow(plane.T, "viridis", vmin=low, vmax=high, origin="lower", extent=extent)
    ax.set(xlabel=_AXIS_NAMES[across], ylabel=_AXIS_NAMES[up], title=title)
    add_colour_bar(ax, image, label)
    return ax


def stress(
    grid: Grid,
    stress: ArrayLike,
    ax: Axes | None = None,
    *,
    component: str = "von-mises",
    limits: tuple[float, float] | None = None,
    normal: str = "z",
    index: int | None = None,
) -> Axes:
    """Draw the von Mises stress or one component of the stress, and return the axes.

    A component is red where it is positive, and blue where it is negative.

    Parameters
    ----------
    grid, stress
        The box, and the result of `mpfc.analysis.stress`.
    ax, limits, normal, index
        These mean the same as for `field`.
    component
        "xx", "xy" and so on, or "von-mises". The von Mises stress takes the stress to be zero along
        any axis that the grid lacks.
    """
    axes = len(_checks.instance("grid", grid, Grid).shape)
    tensor = _checks.field("stress", stress)
    if tensor.shape != (axes, axes, *grid.shape):
        raise ValueError(
            f"stress has shape {tensor.shape}, not {(axes, axes, *grid.shape)}; "
            "pass the result of mpfc.analysis.stress(grid, phi, model)"
        )
    indices = {_AXIS_NAMES[a] + _AXIS_NAMES[b]: (a, b) for a, b in np.ndindex(axes, axes)}
    if _checks.choice("component", component, ("von-mises", *indices)) == "von-mises":
        values = _von_mises(tensor)
        label = "von Mises stress"
        colour_map = "magma"
    else:
        values = tensor[indices[component]]
        label = f"stress {component}"
        colour_map = "RdBu_r"
        if not limits:
            largest = abs(values).max()
            limits = (-largest, largest)

    ax = field(grid, values, ax, limits=limits, normal=normal, index=index, label=label)
    if axes > 1:
        ax.images[-1].set_cmap(colour_map)
    return ax


def _von_mises(tensor: FloatArray) -> FloatArray:
    """Return the von Mises stress, √((3 σ:σ - (tr σ)²) / 2)."""
    twice_square = 3 * (tensor**2).sum(axis=(0, 1)) - np.trace(tensor) ** 2
    return np.asarray(np.sqrt(np.maximum(twice_square, 0) / 2))
