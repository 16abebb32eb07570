# One stage of work on one plane. `worker` picks the scratch rows it may use.
ctypedef void (*Operation)(void* context, Py_ssize_t plane, int worker) noexcept nogil


cdef class Stage:
    cdef Operation operation

    @staticmethod
    cdef Stage of(Operation operation)


cdef class Pass:
    cdef Operation* operations
    cdef int count


cdef void sweep(
    const Operation* stages, int count, void* context, Py_ssize_t planes, int threads
) noexcept nogil
