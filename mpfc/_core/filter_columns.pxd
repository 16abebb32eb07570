# The passes of filter.pyx that transform along the first axis. A task takes one column.
from libc.string cimport memcpy
from precision cimport LANES, RealOut, real

from mpfc._core.filter_plan cimport Plan, Scratch, scratch_of
from mpfc._core.line cimport Bundle, Line, forward_transform, inverse_transform, plus
from mpfc._core.row_kernel cimport ColumnCallback
from mpfc._core.rows cimport row_sum
from mpfc._core.symbol cimport Symbol, cubic, value_of


cdef struct Gains:
    Symbol numerator, denominator
    const real* across  # [column, lane]: the eigenvalue's part from the last two axes
    const real* along  # [plane]: its part from the first axis
    const real* table  # NULL if neither symbol has a term


cdef struct Columns:
    const Plan* plan
    const Gains* gains  # NULL for none
    const Bundle* addend
    bint forward, inverse
    double* powers  # one sum for each column


cdef struct Segment:
    # This holds some of the planes of every column. Under MPI they are those of one rank.
    Bundle* first_column
    Py_ssize_t stride, planes


cdef struct ColumnTrip:
    # This is the work of `column_through`.
    const Plan* plan
    const Segment* segments
    Py_ssize_t count
    ColumnCallback callback


cdef inline void multiply(
    Gains x, Py_ssize_t column, Py_ssize_t length, RealOut modes
) noexcept nogil:
    """Multiply the modes of one column by their gains."""
    cdef const real* across = x.across + column * LANES
    cdef const real* table
    cdef real eigenvalue
    cdef Py_ssize_t i, k
    if x.table == NULL:
        for i in range(length):
            for k in range(LANES):
                eigenvalue = x.along[i] + across[k]
                modes[i * LANES + k] *= (
                    cubic(x.numerator.polynomial, eigenvalue)
                    / cubic(x.denominator.polynomial, eigenvalue)
                )
    else:
        table = x.table + column * length * LANES
        for i in range(length):
            for k in range(LANES):
                eigenvalue = x.along[i] + across[k]
                modes[i * LANES + k] *= (
                    value_of(&x.numerator, eigenvalue, <real>table[i * LANES + k])
                    / value_of(&x.denominator, eigenvalue, <real>table[i * LANES + k])
                )


cdef inline void filter_column(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef const Columns* job = <Columns*>context
    cdef const Line* line = &job.plan.lines[0]
    cdef Scratch own = scratch_of(job.plan, worker)
    cdef Py_ssize_t start = index * job.plan.stride
    cdef Bundle* column = job.plan.spectrum + start
    cdef Py_ssize_t i
    if job.forward:
        forward_transform(line, column, own.modes, 1, own.spare)
    else:
        memcpy(own.modes, column, line.length * sizeof(Bundle))
    if job.gains != NULL:
        multiply(job.gains[0], index, line.length, <real*>own.modes)
    if job.addend != NULL:
        for i in range(line.length):
            own.modes[i] = plus(own.modes[i], job.addend[start + i])
    if job.inverse:
        inverse_transform(line, own.modes, 1, column, own.spare)
    else:
        memcpy(column, own.modes, line.length * sizeof(Bundle))


cdef inline void power_column(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef const Columns* job = <Columns*>context
    cdef const real* column = <real*>(job.plan.spectrum + index * job.plan.stride)
    cdef real* terms = <real*>scratch_of(job.plan, worker).modes
    cdef Py_ssize_t length = job.plan.lines[0].length
    cdef Py_ssize_t k
    for k in range(length * LANES):
        terms[k] = column[k] * column[k]
    multiply(job.gains[0], index, length, terms)
    for k in range(LANES):  # Leave out the constant mode, which is in the first plane.
        if job.gains.across[index * LANES + k] == 0:
            terms[k] = 0
    job.powers[index] = row_sum(terms, length * LANES)


cdef inline void column_through(void* context, Py_ssize_t index, int worker) noexcept nogil:
    """Transform a column, let a column kernel replace its modes, and transform it back."""
    cdef const ColumnTrip* job = <ColumnTrip*>context
    cdef const Line* line = &job.plan.lines[0]
    cdef Scratch own = scratch_of(job.plan, worker)
    cdef Bundle* column = job.segments[0].first_column + index * job.segments[0].stride
    if job.count > 1:
        column = own.cells
        copy_segments(job, index, column, True)
    forward_transform(line, column, own.modes, 1, own.spare)
    job.callback.function(job.callback.context, index, own.modes)
    inverse_transform(line, own.modes, 1, column, own.spare)
    if job.count > 1:
        copy_segments(job, index, column, False)


cdef inline void copy_segments(
    const ColumnTrip* job, Py_ssize_t index, Bundle* whole, bint gather
) noexcept nogil:
    """Gather the segments of one column into the `whole`, or scatter the whole back to them."""
    cdef Segment segment
    cdef Bundle* part
    cdef Py_ssize_t n
    for n in range(job.count):
        segment = job.segments[n]
        part = segment.first_column + index * segment.stride
        if gather:
            memcpy(whole, part, segment.planes * sizeof(Bundle))
        else:
            memcpy(part, whole, segment.planes * sizeof(Bundle))
        whole += segment.planes
