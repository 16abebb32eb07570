"""Pictures of atoms, grains and dislocations."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import hsv_to_rgb
from numpy.typing import ArrayLike

from mpfc._checks import FloatArray
from mpfc.plot._canvas import add_colour_bar, given_or_new

if TYPE_CHECKING:
    from mpfc.analysis import Atoms

_GREY = (0.6, 0.6, 0.6)
_VISIBLE_DEPTH = 2.5  # In a full box, atoms more than this many spacings from a face are hidden.
_POINTS_PER_INCH = 72

# This is the path of a pen that draws ⊥, as complex multiples of a vector along the bar. It draws
# the bar, goes back to the middle, draws the stem, and is lifted by the NaN.
_DISLOCATION_SYMBOL = (-1, 1, 0, 1.3j, np.nan)


def grains(atoms: "Atoms", ax: Axes | None = None, *, ids: ArrayLike | None = None) -> Axes:
    """Draw each atom in the colour of its grain, or grey if it is in none, and return the axes.

    In 2D the colour shows the orientation. A dislocation is drawn as a ⊥, whose bar lies along its
    Burgers vector and whose stem is the extra row of atoms. In 3D the box is seen from outside.

    Parameters
    ----------
    atoms
        The result of `mpfc.analysis.find_atoms`.
    ax
        The axes to draw on, which for 3D atoms must have the projection "3d". The default is a new
        figure.
    ids
        A whole number for each grain, which then sets its colour. With the ids from
        `mpfc.analysis.track`, a grain keeps its colour from frame to frame.
    """
    # The analysis is slow to load, but a caller who has atoms has loaded it already.
    from mpfc.analysis import Atoms

    if not isinstance(atoms, Atoms):
        raise TypeError(f"atoms must come from find_atoms, got a {type(atoms).__name__}")
    found = atoms.grains()
    numbers = np.arange(len(found)) if ids is None else np.asarray(ids)
    if numbers.shape != (len(found),):
        raise ValueError(f"ids must list one for each of {len(found)} grains, got {numbers.size}")
    # Grey comes last in the palette, where the label -1 finds it.
    palette = np.append(_distinct_colours(numbers.astype(float)), [_GREY], axis=0)
    colours = palette[found.labels]

    if len(atoms.grid.shape) == 2:
        return _draw_2d(atoms, given_or_new(ax), None if ids is None else colours)
    if ax is not None and ax.name != "3d":
        raise ValueError("ax must have projection='3d', for atoms in three dimensions")
    ax = given_or_new(ax, "3d")
    _draw_3d(atoms, ax, colours)
    return ax


def _distinct_colours(numbers: FloatArray) -> FloatArray:
    """Return an RGB colour for each whole number, such that nearby numbers look very different."""
    # Multiples of an irrational number, modulo 1, stay well spread however many there are.
    hue = numbers * 0.618034 % 1
    saturation = 0.85 - 0.4 * (numbers * 0.414214 % 1)
    value = 1 - 0.3 * (numbers * 0.302776 % 1)
    return hsv_to_rgb(np.stack([hue, saturation, value], axis=1))


def _draw_2d(atoms: "Atoms", ax: Axes, colours: FloatArray | None) -> Axes:
    """Draw the atoms as discs, with the dislocations. Without `colours`, show the orientations."""
    dislocations = atoms.dislocations()
    width, height = atoms.grid.size
    spacing = atoms.spacing if len(atoms) > 1 else min(width, height) / 10
    discs = EllipseCollection(
        spacing, spacing, 0, units="xy", offsets=atoms.positions, offset_transform=ax.transData
    )
    ax.add_collection(discs)
    if colours is None:
        found = atoms.grains()
        limit = 45 if atoms.lattice == "square" else 30
        discs.set_array(np.append(found.orientations, np.nan)[found.labels])
        discs.set(cmap=colormaps["hsv"].with_extremes(bad=_GREY), clim=(-limit, limit), alpha=0.7)
        add_colour_bar(ax, discs, "orientation (degrees)")
    else:
        discs.set(facecolor=colours)

    # With points as complex numbers, multiplying by the Burgers vector turns and scales a symbol.
    cores = dislocations.positions @ [1, 1j]
    burgers = dislocations.burgers @ [1, 1j]
    strokes = (cores[:, None] + 0.7 * burgers[:, None] * _DISLOCATION_SYMBOL).ravel()
    ax.plot(strokes.real, strokes.imag, "k", linewidth=min(2, 70 * spacing / max(width, height)))
    ax.set(xlabel="x", ylabel="y", xlim=(0, width), ylim=(0, height), aspect="equal")
    return ax


def _draw_3d(atoms: "Atoms", ax: Any, colours: FloatArray) -> None:
    """Draw the atoms as balls that just touch, on axes with the projection "3d"."""
    size = np.array(atoms.grid.size)
    points = atoms.positions
    spacing = atoms.spacing if len(atoms) > 1 else size.min() / 10
    is_full = len(atoms) * spacing**3 > 1.1 * size.prod()
    if is_full:
        is_visible = np.minimum(points, size - points).min(axis=1) < _VISIBLE_DEPTH * spacing
        points = points[is_visible]
        colours = colours[is_visible]

    # A marker's size is given in points, and the box's diagonal about spans the axes.
    axes_inches = min(ax.get_position().size * ax.figure.get_size_inches())
    diameter = _POINTS_PER_INCH * axes_inches * spacing / np.linalg.norm(size)
    ax.scatter(
        *points.T,
        c=colours,
        s=diameter**2,
        depthshade=False,
        edgecolors="0.2",
        linewidths=diameter / 30,
    )
    for axis, length in zip("xyz", size, strict=True):
        ax.set(**{f"{axis}label": axis, f"{axis}lim": (0, length)})
        ax.locator_params(axis, nbins=max(round(6 * length / size.max()), 1))
    ax.set_box_aspect(size, zoom=0.92)
