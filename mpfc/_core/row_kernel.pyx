"""Pointwise work that rides in a filter's first or last pass, while each row is in the cache."""
from mpfc._core.mesh cimport Axes, Mesh, row_start
from mpfc._core.schedule cimport Operation, sweep


cdef struct Alone:
    RowCallback callback
    const Axes* axes
    char* rows
    int itemsize


cdef class RowKernel:
    """Fills the row that begins at cell `start`, as a source, or takes it, as a sink.

    It may add to the mesh's partial results, which a filter does not clear.
    """

    @staticmethod
    cdef RowKernel of(RowFunction work, void* context, int itemsize, owner):
        """`owner` keeps the context alive."""
        cdef RowKernel rider = RowKernel.__new__(RowKernel)
        rider.callback, rider.itemsize, rider.owner = RowCallback(work, context), itemsize, owner
        return rider

    def apply_to(self, Mesh mesh not None, array):
        """Work on the rows of an array, in a pass of its own."""
        cdef Alone alone = Alone(self.callback, &mesh.axes, NULL, self.itemsize)
        cdef Operation stage = ride_plane
        alone.rows = <char*>mesh.address(array, self.itemsize)
        with nogil:
            sweep(&stage, 1, &alone, alone.axes.planes, alone.axes.threads, True)
        return array


cdef void ride_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Alone* x = <Alone*>context
    cdef Py_ssize_t j, start
    for j in range(x.axes.rows):
        start = row_start(x.axes, i, j)
        x.callback.function(x.callback.context, i, start, x.rows + start * x.itemsize, worker)
