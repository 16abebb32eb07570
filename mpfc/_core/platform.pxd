cdef extern from "platform.h" nogil:
    # A row that a loop writes and reaches through no other pointer. Only with
    # this promise does the C compiler vectorise loops over many rows.
    ctypedef float* FloatOut "mpfc_float_out"
    ctypedef double* DoubleOut "mpfc_double_out"

    const bint OPENMP "MPFC_OPENMP"
    bint has_avx2 "mpfc_has_avx2"()
    bint has_avx512 "mpfc_has_avx512"()
    unsigned flush_subnormals "mpfc_flush_subnormals"()
    void restore_subnormals "mpfc_restore_subnormals"(unsigned mode)
