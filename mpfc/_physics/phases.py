"""Phase diagrams and coexistence, by the common tangent construction.

A crystal's branch is a list of its relaxed cells at rising mean densities. It samples the crystal's
free energy f as a function of the density, and the slope μ of that function.

The energy is symmetric about its `centre`, so one side of the centre is enough. With a cubic term
we take the side where atoms are maxima, and otherwise the side of positive densities.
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
from mpfc._physics.unit_cell import bulk_model, coarse_cell, refined
from mpfc.model import Model

# These are densities in units of the energy's `density_scale`.
_STEP = 1 / 12  # the step between the cells of a branch
_LIKELY_DENSITIES = (0.45, 0.3, 0.6, 0.15)  # the distances from the centre to seek a crystal at

_MOST_STEPS = 100  # along a branch, in each direction
_MOST_TEMPERATURES = 1000

# A region is the name of a phase, and the least and greatest densities at which it is stable.
_Region = tuple[str, float, float]


@dataclass(frozen=True, eq=False)
class PhaseDiagram:
    """The stable phases, from `phase_diagram`. `mpfc.plot.phase_diagram` draws it.

    Attributes
    ----------
    temperatures
        The values of ε or σ.
    label
        The name of the temperature, such as "ε".
    regions
        For each temperature, a list of (phase, least density, greatest density), with the density
        rising. Between two regions, both phases coexist.
    spinodals
        For each temperature, the density at which the liquid becomes unstable.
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
    """Return the stable phases and their coexistence, over the mean density and a temperature.

    It covers densities from 0 upwards or, with a cubic term, up to ``-cubic / (3 quartic)``.
    The other side is the mirror image.

    Parameters
    ----------
    model
        A model whose `epsilon` is to vary, or a function from a temperature to a model, such as
        ``lambda sigma: xpfc("fcc", sigma)``.
    temperatures
        The values of ε, or of the function's argument.
    lattices
        The lattices to compare with each other and with the liquid. By default they are stripes,
        triangular and square in 2D, and stripes, triangular rods, bcc and fcc in 3D.
    axes
        2 or 3, to choose between those defaults. If not given, it is 3 for a model that is made
        for fcc or bcc, and otherwise 2.
    label
        The temperature's name: by default ε for a model, and σ for a function.

    Returns
    -------
    PhaseDiagram
        The range of densities of each stable phase, at each temperature in rising order.
    """
    if not (lattices is None or isinstance(lattices, Iterable)):
        raise TypeError(f"lattices must list the names of lattices, got {lattices!r}")
    values = np.sort(np.ravel(_checks.field("temperatures", temperatures)))
    if not 0 < values.size <= _MOST_TEMPERATURES:
        raise ValueError(
            f"temperatures must have 1 to {_MOST_TEMPERATURES} entries, got {values.size}"
        )
    energies = [_energy_at(model, temperature) for temperature in values.tolist()]
    candidates = _candidate_lattices(lattices, axes, energies[0])
    # Each row holds the branches of all the lattices at one temperature.
    rows = [[_branch(energy, lattice) for lattice in candidates] for energy in energies]

    # The diagram extends somewhat further from the centre than any crystal does.
    distances = [
        abs(cell.mean - cell.energy.centre) for row in rows for branch in row for cell in branch
    ]
    largest_scale = max(energy.density_scale for energy in energies)
    extent = 1.25 * max(distances, default=largest_scale or 1.0)

    regions = []
    for energy, branches in zip(energies, rows, strict=True):
        _add_cells_at_edges(energy, branches, _stable_regions(energy, branches, extent))
        regions.append(_stable_regions(energy, branches, extent))
    spinodals = [energy.centre + _side(energy) * energy.spinodal() for energy in energies]
    if not label:
        label = "σ" if callable(model) else "ε"
    return PhaseDiagram(values, label, regions, np.array(spinodals))


