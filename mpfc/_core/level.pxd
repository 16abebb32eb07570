from cython cimport floating
from libc.string cimport memcpy, memset

from mpfc._core.mesh cimport Axes, Mesh, inside
from mpfc._core.platform cimport FloatOut
from mpfc._core.schedule cimport Pass

# These are the single-precision fields of a level. See level.pyx for the equations.
cdef enum:
    PHI, MU, KAPPA  # the unknown corrections
    SOURCE  # the first of three, one for each equation
    BASE_U = SOURCE + 3  # u and v of the approximation that is being corrected
    BASE_V
    LINEAR  # the linear coefficient of G
    PREVIOUS_PHI  # PHI before the cycle
    FIELDS  # the number of fields
    UNKNOWNS = 3


cdef struct Storage:
    const Axes* axes
    float* origin  # the first cell of the first field, after the ghost cells before it
    # These are the strides to the next plane, field and row, and from even cells to odd ones.
    Py_ssize_t plane, field, row, half
    bint uniform[FIELDS]  # whether the field is one number, and only its first row is kept
    float diffusion, secant, quartic
    float newton  # 1, or 0 for Picard's linearisation
    Storage* coarser
    int ratio[3]  # cells of this level to one of the coarser, by axis: 1 or 2
    float* dense  # on the coarsest level, the array that the transforms work on
    float shift  # on the coarsest level, the constant that stands for dG/dv
    float unit  # the unit in which residuals are measured


cdef class Level:
    cdef Storage storage
    cdef readonly Mesh mesh
    cdef readonly Level coarser
    cdef readonly object dense
    cdef object memory, unknowns

    cdef sweep(self, Pass stages)
    cdef void make_uniform(self, int field, float value) noexcept


cdef inline Py_ssize_t half_width(const Storage* level, int parity) noexcept nogil:
    """Return the number of even cells in a row for parity 0, and of odd cells for parity 1."""
    return (level.axes.width + 1 - parity) // 2


cdef inline float* half_row(
    const Storage* level, int field, Py_ssize_t i, Py_ssize_t j, int parity
) noexcept nogil:
    """Return the even or the odd cells of row (i, j), which lie next to each other in memory."""
    if level.uniform[field]:
        return level.origin + field * level.field
    return (
        level.origin + i * level.plane + field * level.field + j * level.row + parity * level.half
    )


cdef inline float* cell(const Storage* level, float* row, Py_ssize_t k) noexcept nogil:
    """Return the address of cell k in a row. The index may be -1, for the ghost cell."""
    return row + (k & 1) * level.half + (k >> 1)


cdef inline void split_row(const Storage* level, FloatOut row, floating* dense) noexcept nogil:
    """Store a row that is in natural order, with its even and its odd cells apart."""
    cdef Py_ssize_t half = level.half
    cdef Py_ssize_t width = level.axes.width
    cdef Py_ssize_t k
    for k in range(width // 2):
        row[k] = <float>dense[2 * k]
        row[half + k] = <float>dense[2 * k + 1]
    if width % 2:
        row[width // 2] = <float>dense[width - 1]


cdef inline void join_row(const Storage* level, FloatOut dense, const float* row) noexcept nogil:
    """Put a row back in natural order."""
    cdef Py_ssize_t half = level.half
    cdef Py_ssize_t width = level.axes.width
    cdef Py_ssize_t k
    for k in range(width // 2):
        dense[2 * k] = row[k]
        dense[2 * k + 1] = row[half + k]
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
    cdef Py_ssize_t size = level.row * sizeof(float)
    cdef Py_ssize_t side, ghost
    # Fill the ghost cell at each end of the row.
    for side in range(2):
        ghost = axes.width if side else -1
        cell(level, row, ghost)[0] = cell(
            level, row, inside(ghost, axes.width, axes.periodic[2])
        )[0]
    # Copy the row to any ghost plane or ghost row that repeats it.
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
    float weight_i, weight_k


cdef struct Stencil3D:
    Py_ssize_t plane, side, row
    float weight_i, weight_k, weight_j


ctypedef fused Stencil:
    Stencil2D
    Stencil3D


cdef inline void set_stencil(Stencil* stencil, const Storage* level, int parity) noexcept nogil:
    """Set the offsets and the weights of the Laplacian, for the cells of one parity."""
    stencil.plane = level.plane
    # A cell's two neighbours in the row lie side by side in the row's other half.
    stencil.side = -level.half if parity else level.half - 1
    stencil.weight_i = level.axes.weight[0]
    stencil.weight_k = level.axes.weight[2]
    if Stencil is Stencil3D:
        stencil.row = level.row
        stencil.weight_j = level.axes.weight[1]


cdef inline float laplacian(Stencil stencil, const float* at, float centre) noexcept nogil:
    """Return the Laplacian at a cell whose value is `centre`. Only neighbours are read via `at`."""
    cdef float twice = centre + centre
    cdef float total = (
        stencil.weight_i * (at[-stencil.plane] + at[stencil.plane] - twice)
        + stencil.weight_k * (at[stencil.side] + at[stencil.side + 1] - twice)
    )
    if Stencil is Stencil3D:
        total += stencil.weight_j * (at[-stencil.row] + at[stencil.row] - twice)
    return total
