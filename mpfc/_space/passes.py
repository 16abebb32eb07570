"""The two passes over memory that make up an exponential step, on a grid of any shape.

A transform of several axes goes one axis at a time, so it can be paused. Each pass finishes one
transform, runs a kernel, and begins the transform back:

    through_modes    ends a forward transform, and lets a column kernel replace the modes
    through_cells    ends an inverse transform, and lets a batch kernel replace the cells

Between the passes the data lie in a work array, half transformed. Only its `Passes` can read it.

The spectra here are packed: they are indexed [column, plane, lane], as the kernels want them. A
plane is one index along the first axis. The lanes are a few neighbouring modes of the last axis,
which the processor handles as one vector. A column is one such set of lanes, through all planes.
That order depends on the processor and on the ranks. So a file gets a spectrum `unpacked`, as it is
in `real_spectra.py`.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np

from mpfc._core.mesh import three_axes
from mpfc._core.row_kernel import BatchKernel, ColumnKernel, RowKernel
from mpfc._space import fourier, real_spectra
from mpfc._space.fourier import Source
from mpfc._space.fused import FusedTransforms
from mpfc._space.pool import Pool
from mpfc._space.slabs import Array
from mpfc._space.space import Space
from mpfc._space.tables import Tables


class Passes(ABC):
    """This does the passes on one space, in one precision. Under MPI its methods are collective.

    Attributes
    ----------
    kernels
        The compiled modules of this precision.
    shape
        The shape of a packed spectrum. It may have a few unused planes at the end of each column.
    planes
        The number of planes that are used.
    modes, tables
        The eigenvalues of the modes as the kernels take them, and functions of those eigenvalues.
    """

    shape: tuple[int, int, int]
    planes: int
    modes: Any
    tables: Tables

    def __init__(self, space: Space, dtype: np.dtype[Any]) -> None:
        self.space = space
        self.dtype = dtype
        self.kernels = space.kernels.in_precision(dtype)
        self._lanes = self.kernels.filter.BUNDLE

    def resized(self, space: Space) -> Self:
        """Return the passes of the same cells in another box. The two share their work arrays."""
        passes: Self = copy.copy(self)
        passes.space = space
        passes._set_eigenvalues()
        return passes

    @abstractmethod
    def _set_eigenvalues(self) -> None:
        """Set what depends on the size of the box."""

    @abstractmethod
    def new_spectrum(self) -> Array:
        """Return an uninitialised packed spectrum."""

    @abstractmethod
    def new_work(self) -> Array:
        """Return an uninitialised work array."""

    @abstractmethod
    def through_modes(self, work: Array, kernel: ColumnKernel) -> None:
        """Take the work array to modes, through the kernel, and half-way back."""

    @abstractmethod
    def through_cells(self, works: Sequence[Array], kernel: BatchKernel, inverse: bool) -> None:
        """Take the work arrays to cells, through the kernel, and half-way back.

        Without `inverse` the work arrays are only written, so the kernel needs input of its own.
        """

    @abstractmethod
    def forward(self, source: Source) -> Array:
        """Return the packed spectrum of an array, or of what a row kernel writes."""

    @abstractmethod
    def inverse(self, spectrum: Array) -> Array:
        """Return the array that has this packed spectrum, which is left as it is."""

    @abstractmethod
    def unpacked(self, spectrum: Array) -> Array:
        """Return a packed spectrum in the shape of the grid."""

    @abstractmethod
    def packed(self, spectrum: Array) -> Array:
        """Return a spectrum that has the shape of the grid, packed as the kernels want it."""


def passes_on(space: Space, dtype: np.dtype[Any]) -> Passes:
    """Return the fastest passes that work on this space."""
    return FusedPasses(space, dtype) if space.is_fused else ScipyPasses(space, dtype)


class FusedPasses(Passes):
    """These run the kernels inside our compiled filter, while a row or a column is in cache."""

    def __init__(self, space: Space, dtype: np.dtype[Any]) -> None:
        super().__init__(space, dtype)
        slabs = space.slabs
        self._pool = space.pool(dtype)
        self._filters = [self._transforms.new_filter()]  # one for each array of a batch kernel
        self._shares = self._transforms.column_shares
        self._planes_by_rank = [stop - start for start, stop in pairwise(slabs.cuts)]
        _, self._rows, self._width = three_axes(space.grid.shape, 1)

        own = self._shares[slabs.rank]
        stride = self._filters[0].shape[1]
        self.planes = space.grid.shape[0]
        self.shape = (own.stop - own.start, self.planes if slabs.count > 1 else stride, self._lanes)
        self._is_used = _used_lanes(self._rows, self._width, self._lanes, dtype)[own]
        self._set_eigenvalues()

        # Each other rank sends its planes of our columns, as one block of its work array.
        self._received = {
            rank: Pool((self.shape[0], its_stride, self._lanes), dtype).take()
            for rank, its_stride in enumerate(slabs.allgather(stride))
            if rank != slabs.rank
        }

    @property
    def _transforms(self) -> FusedTransforms:
        transforms = self.space.transforms(self.dtype)
        assert isinstance(transforms, FusedTransforms)
        return transforms

    def _set_eigenvalues(self) -> None:
        across, along = self._transforms.kernel_eigenvalues
        self.modes = self.kernels.propagator.Modes(along, across, self._is_used, self.shape[1])
        self.tables = self._transforms.tables

    def new_spectrum(self) -> Array:
        return self._pool.take(self.shape)

    def new_work(self) -> Array:
        return self._pool.take(self._filters[0].shape)

    def through_modes(self, work: Array, kernel: ColumnKernel) -> None:
        slabs = self.space.slabs
        if slabs.count == 1:
            self._filters[0].columns_through([work], self._planes_by_rank, kernel)
            return
        blocks = [work[share] for share in self._shares]
        segments = [self._received.get(rank, block) for rank, block in enumerate(blocks)]
        slabs.all_to_all(blocks, segments)
        self._filters[0].columns_through(segments, self._planes_by_rank, kernel)
        slabs.all_to_all(segments, blocks)

    def through_cells(self, works: Sequence[Array], kernel: BatchKernel, inverse: bool) -> None:
        while len(self._filters) < len(works):
            self._filters.append(self._transforms.new_filter())
        self.kernels.filter.through_cells(self._filters, works, kernel, inverse)

    def forward(self, source: Source) -> Array:
        return self._transforms.forward(source)

    def inverse(self, spectrum: Array) -> Array:
        duplicate = self.new_spectrum()
        duplicate[...] = spectrum
        return self._transforms.inverse(duplicate)

    def unpacked(self, spectrum: Array) -> Array:
        columns = self._transforms.by_planes(spectrum)[:, : self.space.slabs.planes]
        return _from_columns(columns, self._rows, self._width).reshape(self.space.shape)

    def packed(self, spectrum: Array) -> Array:
        by_planes = self.new_work()
        cells = spectrum.reshape(-1, self._rows, self._width)
        by_planes[:, : len(cells)] = _in_columns(cells, self._lanes)
        return self._transforms.by_columns(by_planes)


class ScipyPasses(Passes):
    """These run the same kernels between SciPy's transforms. A work array is simply a field."""

    def __init__(self, space: Space, dtype: np.dtype[Any]) -> None:
        super().__init__(space, dtype)
        # Each plane is packed as if it were one long row.
        self.planes, rows, width = three_axes(space.shape, 1)
        self._width = rows * width
        self._is_used = _used_lanes(1, self._width, self._lanes, dtype)
        self.shape = (len(self._is_used), self.planes, self._lanes)
        self._set_eigenvalues()

    def _set_eigenvalues(self) -> None:
        by_axis = fourier.eigenvalues_by_axis(self.space.grid, self.space.kind)
        along, middle, last = three_axes(by_axis, np.zeros(1))
        if len(by_axis) > 1:
            along = along[self.space.slabs.own]
        in_plane = (middle[:, None] + last).reshape(1, 1, -1)
        across = _in_columns(in_plane, self._lanes)[:, 0]
        self.modes = self.kernels.propagator.Modes(
            along.astype(self.dtype), across.astype(self.dtype), self._is_used, self.planes
        )
        self.tables = Tables(along[:, None], across[:, None], self.dtype)

    def new_spectrum(self) -> Array:
        return np.empty(self.shape, self.dtype)

    def new_work(self) -> Array:
        return self.space.pool(self.dtype).take()

    def through_modes(self, work: Array, kernel: ColumnKernel) -> None:
        spectrum = self.forward(work)
        kernel.apply_to(spectrum, self.space.mesh.threads)
        work[...] = self.inverse(spectrum)

    def through_cells(self, works: Sequence[Array], kernel: BatchKernel, inverse: bool) -> None:
        kernel.apply_to(self.space.mesh, works)

    def forward(self, source: Source) -> Array:
        if isinstance(source, RowKernel):
            source = source.apply_to(self.space.mesh, self.new_work())
        return self.packed(real_spectra.forward(self.space, source.astype(self.dtype, copy=False)))

    def inverse(self, spectrum: Array) -> Array:
        return real_spectra.inverse(self.space, self.unpacked(spectrum))

    def unpacked(self, spectrum: Array) -> Array:
        return _from_columns(spectrum, 1, self._width).reshape(self.space.shape)

    def packed(self, spectrum: Array) -> Array:
        return _in_columns(spectrum.reshape(self.planes, 1, self._width), self._lanes)


def _in_columns(cells: Array, lanes: int) -> Array:
    """Rearrange an array [plane, row, cell] into [column, plane, lane], with 0 in spare lanes."""
    planes, rows, width = cells.shape
    blocks = math.ceil(width / lanes)
    padded = np.zeros((planes, rows, blocks * lanes), cells.dtype)
    padded[..., :width] = cells
    by_block = padded.reshape(planes, rows, blocks, lanes).transpose(2, 1, 0, 3)
    return np.ascontiguousarray(by_block).reshape(blocks * rows, planes, lanes)


def _from_columns(columns: Array, rows: int, width: int) -> Array:
    """Rearrange an array [column, plane, lane] into a new one [plane, row, cell]."""
    _, planes, lanes = columns.shape
    by_plane = columns.reshape(-1, rows, planes, lanes).transpose(2, 1, 0, 3)
    return np.array(by_plane.reshape(planes, rows, -1)[..., :width], order="C")


def _used_lanes(rows: int, width: int, lanes: int, dtype: np.dtype[Any]) -> Array:
    """Return 1 for each column and lane that holds a mode, and 0 for the spare lanes."""
    return _in_columns(np.ones((1, rows, width), dtype), lanes)[:, 0]