def _energy_at(model: Model | Callable[[float], Model], temperature: float) -> Energy:
    if callable(model):
        return Energy.of(bulk_model(model(temperature)))
    return Energy.of(bulk_model(replace(bulk_model(model), epsilon=temperature)))


def _candidate_lattices(
    names: Sequence[str] | None, axes: int | None, energy: Energy
) -> list[Lattice]:
    """Return the lattices that `phase_diagram` is to compare."""
    if axes is None:
        axes = (lattices.favoured(energy) or LATTICES["triangular"]).axes
    if _checks.integer("axes", axes, at_least=2) > 3:
        raise ValueError(f"axes must be 2 or 3, got {axes}")
    if names is None and axes == 2:
        names = ["stripes", "triangular", "square"]
    elif names is None:
        names = ["stripes", "triangular", "bcc", "fcc"]
    elif isinstance(names, str):
        names = [names]
    candidates = [lattices.named(name, 3) for name in names]
    if LATTICES["honeycomb"] in candidates:
        raise ValueError("lattices cannot hold 'honeycomb', the mirror image of 'triangular'")
    return candidates


def _side(energy: Energy) -> int:
    """Return 1 if the densities to cover are those above the centre, and -1 if those below."""
    return -1 if energy.cubic else 1


def _first_cell(energy: Energy, lattice: Lattice, side: int) -> Cell | None:
    """Return a coarse cell at some density where the crystal exists, or None if none is found."""
    if energy.depth <= 0:
        return None
    for distance in _LIKELY_DENSITIES:
        cell = coarse_cell(energy, lattice, energy.centre + side * distance * energy.density_scale)
        if cell.exists:
            return cell
    return None


def _continuation(cell: Cell, step: float) -> Iterator[Cell]:
    """Yield cells at further densities, each relaxed from the one before.

    Where the crystal ceases to exist, the step is halved, so that the cells close in on the end of
    the branch. They stop at the centre if they reach it.
    """
    centre = cell.energy.centre
    least_step = abs(step) / 40
    for _ in range(_MOST_STEPS):
        if abs(step) < least_step or cell.mean == centre:
            return
        mean = cell.mean + step
        is_on_same_side = (mean - centre) * (cell.mean - centre) > 0
        trial = cell.relaxed_at(mean if is_on_same_side else centre)
        if trial.exists:
            cell = trial
            yield cell
        else:
            step /= 2


def _branch(energy: Energy, lattice: Lattice) -> list[Cell]:
    """Return cells over all the densities at which the crystal exists, in rising order."""
    coarse = _first_cell(energy, lattice, _side(energy))
    if coarse is None:
        return []
    first = refined(coarse, resolved=1e-3)
    step = _STEP * energy.density_scale
    below = list(_continuation(first, -step))
    above = list(_continuation(first, step))
    return [*reversed(below), first, *above]


def _add_cells_at_edges(energy: Energy, branches: list[list[Cell]], regions: list[_Region]) -> None:
    """Insert a cell into a branch at each edge of its regions, where accuracy matters most."""
    for name, *edges in regions:
        for branch in branches:
            if not branch or branch[0].lattice.name != name:
                continue
            for edge in edges:
                nearest = branch[int(np.argmin([abs(cell.mean - edge) for cell in branch]))]
                if abs(nearest.mean - edge) > 1e-3 * energy.density_scale:
                    at_edge = nearest.relaxed_at(edge)
                    if at_edge.exists:
                        bisect.insort(branch, at_edge, key=lambda cell: cell.mean)


