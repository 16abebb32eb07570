# Reductions of one row. A compiler may not reorder floating-point sums, so they are
# spelt out as independent lanes, which it can put side by side in vector registers.
from cython cimport floating
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from mpfc._core.platform cimport number_of, abs_bits

cdef enum:
    LANES = 16
    SHORT_ROW = 512


cdef inline double row_sum(floating* row, Py_ssize_t count) noexcept nogil:
    """Sum in pieces with compensation, so that round-off does not grow with the length."""
    cdef double total = 0, lost = 0, piece, before
    cdef Py_ssize_t start = 0
    while start < count:
        piece, before = short_sum(row + start, min(SHORT_ROW, count - start)) + lost, total
        total += piece
        lost = piece - (total - before)
        start += SHORT_ROW
    return total


cdef inline double short_sum(floating* row, Py_ssize_t count) noexcept nogil:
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
    """Without compensation."""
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
    cdef int k
    for k in range(4):
        lanes[k] = (lanes[k] + lanes[k + 4]) + (lanes[k + 8] + lanes[k + 12])
    return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3])


cdef inline double abs_from_bits(int64_t bits) noexcept nogil:
    """The absolute value with these bits, and infinity for NaN."""
    return number_of(min(bits, abs_bits(INFINITY)))


cdef inline floating row_peak(floating* row, Py_ssize_t count) noexcept nogil:
    """The largest entry. The row is folded onto itself, and so destroyed."""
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
