"""A field: the density, or the stress."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._space import geometry
from mpfc.grid import Grid
from mpfc.plot._canvas import given_or_new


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
    """Draw a field: a curve in 1D, an image in 2D, a slice in 3D.

    Parameters
    ----------
    grid, phi
        The box and an array on it.
    ax
        Where to draw. A new figure by default.
    limits
        The ends of the colour scale. By default the field's least and greatest values.
    normal, index
        In 3D, the axis that the slice cuts and the cell where it does, by default the middle.
    label
        What the values are.
    """
    values = _checks.field("phi", phi, _checks.instance("grid", grid, Grid).shape)
    low, high = (values.min(), values.max()) if limits is None else limits
    shown, title = list(range(values.ndim)), ""
    if values.ndim == 3:
        cut = shown.pop("xyz".index(_checks.choice("normal", normal, ("x", "y", "z"))))
        index = grid.shape[cut] // 2 if index is None else index
        if _checks.integer("index", index, at_least=0) >= grid.shape[cut]:
            raise ValueError(f"index must be below {grid.shape[cut]} along {normal}, got {index}")
        values, title = (
            np.moveaxis(values, cut, 0)[index],
            f"{normal} = {geometry.centres(grid)[cut][index]:.3g}",
        )

    ax = given_or_new(ax)
    if values.ndim == 1:
        ax.plot(geometry.centres(grid)[0], values)
        ax.set(xlabel="x", ylabel=label, xlim=(0, grid.size[0]))
        if limits is not None and low < high:
            ax.set_ylim(low, high)
        return ax
    extent = (0, grid.size[shown[0]], 0, grid.size[shown[1]])
    image = ax.imshow(values.T, "viridis", vmin=low, vmax=high, origin="lower", extent=extent)
    ax.set(xlabel="xyz"[shown[0]], ylabel="xyz"[shown[1]], title=title)
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label)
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
    """Draw one component of the stress, red where it is positive, or the von Mises stress.

    Parameters
    ----------
    grid, stress
        The box, and the field from `mpfc.analysis.stress`.
    ax, limits, normal, index
        As for `field`.
    component
        "xx", "xy" and so on, or "von-mises". For that, axes that the grid lacks have no stress.
    """
    axes, tensor = len(_checks.instance("grid", grid, Grid).shape), _checks.field("stress", stress)
    if tensor.shape != (axes, axes, *grid.shape):
        raise ValueError(
            f"stress has shape {tensor.shape}, not {(axes, axes, *grid.shape)}; "
            "pass the result of mpfc.analysis.stress(grid, phi, model)"
        )
    places = {"xyz"[a] + "xyz"[b]: (a, b) for a, b in np.ndindex(axes, axes)}
    if _checks.choice("component", component, ("von-mises", *places)) in places:
        values, label, colours = tensor[places[component]], f"stress {component}", "RdBu_r"
        limits = limits or (-abs(values).max(), abs(values).max())
    else:
        squares = 3 * (tensor**2).sum(axis=(0, 1)) - np.trace(tensor) ** 2
        values, label, colours = np.sqrt(np.maximum(squares, 0) / 2), "von Mises stress", "magma"
    ax = field(grid, values, ax, limits=limits, normal=normal, index=index, label=label)
    if axes > 1:
        ax.images[-1].set_cmap(colours)
    return ax
