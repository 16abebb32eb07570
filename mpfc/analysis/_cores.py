"""The position of a dislocation's core, to a fraction of a lattice spacing.

A crystal is a sum of density waves. Around a core with Burgers vector b, the phase of each wave
with q·b ≠ 0 winds, so its complex amplitude vanishes at the core. The amplitude at a point is the
sum of φ exp(-iq·x) under a Gaussian window there, and the Gauss–Newton method finds its zero.

An error δq in the wavevector shifts the zero by δq times the window's width squared. So q is
measured from the lattice in a ring around each core, and not taken from the perfect crystal.
"""

import math

import numpy as np

from mpfc._checks import FloatArray
from mpfc._space import geometry
from mpfc.analysis import _box
from mpfc.analysis._bonds import Bonds
from mpfc.analysis._box import ComplexArray, Indices, Mask
from mpfc.analysis._filters import Image
from mpfc.grid import Grid

# The window's width is this over the wavenumber, which lets through 0.2% of the other waves.
_WINDOW_WIDTH = 3.5
_LARGEST_SHIFT = 1.3  # A zero more than this many spacings from the guess is another core's.
_RING_RADIUS = 3.0  # in spacings
_ITERATIONS = (4, 2, 2)  # Before each of these rounds of iterations, q is measured again.
_BATCH_SIZE = 500  # Cores are located in batches, which bounds the memory.
_CELLS_PER_SPACING = 6  # in an image that is drawn from the atoms


