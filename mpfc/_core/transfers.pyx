"""Restriction by averaging and piecewise-constant prolongation, as stages on the finer level.

An axis is either halved or left alone. The fine cells that overlap a coarse cell are its children,
and the coarse cells that overlap a fine cell are its parents.

The cells of a level are all equal. So where an odd count is halved, each odd fine cell has two
parents, which share it by their overlap with it. Across a cut between ranks that would reach too
far, so there the last coarse plane has a single child instead.
"""
from libc.string cimport memset

from mpfc._core.level cimport (
    BASE_U, BASE_V, LINEAR, PHI, SOURCE, UNKNOWNS, Storage, add_scaled, fill_ghosts, half_row,
    half_width, join_row,
)
from mpfc._core.mesh cimport add_to_sum, scratch_row
from mpfc._core.platform cimport FloatOut
from mpfc._core.residual cimport add_residuals
from mpfc._core.rows cimport row_sum
from mpfc._core.schedule cimport Stage


cdef struct Overlap:
    # These are up to three cells of one level, along one axis, that overlap a cell of the other.
    Py_ssize_t first, count
    float shares[3]  # each overlap, as a share of the fine cell


cdef struct CoarseRow:
    # This is the coarse row (i, j), with its children and the scratch in which they are summed.
    const Storage* fine
    Py_ssize_t i, j
    Overlap planes, rows
    float* sums
    Py_ssize_t odd  # where the odd cells go in `sums`, or 0 if they are added to the even ones


cdef inline Py_ssize_t count_along(const Storage* level, int axis) noexcept nogil:
    """Return the number of cells along an axis."""
    if axis == 0:
        return level.axes.planes
    if axis == 1:
        return level.axes.rows
    return level.axes.width


cdef inline float overlap_step(const Storage* fine, int axis) noexcept nogil:
    """Return the number s for which fine cell 2k - 1 has the share k s under coarse cell k.

    It is 0 along an axis where each fine cell has one parent.
    """
    if fine.ratio[axis] == 1 or count_along(fine, axis) % 2 == 0:
        return 0
    if axis == 0 and (fine.axes.cut[0] or fine.axes.cut[1]):
        return 0
    return 1.0 / count_along(fine.coarser, axis)


cdef inline Overlap children(const Storage* fine, int axis, Py_ssize_t k) noexcept nogil:
    """Return the fine cells that overlap coarse cell k."""
    cdef Py_ssize_t first = k * fine.ratio[axis]
    cdef Py_ssize_t count = min(fine.ratio[axis], count_along(fine, axis) - first)
    cdef float step = overlap_step(fine, axis)
    if k * step != 0:  # A part of the cell before `first` belongs here too.
        return Overlap(first - 1, count + 1, [k * step, 1, 1 - (k + 1) * step])
    return Overlap(first, count, [1, 1 - step, 0])


cdef inline Overlap parents(const Storage* fine, int axis, Py_ssize_t k) noexcept nogil:
    """Return the coarse cells that overlap fine cell k."""
    # Only an odd cell can reach under a second parent, which is number (k + 1) / 2.
    cdef Py_ssize_t steps = (k + 1) // 2 if k % 2 else 0
    cdef float second_share = steps * overlap_step(fine, axis)
    return Overlap(
        k // fine.ratio[axis], 2 if second_share > 0 else 1, [1 - second_share, second_share, 0]
    )


cdef void restrict_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    """Write the coarse plane whose first whole child is the fine plane i, if there is one."""
    cdef const Storage* fine = <Storage*>context
    cdef CoarseRow row
    cdef Py_ssize_t j
    if i % fine.ratio[0]:
        return
    row.fine = fine
    row.sums = <float*>scratch_row(fine.axes, worker, 0)
    row.odd = fine.half if fine.ratio[2] == 1 or overlap_step(fine, 2) else 0
    row.i = i // fine.ratio[0]
    row.planes = children(fine, 0, row.i)
    for j in range(fine.coarser.axes.rows):
        row.j = j
        row.rows = children(fine, 1, j)
        restrict_residuals(&row)
        if fine.coarser.coarser != NULL:  # The coarsest solve has constant coefficients.
            restrict_coefficient(&row, BASE_U, True)
            restrict_coefficient(&row, BASE_V, True)
            if not fine.uniform[LINEAR]:
                restrict_coefficient(&row, LINEAR, False)


cdef void restrict_residuals(const CoarseRow* row) noexcept nogil:
    """Make the children's residuals the sources of a coarse row, and sum their squares.

    The scratch begins with three rows, which collect the three equations' residuals. Whole children
    add straight to them, and their squares to a fourth row. A shared child has to be weighted, so
    its own four rows are first written behind the three.
    """
    cdef const Storage* fine = row.fine
    cdef Py_ssize_t stride = fine.half + row.odd
    cdef float* behind = row.sums + 3 * stride
    cdef bint is_shared = overlap_step(fine, 0) or overlap_step(fine, 1)
    cdef float* out = behind if is_shared else row.sums
    cdef double squares = 0
    cdef float share
    cdef Py_ssize_t a, b, i, j
    cdef int parity, equation
    memset(row.sums, 0, 4 * stride * sizeof(float))
    for a in range(row.planes.count):
        for b in range(row.rows.count):
            i = row.planes.first + a
            j = row.rows.first + b
            if is_shared:
                memset(out, 0, 4 * stride * sizeof(float))
            for parity in range(2):
                add_residuals(fine, i, j, parity, out + parity * row.odd, stride)
            if is_shared:
                share = row.planes.shares[a] * row.rows.shares[b]
                add_scaled(row.sums, share, out, 3 * stride)
                squares += share * row_sum(out + 3 * stride, stride)
    if not is_shared:
        squares = row_sum(behind, stride)
    add_to_sum(fine.axes, row.i * fine.ratio[0], 0, squares)

    # Scaling by the ratio of the cell volumes keeps each residual's integral.
    cdef float scale = <double>fine.coarser.axes.all_cells / fine.axes.all_cells
    for equation in range(3):
        store(row, SOURCE + equation, row.sums + equation * stride, scale)


