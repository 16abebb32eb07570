"""The phase diagram."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

from mpfc import _checks
from mpfc._physics import Energy, phases
from mpfc.model import Model
from mpfc.plot._canvas import given_or_new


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
    epsilons, ax = np.linspace(0, np.sqrt(0.6 if axes == 2 else 0.35), 14) ** 2, given_or_new(ax)
    edges = [0 * epsilons]
    for pair in pairwise(names):
        found = [phases.equilibrium(epsilon, *pair)[1:] for epsilon in epsilons[1:]]
        edges += list(np.array([(0, 0), *((a.mean, b.mean) for a, b in found)]).T)
        ax.fill_betweenx(epsilons, edges[-2], edges[-1], color="0.75", linewidth=0.5)
    edges.append(np.full_like(epsilons, 1.15 * edges[-1][-1]))
    colours = {"liquid": "C0", "triangular": "C1", "stripes": "C2", "bcc": "C3"}
    for name, low, high in zip(names, edges[::2], edges[1::2], strict=True):
        ax.fill_betweenx(epsilons, low, high, color=colours[name], alpha=0.25, linewidth=0)
        ax.text((low[-3] + high[-3]) / 2, epsilons[-3], name, ha="center", va="center", rotation=60)
    spinodal = [Energy(Model(epsilon)).spinodal() for epsilon in epsilons]
    ax.plot(spinodal, epsilons, "k--", linewidth=1, label="liquid unstable to the left")
    ax.set(xlabel="|mean density|", ylabel="ε", xlim=(0, edges[-1][0]), ylim=(0, epsilons[-1]))
    ax.legend(loc="lower right")
    return ax
