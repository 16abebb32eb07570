"""The moments of a field's power spectrum, from which the stress and the stiffness follow.

The eigenvalue of -Lap is a sum of one part λ_a for each axis. A moment is a sum over the modes of
the power times one or two of these parts. Partial sums are returned, so that the caller adds them
in an order that no thread count changes.
"""
import numpy as np

from cython cimport floating

from mpfc._core.mesh cimport (
    Axes, Mesh, Neighbours, cell_in_row, neighbours_of, scratch_row, second_difference,
)
from mpfc._core.platform cimport DoubleOut
from mpfc._core.rows cimport dot
from mpfc._core.schedule cimport Operation, share


cdef struct StencilMoments:
    const Axes* axes
    const double* field
    double* sums  # 4 x 4 for each plane


def by_stencil(Mesh mesh not None, field):
    """Return each plane's inner products of f, λ_0 f, λ_1 f and λ_2 f, where f is the `field`.

    λ_a f is minus the second difference along axis a. The result has the shape (planes, 4, 4). Only
    the lower triangles are filled, and the product of f with itself is left out.
    """
    cdef double[:, :, ::1] sums = np.zeros((mesh.axes.planes, 4, 4))
    cdef StencilMoments job = StencilMoments(&mesh.axes, mesh.data(field), &sums[0, 0, 0])
    cdef Operation stage = stencil_plane
    mesh.run(&stage, 1, &job, [mesh.halo(field)])
    return sums.base


cdef void stencil_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const StencilMoments* job = <StencilMoments*>context
    cdef const Axes* axes = job.axes
    cdef Py_ssize_t[3] planes = [i - 1, i, i + 1]
    cdef Py_ssize_t last = axes.width - 1
    cdef Py_ssize_t j, k, end
    cdef double* rows[4]  # f, λ_0 f, λ_1 f and λ_2 f
    cdef Neighbours x
    cdef int a, b
    for a in range(1, 4):
        rows[a] = scratch_row(axes, worker, a)
    for j in range(axes.rows):
        # Write the four rows. Along the last axis, the two ends need the boundary condition.
        x = neighbours_of(axes, job.field, planes, j, -1)
        rows[0] = <double*>x.row
        write_differences(rows[1], x.weight_i, x.beside[0], x.row, x.beside[1], axes.width)
        if axes.rows > 1:
            write_differences(rows[2], x.weight_j, x.beside[2], x.row, x.beside[3], axes.width)
        write_differences(rows[3] + 1, x.weight_k, x.row, x.row + 1, x.row + 2, last - 1)
        for end in range(2):
            k = end * last
            rows[3][k] = x.weight_k * second_difference(
                x.row[cell_in_row(axes, k - 1)], x.row[k], x.row[cell_in_row(axes, k + 1)]
            )

        # Take their products. Only a 3D grid has a middle axis, and so a rows[2].
        for a in range(1, 4):
            for b in range(a + 1):
                if axes.rows > 1 or (a != 2 and b != 2):
                    job.sums[16 * i + 4 * a + b] += dot(rows[a], rows[b], axes.width)


cdef inline void write_differences(
    DoubleOut out, double scale, const double* before, const double* row, const double* after,
    Py_ssize_t count,
) noexcept nogil:
    """Write `scale` times the second differences of three rows."""
    cdef Py_ssize_t k
    for k in range(count):
        out[k] = scale * second_difference(before[k], row[k], after[k])


cdef enum:
    PIECE = 64  # the lanes of a column that one task sums


cdef struct SpectrumMoments:
    const void* values  # [column, plane, lane]
    bint is_single
    Py_ssize_t stride  # the planes that a column has room for
    Py_ssize_t planes, lanes
    Py_ssize_t pieces  # the tasks in each column
    const double* weights  # [plane, 3]
    const double* table  # NULL stands for a table of ones
    const Py_ssize_t* starts  # [plane]: where the plane's row of the table begins
    const Py_ssize_t* places  # [column, lane]: the index within that row
    double* sums  # [column, 3, lane]


def by_spectrum(spectrum, const double[:, ::1] weights, int threads, table=None):
    """Return the sums over the planes of  weights[plane, n] spectrum[column, plane, lane]².

    The result is indexed by [column, n, lane]. A `table` is (values, rows, places), and multiplies
    each term by values[rows[plane], places[column, lane]].
    """
    cdef const unsigned char[::1] raw = spectrum.reshape(-1).view(np.uint8)
    cdef double[:, :, ::1] sums = np.zeros((len(spectrum), 3, spectrum.shape[2]))
    cdef const double[:, ::1] values
    cdef const Py_ssize_t[::1] starts, places
    cdef SpectrumMoments x
    if not spectrum.size:
        return sums.base
    _, x.stride, x.lanes = spectrum.shape
    x.values = &raw[0]
    x.is_single = spectrum.itemsize == sizeof(float)
    x.planes = min(len(weights), x.stride)
    x.pieces = (x.lanes - 1) // PIECE + 1
    x.weights = &weights[0, 0]
    x.sums = &sums[0, 0, 0]
    x.table = NULL
    if table is not None:
        values, rows, places = table
        starts = rows * values.shape[1]
        x.table = &values[0, 0]
        x.starts = &starts[0]
        x.places = &places[0]
    cdef Py_ssize_t tasks = len(spectrum) * x.pieces
    with nogil:
        share(spectrum_task, &x, tasks, threads)
    return sums.base


cdef void spectrum_task(void* context, Py_ssize_t task, int worker) noexcept nogil:
    cdef SpectrumMoments x = (<SpectrumMoments*>context)[0]
    if x.is_single:
        sum_piece(x, <float*>x.values, task // x.pieces, task % x.pieces * PIECE)
    else:
        sum_piece(x, <double*>x.values, task // x.pieces, task % x.pieces * PIECE)


cdef inline void sum_piece(
    SpectrumMoments x, floating* values, Py_ssize_t column, Py_ssize_t first
) noexcept nogil:
    """Write the sums for up to PIECE lanes of a column, from the lane `first` on."""
    cdef Py_ssize_t count = min(<Py_ssize_t>PIECE, x.lanes - first)
    cdef Py_ssize_t i, k, n
    cdef double sums[3][PIECE]
    cdef double power[PIECE]
    cdef const floating* row
    for k in range(count):
        for n in range(3):
            sums[n][k] = 0
    for i in range(x.planes):
        row = values + (column * x.stride + i) * x.lanes + first
        for k in range(count):
            power[k] = <double>row[k] * row[k]
        if x.table != NULL:
            for k in range(count):
                power[k] *= x.table[x.starts[i] + x.places[column * x.lanes + first + k]]
        for k in range(count):
            for n in range(3):
                sums[n][k] += x.weights[3 * i + n] * power[k]
    for n in range(3):
        for k in range(count):
            x.sums[(3 * column + n) * x.lanes + first + k] = sums[n][k]
