"""A step's random numbers, and the pointwise work of its noise. See mpfc._physics.noise.

Each number is a function of the seed, the step, a stream, and its cell's place in the whole grid.
Streams 0 to 2 are those of the faces after each cell, along the planes, rows and width.
"""
import numpy as np

from cython cimport floating
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from mpfc._core.gaussian cimport BATCH, Words, draw_halves, philox
from mpfc._core.mesh cimport Axes, Mesh, row_start, scratch_row
from mpfc._core.platform cimport DoubleOut, FloatOut
from mpfc._core.row_kernel cimport RowKernel
from mpfc._core.schedule cimport Operation


cdef struct Draw:
    const Axes* axes
    uint64_t seed
    Words counter
    Py_ssize_t first_plane, all_planes
    bint periodic[3]  # of the whole grid
    int stream
    bint is_single  # the rows of a rider
    # out = share * base + offset + noise
    double* out
    const double* base
    double share, offset
    double scales[3]
    float* faces  # for each worker, those after the last plane that it did
    Py_ssize_t* last_plane


cdef class Draws:
    """Steps that are one of several `parts` of another have numbers of their own."""

    cdef Draw draw
    cdef Mesh mesh
    cdef object arrays

    def __init__(self, Mesh mesh not None, uint64_t seed, uint64_t step, int parts):
        cdef Draw* x = &self.draw
        self.mesh, x.axes, x.seed, x.periodic = mesh, &mesh.axes, seed, mesh.axes.periodic
        if mesh.slabs is not None:
            x.first_plane, x.periodic[0] = mesh.slabs.own.start, mesh.slabs.periodic
        x.all_planes = mesh.all_cells // (mesh.axes.rows * mesh.axes.width)
        x.counter = Words(0, 0, <uint32_t>step, <uint32_t>(step >> 32 << 16) | parts << 8)

    def source(self, int stream, int itemsize):
        """Of a stream's numbers. It serves until the next is asked for."""
        self.draw.stream, self.draw.is_single = stream, itemsize == sizeof(float)
        return RowKernel.of(white_row, &self.draw, itemsize, self)

    def aim(self, out, base, double share, double offset):
        """Let `sink` and `diverge` write share * base + offset, plus their noise, to `out`."""
        self.draw.out, self.draw.base = self.mesh.data(out), self.mesh.data(base)
        self.draw.share, self.draw.offset, self.arrays = share, offset, (out, base)

    def sink(self):
        """For noise that has been filtered, in the precision of its `source`."""
        if self.draw.out == NULL:
            raise ValueError("aim first")
        return RowKernel.of(filtered_row, &self.draw, 4 if self.draw.is_single else 8, self)

    def diverge(self, scales):
        """The noise is the sum of each axis's scale times the difference across the cell."""
        cdef const Axes* axes = self.draw.axes
        cdef float[:, ::1] faces = np.empty((axes.threads, axes.rows * axes.width), np.float32)
        cdef Py_ssize_t[::1] last_plane = np.full(axes.threads, -2, np.intp)
        cdef Operation stage = diverge_plane
        if self.draw.out == NULL:
            raise ValueError("aim first")
        self.draw.scales, self.draw.faces = scales, &faces[0, 0]
        self.draw.last_plane = &last_plane[0]
        self.mesh.run(&stage, 1, &self.draw)


def words(counter, uint64_t key):
    """The generator's four for those of a counter."""
    cdef uint32_t lengths[BATCH]
    cdef uint32_t turns[BATCH]
    philox(Words(counter[0], counter[1], counter[2], counter[3]), key, lengths, turns)
    return lengths[0], turns[0], lengths[1], turns[1]


cdef void draw_row(
    const Draw* x, int stream, Py_ssize_t i, Py_ssize_t j, float* out
) noexcept nogil:
    """Up to three numbers more than the row has. A wall's are 0, and index -1 is the last."""
    cdef Py_ssize_t rows = x.axes.rows, width = x.axes.width, count = (width + 3) // 4
    cdef Words counter = x.counter
    cdef bint walled = stream < 3 and not x.periodic[stream]
    i, j = (x.first_plane + i + x.all_planes) % x.all_planes, (j + rows) % rows
    counter.b, counter.d = i * rows + j, counter.d | stream
    draw_halves(counter, x.seed, count, out, out + 2 * count)
    if walled and stream == 2:
        out[width - 1] = 0
    elif walled and (i == x.all_planes - 1 if stream == 0 else j == rows - 1):
        memset(out, 0, width * sizeof(float))


cdef inline float* spare_row(const Draw* x, int worker, int row) noexcept nogil:
    return <float*>scratch_row(x.axes, worker, row)


cdef void white_row(
    void* context, Py_ssize_t i, Py_ssize_t start, void* row, int worker
) noexcept nogil:
    cdef const Draw* x = <Draw*>context
    cdef float* drawn = spare_row(x, worker, 0)
    cdef Py_ssize_t k, width = x.axes.width
    draw_row(x, x.stream, i, start // width % x.axes.rows, drawn)
    if x.is_single:
        memcpy(row, drawn, width * sizeof(float))
    else:
        for k in range(width):
            (<double*>row)[k] = drawn[k]


cdef inline void write_row(
    Draw x, Py_ssize_t start, const floating* noise, DoubleOut out
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(x.axes.width):
        out[k] = x.share * x.base[start + k] + x.offset + noise[k]


cdef void filtered_row(
    void* context, Py_ssize_t i, Py_ssize_t start, void* row, int worker
) noexcept nogil:
    cdef const Draw* x = <Draw*>context
    if x.is_single:
        write_row(x[0], start, <float*>row, x.out + start)
    else:
        write_row(x[0], start, <double*>row, x.out + start)


cdef inline void add_difference(
    DoubleOut noise, double scale, const float* after, FloatOut before, Py_ssize_t width
) noexcept nogil:
    """The faces `after` then take the place of those `before`."""
    cdef Py_ssize_t k
    for k in range(width):
        noise[k] += scale * (<double>after[k] - <double>before[k])
        before[k] = after[k]


cdef void diverge_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Draw* x = <Draw*>context
    cdef Py_ssize_t j, k, start, rows = x.axes.rows, width = x.axes.width
    cdef double* noise = scratch_row(x.axes, worker, 0)
    cdef float* wrapped = spare_row(x, worker, 1)  # the row's last face, and then the row
    cdef float* drawn = wrapped + 1
    cdef float* beside = spare_row(x, worker, 2)
    cdef float* behind = x.faces + worker * rows * width
    cdef double scale = x.scales[2]
    if rows > 1:
        draw_row(x, 1, i, -1, beside)
    for j in range(rows):
        draw_row(x, 2, i, j, drawn)
        wrapped[0] = drawn[width - 1]
        for k in range(width):
            noise[k] = scale * (<double>drawn[k] - <double>wrapped[k])
        if rows > 1:
            draw_row(x, 1, i, j, drawn)
            add_difference(noise, x.scales[1], drawn, beside, width)
        if x.all_planes > 1:
            if x.last_plane[worker] != i - 1:
                draw_row(x, 0, i - 1, j, drawn)
                memcpy(behind + j * width, drawn, width * sizeof(float))
            draw_row(x, 0, i, j, drawn)
            add_difference(noise, x.scales[0], drawn, behind + j * width, width)
        start = row_start(x.axes, i, j)
        write_row(x[0], start, noise, x.out + start)
    x.last_plane[worker] = i
