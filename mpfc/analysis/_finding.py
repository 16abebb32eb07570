"""From a field to its atoms, and to its share of solid."""

import numpy as np
from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import Energy, lattices, unit_cell
from mpfc._space import geometry
from mpfc.analysis import _atoms, _box, _filters, _nets, _peaks, _scale, _solid
from mpfc.analysis._atoms import Atoms
from mpfc.analysis._filters import Image
from mpfc.grid import Grid
from mpfc.model import Model

_THRESHOLD = 0.35
# The greatest mean density of a crystal: at the usual undercoolings, and in any model.
_DENSEST_USUAL = 0.45
_DENSEST = 10.0


def find_atoms(
    grid: Grid,
    phi: ArrayLike,
    *,
    peaks: str = "auto",
    threshold: float = _THRESHOLD,
    model: Model | None = None,
    lattice: str | None = None,
) -> Atoms:
    """The atoms of a field, each once, located to a small fraction of a cell.

    They are the peaks of its solid. So a liquid has no atoms, however warm, and nor do stripes.

    Parameters
    ----------
    grid, phi
        The box and an array on it.
    peaks
        Whether the atoms are the "minima" or the "maxima". With "auto", whichever reach
        further from the mean or, if neither does, minima for a positive mean and else maxima.
    threshold
        How sharp a peak must be, relative to those of the bulk crystal.
    model
        Gives the lattice's wavelength, which is otherwise measured. Without a cubic term, the
        mean's sign decides where the atoms are. With one they are the maxima, so sharp minima in 2D
        count as a honeycomb, unless the grid or the model was made for another lattice.
    lattice
        As for `Atoms`. A "honeycomb" has its atoms at the extrema that reach less far.
    """
    return examined(grid, phi, peaks, threshold, model, lattice)[0]


def solid_fraction(grid: Grid, phi: ArrayLike, *, model: Model | None = None) -> float:
    """The share of the box that is ordered, with at least half the lattice's full amplitude.

    A `model` gives the lattice's wavelength, which is otherwise measured.
    """
    return examined(grid, phi, model=model)[1]


def examined(
    grid: Grid,
    phi: ArrayLike,
    peaks: str = "auto",
    threshold: float = _THRESHOLD,
    model: Model | None = None,
    lattice: str | None = None,
) -> tuple[Atoms, float]:
    """Both at once."""
    values = _filters.checked(grid, phi)
    threshold = _checks.number("threshold", threshold, at_least=0, at_most=1)
    peaks = _checks.choice("peaks", peaks, ("auto", "minima", "maxima"))
    lattice, k = (
        _atoms.checked_lattice(lattice, values.ndim),
        _scale.wavenumber(grid, values, model),
    )
    if model is not None and model.quartic > 1:  # the floors are for amplitudes near 1
        values = values * model.quartic**0.5
    scaled = _scale.scaled(grid, k)
    height = _filters.smoothed(scaled, values, _filters.FINE)
    faintest = _filters.faintest(values, _DENSEST_USUAL if model is None else _DENSEST)
    noise = _filters.noise_level(scaled, values)
    image, floor = _filters.coarsened(scaled, height), max(0.25 * faintest, 4.5 * noise)

    # Order is judged by the sharper extrema. In a honeycomb those are the middles of the rings.
    favoured = model and lattices.favoured(Energy.of(unit_cell.bulk(model)))
    made_for = geometry.origin(grid).lattice or (favoured.name if favoured else None)
    sharper, wanted = _signs(image.values, peaks, model, lattice, made_for)
    found = _peaks.of(scaled, sharper * height, floor).sharpest(threshold)
    solid = _solid.survey(image, max(0.2 * faintest, 3 * noise), found)
    sites = positions = found.chosen(solid.atoms).sharpest(threshold).positions
    if wanted != sharper and len(sites):
        found = _peaks.of(scaled, wanted * height, floor)
        distances = _box.tree(scaled, sites).query(found.positions)[0]
        positions = found.chosen(distances < 2 * np.pi).sharpest(threshold).positions

    seen = None
    if values.ndim == 2:
        seen = _nets.chosen(
            scaled, sites, favoured.name if favoured and favoured.axes == 2 else "triangular"
        )
        seen = "honeycomb" if seen == "triangular" and wanted != sharper else seen
        seen = "stripes" if not len(sites) and solid.fraction > 0.02 else seen
    rings = sites / k if wanted != sharper else None
    image = Image(
        Grid(image.grid.shape, grid.size, grid.boundary),
        image.values.astype(np.float32),
        image.blur / k,
    )
    return _atoms.InAField(grid, positions / k, lattice, seen, rings, image), solid.fraction


def _signs(
    values: FloatArray, peaks: str, model: Model | None, lattice: str | None, made_for: str | None
) -> tuple[int, int]:
    """Return the sign of the extrema that reach further from the mean, and that of the atoms.

    `lattice` is the one that the user names. `made_for` is the one that the grid or the model was
    made for. It matters only with a cubic term, when a pattern of sharp minima is both a triangular
    crystal and a honeycomb of maxima.
    """
    mean = values.mean()
    ripple = values.ravel()[:: 1 if values.size < 10**6 else 7] - mean
    skew = np.mean(ripple * ripple * ripple)
    further, is_clear = 1 if skew > 0 else -1, abs(skew) > 0.3 * ripple.std() ** 3
    if peaks != "auto":
        wanted = -1 if peaks == "minima" else 1
    elif lattice and is_clear:
        wanted = -further if lattice == "honeycomb" else further
    elif model is not None and model.cubic:
        may_be_honeycomb = values.ndim < 3 and made_for in (None, "honeycomb")
        wanted = further if is_clear and not may_be_honeycomb else 1
    elif abs(mean) > 1e-3 * np.ptp(values) and not (is_clear and model is None):
        wanted = -int(np.sign(mean))
    else:
        wanted = further
    return further if is_clear else wanted, wanted
