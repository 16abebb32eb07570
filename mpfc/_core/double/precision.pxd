# The types of double precision. A module that cimports `precision` is built twice, once with
# single/ and once with double/ on the include path. See platform.pxd and lanes.h for the helpers.
from libc.stdint cimport int64_t

ctypedef double real
ctypedef int64_t Bits  # an integer as wide as `real`

cdef extern from "math.h" nogil:
    real magnitude "fabs"(real number)
    real square_root "sqrt"(real number)

cdef extern from "platform.h" nogil:
    ctypedef double* RealOut "mpfc_double_out"
    Bits abs_bits "mpfc_double_abs_bits"(real number)
    real real_of "mpfc_double_of"(Bits bits)

cdef extern from "lanes.h" nogil:
    ctypedef double Vector "mpfc_doubles"
    enum:
        LANES "MPFC_DOUBLE_LANES"
        TILE_ROWS "MPFC_DOUBLE_ROWS"
        TILE_COLUMNS "MPFC_DOUBLE_COLUMNS"
    void transpose_tile "mpfc_double_tile"(
        const real* source, Py_ssize_t source_pitch, real* out, Py_ssize_t pitch
    )
