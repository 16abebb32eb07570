"""Sums over a field's modes of its power times each axis's part of the eigenvalue, λ_a, or two.

Partial sums are returned, so that the caller adds them in an order that no thread count changes.
"""
import numpy as np

from cython cimport floating

from mpfc._core.mesh cimport Neighbours, Axes, Mesh, cell_in_row, neighbours_of, second_difference, scratch_row
from mpfc._core.platform cimport DoubleOut
from mpfc._core.rows cimport dot
from mpfc._core.schedule cimport Operation, share


cdef struct Bends:
    const Axes* axes
    const double* field
    double* sums  # 4 x 4 for each plane


def by_stencil(Mesh mesh not None, field):
    """For each plane, the lower triangle of the inner products of f, λ_0 f, λ_1 f and λ_2 f."""
    cdef double[:, :, ::1] sums = np.zeros((mesh.axes.planes, 4, 4))
    cdef Bends bends = Bends(&mesh.axes, mesh.data(field), &sums[0, 0, 0])
    cdef Operation stage = bends_plane
    halo = mesh.halo(field)
    mesh.run(&stage, 1, &bends, halo and [halo])
    return sums.base


cdef void bends_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Bends* bends = <Bends*>context
    cdef const Axes* axes = bends.axes
    cdef Py_ssize_t[3] planes = [i - 1, i, i + 1]
    cdef Py_ssize_t j, k, end, last = axes.width - 1
    cdef double* rows[4]
    cdef Neighbours x
    cdef int a, b
    for a in range(1, 4):
        rows[a] = scratch_row(axes, worker, a)
    for j in range(axes.rows):
        x = neighbours_of(axes, bends.field, planes, j, -1)
        rows[0] = <double*>x.row
        write_bends(rows[1], x.across, x.beside[0], x.row, x.beside[1], axes.width)
        if axes.rows > 1:
            write_bends(rows[2], x.between, x.beside[2], x.row, x.beside[3], axes.width)
        write_bends(rows[3] + 1, x.along, x.row, x.row + 1, x.row + 2, last - 1)
        for end in range(2):
            k = end * last
            rows[3][k] = x.along * second_difference(
                x.row[cell_in_row(axes, k - 1)], x.row[k], x.row[cell_in_row(axes, k + 1)]
            )
        for a in range(1, 4):
            for b in range(a + 1):
                if axes.rows > 1 or (a != 2 and b != 2):
                    bends.sums[16 * i + 4 * a + b] += dot(rows[a], rows[b], axes.width)


cdef inline void write_bends(
    DoubleOut out, double scale, const double* before, const double* row, const double* after,
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        out[k] = scale * second_difference(before[k], row[k], after[k])


cdef enum:
    PIECE = 64  # lanes of a column that one task sums


cdef struct Columns:
    const void* values
    bint single
    Py_ssize_t stride, planes, lanes, pieces
    const double* weights  # 3 for each plane
    const double* table  # NULL for ones
    const Py_ssize_t* starts  # in the table, by plane
    const Py_ssize_t* places  # from there, by column and lane
    double* sums  # (columns, 3, lanes)


def by_spectrum(spectrum, const double[:, ::1] weights, int threads, table=None):
    """Sums of weights[plane, n] spectrum[column, plane, lane]², as an array (column, n, lane).

    `table` is (values, rows, places), for a factor of values[rows[plane], places[column, lane]].
    """
    cdef const unsigned char[::1] raw = spectrum.reshape(-1).view(np.uint8)
    cdef double[:, :, ::1] sums = np.zeros((len(spectrum), 3, spectrum.shape[2]))
    cdef const double[:, ::1] values
    cdef const Py_ssize_t[::1] starts, places
    cdef Columns x
    if not spectrum.size:
        return sums.base
    _, x.stride, x.lanes = spectrum.shape
    x.values, x.single, x.planes = &raw[0], spectrum.itemsize == 4, min(len(weights), x.stride)
    x.weights, x.sums, x.table = &weights[0, 0], &sums[0, 0, 0], NULL
    x.pieces = (x.lanes - 1) // PIECE + 1
    if table is not None:
        values, starts, places = table[0], table[1] * table[0].shape[1], table[2]
        x.table, x.starts, x.places = &values[0, 0], &starts[0], &places[0]
    cdef Py_ssize_t tasks = len(spectrum) * x.pieces
    with nogil:
        share(column_piece, &x, tasks, threads)
    return sums.base


cdef void column_piece(void* context, Py_ssize_t task, int worker) noexcept nogil:
    cdef Columns x = (<Columns*>context)[0]
    if x.single:
        add_piece(x, <float*>x.values, task // x.pieces, task % x.pieces * PIECE)
    else:
        add_piece(x, <double*>x.values, task // x.pieces, task % x.pieces * PIECE)


cdef inline void add_piece(
    Columns x, floating* values, Py_ssize_t column, Py_ssize_t first
) noexcept nogil:
    cdef Py_ssize_t i, k, n, count = min(<Py_ssize_t>PIECE, x.lanes - first)
    cdef double sums[3][PIECE]
    cdef double power[PIECE]
    cdef const floating* row
    for k in range(count):
        sums[0][k] = sums[1][k] = sums[2][k] = 0
    for i in range(x.planes):
        row = values + (column * x.stride + i) * x.lanes + first
        for k in range(count):
            power[k] = <double>row[k] * row[k]
        for k in range(0 if x.table == NULL else count):
            power[k] *= x.table[x.starts[i] + x.places[column * x.lanes + first + k]]
        for k in range(count):
            for n in range(3):
                sums[n][k] += x.weights[3 * i + n] * power[k]
    for n in range(3):
        for k in range(count):
            x.sums[(3 * column + n) * x.lanes + first + k] = sums[n][k]
