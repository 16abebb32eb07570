"""Pointwise work that is fused into a filter's first or last pass, while each row is in cache."""
from mpfc._core.mesh cimport Axes, Mesh, row_start
from mpfc._core.schedule cimport Operation, sweep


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
