# Normal random numbers as a pure function of a key and a counter, in a loop that vectorises.
# The bits are Philox4x32-10's (Salmon, Moraes, Dror and Shaw, SC11), and Box and Muller's
# transform makes two numbers of each two words. They reach 6.6 standard deviations.
from libc.stdint cimport int32_t, uint32_t, uint64_t
from libc.string cimport memcpy

from mpfc._core.platform cimport FloatOut

cdef extern from "platform.h" nogil:
    int32_t bits_of "mpfc_float_abs_bits"(float number)
    float float_of "mpfc_float_of"(int32_t bits)

cdef extern from "<math.h>" nogil:
    float sqrtf(float number)


cdef extern from "lanes.h" nogil:
    # A vector, which Cython takes for a number. Keep its expressions out of tuples.
    ctypedef uint64_t Wides "mpfc_wides"
    const Wides PLACES "MPFC_WIDE_PLACES"  # 0, 1, 2, ...
    Wides product "mpfc_wide_product"(Wides x, uint32_t factor)

cdef enum:
    BATCH = 64  # counters


cdef struct Words:
    uint32_t a, b, c, d


cdef inline void philox(
    Words counter, uint64_t key, uint32_t* lengths, uint32_t* turns
) noexcept nogil:
    """For a few counters from that one on: each one's words 0 and 2, and its words 1 and 3.

    A word is the low half of its lane, and the high half may hold anything.
    """
    cdef uint64_t low = key, high = key >> 32, mask = 0xFFFFFFFFU
    cdef Wides first, second, zero = PLACES ^ PLACES
    cdef Wides a = PLACES + <uint64_t>counter.a, b = zero + <uint64_t>counter.b
    cdef Wides c = zero + <uint64_t>counter.c, d = zero + <uint64_t>counter.d
    cdef int _turn
    for _turn in range(10):
        first, second = product(a, 0xD2511F53U), product(c, 0xCD9E8D57U)
        a = (second >> 32) ^ b ^ low
        c = (first >> 32) ^ d ^ high
        b, d = second, first
        low, high = low + 0x9E3779B9U, high + 0xBB67AE85U
    first = (a & mask) | c << 32
    second = (b & mask) | d << 32
    memcpy(lengths, &first, sizeof(Wides))
    memcpy(turns, &second, sizeof(Wides))


cdef inline float series(float x, float a, float b, float c, float d, float e) noexcept nogil:
    return a + x * (b + x * (c + x * (d + x * e)))


cdef inline float radius(uint32_t word) noexcept nogil:
    """sqrt(-2 ln u), for u in (0, 1]. With u = 2^power m, ln m is 2 artanh((m - 1) / (m + 1))."""
    cdef float one = 1, half = 0.5
    cdef int32_t bits = bits_of(<float><int32_t>(word >> 1) + half)
    cdef int32_t power = (bits - bits_of(0.70710678)) >> 23
    cdef float m = float_of(bits - power * 0x800000)
    cdef float s = (m - one) / (m + one)
    s *= series(s * s, 4, 4.0 / 3, 4.0 / 5, 4.0 / 7, 4.0 / 9)
    return sqrtf(<float>(31 - power) * <float>1.3862943611 - s)


cdef inline void pair(uint32_t length, uint32_t turn, float* x, float* y) noexcept nogil:
    """The angle lies within a quarter turn of the x axis, and the last bit mirrors it."""
    cdef float one = 1, r = radius(length)
    cdef float angle = <float><int32_t>(turn | 1) * <float>(3.141592653589793 / 4294967296.0)
    cdef float t = angle * angle
    cdef float cosine = series(t, -1.0 / 2, 1.0 / 24, -1.0 / 720, 1.0 / 40320, -1.0 / 3628800)
    cdef float sine = series(t, -1.0 / 6, 1.0 / 120, -1.0 / 5040, 1.0 / 362880, -1.0 / 39916800)
    x[0] = r * (one + t * cosine) * <float>(1 - 2 * <int32_t>(turn & 1))
    y[0] = r * angle * (one + t * sine)


cdef inline void draw_halves(
    Words counter, uint64_t key, int count, FloatOut x, FloatOut y
) noexcept nogil:
    """Entries 2k and 2k + 1 of each array come from the counter whose first word is k < count."""
    cdef uint32_t lengths[2 * BATCH]
    cdef uint32_t turns[2 * BATCH]
    cdef int k, size, done = 0, lanes = sizeof(Wides) // 8
    while done < count:
        size = min(count - done, <int>BATCH)
        for k in range((size + lanes - 1) // lanes):
            counter.a = done + k * lanes
            philox(counter, key, lengths + 2 * k * lanes, turns + 2 * k * lanes)
        for k in range(2 * size):
            pair(lengths[k], turns[k], x + 2 * done + k, y + 2 * done + k)
        done += size