def locate(
    bonds: Bonds,
    image: Image | None,
    guesses: FloatArray,
    burgers: ComplexArray,
    angles: FloatArray,
) -> FloatArray:
    """Return the positions of the cores near the `guesses`. Where a search fails, its guess stays.

    `angles` has the orientation of the lattice around each core, in radians. If there is no `image`
    of the field, one is drawn from the sites.
    """
    cores = guesses.copy()
    if not len(cores):
        return cores
    if image is None:
        image = _image_of_sites(bonds)
    local_lattice = _LocalLattice(bonds)
    width = _WINDOW_WIDTH * bonds.spacing / abs(bonds.lattice.wavevectors[0])
    largest_shift = _LARGEST_SHIFT * bonds.spacing

    for batch in np.array_split(np.arange(len(cores)), len(cores) // _BATCH_SIZE + 1):
        starts = guesses[batch]
        patches = _Patches(image, starts, width, largest_shift)
        shifts = np.zeros((len(batch), 2))
        for iterations in _ITERATIONS:
            wavevectors = local_lattice.wavevectors(starts + shifts, angles[batch])
            # q·b is a multiple of 2π, so comparing it with π tells whether it is 0.
            winds = np.abs((wavevectors.conj() * burgers[batch, None]).real) > np.pi
            shifts, last_steps = patches.find_zeros(wavevectors, winds, shifts, iterations)
        has_converged = last_steps < 0.01 * largest_shift
        is_near = np.linalg.norm(shifts, axis=1) < largest_shift
        is_found = has_converged & is_near
        cores[batch] = _box.wrapped(bonds.grid, starts + np.where(is_found[:, None], shifts, 0))

    # If two searches have ended at the same zero, neither can be trusted.
    duplicates = _box.close_pairs(bonds.grid, cores, bonds.spacing / 2)
    cores[duplicates] = guesses[duplicates]
    return cores


class _LocalLattice:
    """The rotation and strain of the lattice, averaged over a ring around any point.

    A core's own distortion averages to nothing over a ring, which leaves that of the crystal.
    """

    def __init__(self, bonds: Bonds) -> None:
        self._bonds = bonds
        fold = bonds.lattice.fold
        is_regular = bonds.coordination == fold
        self._tree = _box.tree(bonds.grid, bonds.sites[is_regular])
        self._bond_order = bonds.bond_order()[is_regular]

        # A small strain takes each bond z to z + s z + t z̄, with a dilation s and a shear t. Over a
        # site's bonds, the mean of |z|² - 1 is then 2s, and the mean of z² is 2t.
        z = bonds.vectors / bonds.spacing
        moments = np.stack([np.abs(z) ** 2 - 1, z**2], axis=1)
        totals = _box.sum_by_label(bonds.origins, moments, len(bonds.sites))
        self._strain_moments = totals[is_regular] / fold

    def wavevectors(self, points: FloatArray, angles: FloatArray) -> ComplexArray:
        """Return the lattice's wavevectors around each point, with shape (points, waves).

        `angles` has the approximate orientation of the lattice at each point, in radians.
        """
        grid = self._bonds.grid
        lattice = self._bonds.lattice
        spacing = self._bonds.spacing

        # Pair each point with the sites around it, under a weight that peaks at the ring's radius.
        cutoff = 2 * _RING_RADIUS * spacing
        centres = _box.tree(grid, _box.wrapped(grid, points))
        pairs = centres.sparse_distance_matrix(self._tree, cutoff, output_type="ndarray")
        point = pairs["i"]
        site = pairs["j"]
        weights = np.sin(np.pi * (pairs["v"] / cutoff)) ** 4

        # Average the sites' rotations and strains. The column of ones sums the weights.
        phases = np.angle(self._bond_order[site] * np.exp(-1j * lattice.fold * angles)[point])
        columns = [np.ones(len(site)), phases / lattice.fold, self._strain_moments[site]]
        totals = _box.sum_by_label(point, np.column_stack(columns) * weights[:, None], len(points))
        means = totals[:, 1:] / np.maximum(totals[:, :1].real, 1)
        rotation, twice_dilation, twice_shear = means.T[..., None]

        # Rotate the perfect wavevectors, and then strain them the opposite way to the bonds.
        q = np.exp(1j * (angles[:, None] + rotation.real)) * lattice.wavevectors / spacing
        return np.asarray((1 - twice_dilation / 2) * q - twice_shear / 2 * q.conj())


class _Patches:
    """A square of the image around each start, in which to search for a zero of the amplitudes.

    Each is large enough for a window of the given `width` that moves by up to `largest_shift`.
    """

    def __init__(
        self, image: Image, starts: FloatArray, width: float, largest_shift: float
    ) -> None:
        self._width = width
        self._largest_shift = largest_shift
        radius = 4 * width + largest_shift
        rows, x = _cells_around(image.grid, 0, starts, radius)
        columns, y = _cells_around(image.grid, 1, starts, radius)
        values = image.values[rows[:, :, None], columns[:, None]].astype(float)
        self._values = values - values.mean(axis=(1, 2), keepdims=True)
        # The cells' offsets from the start are indexed as [core, cell, wave].
        self._x = x[..., None]
        self._y = y[..., None]

        # Blurring weakens short waves more than long ones, which would act as an error in q. The
        # blur's variance is that of the smoothing, plus h² / 12 for the average over a cell.
        blur_variance = image.blur**2 + np.mean(np.square(image.grid.spacing)) / 12
        self._blur_correction = 1 + blur_variance / width**2

    def find_zeros(
        self, wavevectors: ComplexArray, winds: Mask, shifts: FloatArray, iterations: int
    ) -> tuple[FloatArray, FloatArray]:
        """Move each window towards the common zero of the waves that wind around its core.

        `shifts` has the windows' offsets from the starts. Return the new offsets, and the length of
        each window's last step.
        """
        qx, qy = self._blur_correction * np.array([wavevectors.real, wavevectors.imag])
        wave_x = np.exp(-1j * self._x * qx[:, None])
        wave_y = np.exp(-1j * self._y * qy[:, None])
        for _ in range(iterations):
            amplitudes, gradients = self._amplitudes(wave_x, wave_y, winds, shifts)
            # Solve the normal equations. Here n counts cores, w waves, and a and b axes.
            matrix = np.einsum("anw,bnw->nab", gradients.conj(), gradients).real
            right_side = np.einsum("anw,nw->na", gradients.conj(), amplitudes).real
            steps = -(np.linalg.pinv(matrix, hermitian=True) @ right_side[..., None])[..., 0]
            shifts = shifts + np.clip(steps, -self._width, self._width)
            shifts = np.clip(shifts, -self._largest_shift, self._largest_shift)
        return shifts, np.linalg.norm(steps, axis=1)

    def _amplitudes(
        self, wave_x: ComplexArray, wave_y: ComplexArray, winds: Mask, shifts: FloatArray
    ) -> tuple[ComplexArray, ComplexArray]:
        """Return the amplitudes as [core, wave], and their gradients as [axis, core, wave].

        Both are 0 for a wave that does not wind. The wave and the window are products of a factor
        in x and a factor in y, so the sum over a patch is taken along y first and then along x.
        """
        width = self._width
        x = self._x - shifts[:, 0, None, None]
        y = self._y - shifts[:, 1, None, None]
        kernel_x = wave_x * np.exp(-((x / width) ** 2) / 2)
        kernel_y = wave_y * np.exp(-((y / width) ** 2) / 2)
        sums = self._sum_along_y(kernel_y)
        moments = self._sum_along_y(kernel_y * y)
        amplitudes = winds * (kernel_x * sums).sum(axis=1)
        terms = np.array([kernel_x * x * sums, kernel_x * moments])
        return amplitudes, winds * terms.sum(axis=2) / width**2

    def _sum_along_y(self, kernel: ComplexArray) -> ComplexArray:
        """Return the patches times the kernel, summed along y."""
        # Viewing complex numbers as pairs of real ones spares a complex copy of the patches.
        return np.asarray(self._values @ kernel.view(float)).view(complex)


def _cells_around(
    grid: Grid, axis: int, points: FloatArray, radius: float
) -> tuple[Indices, FloatArray]:
    """Return the cells within `radius` of each point along an axis, and their offsets from it.

    Cells beyond the box are wrapped round a periodic edge, or mirrored in a wall.
    """
    h = grid.spacing[axis]
    count = grid.shape[axis]
    x = points[:, axis, None]
    reach = math.ceil(radius / h)
    cells = (x // h).astype(int) + np.arange(-reach, reach + 1)
    # Between walls, the field and its mirror image repeat together every two boxes.
    period = count if geometry.periodic(grid)[axis] else 2 * count
    in_period = cells % period
    in_box = np.minimum(in_period, 2 * count - 1 - in_period)
    return in_box, (cells + 0.5) * h - x


def _image_of_sites(bonds: Bonds) -> Image:
    """Draw the sites as a field, sharing each among its four nearest cells (cloud-in-cell)."""
    size = bonds.grid.size
    shape = [math.ceil(_CELLS_PER_SPACING * side / bonds.spacing) for side in size]
    grid = Grid(shape, size, bonds.grid.boundary)
    hx, hy = grid.spacing
    rows, x = _cells_around(grid, 0, bonds.sites, hx)
    columns, y = _cells_around(grid, 1, bonds.sites, hy)
    weights_x = np.maximum(1 - np.abs(x) / hx, 0)
    weights_y = np.maximum(1 - np.abs(y) / hy, 0)
    weights = weights_x[:, :, None] * weights_y[:, None]
    values = np.zeros(grid.shape)
    np.add.at(values, (rows[:, :, None], columns[:, None]), weights)
    return Image(grid, values, blur=0.0)
