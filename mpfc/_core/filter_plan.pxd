# The plan of a filter, and the layout of the scratch memory in which filter.pyx works.
from precision cimport LANES, TILE_COLUMNS, TILE_ROWS, real, transpose_tile

from mpfc._core.line cimport Bundle, Line
from mpfc._core.mesh cimport Axes
from mpfc._core.row_kernel cimport RowCallback


cdef struct Plan:
    const Axes* axes
    Line lines[3]
    Py_ssize_t blocks  # the blocks of LANES cells in a row
    Py_ssize_t group  # the planes in a group
    Bundle* scratch
    # These are counted in bundles: a scratch line, a block of a sheet, and one worker's scratch.
    Py_ssize_t line_size, sheet_stride, worker_size
    # These are the arguments of one call.
    Bundle* spectrum
    Py_ssize_t stride  # from one column of the spectrum to the next
    RowCallback callback  # the source or the sink


cdef struct Scratch:
    real* rows  # LANES rows, as row kernels see them
    Bundle* cells
    Bundle* modes
    Bundle* spare
    Bundle* sheet


cdef struct Sheet:
    # These are the rows of a group of planes, transformed along the last axis. Row r of a block is
    # at[block * stride + r]. Without a middle axis, the sheet is part of the spectrum itself.
    Bundle* at
    Py_ssize_t stride, first_plane, rows


cdef inline Py_ssize_t round_up_to_lanes(Py_ssize_t count) noexcept nogil:
    return (count + LANES - 1) // LANES * LANES


cdef inline Py_ssize_t made_odd(Py_ssize_t count) noexcept nogil:
    """Round a stride up to an odd number, so that rows do not compete for sets of the cache."""
    return count | 1


cdef inline Scratch scratch_of(const Plan* plan, int worker) noexcept nogil:
    cdef Bundle* own = plan.scratch + worker * plan.worker_size
    cdef Py_ssize_t size = plan.line_size
    return Scratch(<real*>own, own + size, own + 2 * size, own + 3 * size, own + 4 * size)


cdef inline Sheet sheet_of(const Plan* plan, Py_ssize_t group, Scratch scratch) noexcept nogil:
    cdef Py_ssize_t first = group * plan.group
    cdef Py_ssize_t rows = min(plan.group, plan.axes.planes - first) * plan.axes.rows
    if plan.axes.rows == 1:
        return Sheet(plan.spectrum + first, plan.stride, first, rows)
    return Sheet(scratch.sheet, plan.sheet_stride, first, rows)


cdef inline void transpose(
    const void* square, Py_ssize_t square_pitch, void* out, Py_ssize_t pitch
) noexcept nogil:
    """Transpose LANES x LANES numbers. A pitch is the distance from one row to the next."""
    cdef int i, j
    for j in range(LANES // TILE_COLUMNS):
        for i in range(LANES // TILE_ROWS):
            transpose_tile(
                <const real*>square + i * TILE_ROWS * square_pitch + j * TILE_COLUMNS, square_pitch,
                <real*>out + j * TILE_COLUMNS * pitch + i * TILE_ROWS, pitch,
            )
