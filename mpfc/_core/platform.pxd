# The declarations of platform.h.
from libc.stdint cimport int64_t


cdef extern from "platform.h" nogil:
    # These are `restrict` pointers: a loop that writes such a row reaches it through no other
    # pointer. Only with this promise does the C compiler vectorise loops over many rows.
    ctypedef float* FloatOut "mpfc_float_out"
    ctypedef double* DoubleOut "mpfc_double_out"

    # `abs_bits` reads the bits of |number| as an integer, and `number_of` reads bits as a number.
    # Absolute values sort as their bits do, and the C compiler will vectorise a search for the
    # largest integer, but not for the largest floating-point number.
    int64_t abs_bits "mpfc_double_abs_bits"(double number)
    double number_of "mpfc_double_of"(int64_t bits)

    const bint OPENMP "MPFC_OPENMP"
    bint has_avx2 "mpfc_has_avx2"()
    bint has_avx512 "mpfc_has_avx512"()

    # The first makes this thread treat subnormal numbers as 0, and returns the mode to restore.
    unsigned flush_subnormals "mpfc_flush_subnormals"()
    void restore_subnormals "mpfc_restore_subnormals"(unsigned mode)
