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
    cdef RowKernel of(RowFunction work, void* context, int itemsize, owner)
