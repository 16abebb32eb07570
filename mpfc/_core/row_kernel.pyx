"""Pointwise work that is fused into a filter's passes, while a row or a column is in cache.

Each kind of kernel can also run without a filter, for the grids that SciPy transforms.
"""
from mpfc._core.mesh cimport Axes, Mesh, checked_address, row_start
from mpfc._core.schedule cimport Operation, share, sweep


cdef struct ArrayPass:
    RowCallback callback
    const Axes* axes
    char* array
    int itemsize


cdef class RowKernel:
    """A compiled function of one row, which a filter accepts in place of an array.

    As a source it writes each row of the filter's input. As a sink it reads each row of the
    filter's output. It may add to the mesh's sums and maxima, which a filter does not clear.
    """

    @staticmethod
    cdef RowKernel of(RowFunction function, void* context, int itemsize, owner):
        """Return a kernel for numbers of `itemsize` bytes. The `owner` keeps the context alive."""
        cdef RowKernel kernel = RowKernel.__new__(RowKernel)
        kernel.callback = RowCallback(function, context)
        kernel.itemsize = itemsize
        kernel.owner = owner
        return kernel

    def apply_to(self, Mesh mesh not None, array):
        """Run the kernel on the rows of an array, without a filter, and return the array."""
        cdef ArrayPass job = ArrayPass(self.callback, &mesh.axes, NULL, self.itemsize)
        cdef Operation stage = apply_to_plane
        job.array = <char*>mesh.address(array, self.itemsize)
        with nogil:
            sweep(&stage, 1, &job, job.axes.planes, job.axes.threads, True)
        return array


cdef void apply_to_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const ArrayPass* x = <ArrayPass*>context
    cdef Py_ssize_t j, start
    for j in range(x.axes.rows):
        start = row_start(x.axes, i, j)
        x.callback.function(x.callback.context, i, start, x.array + start * x.itemsize, worker)


cdef struct BatchPass:
    BatchCallback callback
    const Axes* axes
    char* arrays[MOST_ARRAYS]
    int count, itemsize


cdef class BatchKernel:
    """A compiled function that replaces the cells of several `arrays`, a few rows at a time."""

    def apply_to(self, Mesh mesh not None, arrays):
        """Run the kernel on these arrays, without a filter."""
        cdef BatchPass job
        job.callback = self.callback
        job.axes = &mesh.axes
        job.count = self.arrays
        job.itemsize = self.itemsize
        for n in range(job.count):
            job.arrays[n] = <char*>mesh.address(arrays[n], self.itemsize)
        with nogil:
            share(apply_to_batch, &job, job.axes.planes, job.axes.threads)


cdef void apply_to_batch(void* context, Py_ssize_t i, int worker) noexcept nogil:
    """Run a batch kernel on one plane, as a single long row."""
    cdef const BatchPass* x = <BatchPass*>context
    cdef Batch batch
    cdef int n
    batch.plane = i
    batch.rows = 1
    batch.width = x.axes.rows * x.axes.width
    batch.pitch = batch.width
    batch.start = i * batch.width
    for n in range(x.count):
        batch.values[n] = x.arrays[n] + batch.start * x.itemsize
    x.callback.function(x.callback.context, &batch)


cdef struct ColumnPass:
    ColumnCallback callback
    char* spectrum
    Py_ssize_t column_bytes


cdef class ColumnKernel:
    """A compiled function that replaces the modes of a spectrum, one column at a time."""

    def apply_to(self, spectrum, int threads):
        """Run the kernel on a spectrum that is indexed [column, plane, lane], without a filter."""
        itemsize, planes, lanes = self.layout
        cdef ColumnPass job = ColumnPass(self.callback, NULL, itemsize * planes * lanes)
        job.spectrum = <char*>checked_address(spectrum, self.columns * planes * lanes, itemsize)
        with nogil:
            share(apply_to_column, &job, self.columns, threads)


cdef void apply_to_column(void* context, Py_ssize_t column, int worker) noexcept nogil:
    cdef const ColumnPass* x = <ColumnPass*>context
    x.callback.function(x.callback.context, column, x.spectrum + column * x.column_bytes)
