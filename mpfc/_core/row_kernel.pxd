ctypedef void (*RowWork)(
    void* context, Py_ssize_t plane, Py_ssize_t start, void* row, int worker
) noexcept nogil


cdef struct Ride:
    RowWork work
    void* context


cdef class RowKernel:
    cdef Ride ride
    cdef readonly int itemsize
    cdef object owner

    @staticmethod
    cdef RowKernel of(RowWork work, void* context, int itemsize, owner)
