"""Restriction by averaging and piecewise-constant prolongation, as stages on the finer level.

An axis is either halved or left alone. Where its cell count is odd, the last coarse
cell has a single child.
"""
from libc.string cimport memset

from mpfc._core.level cimport (
    BASE_U, BASE_V, LINEAR, PHI, SOURCE, UNKNOWNS, Storage, add_scaled, fill_ghosts, half_row,
    half_width, join_row,
)
from mpfc._core.mesh cimport add_to_sum, scratch_row
from mpfc._core.residual cimport add_residuals
from mpfc._core.rows cimport row_sum
from mpfc._core.schedule cimport Stage


cdef struct Family:
    # The fine rows under coarse row (i, j), and where their sums are gathered.
    const Storage* fine
    Py_ssize_t i, j, first_plane, planes, first_row, rows
    float* sums
    Py_ssize_t odd  # where in `sums` odd cells go: 0 if they join the even ones


cdef void restrict_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Storage* fine = <Storage*>context
    cdef Family family
    cdef Py_ssize_t j
    if i % fine.ratio[0]:
        return
    family.fine, family.sums = fine, <float*>scratch_row(fine.axes, worker, 0)
    family.odd = fine.half if fine.ratio[2] == 1 else 0
    family.i, family.first_plane = i // fine.ratio[0], i
    family.planes = min(fine.ratio[0], fine.axes.planes - i)
    for j in range(fine.coarser.axes.rows):
        family.j, family.first_row = j, j * fine.ratio[1]
        family.rows = min(fine.ratio[1], fine.axes.rows - family.first_row)
        restrict_residuals(&family)
        if fine.coarser.coarser != NULL:  # the coarsest solve has constant coefficients
            restrict_coefficient(&family, BASE_U, True)
            restrict_coefficient(&family, BASE_V, True)
            if not fine.uniform[LINEAR]:
                restrict_coefficient(&family, LINEAR, False)


cdef void restrict_residuals(const Family* family) noexcept nogil:
    """Scale by the ratio of cell volumes, which keeps each residual's integral."""
    cdef const Storage* fine = family.fine
    cdef Py_ssize_t i, j, stride = fine.half + family.odd
    cdef int parity, equation
    memset(family.sums, 0, 4 * stride * sizeof(float))
    for i in range(family.first_plane, family.first_plane + family.planes):
        for j in range(family.first_row, family.first_row + family.rows):
            for parity in range(2):
                add_residuals(fine, i, j, parity, family.sums + parity * family.odd, stride)
    add_to_sum(fine.axes, family.first_plane, 0, row_sum(family.sums + 3 * stride, stride))
    cdef float scale = <double>fine.coarser.axes.all_cells / fine.axes.all_cells
    for equation in range(3):
        store(family, SOURCE + equation, family.sums + equation * stride, scale)


cdef void restrict_coefficient(const Family* family, int field, bint corrected) noexcept nogil:
    """Average `field`, if asked with the correction to phi added."""
    cdef const Storage* fine = family.fine
    cdef float* sums
    cdef Py_ssize_t i, j, count
    cdef int parity
    memset(family.sums, 0, fine.row * sizeof(float))
    for i in range(family.first_plane, family.first_plane + family.planes):
        for j in range(family.first_row, family.first_row + family.rows):
            for parity in range(2):
                sums, count = family.sums + parity * family.odd, half_width(fine, parity)
                add_scaled(sums, 1, half_row(fine, field, i, j, parity), count)
                if corrected:
                    add_scaled(sums, 1, half_row(fine, PHI, i, j, parity), count)
    if fine.ratio[2] == 2 and fine.axes.width % 2:
        family.sums[fine.axes.width // 2] *= 2
    store(family, field, family.sums, 1.0 / (family.planes * family.rows * fine.ratio[2]))


cdef inline void store(
    const Family* family, int field, const float* sums, float scale
) noexcept nogil:
    cdef const Storage* coarse = family.fine.coarser
    cdef Py_ssize_t k
    cdef int parity
    cdef float* out
    for parity in range(2):
        out = half_row(coarse, field, family.i, family.j, parity)
        if family.odd:
            for k in range(half_width(coarse, parity)):
                out[k] = scale * sums[parity * family.odd + k]
        else:
            for k in range(half_width(coarse, parity)):
                out[k] = scale * sums[2 * k + parity]


cdef void prolong_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Storage* fine = <Storage*>context
    cdef const Storage* coarse = fine.coarser
    cdef float* joined = <float*>scratch_row(fine.axes, worker, 0)
    cdef const float* parents
    cdef Py_ssize_t j, odd
    cdef int field, parity
    for field in range(UNKNOWNS):
        for j in range(fine.axes.rows):
            parents = half_row(coarse, field, i // fine.ratio[0], j // fine.ratio[1], 0)
            odd = coarse.half
            if fine.ratio[2] == 2:
                join_row(coarse, joined, parents)
                parents, odd = joined, 0
            for parity in range(2):
                add_scaled(
                    half_row(fine, field, i, j, parity),
                    1,
                    parents + parity * odd,
                    half_width(fine, parity),
                )
            fill_ghosts(fine, field, i, j)


cdef void wait_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    pass


# Restriction works on two planes at once, so it has to keep one plane further back.
# It also sums the squares of the residuals, in the level's unit.
restrict = (Stage.of(wait_plane), Stage.of(restrict_plane, stencil=True))
prolong = Stage.of(prolong_plane)
