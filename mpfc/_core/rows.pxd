# Reductions of one row. A compiler may not reorder floating-point sums, so they are
# spelt out as independent partial sums, or lanes, which it can put side by side in vectors.
from cython cimport floating
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from mpfc._core.platform cimport abs_bits, number_of

cdef enum:
    LANES = 16
    SHORT_ROW = 512  # the most numbers that `row_sum` adds without compensation


cdef inline double row_sum(floating* row, Py_ssize_t count) noexcept nogil:
    """Return the sum of a row, with a round-off that does not grow with its length.

    The sums of short pieces are added by Kahan's compensated summation.
    """
    cdef double total = 0
    cdef double lost = 0
    cdef double piece, before
    cdef Py_ssize_t start = 0
    while start < count:
        piece = short_sum(row + start, min(SHORT_ROW, count - start)) + lost
        before = total
        total += piece
        lost = piece - (total - before)
        start += SHORT_ROW
    return total


cdef inline double short_sum(floating* row, Py_ssize_t count) noexcept nogil:
    """Return the sum of a row, without compensation."""
    cdef double lanes[LANES]
    cdef Py_ssize_t block, k
    for k in range(LANES):
        lanes[k] = 0
    for block in range(count // LANES):
        for k in range(LANES):
            lanes[k] += row[block * LANES + k]
    for k in range(count - count % LANES, count):
        lanes[0] += row[k]
    return lanes_sum(lanes)


cdef inline double dot(const double* first, const double* second, Py_ssize_t count) noexcept nogil:
    """Return the inner product of two rows, without compensation."""
    cdef double lanes[LANES]
    cdef Py_ssize_t block, k
    for k in range(LANES):
        lanes[k] = 0
    for block in range(count // LANES):
        for k in range(LANES):
            lanes[k] += first[block * LANES + k] * second[block * LANES + k]
    for k in range(count - count % LANES, count):
        lanes[0] += first[k] * second[k]
    return lanes_sum(lanes)


cdef inline double lanes_sum(double* lanes) noexcept nogil:
    """Return the pairwise sum of the 16 lanes, which are overwritten."""
    cdef int k
    for k in range(4):
        lanes[k] = (lanes[k] + lanes[k + 4]) + (lanes[k + 8] + lanes[k + 12])
    return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3])


cdef inline double abs_from_bits(int64_t bits) noexcept nogil:
    """Return the absolute value that has these `abs_bits`, or infinity in place of NaN."""
    return number_of(min(bits, abs_bits(INFINITY)))


cdef inline floating row_peak(floating* row, Py_ssize_t count) noexcept nogil:
    """Return the largest entry of a row. The row is folded onto itself, and so destroyed."""
    cdef Py_ssize_t k, half
    cdef floating peak = -INFINITY
    while count > LANES:
        half = count // 2
        count -= half
        for k in range(half):
            row[k] = max(row[k], row[count + k])
    for k in range(count):
        peak = max(peak, row[k])
    return peak
