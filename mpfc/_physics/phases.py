"""Which phase is stable: relaxed cells along the density, and their common tangents.

The energy is symmetric about its centre, so one side of that is enough. It is the side where
atoms are maxima if there is a cubic term, and otherwise that of positive densities.
"""

import bisect
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import brentq

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import lattices
from mpfc._physics.cells import Cell
from mpfc._physics.energy import Energy
from mpfc._physics.lattices import LATTICES, Lattice
from mpfc._physics.unit_cell import bulk, coarse, refined
from mpfc.model import Model

_STEP = 1 / 12  # between samples, relative to the energy's scale of density
_MOST_TEMPERATURES = 1000


@dataclass(frozen=True, eq=False)
class PhaseDiagram:
    """The stable phases, from `phase_diagram`. `mpfc.plot.phase_diagram` draws it.

    Attributes
    ----------
    temperatures
        The values of ε or σ.
    label
        What they are called.
    regions
        For each, a list of (phase, least density, greatest density), with the density rising.
        Between two of them, both phases coexist.
    spinodals
        For each, the density at which the liquid becomes unstable.
    """

    temperatures: FloatArray
    label: str
    regions: list[list[tuple[str, float, float]]]
    spinodals: FloatArray

    def __repr__(self) -> str:
        names = dict.fromkeys(name for row in self.regions for name, _, _ in row)
        return f"<PhaseDiagram: {', '.join(names)} at {len(self.regions)} values of {self.label}>"


def phase_diagram(
    model: Model | Callable[[float], Model],
    temperatures: ArrayLike,
    lattices: Sequence[str] | None = None,
    *,
    axes: int | None = None,
    label: str | None = None,
) -> PhaseDiagram:
    """The stable phases and their coexistence, over the mean density and a temperature.

    It covers densities from 0 upwards or, with a cubic term, up to ``-cubic / (3 quartic)``.
    The other side is the mirror image.

    Parameters
    ----------
    model
        A model, whose `epsilon` is to vary. Or a function from a temperature to a model, such as
        ``lambda sigma: xpfc("fcc", sigma)``.
    temperatures
        The values of ε, or of the function's argument.
    lattices
        Those to compare with each other and the liquid. By default stripes, triangular and
        square in 2D; in 3D stripes, triangular rods, bcc and fcc.
    axes
        2 or 3, for that default. If not given, 3 for a model that is made for fcc or bcc.
    label
        The temperature's name: by default ε for a model, and σ for a function.
    """
    if not (lattices is None or isinstance(lattices, Iterable)):
        raise TypeError(f"lattices must list the names of lattices, got {lattices!r}")
    values = np.sort(np.ravel(_checks.field("temperatures", temperatures)))
    if not 0 < values.size <= _MOST_TEMPERATURES:
        raise ValueError(
            f"temperatures must have 1 to {_MOST_TEMPERATURES} entries, got {values.size}"
        )
    energies = [
        Energy.of(bulk(model(t) if callable(model) else replace(bulk(model), epsilon=t)))
        for t in values.tolist()
    ]
    kinds = _contenders(lattices, axes, energies[0])
    reach = max(energy.density_scale for energy in energies)
    branches = [[_branch(energy, kind) for kind in kinds] for energy in energies]
    ends = (abs(c.mean - c.energy.centre) for row in branches for found in row for c in found)
    reach = 1.25 * max(ends, default=reach or 1.0)
    return PhaseDiagram(
        values,
        label or ("σ" if callable(model) else "ε"),
        [_sharpened(energy, row, reach) for energy, row in zip(energies, branches, strict=True)],
        np.array([energy.centre + _side(energy) * energy.spinodal() for energy in energies]),
    )


def _contenders(names: Sequence[str] | None, axes: int | None, energy: Energy) -> list[Lattice]:
    if axes is None:
        axes = (lattices.favoured(energy) or LATTICES["triangular"]).axes
    if _checks.integer("axes", axes, at_least=2) > 3:
        raise ValueError(f"axes must be 2 or 3, got {axes}")
    if names is None:
        names = ["stripes", "triangular", *(["square"] if axes == 2 else ["bcc", "fcc"])]
    kinds = [lattices.named(name, 3) for name in ([names] if isinstance(names, str) else names)]
    if LATTICES["honeycomb"] in kinds:
        raise ValueError("lattices cannot hold 'honeycomb', the mirror image of 'triangular'")
    return kinds


def _side(energy: Energy) -> int:
    return -1 if energy.cubic else 1


def _first(energy: Energy, lattice: Lattice, side: int) -> Cell | None:
    """A cell from the middle of the range where the crystal is likely to exist."""
    for share in (0.45, 0.3, 0.6, 0.15) * (energy.depth > 0):
        cell = coarse(energy, lattice, energy.centre + side * share * energy.density_scale)
        if cell.exists:
            return cell
    return None


