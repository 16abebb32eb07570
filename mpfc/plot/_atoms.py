"""Atoms, grains and dislocations."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection

from mpfc.plot._canvas import given_or_new

if TYPE_CHECKING:
    from mpfc.analysis import Atoms


def grains(atoms: "Atoms", ax: Axes | None = None) -> Axes:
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
    from mpfc.analysis import Atoms  # slow to load, and already loaded if the call is right

    if not isinstance(atoms, Atoms):
        raise TypeError(f"atoms must come from find_atoms, got a {type(atoms).__name__}")
    found, defects, ax = atoms.grains(), atoms.dislocations(), given_or_new(ax)
    spacing, (width, height) = atoms._bonds.spacing, atoms.grid.size  # noqa: SLF001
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
