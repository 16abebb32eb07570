ctypedef void (*RowWork)(
    void* context, Py_ssize_t plane, Py_ssize_t start, void* row, int worker
) noexcept nogil


cdef struct Ride:
    RowWork work
    void* context


cdef class Rider:
    cdef Ride ride
    cdef readonly int itemsize
    cdef object owner

    @staticmethod
    cdef Rider of(RowWork work, void* context, int itemsize, owner)