def _onwards(cell: Cell, step: float) -> Iterator[Cell]:
    """The cells at further densities, closing in on the last one. None passes the centre."""
    centre, finest = cell.energy.centre, abs(step) / 40
    for _ in range(100):
        if abs(step) < finest or cell.mean == centre:
            return
        mean = cell.mean + step
        moved = cell.moved(mean if (mean - centre) * (cell.mean - centre) > 0 else centre)
        if moved.exists:
            yield (cell := moved)
        else:
            step /= 2


def _branch(energy: Energy, lattice: Lattice) -> list[Cell]:
    """Over all the densities at which the crystal exists, rising."""
    if (first := _first(energy, lattice, _side(energy))) is None:
        return []
    first, step = refined(first, resolved=1e-3), _STEP * energy.density_scale
    return [*reversed(list(_onwards(first, -step))), first, *_onwards(first, step)]


def _sharpened(
    energy: Energy, branches: list[list[Cell]], reach: float
) -> list[tuple[str, float, float]]:
    """The regions, once each branch has a cell near each of its edges too."""
    for name, *edges in _regions(energy, branches, reach):
        for branch in (found for found in branches if found and found[0].lattice.name == name):
            for edge in edges:
                nearest = branch[int(np.argmin([abs(cell.mean - edge) for cell in branch]))]
                is_new = abs(nearest.mean - edge) > 1e-3 * energy.density_scale
                if is_new and (cell := nearest.moved(edge)).exists:
                    bisect.insort(branch, cell, key=lambda cell: cell.mean)
    return _regions(energy, branches, reach)


def _regions(
    energy: Energy, branches: list[list[Cell]], reach: float
) -> list[tuple[str, float, float]]:
    """A phase is stable where it lies on the lower convex hull of all their energies."""
    near = np.linspace(0, min(reach, 1.5 * energy.density_scale), 4000)
    means = np.unique(energy.centre + _side(energy) * np.append(near, np.linspace(near[-1], reach)))
    lowest, names = energy.uniform(means)[0], np.full(means.shape, "liquid", object)
    for branch in (found for found in branches if len(found) > 1):
        at, values, slopes = np.transpose([(c.mean, c.energy_density, c.mu) for c in branch])
        # Less the liquid's, it is small and smooth, and so interpolates well.
        liquid = energy.uniform(at)
        excess = CubicHermiteSpline(at, values - liquid[0], slopes - liquid[1], extrapolate=False)
        curve = excess(means) + energy.uniform(means)[0]
        names[curve < lowest], lowest = branch[0].lattice.name, np.fmin(curve, lowest)
    regions = []
    hull = _lower_hull(means.tolist(), lowest.tolist())
    for (name, _), run in groupby(enumerate(hull), lambda p: (names[p[1]], p[1] - p[0])):
        inside = means[[index for _, index in run]]
        regions.append((str(name), float(inside[0]), float(inside[-1])))
    return regions


def _lower_hull(x: list[float], y: list[float]) -> list[int]:
    hull: list[int] = []
    for new in range(len(x)):
        while len(hull) > 1:
            first, last = hull[-2:]
            chord = y[first] + (y[new] - y[first]) * (x[last] - x[first]) / (x[new] - x[first])
            if y[last] <= chord + 4 * math.ulp(chord):
                break
            hull.pop()
        hull.append(new)
    return hull


def coexisting(model: Model, lattice: Lattice) -> tuple[Cell, float, float]:
    """The crystal that has the same μ and grand potential as a liquid; that liquid; and μ."""
    energy = Energy.of(bulk(model))
    side = 1 if lattice.name == "honeycomb" else _side(energy)

    def gap(cell: Cell) -> float:
        liquid = energy.liquid(cell.mu)
        return float(
            cell.energy_density - energy.uniform(liquid)[0] - cell.mu * (cell.mean - liquid)
        )

    if first := _first(energy, lattice, side):
        cell = refined(first)
        step = side * _STEP * energy.density_scale * (1 if gap(cell) < 0 else -1)
        for other in _onwards(cell, step):
            if (gap(other) < 0) != (gap(cell) < 0):
                inner = min(cell, other, key=gap)
                mean = brentq(
                    lambda m, c=inner: gap(c.moved(m)), cell.mean, other.mean, xtol=1e-9 * abs(step)
                )
                cell = inner.moved(mean)
                mu = cell.mu + gap(cell) / (mean - energy.liquid(cell.mu))  # Newton's last step
                return cell, energy.liquid(mu), mu
            cell = other
    raise ValueError(
        f"lattice cannot be {lattice.name!r}: in this model that crystal never coexists with the "
        "liquid; phase_diagram shows which do"
    )
