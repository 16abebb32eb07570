# Normal random numbers as a pure function of a key and a counter, in a loop that vectorises.
#
# The bits come from Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC11), which turns a counter of
# four 32-bit words into four random words. The Box-Muller transform then makes two normal numbers
# of each two words, one for a radius and one for an angle. They reach 6.6 standard deviations.
from libc.stdint cimport int32_t, uint32_t, uint64_t
from libc.string cimport memcpy

from mpfc._core.platform cimport FloatOut

cdef extern from "platform.h" nogil:
    int32_t bits_of "mpfc_float_abs_bits"(float number)
    float float_of "mpfc_float_of"(int32_t bits)

cdef extern from "<math.h>" nogil:
    float sqrtf(float number)


cdef extern from "lanes.h" nogil:
    # This is a vector, which Cython takes for a number. Keep its expressions out of tuples.
    ctypedef uint64_t Wides "mpfc_wides"
    const Wides INDICES "MPFC_WIDE_INDICES"  # 0, 1, 2, ...
    Wides product "mpfc_wide_product"(Wides x, uint32_t factor)

cdef enum:
    BATCH = 64  # the counters whose words are made before any is transformed


cdef struct Words:
    uint32_t a, b, c, d


cdef inline void philox(
    Words counter, uint64_t key, uint32_t* radius_words, uint32_t* angle_words
) noexcept nogil:
    """Run Philox on one counter for each lane of a vector, with word a counting up from `counter`.

    Each counter's output words 0 and 2 go to `radius_words`, and 1 and 3 to `angle_words`.
    A word is the low half of its lane, and the high half may hold anything.
    """
    cdef uint64_t key_low = key
    cdef uint64_t key_high = key >> 32
    cdef uint64_t mask = 0xFFFFFFFFU
    cdef Wides zero = INDICES ^ INDICES
    cdef Wides a = INDICES + <uint64_t>counter.a
    cdef Wides b = zero + <uint64_t>counter.b
    cdef Wides c = zero + <uint64_t>counter.c
    cdef Wides d = zero + <uint64_t>counter.d
    cdef Wides first, second
    cdef int _round
    # The two multipliers and the two increments of the key are the published ones.
    for _round in range(10):
        first = product(a, 0xD2511F53U)
        second = product(c, 0xCD9E8D57U)
        a = (second >> 32) ^ b ^ key_low
        c = (first >> 32) ^ d ^ key_high
        b = second
        d = first
        key_low = key_low + 0x9E3779B9U
        key_high = key_high + 0xBB67AE85U
    cdef Wides words_0_and_2 = (a & mask) | c << 32
    cdef Wides words_1_and_3 = (b & mask) | d << 32
    memcpy(radius_words, &words_0_and_2, sizeof(Wides))
    memcpy(angle_words, &words_1_and_3, sizeof(Wides))


cdef inline float series(float x, float a, float b, float c, float d, float e) noexcept nogil:
    """Return a + b x + c x^2 + d x^3 + e x^4."""
    return a + x * (b + x * (c + x * (d + x * e)))


cdef inline float radius(uint32_t word) noexcept nogil:
    """Return sqrt(-2 ln u), where the word's top 31 bits give a uniform u in (0, 1].

    The library's logarithm would not vectorise. So 2^31 u is written as 2^power m, with m between
    1/sqrt(2) and sqrt(2), and ln m is the series of 2 artanh((m - 1) / (m + 1)).
    """
    cdef float one = 1
    cdef float half = 0.5
    cdef int32_t bits = bits_of(<float><int32_t>(word >> 1) + half)
    # A float's exponent lies above its 23 bits of mantissa, where 1 counts 0x800000.
    cdef int32_t power = (bits - bits_of(0.70710678)) >> 23
    cdef float m = float_of(bits - power * 0x800000)
    cdef float s = (m - one) / (m + one)
    cdef float two_ln_m = s * series(s * s, 4, 4.0 / 3, 4.0 / 5, 4.0 / 7, 4.0 / 9)
    cdef float two_ln_2 = 1.3862943611
    return sqrtf(<float>(31 - power) * two_ln_2 - two_ln_m)


cdef inline void box_muller(
    uint32_t radius_word, uint32_t angle_word, float* x, float* y
) noexcept nogil:
    """Write two independent normal numbers, which are the coordinates of a random point.

    The angle lies within a quarter turn of the x axis, where short Taylor series give its cosine
    and sine. The word's last bit then chooses the sign of x.
    """
    cdef float one = 1
    cdef float r = radius(radius_word)
    cdef float angle = <float><int32_t>(angle_word | 1) * <float>(3.141592653589793 / 4294967296.0)
    cdef float t = angle * angle
    cdef float cos_tail = series(t, -1.0 / 2, 1.0 / 24, -1.0 / 720, 1.0 / 40320, -1.0 / 3628800)
    cdef float sin_tail = series(t, -1.0 / 6, 1.0 / 120, -1.0 / 5040, 1.0 / 362880, -1.0 / 39916800)
    x[0] = r * (one + t * cos_tail) * <float>(1 - 2 * <int32_t>(angle_word & 1))
    y[0] = r * angle * (one + t * sin_tail)


cdef inline void draw_normals(
    Words counter, uint64_t key, int count, FloatOut x, FloatOut y
) noexcept nogil:
    """Write 2 `count` normal numbers to each of x and y.

    Entries 2k and 2k + 1 of both arrays come from the counter whose word a is k.
    """
    cdef uint32_t radius_words[2 * BATCH]
    cdef uint32_t angle_words[2 * BATCH]
    cdef int done = 0
    cdef int lanes = sizeof(Wides) // 8
    cdef int k, size
    while done < count:
        size = min(count - done, <int>BATCH)
        for k in range((size + lanes - 1) // lanes):
            counter.a = done + k * lanes
            philox(counter, key, radius_words + 2 * k * lanes, angle_words + 2 * k * lanes)
        for k in range(2 * size):
            box_muller(radius_words[k], angle_words[k], x + 2 * done + k, y + 2 * done + k)
        done += size