cdef void restrict_coefficient(const CoarseRow* row, int field, bint corrected) noexcept nogil:
    """Average a field over the children, with the correction to phi added if `corrected`."""
    cdef const Storage* fine = row.fine
    cdef float total_share = 0
    cdef float share
    cdef float* sums
    cdef Py_ssize_t a, b, i, j, count
    cdef int parity
    memset(row.sums, 0, fine.row * sizeof(float))
    for a in range(row.planes.count):
        for b in range(row.rows.count):
            i = row.planes.first + a
            j = row.rows.first + b
            share = row.planes.shares[a] * row.rows.shares[b]
            total_share += share
            for parity in range(2):
                sums = row.sums + parity * row.odd
                count = half_width(fine, parity)
                add_scaled(sums, share, half_row(fine, field, i, j, parity), count)
                if corrected:
                    add_scaled(sums, share, half_row(fine, PHI, i, j, parity), count)
    store(row, field, row.sums, fine.coarser.axes.width / (total_share * fine.axes.width))


cdef inline void gather_odd_cells(
    FloatOut even, const float* odd, int count, float step
) noexcept nogil:
    """Share each odd cell between the even cells on its two sides, which stand for its parents."""
    cdef int k
    for k in range(count):
        even[k] += (1 - (k + 1) * step) * odd[k]
    for k in range(count):
        even[k + 1] += (k + 1) * step * odd[k]


cdef inline void spread_to_odd_cells(
    FloatOut odd, float share, const float* coarse, int count, float step
) noexcept nogil:
    """Add to each odd cell `share` times the weighted mean of its two parents."""
    cdef int k
    for k in range(count):
        odd[k] += share * (coarse[k] + (k + 1) * step * (coarse[k + 1] - coarse[k]))


cdef inline void store(const CoarseRow* row, int field, float* sums, float scale) noexcept nogil:
    """Write `scale` times the children's sums to a field of the coarse row."""
    cdef const Storage* fine = row.fine
    cdef const Storage* coarse = fine.coarser
    cdef Py_ssize_t k
    cdef int parity
    cdef float* out
    if overlap_step(fine, 2):
        gather_odd_cells(sums, sums + row.odd, half_width(fine, 1), overlap_step(fine, 2))
    for parity in range(2):
        out = half_row(coarse, field, row.i, row.j, parity)
        if fine.ratio[2] == 1:
            for k in range(half_width(coarse, parity)):
                out[k] = scale * sums[parity * row.odd + k]
        else:
            for k in range(half_width(coarse, parity)):
                out[k] = scale * sums[2 * k + parity]


cdef void prolong_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    """Add the coarser level's corrections to the fine plane i."""
    cdef const Storage* fine = <Storage*>context
    cdef Overlap planes = parents(fine, 0, i)
    cdef Overlap rows
    cdef Py_ssize_t a, b, j
    cdef int field
    for field in range(UNKNOWNS):
        for j in range(fine.axes.rows):
            rows = parents(fine, 1, j)
            for a in range(planes.count):
                for b in range(rows.count):
                    add_parent_row(
                        fine, half_row(fine, field, i, j, 0), planes.shares[a] * rows.shares[b],
                        half_row(fine.coarser, field, planes.first + a, rows.first + b, 0), worker,
                    )
            fill_ghosts(fine, field, i, j)


cdef inline void add_parent_row(
    const Storage* fine, float* row, float share, const float* parent, int worker
) noexcept nogil:
    """Add `share` times a coarse row to a fine row."""
    cdef float* joined = <float*>scratch_row(fine.axes, worker, 0)
    cdef Py_ssize_t odd = fine.coarser.half  # where the parents of the odd cells begin
    if fine.ratio[2] == 2:
        # In natural order, the coarse row holds the parents of either half of the fine row.
        join_row(fine.coarser, joined, parent)
        parent = joined
        odd = 0
    add_scaled(row, share, parent, half_width(fine, 0))
    if overlap_step(fine, 2):
        spread_to_odd_cells(
            row + fine.half, share, parent, half_width(fine, 1), overlap_step(fine, 2)
        )
    else:
        add_scaled(row + fine.half, share, parent + odd, half_width(fine, 1))


cdef void do_nothing(void* context, Py_ssize_t i, int worker) noexcept nogil:
    pass


# Restriction takes the residuals of the planes beside its own too, so an empty stage keeps it one
# plane further back in the wavefront. It also sums the squared residuals, in the level's unit.
restrict = (Stage.of(do_nothing), Stage.of(restrict_plane, stencil=True))
prolong = Stage.of(prolong_plane)
