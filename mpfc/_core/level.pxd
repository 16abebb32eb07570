from cython cimport floating
from libc.string cimport memcpy, memset

from mpfc._core.mesh cimport Axes, Mesh, inside
from mpfc._core.platform cimport FloatOut
from mpfc._core.schedule cimport Pass

# The single-precision fields of a level. See level.pyx for the equations.
cdef enum:
    PHI, MU, KAPPA  # the unknown corrections
    SOURCE  # three of them, one for each equation
    BASE_U = SOURCE + 3
    BASE_V
    LINEAR
    PREVIOUS_PHI  # PHI before the cycle
    FIELDS
    UNKNOWNS = 3


cdef struct Storage:
    const Axes* axes
    float* origin
    Py_ssize_t plane, field, row, half  # strides
    bint uniform[FIELDS]  # the field is one number, and only its first row is kept
    float diffusion, secant, quartic
    float newton  # 1, or 0 for Picard's linearisation
    Storage* coarser
    int ratio[3]  # cells of this level to one of the coarser, by axis: 1 or 2
    float* dense  # on the coarsest level, the array that the transforms work on
    float shift
    float unit  # in which residuals are measured


cdef class Level:
    cdef Storage storage
    cdef readonly Mesh mesh
    cdef readonly Level coarser
    cdef readonly object dense
    cdef object memory, unknowns

    cdef sweep(self, Pass stages)
    cdef void make_uniform(self, int field, float value) noexcept


cdef inline Py_ssize_t half_width(const Storage* level, int parity) noexcept nogil:
    return (level.axes.width + 1 - parity) // 2


cdef inline float* half_row(
    const Storage* level, int field, Py_ssize_t i, Py_ssize_t j, int parity
) noexcept nogil:
    """The even or the odd cells of row (i, j), which lie next to each other in memory."""
    if level.uniform[field]:
        return level.origin + field * level.field
    return (
        level.origin + i * level.plane + field * level.field + j * level.row + parity * level.half
    )


cdef inline float* cell(const Storage* level, float* row, Py_ssize_t k) noexcept nogil:
    return row + (k & 1) * level.half + (k >> 1)


cdef inline void split_row(const Storage* level, FloatOut row, floating* dense) noexcept nogil:
    """Store a row that is in natural order."""
    cdef Py_ssize_t k, half = level.half, width = level.axes.width
    for k in range(width // 2):
        row[k], row[half + k] = <float>dense[2 * k], <float>dense[2 * k + 1]
    if width % 2:
        row[width // 2] = <float>dense[width - 1]


cdef inline void join_row(const Storage* level, FloatOut dense, const float* row) noexcept nogil:
    """Put a row back in natural order."""
    cdef Py_ssize_t k, half = level.half, width = level.axes.width
    for k in range(width // 2):
        dense[2 * k], dense[2 * k + 1] = row[k], row[half + k]
    if width % 2:
        dense[width - 1] = row[width // 2]


cdef inline void add_scaled(
    FloatOut out, float scale, const float* row, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        out[k] += scale * row[k]


cdef inline void clear_row(
    const Storage* level, int field, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    memset(half_row(level, field, i, j, 0), 0, level.row * sizeof(float))


cdef inline void fill_ghosts(
    const Storage* level, int field, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    """Copy row (i, j), just written, to all the ghost cells that stand for it."""
    cdef const Axes* axes = level.axes
    cdef float* row = half_row(level, field, i, j, 0)
    cdef Py_ssize_t side, ghost, size = level.row * sizeof(float)
    for side in range(2):
        ghost = axes.width if side else -1
        cell(level, row, ghost)[0] = cell(
            level, row, inside(ghost, axes.width, axes.periodic[2])
        )[0]
    for side in range(2):
        ghost = axes.planes if side else -1
        if inside(ghost, axes.planes, axes.periodic[0]) == i:
            memcpy(half_row(level, field, ghost, j, 0), row, size)
        ghost = axes.rows if side else -1
        if axes.rows > 1 and inside(ghost, axes.rows, axes.periodic[1]) == j:
            memcpy(half_row(level, field, i, ghost, 0), row, size)


# The stencil is a fused type, so that 2D does not pay for a third axis.
cdef struct Stencil2D:
    Py_ssize_t plane, side  # offsets to the next plane, and to the previous cell in the row
    float across, along


cdef struct Stencil3D:
    Py_ssize_t plane, side, row
    float across, along, between


ctypedef fused Stencil:
    Stencil2D
    Stencil3D


cdef inline void set_stencil(Stencil* stencil, const Storage* level, int parity) noexcept nogil:
    stencil.plane, stencil.side = level.plane, -level.half if parity else level.half - 1
    stencil.across, stencil.along = level.axes.weight[0], level.axes.weight[2]
    if Stencil is Stencil3D:
        stencil.row, stencil.between = level.row, level.axes.weight[1]


cdef inline float laplacian(Stencil stencil, const float* at, float centre) noexcept nogil:
    """The Laplacian at a cell. It reads only the neighbours through `at`."""
    cdef float twice = centre + centre
    cdef float total = (
        stencil.across * (at[-stencil.plane] + at[stencil.plane] - twice)
        + stencil.along * (at[stencil.side] + at[stencil.side + 1] - twice)
    )
    if Stencil is Stencil3D:
        total += stencil.between * (at[-stencil.row] + at[stencil.row] - twice)
    return total
