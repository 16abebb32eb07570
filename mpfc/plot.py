"""Pictures. Each function draws on a Matplotlib axes, given or new, and returns it."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc.analysis import Atoms
from mpfc.grid import Grid
from mpfc.initial import _phases

__all__ = ["energies", "field", "grains", "phase_diagram"]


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
            f"{normal} = {grid._centres[cut][index]:.3g}",
        )

    ax = _axes(ax)
    if values.ndim == 1:
        ax.plot(grid._centres[0], values)
        ax.set(xlabel="x", ylabel=label, xlim=(0, grid.size[0]))
        if limits is not None and low < high:
            ax.set_ylim(low, high)
        return ax
    extent = (0, grid.size[shown[0]], 0, grid.size[shown[1]])
    image = ax.imshow(values.T, "viridis", vmin=low, vmax=high, origin="lower", extent=extent)
    ax.set(xlabel="xyz"[shown[0]], ylabel="xyz"[shown[1]], title=title)
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label)
    return ax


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
    ax, time = _axes(ax), np.asarray(history["time"])
    for name in names:
        ax.plot(time, history[name], styles[name], marker="o" * (time.size == 1), label=name)
    ax.set(xlabel="time", ylabel="energy")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend()
    return ax


def grains(atoms: Atoms, ax: Axes | None = None) -> Axes:
    """Draw 2D atoms in the colour of their grain's orientation, and mark the dislocations.

    A dislocation is a ⊥ whose bar lies along its Burgers vector and whose stem is the
    extra row. Atoms in no grain are grey.

    Parameters
    ----------
    atoms
        From `mpfc.analysis.find_atoms`.
    ax
        Where to draw. A new figure by default.
    """
    if not isinstance(atoms, Atoms):
        raise TypeError(f"atoms must come from find_atoms, got a {type(atoms).__name__}")
    found, defects, ax = atoms.grains(), atoms.dislocations(), _axes(ax)
    spacing, (width, height) = atoms._bonds.spacing, atoms.grid.size
    discs = EllipseCollection(
        spacing, spacing, 0, units="xy", offsets=atoms.positions, offset_transform=ax.transData
    )
    discs.set_array(np.append(found.orientations, np.nan)[found.labels])
    discs.set(cmap=colormaps["hsv"].with_extremes(bad="0.6"), clim=(-30, 30), alpha=0.7)
    ax.add_collection(discs)
    middles = defects.positions @ [1, 1j]
    along = 0.7 * spacing * np.exp(1j * np.angle(defects.burgers @ [1, 1j]))
    strokes = (middles[:, None] + along[:, None] * [-1, 1, 0, 1.3j, np.nan]).ravel()
    ax.plot(strokes.real, strokes.imag, "k", linewidth=min(2, 500 / max(width, height)))
    ax.set(xlabel="x", ylabel="y", xlim=(0, width), ylim=(0, height), aspect="equal")
    ax.figure.colorbar(discs, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label="orientation (degrees)")
    return ax


def phase_diagram(ax: Axes | None = None, *, axes: int = 2) -> Axes:
    """Draw which phase is stable at each mean density and ε. It takes about a second.

    In the grey bands two phases coexist. Left of the dashed line the liquid is unstable, so
    noise alone crystallises; beyond it a crystal needs a seed.

    Parameters
    ----------
    ax
        Where to draw. A new figure by default.
    axes
        2 or 3. In 3D only stripes, rods and bcc are compared, up to ε = 0.35.
    """
    if _checks.integer("axes", axes, at_least=2) > 3:
        raise ValueError(f"axes must be 2 or 3, got {axes}")
    names = ["stripes", "triangular", *["bcc"] * (axes == 3), "liquid"]
    epsilons, ax = np.linspace(0, np.sqrt(0.6 if axes == 2 else 0.35), 14) ** 2, _axes(ax)
    edges = [0 * epsilons]
    for pair in pairwise(names):
        found = [_phases.equilibrium(epsilon, *pair)[1:] for epsilon in epsilons[1:]]
        edges += list(np.array([(0, 0), *((a.mean, b.mean) for a, b in found)]).T)
        ax.fill_betweenx(epsilons, edges[-2], edges[-1], color="0.75", linewidth=0.5)
    edges.append(np.full_like(epsilons, 1.15 * edges[-1][-1]))
    colours = {"liquid": "C0", "triangular": "C1", "stripes": "C2", "bcc": "C3"}
    for name, low, high in zip(names, edges[::2], edges[1::2], strict=True):
        ax.fill_betweenx(epsilons, low, high, color=colours[name], alpha=0.25, linewidth=0)
        ax.text((low[-3] + high[-3]) / 2, epsilons[-3], name, ha="center", va="center", rotation=60)
    ax.plot(
        np.sqrt(epsilons / 3), epsilons, "k--", linewidth=1, label="liquid unstable to the left"
    )
    ax.set(xlabel="|mean density|", ylabel="ε", xlim=(0, edges[-1][0]), ylim=(0, epsilons[-1]))
    ax.legend(loc="lower right")
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # slow, and picks a screen if there is one

    return pyplot.subplots(layout="constrained")[1]
