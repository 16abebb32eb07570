"""From a field to its atoms."""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from mpfc import _checks
from mpfc._checks import Field
from mpfc._space import geometry
from mpfc.analysis import _box, _filters, _scale
from mpfc.analysis._atoms import Atoms
from mpfc.analysis._box import Indices
from mpfc.grid import Grid
from mpfc.model import Model

_CLOSEST = 2.5  # peaks nearer than this, a third of a spacing, are one atom


def find_atoms(
    grid: Grid,
    phi: ArrayLike,
    *,
    peaks: str = "auto",
    threshold: float = 0.35,
    model: Model | None = None,
) -> Atoms:
    """The atoms of a field, each once, located to a small fraction of a cell.

    Peaks too faint for any crystal at this mean density, or no sharper than the noise,
    belong to the liquid. So a liquid has no atoms, and nor do straight stripes.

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
        Gives the lattice's wavelength, which is otherwise measured. With a cubic term
        the atoms are the maxima, and without one the mean's sign decides.
    """
    values = _filters.checked(grid, phi)
    threshold = _checks.number("threshold", threshold, at_least=0, at_most=1)
    peaks = _checks.choice("peaks", peaks, ("auto", "minima", "maxima"))
    wavenumber = _scale.wavenumber(grid, values, model)
    if model is not None and model.quartic > 1:  # the floors are for amplitudes near 1
        values = values * model.quartic**0.5
    positions = _positions(_scale.scaled(grid, wavenumber), values, peaks, threshold, model)
    return Atoms(grid, positions / wavenumber)


def _positions(
    grid: Grid, values: Field, peaks: str, threshold: float, model: Model | None
) -> Field:
    """For a lattice whose wavenumber is near 1."""
    height = _filters.smoothed(grid, values, _filters.FINE)
    height *= _sign(height, peaks, model)
    for axis, periodic in enumerate(geometry.periodic(grid)):
        ghosts = [(int(axis == other),) * 2 for other in range(height.ndim)]
        height = np.pad(height, ghosts, mode="wrap" if periodic else "edge")

    floor = max(0.25 * _filters.faintest(values), 4.5 * _filters.noise_level(grid, values))
    cells = _summits(grid, height, floor)
    # Along an axis of one cell nothing varies, and the atom lies in the middle.
    varied = np.flatnonzero(np.greater(grid.shape, 1))
    if not len(cells) or not varied.size:
        return np.empty((0, values.ndim))
    patches = sliding_window_view(height, (3,) * height.ndim)[*cells.T]
    offsets, reach = np.zeros(cells.shape), np.array(grid.spacing)
    for _ in range(3):
        gradient, hessian = _derivatives(grid, patches, offsets)
        curvatures, directions = np.linalg.eigh(-hessian[:, varied][:, :, varied])
        climbs = np.einsum("nak,na->nk", directions, gradient[:, varied])
        climbs /= np.maximum(curvatures, 0.05 * floor)
        offsets[:, varied] += np.einsum("nak,nk->na", directions, climbs)
        offsets = np.clip(offsets, -reach, reach)

    sharpness = curvatures.mean(axis=1)
    kept = sharpness >= threshold * np.percentile(sharpness, 90)
    kept &= curvatures[:, 0] > 0.2 * np.abs(sharpness)
    positions = _box.inside(grid, (cells + 0.5) * reach + offsets)
    return _distinct(grid, positions[kept], sharpness[kept])


def _sign(values: Field, peaks: str, model: Model | None) -> float:
    if peaks != "auto" or (model is not None and model.cubic):
        return -1.0 if peaks == "minima" else 1.0
    mean = values.mean()
    # Atoms reach further from the mean than the gaps between them.
    ripple = values.ravel()[:: 1 if values.size < 10**6 else 7] - mean
    skew = np.mean(ripple * ripple * ripple)
    is_clear = model is None and abs(skew) > 0.3 * ripple.std() ** 3
    if abs(mean) > 1e-3 * np.ptp(values) and not is_clear:
        return -float(np.sign(mean))
    return 1.0 if skew > 0 else -1.0


def _summits(grid: Grid, padded: Field, floor: float) -> Indices:
    """The cells that no neighbour tops, and where the mean curvature exceeds `floor`."""
    core = (slice(1, -1),) * padded.ndim
    highest = np.ones(grid.shape, bool)
    for axis, side in itertools.product(range(padded.ndim), (slice(2, None), slice(-2))):
        highest &= padded[core] >= padded[(*core[:axis], side, *core[axis + 1 :])]
    cells = np.argwhere(highest)
    centre = _at(padded, cells, 0)
    bend = sum(
        (2 * centre - _at(padded, cells, step) - _at(padded, cells, -step)) / h**2
        for step, h in zip(np.eye(padded.ndim, dtype=int), grid.spacing, strict=True)
    )
    cells = cells[bend > floor * np.count_nonzero(np.greater(grid.shape, 1))]
    for step in itertools.product((-1, 0, 1), repeat=padded.ndim):
        cells = cells[_at(padded, cells, 0) >= _at(padded, cells, step)]
    return cells


def _derivatives(grid: Grid, patches: Field, offsets: Field) -> tuple[Field, Field]:
    """The gradient and Hessian of each patch's interpolant, which is quadratic along each axis."""
    axes, table = offsets.shape[1], patches
    for offset, h in zip(offsets.T, grid.spacing, strict=True):
        s, one = offset / h, np.ones_like(offset)
        weights = [
            [s * (s - 1) / 2, 1 - s * s, s * (s + 1) / 2],
            [(s - 0.5) / h, -2 * s / h, (s + 0.5) / h],
            [one / h**2, -2 * one / h**2, one / h**2],
        ]
        # Each turn trades an axis of cells for one that counts derivatives.
        table = np.einsum("dcn,nc...->n...d", weights, table)
    once = np.eye(axes, dtype=int)
    return table[:, *once], table[:, *(once[:, None] + once).T]


def _at(padded: Field, cells: Indices, step: ArrayLike) -> Field:
    return np.asarray(padded[tuple(np.add(cells + 1, step).T)])


def _distinct(grid: Grid, positions: Field, sharpness: Field) -> Field:
    """An atom half-way between cells tops both. Keep the sharper of any close pair."""
    first, second = _box.tree(grid, positions).query_pairs(_CLOSEST, output_type="ndarray").T
    return np.delete(positions, np.where(sharpness[first] < sharpness[second], first, second), 0)
