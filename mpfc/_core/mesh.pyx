"""A grid as the kernels see it, with their scratch rows and the global reductions."""
import numpy as np

from libc.math cimport INFINITY

from mpfc._core.rows cimport row_sum
from mpfc._core.schedule cimport sweep

# Below this many cells a thread, waking a thread costs more than it saves.
CELLS_PER_THREAD = 16384


def three_axes(values, filler):
    """Spread one value an axis over (planes, rows, width)."""
    *leading, last = values
    return (*leading, *[filler] * (2 - len(leading)), last)


cdef flattened(array, Py_ssize_t cells):
    if not array.flags.c_contiguous or array.size != cells:
        raise ValueError(f"expected a C-ordered array of {cells} cells")
    return array.ravel()


cdef class Mesh:
    """The cells of a grid. Arrays on it are C-ordered float64 without ghost cells."""

    def __init__(self, shape, spacing, periodic, int threads):
        shape, spacing = three_axes(shape, 1), three_axes(spacing, 1.0)
        self.axes.planes, self.axes.rows, self.axes.width = shape
        self.axes.weight = [h**-2 if n > 1 else 0.0 for n, h in zip(shape, spacing)]
        self.axes.periodic = three_axes(periodic, True)
        self.cells = self.all_cells = self.axes.planes * self.axes.rows * self.axes.width
        self.axes.threads = max(1, min(threads, self.cells // CELLS_PER_THREAD))
        self.axes.scratch_stride = (self.axes.width + 39) // 8 * 8

        cdef double[::1] scratch = np.zeros(
            self.axes.threads * SCRATCH_ROWS * self.axes.scratch_stride
        )
        cdef double[:, ::1] partial = np.zeros((2, self.axes.planes * SLOTS))
        self.axes.scratch = &scratch[0]
        self.axes.sums, self.axes.peaks = &partial[0, 0], &partial[1, 0]
        self.memory = scratch.base, partial.base

    @property
    def threads(self):
        return self.axes.threads

    cdef double* data(self, object array) except NULL:
        """The first cell of an array, once it is known to fit this mesh."""
        cdef const double[::1] flat = flattened(array, self.cells)
        return <double*>&flat[0]

    cdef float* single_data(self, object array) except NULL:
        cdef const float[::1] flat = flattened(array, self.cells)
        return <float*>&flat[0]

    cdef void run(self, const Operation* stages, int count, void* context) noexcept:
        """Clear the partial results, then run the stages without the GIL."""
        cdef Py_ssize_t entry
        with nogil:
            for entry in range(self.axes.planes * SLOTS):
                self.axes.sums[entry], self.axes.peaks[entry] = 0, -INFINITY
            sweep(stages, count, context, self.axes.planes, self.axes.threads)

    cdef double total(self, int slot) noexcept:
        """The sum of the planes' results, in an order that no thread count changes."""
        return row_sum(self.axes.sums + slot * self.axes.planes, self.axes.planes)

    cdef double largest(self, int slot) noexcept:
        """The largest of the planes' results. It skips NaN, which only sums reveal."""
        cdef Py_ssize_t i
        cdef double peak = -INFINITY
        for i in range(self.axes.planes):
            peak = max(peak, self.axes.peaks[slot * self.axes.planes + i])
        return peak