def _stable_regions(energy: Energy, branches: list[list[Cell]], extent: float) -> list[_Region]:
    """Return the regions of the stable phases, up to the distance `extent` from the centre.

    A phase is stable where its free energy lies on the lower convex hull of those of all phases.
    """
    # Sample the densities finely where there can be crystals, and coarsely beyond.
    near = np.linspace(0, min(extent, 1.5 * energy.density_scale), 4000)
    far = np.linspace(near[-1], extent)
    means = np.unique(energy.centre + _side(energy) * np.append(near, far))

    # Find the phase with the lowest free energy at each density.
    lowest = energy.uniform(means)[0]
    names = np.full(means.shape, "liquid", object)
    for branch in branches:
        if len(branch) > 1:
            crystal = _interpolated_energy(energy, branch, means)
            names[crystal < lowest] = branch[0].lattice.name
            lowest = np.fmin(crystal, lowest)

    # A region is a run of consecutive samples on the hull that belong to one phase. Along such a
    # run, a sample's index and its place in the hull differ by a constant.
    hull = _lower_hull(means.tolist(), lowest.tolist())
    keys = {sample: (names[sample], sample - place) for place, sample in enumerate(hull)}
    regions = []
    for (name, _), run in groupby(hull, lambda sample: keys[sample]):
        samples = list(run)
        regions.append((str(name), float(means[samples[0]]), float(means[samples[-1]])))
    return regions


def _interpolated_energy(energy: Energy, branch: list[Cell], means: FloatArray) -> FloatArray:
    """Return a crystal's free energy at these densities, with NaN beyond the ends of its branch."""
    nodes, values, slopes = np.transpose(
        [(cell.mean, cell.energy_density, cell.mu) for cell in branch]
    )
    # The excess over the liquid's energy is small and smooth, and so interpolates well.
    liquid_values, liquid_slopes = energy.uniform(nodes)
    excess = CubicHermiteSpline(
        nodes, values - liquid_values, slopes - liquid_slopes, extrapolate=False
    )
    return np.asarray(excess(means) + energy.uniform(means)[0])


def _lower_hull(x: list[float], y: list[float]) -> list[int]:
    """Return the indices of the points on the lower convex hull, by Andrew's monotone chain.

    The x must rise. A point that lies above the hull by no more than round-off is kept.
    """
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
    """Return the crystal that coexists with a liquid, the density of that liquid, and their μ.

    Two phases coexist if they have the same μ and the same grand potential.
    """
    energy = Energy.of(bulk_model(model))
    side = 1 if lattice.name == "honeycomb" else _side(energy)
    coarse = _first_cell(energy, lattice, side)
    if coarse is not None:
        # Walk along the branch until the other phase becomes the stable one. The liquid is stable
        # far from the centre.
        cell = refined(coarse)
        is_crystal_stable = _excess_grand_potential(cell) < 0
        direction = side if is_crystal_stable else -side
        step = direction * _STEP * energy.density_scale
        for following in _continuation(cell, step):
            if (_excess_grand_potential(following) < 0) != is_crystal_stable:
                return _coexisting_between(cell, following, tolerance=1e-9 * abs(step))
            cell = following
    raise ValueError(
        f"lattice cannot be {lattice.name!r}: in this model that crystal never coexists with the "
        "liquid; phase_diagram shows which do"
    )


def _coexisting_between(first: Cell, second: Cell, tolerance: float) -> tuple[Cell, float, float]:
    """Return the same as `coexisting`, by Brent's method between two cells that bracket it."""
    stable = min(first, second, key=_excess_grand_potential)

    def excess_at(mean: float) -> float:
        return _excess_grand_potential(stable.relaxed_at(mean))

    mean = brentq(excess_at, first.mean, second.mean, xtol=tolerance)
    cell = stable.relaxed_at(mean)
    # Polish μ by one step of Newton's method. A grand potential's slope in μ is minus the density.
    energy = cell.energy
    mu = cell.mu + _excess_grand_potential(cell) / (mean - energy.liquid(cell.mu))
    return cell, energy.liquid(mu), mu


def _excess_grand_potential(cell: Cell) -> float:
    """Return a crystal's grand potential f - μ × mean, less that of the liquid with the same μ."""
    liquid = cell.energy.liquid(cell.mu)
    liquid_energy = cell.energy.uniform(liquid)[0]
    return float(cell.energy_density - liquid_energy - cell.mu * (cell.mean - liquid))
