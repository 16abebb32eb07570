from mpfc._core.platform cimport DoubleOut
from mpfc._core.schedule cimport Operation

cdef enum:
    SCRATCH_ROWS = 4
    SLOTS = 4
    HALOS = 4


cdef struct Axes:
    # Every grid is planes x rows x width: 2D has one row a plane, 1D one plane.
    Py_ssize_t planes, rows, width
    double weight[3]  # 1 / h^2, or 0 along an axis of one cell
    bint periodic[3]
    int threads
    double* scratch
    Py_ssize_t scratch_stride
    double* sums  # SLOTS partial results for each plane
    double* peaks
    const double* zeros  # a row of them
    Py_ssize_t all_cells  # those of the other slabs included
    bint cut[2]  # whether another rank's slab lies before this one, and after it
    const double* haloed[HALOS]  # the arrays whose planes beyond the cuts are in `ghosts`
    double* ghosts


cdef class Mesh:
    cdef Axes axes
    cdef object memory, ghosts, results
    cdef readonly object slabs
    cdef readonly Py_ssize_t cells, all_cells

    cdef double* data(self, object array) except NULL
    cdef float* single_data(self, object array) except NULL
    cdef void* address(self, object array, int itemsize) except NULL
    cdef void clear(self) noexcept
    cdef run(self, const Operation* stages, int count, void* context, halos=*)
    cdef double total(self, int slot) except? -1
    cdef double largest(self, int slot) except? -1
    cdef reduce(self)


cdef inline Py_ssize_t inside(Py_ssize_t index, Py_ssize_t count, bint periodic) noexcept nogil:
    """The cell whose value a ghost cell takes. This is the boundary condition."""
    if index < 0:
        return count - 1 if periodic else 0
    if index >= count:
        return 0 if periodic else count - 1
    return index


cdef inline Py_ssize_t row_start(const Axes* axes, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return axes.width * (
        inside(i, axes.planes, axes.periodic[0]) * axes.rows
        + inside(j, axes.rows, axes.periodic[1])
    )


cdef inline const double* row_beside(
    const Axes* axes, const double* field, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    """Row (i, j) of a field, where plane i may lie beyond a cut."""
    cdef int halo, side = i > 0
    if (i < 0 or i >= axes.planes) and axes.cut[side]:
        for halo in range(HALOS):
            if axes.haloed[halo] == field:
                return axes.ghosts + ((side * HALOS + halo) * axes.rows + j) * axes.width
    return field + row_start(axes, i, j)


cdef inline double* scratch_row(const Axes* axes, int worker, int row) noexcept nogil:
    return axes.scratch + (worker * SCRATCH_ROWS + row) * axes.scratch_stride


cdef inline void add_to_sum(const Axes* axes, Py_ssize_t i, int slot, double value) noexcept nogil:
    axes.sums[slot * axes.planes + i] += value


cdef inline void add_to_peak(const Axes* axes, Py_ssize_t i, int slot, double value) noexcept nogil:
    axes.peaks[slot * axes.planes + i] = max(axes.peaks[slot * axes.planes + i], value)


cdef struct Neighbours:
    # A row of a field, the rows beside it, and the stencil's weights.
    const double* row
    const double* beside[4]
    double across, between, along


cdef inline Neighbours neighbours_of(
    const Axes* axes, const double* field, const Py_ssize_t* planes, Py_ssize_t j, double scale
) noexcept nogil:
    """For `scale` times the Laplacian. `planes` says where planes i - 1, i and i + 1 are kept."""
    cdef Neighbours x
    x.row = field + row_start(axes, planes[1], j)
    x.beside[0] = row_beside(axes, field, planes[0], j)
    x.beside[1] = row_beside(axes, field, planes[2], j)
    x.beside[2] = field + row_start(axes, planes[1], j - 1)
    x.beside[3] = field + row_start(axes, planes[1], j + 1)
    x.across, x.between = scale * axes.weight[0], scale * axes.weight[1]
    x.along = scale * axes.weight[2]
    return x


cdef inline double second_difference(double before, double centre, double after) noexcept nogil:
    # Differences of neighbours are exact, so round-off is not magnified by 1 / h^2.
    return (before - centre) + (after - centre)


cdef inline double laplacian_at(
    const Neighbours* x, bint solid, Py_ssize_t left, Py_ssize_t k, Py_ssize_t right
) noexcept nogil:
    """At cell k. Only a `solid` grid has a middle axis."""
    cdef double total = (
        x.across * second_difference(x.beside[0][k], x.row[k], x.beside[1][k])
        + x.along * second_difference(x.row[left], x.row[k], x.row[right])
    )
    if solid:
        total += x.between * second_difference(x.beside[2][k], x.row[k], x.beside[3][k])
    return total


cdef inline Py_ssize_t cell_in_row(const Axes* axes, Py_ssize_t k) noexcept nogil:
    return inside(k, axes.width, axes.periodic[2])


cdef inline void add_laplacian(
    const Axes* axes, DoubleOut out, double scale, const double* field, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    """Add `scale` times the Laplacian of `field` along row (i, j) to `out`."""
    cdef Py_ssize_t[3] planes = [i - 1, i, i + 1]
    cdef Neighbours x = neighbours_of(axes, field, planes, j, scale)
    cdef Py_ssize_t k, end, last = axes.width - 1
    cdef bint solid = axes.rows > 1
    for k in range(1, last):
        out[k] += laplacian_at(&x, solid, k - 1, k, k + 1)
    for end in range(min(2, axes.width)):
        k = end * last
        out[k] += laplacian_at(&x, solid, cell_in_row(axes, k - 1), k, cell_in_row(axes, k + 1))
