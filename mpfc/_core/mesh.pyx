"""A grid as the kernels see it, with their scratch rows and the global reductions."""
from functools import partial

import numpy as np

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY

from mpfc._core.rows cimport row_sum
from mpfc._core.schedule cimport sweep, sweep_ends

# Below this many cells a thread, waking a thread costs more than it saves.
CELLS_PER_THREAD = 16384


def three_axes(values, filler):
    """Spread one value an axis over (planes, rows, width)."""
    *leading, last = values
    return (*leading, *[filler] * (2 - len(leading)), last)


cdef void* first_of(array, Py_ssize_t cells, int itemsize) except NULL:
    """A typed memoryview would take longer to make than a small grid's pass."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef void* first = view.buf
    cdef bytes code = b"d" if itemsize == 8 else b"f"
    cdef bint fits = view.len == cells * itemsize and view.format == code
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"expected {cells} floating-point numbers of {itemsize} bytes")
    return first


cdef class Mesh:
    """The cells of a grid, or of this rank's share of the `slabs` that it is cut into.

    Arrays on it are C-ordered, without ghost cells.
    """

    def __init__(self, shape, spacing, periodic, int threads, slabs=None):
        shape, spacing = three_axes(shape, 1), three_axes(spacing, 1.0)
        self.axes.planes, self.axes.rows, self.axes.width = shape
        self.axes.weight = [h**-2 if n > 1 else 0.0 for n, h in zip(shape, spacing)]
        self.axes.periodic = three_axes(periodic, True)
        self.all_cells = self.axes.all_cells = self.axes.planes * self.axes.rows * self.axes.width
        self.slabs = slabs if slabs is not None and slabs.count > 1 else None
        cdef double[:, :, ::1] ghosts
        if self.slabs is not None:
            self.axes.planes, self.axes.periodic[0] = slabs.planes, False
            self.axes.cut = [rank is not None for rank in slabs.neighbours]
            ghosts = self.ghosts = np.zeros((2, HALOS, self.axes.rows * self.axes.width))
            self.axes.ghosts = &ghosts[0, 0, 0]
        self.cells = self.axes.planes * self.axes.rows * self.axes.width
        self.axes.threads = max(1, min(threads, self.cells // CELLS_PER_THREAD))
        self.axes.scratch_stride = (self.axes.width + 39) // 8 * 8

        cdef double[::1] scratch = np.zeros(
            (self.axes.threads * SCRATCH_ROWS + 1) * self.axes.scratch_stride
        )
        cdef double[:, ::1] parts = np.zeros((2, self.axes.planes * SLOTS))
        self.axes.zeros, self.axes.scratch = &scratch[0], &scratch[self.axes.scratch_stride]
        self.axes.sums, self.axes.peaks = &parts[0, 0], &parts[1, 0]
        self.memory = scratch.base, parts.base

    @property
    def threads(self):
        return self.axes.threads

    cdef void* address(self, object array, int itemsize) except NULL:
        """The first cell of an array, once it is known to fit this mesh."""
        return first_of(array, self.cells, itemsize)

    cdef double* data(self, object array) except NULL:
        return <double*>self.address(array, sizeof(double))

    cdef float* single_data(self, object array) except NULL:
        return <float*>self.address(array, sizeof(float))

    cdef void clear(self) noexcept:
        """Forget the partial results."""
        cdef Py_ssize_t entry
        self.results = None
        for entry in range(self.axes.planes * SLOTS):
            self.axes.sums[entry], self.axes.peaks[entry] = 0, -INFINITY

    def halo(self, *arrays):
        """What to call before a stage that takes the Laplacian of these arrays."""
        return self.slabs and partial(self._exchange, arrays)

    def _exchange(self, arrays):
        for index in range(HALOS):
            self.axes.haloed[index] = self.data(arrays[index]) if index < len(arrays) else NULL
        ends = [np.array([array[end].ravel() for array in arrays]) for end in (0, -1)]
        self.slabs.exchange(ends, self.ghosts[:, :len(arrays)])

    cdef run(self, const Operation* stages, int count, void* context, halos=None):
        """Clear the partial results, then run the stages without the GIL.

        `halos` has for each stage None, or a function that fetches what it reads beyond a cut.
        """
        cdef bint whole = self.slabs is None or halos is None
        cdef int stage, threads = self.axes.threads
        self.clear()
        with nogil:
            sweep(stages, count, context, self.axes.planes, threads, whole)
        for stage in range(0 if whole else count):
            if halos[stage] is not None:
                halos[stage]()
            with nogil:
                sweep_ends(stages, count, context, self.axes.planes, threads, stage)

    cdef double total(self, int slot) except? -1:
        """The sum of the planes' results, in an order that no thread count changes."""
        return planes_sum(&self.axes, slot) if self.slabs is None else self.reduce()[0][slot]

    cdef double largest(self, int slot) except? -1:
        """The largest of the planes' results."""
        return planes_peak(&self.axes, slot) if self.slabs is None else self.reduce()[1][slot]

    cdef reduce(self):
        """All of a pass's results over all ranks, in one message."""
        if self.results is None:
            own = [(planes_sum(&self.axes, n), planes_peak(&self.axes, n)) for n in range(SLOTS)]
            everyone = self.slabs.stacked(np.array(own))
            self.results = everyone[..., 0].sum(axis=0), everyone[..., 1].max(axis=0)
        return self.results


cdef double planes_sum(const Axes* axes, int slot) noexcept:
    return row_sum(axes.sums + slot * axes.planes, axes.planes)


cdef double planes_peak(const Axes* axes, int slot) noexcept:
    cdef Py_ssize_t i
    cdef double peak = -INFINITY
    for i in range(axes.planes):
        peak = max(peak, axes.peaks[slot * axes.planes + i])
    return peak
