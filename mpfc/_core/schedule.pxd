# An operation does one stage's work on one plane. `worker` picks the scratch rows it may use.
ctypedef void (*Operation)(void* context, Py_ssize_t plane, int worker) noexcept nogil


cdef class Stage:
    cdef Operation operation
    cdef bint stencil  # whether it reads the unknowns of neighbouring planes

    @staticmethod
    cdef Stage of(Operation operation, bint stencil=*)


cdef class Pass:
    cdef Operation* operations
    cdef int count
    cdef list stencils  # each stage's `stencil`


cdef void sweep(
    const Operation* stages, int count, void* context, Py_ssize_t planes, int threads, bint ends
) noexcept nogil


cdef void sweep_ends(
    const Operation* stages, int count, void* context, Py_ssize_t planes, int threads, int stage
) noexcept nogil


cdef void share(Operation task, void* context, Py_ssize_t count, int threads) noexcept nogil


cdef Py_ssize_t temporary_plane(
    Py_ssize_t plane, int count, Py_ssize_t planes, int threads
) noexcept nogil
