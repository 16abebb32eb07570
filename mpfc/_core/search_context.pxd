# What the row kernels of search.pyx are given, and how they take their sums and maxima.
from libc.math cimport INFINITY
from precision cimport Bits, RealOut, abs_bits, real, real_of

from mpfc._core.equations cimport FLATTEST, Terms
from mpfc._core.mesh cimport add_to_peak, add_to_sum, scratch_row
from mpfc._core.rows cimport row_sum

# These are the slots for maxima, after the two of the slopes.
cdef enum:
    CORRECTION_SIZE = 2
    RESIDUAL_SIZE = 3

# These are the slots for sums.
cdef enum:
    PRODUCT, OVERLAP, RESIDUAL_TOTAL, V_TOTAL


cdef struct Context:
    # These last as long as the arrays do.
    Terms terms
    double shift
    real* residual
    real* correction
    real* direction
    real* image  # the operator A applied to the direction
    # These are the arguments of one pass, which sets them in its own copy of the context.
    bint is_correction  # whether a filter gives a correction to v, or all of v - rhs_weight rhs
    double beta  # the weight of the old direction in the new one
    double distance
    double residual_mean  # it only enforces the mass, and so is taken out of the residual
    double scale  # a factor on inner products, to keep them within the range of single precision


cdef inline real* real_scratch_row(const Context* x, int worker, int row) noexcept nogil:
    return <real*>scratch_row(x.terms.axes, worker, row)


cdef inline void note_peak(const Context* x, Py_ssize_t i, int slot, Bits bits) noexcept nogil:
    """Include the absolute value with these bits in a maximum. NaN counts as infinity."""
    cdef double size = real_of(min(bits, abs_bits(INFINITY)))
    add_to_peak(x.terms.axes, i, slot, -size if slot == FLATTEST else size)


cdef inline void note_size(
    const Context* x, Py_ssize_t i, int slot, const real* row
) noexcept nogil:
    """Include a row's largest absolute value in a maximum."""
    cdef Bits peak = 0
    cdef Py_ssize_t k
    for k in range(x.terms.axes.width):
        peak = max(peak, abs_bits(row[k]))
    note_peak(x, i, slot, peak)


cdef inline void add_product(
    Context x, Py_ssize_t i, Py_ssize_t start, int slot, RealOut scratch
) noexcept nogil:
    """Add one row's part of the scaled inner product of the correction and the residual."""
    cdef real scale = <real>x.scale
    cdef Py_ssize_t k
    for k in range(x.terms.axes.width):
        scratch[k] = scale * x.correction[start + k] * x.residual[start + k]
    add_to_sum(x.terms.axes, i, slot, row_sum(scratch, x.terms.axes.width))
