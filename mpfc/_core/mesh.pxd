# The layout of a grid, and its finite-difference Laplacian in double precision.
#
# Every grid is seen as planes x rows x width, indexed by i, j and k. A 2D grid has one row in each
# plane, and a 1D grid has one plane. Under MPI a rank holds a slab of the planes, and the border
# between two ranks' slabs is a cut.
from mpfc._core.platform cimport DoubleOut
from mpfc._core.schedule cimport Operation

cdef enum:
    SCRATCH_ROWS = 4  # for each thread
    SLOTS = 4  # how many sums, and how many maxima, one pass can take
    HALOS = 4  # how many arrays can have ghost planes at once


cdef struct Axes:
    Py_ssize_t planes, rows, width
    double weight[3]  # 1 / h^2, or 0 along an axis of one cell
    bint periodic[3]
    int threads
    double* scratch
    Py_ssize_t scratch_stride
    double* sums  # [slot, plane]: each plane's part of a sum
    double* peaks  # [slot, plane]: each plane's maximum
    const double* zeros  # a row of zeros
    Py_ssize_t all_cells  # the cells of all slabs together
    bint cut[2]  # whether another rank's slab lies before this one, and after it
    const double* haloed[HALOS]  # the arrays whose planes beyond the cuts are in `ghosts`
    double* ghosts  # [side, halo, row, cell]


cdef void* checked_address(array, Py_ssize_t cells, int itemsize) except NULL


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
    """Return the cell whose value a ghost cell takes. This is the boundary condition."""
    if index < 0:
        return count - 1 if periodic else 0
    if index >= count:
        return 0 if periodic else count - 1
    return index


cdef inline Py_ssize_t cell_in_row(const Axes* axes, Py_ssize_t k) noexcept nogil:
    """Return the cell that stands for cell k of a row, where k may be one past either end."""
    return inside(k, axes.width, axes.periodic[2])


cdef inline Py_ssize_t row_start(const Axes* axes, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """Return the index of the first cell of row (i, j), where i or j may be one past an end."""
    return axes.width * (
        inside(i, axes.planes, axes.periodic[0]) * axes.rows
        + inside(j, axes.rows, axes.periodic[1])
    )


cdef inline const double* row_beside(
    const Axes* axes, const double* field, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    """Return row (i, j) of a field, where plane i may lie beyond a cut."""
    cdef int side = i > 0  # 0 before the slab, and 1 after it
    cdef int halo
    if (i < 0 or i >= axes.planes) and axes.cut[side]:
        for halo in range(HALOS):
            if axes.haloed[halo] == field:
                return axes.ghosts + ((side * HALOS + halo) * axes.rows + j) * axes.width
    return field + row_start(axes, i, j)


cdef inline double* scratch_row(const Axes* axes, int worker, int row) noexcept nogil:
    """Return one of the rows that only the thread `worker` uses."""
    return axes.scratch + (worker * SCRATCH_ROWS + row) * axes.scratch_stride


cdef inline void add_to_sum(const Axes* axes, Py_ssize_t i, int slot, double value) noexcept nogil:
    """Add to plane i's part of the sum that `Mesh.total(slot)` returns."""
    axes.sums[slot * axes.planes + i] += value


cdef inline void add_to_peak(const Axes* axes, Py_ssize_t i, int slot, double value) noexcept nogil:
    """Include a value from plane i in the maximum that `Mesh.largest(slot)` returns."""
    axes.peaks[slot * axes.planes + i] = max(axes.peaks[slot * axes.planes + i], value)


cdef struct Neighbours:
    # This is all that the Laplacian needs along one row of a field.
    const double* row
    const double* beside[4]  # the rows (i - 1, j), (i + 1, j), (i, j - 1) and (i, j + 1)
    double weight_i, weight_j, weight_k  # the stencil's weights along the three axes


cdef inline Neighbours neighbours_of(
    const Axes* axes, const double* field, const Py_ssize_t* planes, Py_ssize_t j, double scale
) noexcept nogil:
    """Return what `laplacian_at` needs to give `scale` times the Laplacian along row (i, j).

    The three `planes` say where the field keeps its planes i - 1, i and i + 1.
    """
    cdef Neighbours x
    x.row = field + row_start(axes, planes[1], j)
    x.beside[0] = row_beside(axes, field, planes[0], j)
    x.beside[1] = row_beside(axes, field, planes[2], j)
    x.beside[2] = field + row_start(axes, planes[1], j - 1)
    x.beside[3] = field + row_start(axes, planes[1], j + 1)
    x.weight_i = scale * axes.weight[0]
    x.weight_j = scale * axes.weight[1]
    x.weight_k = scale * axes.weight[2]
    return x


cdef inline double second_difference(double before, double centre, double after) noexcept nogil:
    # Differences of neighbours are exact, so round-off is not magnified by 1 / h^2.
    return (before - centre) + (after - centre)


cdef inline double laplacian_at(
    const Neighbours* x, bint is_3d, Py_ssize_t left, Py_ssize_t k, Py_ssize_t right
) noexcept nogil:
    """Return the Laplacian at cell k, whose neighbours in the row are `left` and `right`."""
    cdef double total = (
        x.weight_i * second_difference(x.beside[0][k], x.row[k], x.beside[1][k])
        + x.weight_k * second_difference(x.row[left], x.row[k], x.row[right])
    )
    if is_3d:
        total += x.weight_j * second_difference(x.beside[2][k], x.row[k], x.beside[3][k])
    return total


cdef inline void add_laplacian(
    const Axes* axes, DoubleOut out, double scale, const double* field, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    """Add `scale` times the Laplacian of `field` along row (i, j) to `out`."""
    cdef Py_ssize_t[3] planes = [i - 1, i, i + 1]
    cdef Neighbours x = neighbours_of(axes, field, planes, j, scale)
    cdef Py_ssize_t last = axes.width - 1
    cdef bint is_3d = axes.rows > 1
    cdef Py_ssize_t k, end
    for k in range(1, last):
        out[k] += laplacian_at(&x, is_3d, k - 1, k, k + 1)
    # The first and the last cell need the boundary condition. They may be the same cell.
    for end in range(min(2, axes.width)):
        k = end * last
        out[k] += laplacian_at(&x, is_3d, cell_in_row(axes, k - 1), k, cell_in_row(axes, k + 1))
