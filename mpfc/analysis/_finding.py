"""Finding the atoms of a field, and the fraction of it that is solid."""

import numpy as np
from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._physics import Energy, lattices, unit_cell
from mpfc._space import geometry
from mpfc.analysis import _atoms, _box, _filters, _peaks, _plane_lattices, _scale, _solid
from mpfc.analysis._atoms import Atoms
from mpfc.analysis._filters import Image
from mpfc.grid import Grid
from mpfc.model import Model

_THRESHOLD = 0.35
_LARGEST_USUAL_DENSITY = 0.45  # At the usual undercoolings, no crystal has a greater mean.
_LARGEST_DENSITY = 10.0  # No crystal of any model has a greater mean.
_CLEAR_SKEWNESS = 0.3
_LEAST_STRIPES = 0.02  # A field without atoms has stripes if more than this fraction is solid.

# Multiplying a field by one of these signs turns the extrema of that kind into maxima.
_MAXIMA = 1
_MINIMA = -1


def find_atoms(
    grid: Grid,
    phi: ArrayLike,
    *,
    peaks: str = "auto",
    threshold: float = _THRESHOLD,
    model: Model | None = None,
    lattice: str | None = None,
) -> Atoms:
    """Return the `Atoms` of a field, each located to a small fraction of a cell.

    The atoms are the peaks in the solid part of the field. So a liquid has no atoms, however much
    it fluctuates, and nor do stripes. An atom on a periodic edge is counted once.

    Parameters
    ----------
    grid, phi
        The box and an array on it.
    peaks
        Whether the atoms are the "minima" or the "maxima". With "auto", a `lattice` or else a
        `model` decides, as described below. With neither, the atoms are the extrema that reach
        further from the mean. If neither kind does, they are the minima for a positive mean, and
        otherwise the maxima.
    threshold
        How sharp a peak must be, relative to the peaks of the bulk crystal.
    model
        The model gives the lattice's wavelength, which is otherwise measured. If it has no cubic
        term, the sign of the mean decides where the atoms are. If it has one, they are the
        extrema that reach further, except in 1D and 2D. There they are the maxima, so that a
        pattern of sharp minima counts as a honeycomb, unless the grid or the model was made for
        another lattice.
    lattice
        The lattice's name, as for `Atoms`. The atoms of a "honeycomb" are the extrema that reach
        less far from the mean.
    """
    atoms, _ = atoms_and_solid_fraction(grid, phi, peaks, threshold, model, lattice)
    return atoms


def solid_fraction(grid: Grid, phi: ArrayLike, *, model: Model | None = None) -> float:
    """Return the fraction of the box that is ordered, with at least half the crystal's amplitude.

    A `model` gives the lattice's wavelength, which is otherwise measured.
    """
    _, fraction = atoms_and_solid_fraction(grid, phi, model=model)
    return fraction


