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


cdef enum:
    MOST_ARRAYS = 16  # that a batch kernel can take


cdef struct Batch:
    # These are a few consecutive rows of several arrays. Row r of array n begins `r * pitch`
    # numbers after `values[n]`, and stands for the cells from `start + r * width` on.
    void* values[MOST_ARRAYS]
    Py_ssize_t start, rows, width, pitch
    Py_ssize_t plane  # No other thread has a batch with this number, so sums can be kept under it.


ctypedef void (*BatchFunction)(void* context, const Batch* batch) noexcept nogil


cdef struct BatchCallback:
    BatchFunction function
    void* context


cdef class BatchKernel:
    cdef BatchCallback callback
    cdef readonly int itemsize, arrays


# This replaces the modes of one column of a spectrum, which are indexed [plane, lane].
ctypedef void (*ColumnFunction)(void* context, Py_ssize_t column, void* modes) noexcept nogil


cdef struct ColumnCallback:
    ColumnFunction function
    void* context


cdef class ColumnKernel:
    cdef ColumnCallback callback
    cdef Py_ssize_t columns
    cdef tuple layout  # the bytes in a number, the planes in a column, and the lanes in a plane
