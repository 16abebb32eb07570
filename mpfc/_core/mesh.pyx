"""A grid as the kernels see it, with their scratch rows and the global reductions.

A pass is one run of a kernel over the grid. It takes its sums and maxima plane by plane, in
numbered slots of the mesh. The function that starts the pass then combines the planes' results
with `Mesh.total` and `Mesh.largest`, and returns them.
"""
from functools import partial

import numpy as np

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY

from mpfc._core.rows cimport row_sum
from mpfc._core.schedule cimport sweep, sweep_ends

# Below this many cells a thread, waking a thread costs more than it saves.
CELLS_PER_THREAD = 16384

cdef enum:
    CACHE_LINE = 8  # in doubles
    SCRATCH_PADDING = 32  # in doubles, since some kernels write a little past the end of a row


def three_axes(values, filler):
    """Return one value for each of (planes, rows, width), with `filler` for any missing axis."""
    *leading, last = values
    return (*leading, *[filler] * (2 - len(leading)), last)


cdef void* checked_address(array, Py_ssize_t cells, int itemsize) except NULL:
    """Return the address of a contiguous array, after checking its size and its type.

    A typed memoryview would take longer to make than a small grid's pass.
    """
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
        cdef double[:, :, ::1] ghosts

        # Describe the whole grid.
        shape = three_axes(shape, 1)
        spacing = three_axes(spacing, 1.0)
        self.axes.planes, self.axes.rows, self.axes.width = shape
        self.axes.weight = [h**-2 if n > 1 else 0.0 for n, h in zip(shape, spacing)]
        self.axes.periodic = three_axes(periodic, True)
        self.all_cells = self.axes.planes * self.axes.rows * self.axes.width
        self.axes.all_cells = self.all_cells

        # Cut it down to this rank's slab, whose ghost planes close a periodic first axis.
        if slabs is not None and slabs.count > 1:
            self.slabs = slabs
            self.axes.planes = slabs.planes
            self.axes.periodic[0] = False
            self.axes.cut = [rank is not None for rank in slabs.neighbours]
            self.ghosts = np.zeros((2, HALOS, self.axes.rows * self.axes.width))
            ghosts = self.ghosts
            self.axes.ghosts = &ghosts[0, 0, 0]
        self.cells = self.axes.planes * self.axes.rows * self.axes.width
        self.axes.threads = max(1, min(threads, self.cells // CELLS_PER_THREAD))

        # Allocate the row of zeros, the threads' scratch rows and the slots.
        cdef Py_ssize_t padded_width = self.axes.width + SCRATCH_PADDING
        self.axes.scratch_stride = (padded_width + CACHE_LINE - 1) // CACHE_LINE * CACHE_LINE
        cdef double[::1] scratch = np.zeros(
            (self.axes.threads * SCRATCH_ROWS + 1) * self.axes.scratch_stride
        )
        cdef double[:, ::1] slots = np.zeros((2, self.axes.planes * SLOTS))
        self.axes.zeros = &scratch[0]
        self.axes.scratch = &scratch[self.axes.scratch_stride]
        self.axes.sums = &slots[0, 0]
        self.axes.peaks = &slots[1, 0]
        self.memory = (scratch.base, slots.base)

    @property
    def threads(self):
        """The number of threads that a pass uses."""
        return self.axes.threads

    cdef void* address(self, object array, int itemsize) except NULL:
        """Return the address of an array, after checking that it fits this mesh."""
        return checked_address(array, self.cells, itemsize)

    cdef double* data(self, object array) except NULL:
        return <double*>self.address(array, sizeof(double))

    cdef float* single_data(self, object array) except NULL:
        return <float*>self.address(array, sizeof(float))

    cdef void clear(self) noexcept:
        """Empty the slots for a new pass."""
        cdef Py_ssize_t entry
        self.results = None
        for entry in range(self.axes.planes * SLOTS):
            self.axes.sums[entry] = 0
            self.axes.peaks[entry] = -INFINITY

    def halo(self, *arrays):
        """Return a function that fetches these arrays' ghost planes, or None if there are no cuts.

        The function must run before a stage that takes the Laplacian of the arrays.
        """
        if self.slabs is None:
            return None
        return partial(self._exchange, arrays)

    def _exchange(self, arrays):
        for index in range(HALOS):
            self.axes.haloed[index] = self.data(arrays[index]) if index < len(arrays) else NULL
        ends = [np.array([array[end].ravel() for array in arrays]) for end in (0, -1)]
        self.slabs.exchange(ends, self.ghosts[:, :len(arrays)])

    cdef run(self, const Operation* stages, int count, void* context, halos=None):
        """Empty the slots, then run the stages as one pass, without the GIL.

        `halos` has for each stage None, or a function that fetches what it reads beyond a cut.
        """
        cdef bint needs_exchanges = self.slabs is not None and halos is not None
        cdef int threads = self.axes.threads
        cdef int stage
        self.clear()
        with nogil:
            sweep(stages, count, context, self.axes.planes, threads, not needs_exchanges)
        if needs_exchanges:
            for stage in range(count):
                if halos[stage] is not None:
                    halos[stage]()
                with nogil:
                    sweep_ends(stages, count, context, self.axes.planes, threads, stage)

    cdef double total(self, int slot) except? -1:
        """Return the sum in a slot over all ranks, in an order that no thread count changes."""
        if self.slabs is None:
            return planes_sum(&self.axes, slot)
        sums, _ = self.reduce()
        return sums[slot]

    cdef double largest(self, int slot) except? -1:
        """Return the maximum in a slot over all ranks."""
        if self.slabs is None:
            return planes_peak(&self.axes, slot)
        _, peaks = self.reduce()
        return peaks[slot]

    cdef reduce(self):
        """Return all of a pass's sums and maxima over all ranks. They take one message a pass."""
        if self.results is None:
            own = [(planes_sum(&self.axes, n), planes_peak(&self.axes, n)) for n in range(SLOTS)]
            everyone = self.slabs.stacked(np.array(own))
            self.results = (everyone[..., 0].sum(axis=0), everyone[..., 1].max(axis=0))
        return self.results


cdef double planes_sum(const Axes* axes, int slot) noexcept:
    return row_sum(axes.sums + slot * axes.planes, axes.planes)


cdef double planes_peak(const Axes* axes, int slot) noexcept:
    cdef Py_ssize_t i
    cdef double peak = -INFINITY
    for i in range(axes.planes):
        peak = max(peak, axes.peaks[slot * axes.planes + i])
    return peak