def atoms_and_solid_fraction(
    grid: Grid,
    phi: ArrayLike,
    peaks: str = "auto",
    threshold: float = _THRESHOLD,
    model: Model | None = None,
    lattice: str | None = None,
) -> tuple[Atoms, float]:
    """Return the results of both `find_atoms` and `solid_fraction`, which share all their work."""
    values = _filters.checked_field(grid, phi)
    threshold = _checks.number("threshold", threshold, at_least=0, at_most=1)
    peaks = _checks.choice("peaks", peaks, ("auto", "minima", "maxima"))
    lattice = _atoms.checked_lattice(lattice, values.ndim)

    # Change to units in which the lattice's wavenumber and amplitude are near 1, and smooth.
    wavenumber = _scale.wavenumber(grid, values, model)
    scaled_grid = _scale.scaled_grid(grid, wavenumber)
    if model is not None and model.quartic > 1:
        values = values * model.quartic**0.5
    smooth = _filters.smoothed(scaled_grid, values, _filters.FINE_WIDTH)
    image = _filters.coarsened(scaled_grid, smooth)
    least_curvature, least_amplitude = _detection_limits(scaled_grid, values, model)

    # Decide which extrema are the atoms, and which are the sites of the Bravais lattice. The sites
    # are the sharper extrema. Only in a honeycomb do the two differ: its sites are its rings.
    favoured = None if model is None else lattices.favoured(Energy.of(unit_cell.bulk_model(model)))
    made_for = geometry.made_for(grid).lattice or (favoured.name if favoured else None)
    site_sign, atom_sign = _signs_of_extrema(image.values, peaks, model, lattice, made_for)
    has_rings = atom_sign != site_sign

    # Find the sites, and keep those in the solid.
    candidates = _peaks.find(scaled_grid, site_sign * smooth, least_curvature).sharpest(threshold)
    solid = _solid.find(image, least_amplitude, candidates)
    sites = candidates.select(solid.is_atom).sharpest(threshold).positions

    # The atoms of a honeycomb are the opposite extrema, within a wavelength of a site.
    positions = sites
    if has_rings and len(sites):
        candidates = _peaks.find(scaled_grid, atom_sign * smooth, least_curvature)
        distances, _ = _box.tree(scaled_grid, sites).query(candidates.positions)
        positions = candidates.select(distances < 2 * np.pi).sharpest(threshold).positions

    recognised = None
    if values.ndim == 2:
        default = favoured.name if favoured and favoured.axes == 2 else "triangular"
        recognised = _recognise_pattern(scaled_grid, sites, has_rings, solid.fraction, default)

    # Change back to the grid's units.
    image_grid = Grid(image.grid.shape, grid.size, grid.boundary)
    atoms = _atoms.AtomsOfField(
        grid,
        positions / wavenumber,
        lattice,
        recognised,
        ring_centres=sites / wavenumber if has_rings else None,
        image=Image(image_grid, image.values.astype(np.float32), image.blur / wavenumber),
    )
    return atoms, solid.fraction


def _detection_limits(grid: Grid, phi: FloatArray, model: Model | None) -> tuple[float, float]:
    """Return the least curvature of a peak, and the least amplitude of a solid's waves.

    Both are well below those of the weakest crystal, and well above the noise.
    """
    largest_density = _LARGEST_USUAL_DENSITY if model is None else _LARGEST_DENSITY
    weakest = _filters.weakest_crystal(phi, largest_density)
    noise = _filters.noise_level(grid, phi)
    return max(0.25 * weakest, 4.5 * noise), max(0.2 * weakest, 3 * noise)


def _recognise_pattern(
    grid: Grid, sites: FloatArray, has_rings: bool, solid_fraction: float, default: str
) -> str | None:
    """Return the name of a 2D pattern, which may be "stripes", or None if it is not known."""
    if not len(sites) and solid_fraction > _LEAST_STRIPES:
        return "stripes"
    name = _plane_lattices.recognise(grid, sites, default)
    if name == "triangular" and has_rings:
        return "honeycomb"
    return name


def _signs_of_extrema(
    values: FloatArray, peaks: str, model: Model | None, lattice: str | None, made_for: str | None
) -> tuple[int, int]:
    """Return whether the lattice's sites are `_MAXIMA` or `_MINIMA`, and which the atoms are.

    `lattice` is the one that the user names. `made_for` is the one that the grid or the model was
    made for. It matters only with a cubic term, when a pattern of sharp minima is both a triangular
    crystal and a honeycomb of maxima.
    """
    # The skewness says which extrema are sharper, and so reach further from the mean.
    mean = values.mean()
    stride = 1 if values.size < 10**6 else 7
    deviations = values.ravel()[::stride] - mean
    third_moment = np.mean(deviations * deviations * deviations)
    sharper = _MAXIMA if third_moment > 0 else _MINIMA
    is_skewed = abs(third_moment) > _CLEAR_SKEWNESS * deviations.std() ** 3

    if peaks != "auto":
        atom_sign = _MINIMA if peaks == "minima" else _MAXIMA
    elif lattice and is_skewed:
        atom_sign = -sharper if lattice == "honeycomb" else sharper
    elif model is not None and model.cubic:
        may_be_honeycomb = values.ndim < 3 and made_for in (None, "honeycomb")
        atom_sign = sharper if is_skewed and not may_be_honeycomb else _MAXIMA
    elif is_skewed and model is None:
        atom_sign = sharper
    elif abs(mean) > 1e-3 * np.ptp(values):
        atom_sign = _MINIMA if mean > 0 else _MAXIMA
    else:
        atom_sign = sharper
    site_sign = sharper if is_skewed else atom_sign
    return site_sign, atom_sign
