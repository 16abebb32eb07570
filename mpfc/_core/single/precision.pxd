# The types of single precision. A module that cimports `precision` is built twice, once with
# single/ and once with double/ on the include path. See platform.pxd and lanes.h for the helpers.
from libc.stdint cimport int32_t

ctypedef float real
ctypedef int32_t Bits  # an integer as wide as `real`

cdef extern from "math.h" nogil:
    real magnitude "fabsf"(real number)
    real square_root "sqrtf"(real number)

cdef extern from "platform.h" nogil:
    ctypedef float* RealOut "mpfc_float_out"
    Bits abs_bits "mpfc_float_abs_bits"(real number)
    real real_of "mpfc_float_of"(Bits bits)

cdef extern from "lanes.h" nogil:
    ctypedef float Vector "mpfc_floats"
    enum:
        LANES "MPFC_FLOAT_LANES"
        TILE_ROWS "MPFC_FLOAT_ROWS"
        TILE_COLUMNS "MPFC_FLOAT_COLUMNS"
    void transpose_tile "mpfc_float_tile"(
        const real* source, Py_ssize_t source_pitch, real* out, Py_ssize_t pitch
    )
