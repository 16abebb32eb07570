"""Atoms, grains and dislocations."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import hsv_to_rgb
from numpy.typing import ArrayLike

from mpfc._checks import FloatArray
from mpfc.plot._canvas import given_or_new

if TYPE_CHECKING:
    from mpfc.analysis import Atoms

_GREY = (0.6, 0.6, 0.6)
_DEPTH = 2.5  # spacings from the faces of a full box, beyond which no atom can be seen


def grains(atoms: "Atoms", ax: Axes | None = None, *, ids: ArrayLike | None = None) -> Axes:
    """Draw atoms in the colour of their grain. Those in no grain are grey.

    In 2D the colour is the orientation, and a dislocation is a ⊥ whose bar lies along its
    Burgers vector and whose stem is the extra row. In 3D the box is seen from outside.

    Parameters
    ----------
    atoms
        From `mpfc.analysis.find_atoms`.
    ax
        Where to draw; in 3D, axes with that projection. A new figure by default.
    ids
        A whole number for each grain, to colour it by. Those of `mpfc.analysis.track` keep the
        colours alike from frame to frame.
    """
    from mpfc.analysis import Atoms  # slow to load, and already loaded if the call is right

    if not isinstance(atoms, Atoms):
        raise TypeError(f"atoms must come from find_atoms, got a {type(atoms).__name__}")
    found, is_flat = atoms.grains(), len(atoms.grid.shape) == 2
    numbers = np.arange(len(found)) if ids is None else np.asarray(ids)
    if numbers.shape != (len(found),):
        raise ValueError(f"ids must list one for each of {len(found)} grains, got {numbers.size}")
    colours = np.append(_colours(numbers.astype(float)), [_GREY], axis=0)[found.labels]
    if is_flat:
        return _in_the_plane(atoms, given_or_new(ax), None if ids is None else colours)
    if ax is not None and ax.name != "3d":
        raise ValueError("ax must have projection='3d', for atoms in three dimensions")
    return _in_space(atoms, given_or_new(ax, "3d"), colours)


def _colours(numbers: FloatArray) -> FloatArray:
    """Steps of irrational sizes keep any run of numbers far apart."""
    hue, depth, light = (numbers * step % 1 for step in (0.618034, 0.414214, 0.302776))
    return hsv_to_rgb(np.stack([hue, 0.85 - 0.4 * depth, 1 - 0.3 * light], axis=1))


def _in_the_plane(atoms: "Atoms", ax: Axes, colours: FloatArray | None) -> Axes:
    found, defects, (width, height) = atoms.grains(), atoms.dislocations(), atoms.grid.size
    spacing = atoms.spacing if len(atoms) > 1 else min(width, height) / 10
    discs = EllipseCollection(
        spacing, spacing, 0, units="xy", offsets=atoms.positions, offset_transform=ax.transData
    )
    ax.add_collection(discs)
    if colours is None:
        limit = 45 if atoms.lattice == "square" else 30
        discs.set_array(np.append(found.orientations, np.nan)[found.labels])
        discs.set(cmap=colormaps["hsv"].with_extremes(bad=_GREY), clim=(-limit, limit), alpha=0.7)
        ax.figure.colorbar(
            discs, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label="orientation (degrees)"
        )
    else:
        discs.set(facecolor=colours)
    middles, burgers = defects.positions @ [1, 1j], defects.burgers @ [1, 1j]
    strokes = (middles[:, None] + 0.7 * burgers[:, None] * [-1, 1, 0, 1.3j, np.nan]).ravel()
    ax.plot(strokes.real, strokes.imag, "k", linewidth=min(2, 70 * spacing / max(width, height)))
    ax.set(xlabel="x", ylabel="y", xlim=(0, width), ylim=(0, height), aspect="equal")
    return ax


def _in_space(atoms: "Atoms", ax: Any, colours: FloatArray) -> Axes:
    size, points = np.array(atoms.grid.size), atoms.positions
    spacing = atoms.spacing if len(atoms) > 1 else size.min() / 10
    if len(atoms) * spacing**3 > 1.1 * size.prod():
        shown = np.minimum(points, size - points).min(axis=1) < _DEPTH * spacing
        points, colours = points[shown], colours[shown]
    inches = min(ax.get_position().size * ax.figure.get_size_inches())
    diameter = 72 * inches * spacing / np.linalg.norm(size)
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
    drawn: Axes = ax
    return drawn
