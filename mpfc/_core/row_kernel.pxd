# This does the work of one row, which lies in `plane` and begins at the cell `start` of the mesh.
# It writes or reads the numbers in `row`, and may use the scratch rows of the thread `worker`.
ctypedef void (*RowFunction)(
    void* context, Py_ssize_t plane, Py_ssize_t start, void* row, int worker
) noexcept nogil


cdef struct RowCallback:
    RowFunction function
    void* context


cdef class RowKernel:
    cdef RowCallback callback
    cdef readonly int itemsize
    cdef object owner

    @staticmethod
    cdef RowKernel of(RowFunction function, void* context, int itemsize, owner)
