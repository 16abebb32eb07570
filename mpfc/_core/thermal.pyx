"""A step's random numbers, and the pointwise work of its noise. See mpfc._physics.noise.

Each number is a function of the seed, the step, a stream, and its cell's place in the whole grid.
Streams 0, 1 and 2 belong to the face after each cell, along the mesh's three axes.
"""
import numpy as np

from cython cimport floating
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from mpfc._core.gaussian cimport BATCH, Words, draw_normals, philox
from mpfc._core.mesh cimport Axes, Mesh, row_start, scratch_row
from mpfc._core.platform cimport DoubleOut, FloatOut
from mpfc._core.row_kernel cimport RowKernel
from mpfc._core.schedule cimport Operation

cdef enum:
    NO_PLANE = -2  # No plane follows this one, not even plane 0.


cdef struct Draw:
    const Axes* axes
    uint64_t seed
    # The counter's word a numbers groups of four cells in a row, and b the rows of the whole grid.
    # Word c has the step's low half. From the top down, d has 16 more bits of the step, 8 bits
    # for the count of parts, and 8 for the stream.
    Words counter
    Py_ssize_t first_plane, all_planes
    bint periodic[3]  # for the whole grid, and not this rank's slab
    # `source` sets these.
    int stream
    bint is_single
    # `set_output` sets these, for  out = share * base + offset + noise.
    double* out
    const double* base
    double share, offset
    # `write_divergence` sets these.
    double scales[3]
    Py_ssize_t* last_plane  # for each worker, the last plane that it did
    float* faces  # for each worker, the numbers on the faces after that plane


cdef class Draws:
    """The normal random numbers of one step.

    A step that is one of several `parts` of another step has numbers of its own.
    """

    cdef Draw draw
    cdef Mesh mesh
    cdef object arrays

    def __init__(self, Mesh mesh not None, uint64_t seed, uint64_t step, int parts):
        cdef Draw* x = &self.draw
        self.mesh = mesh
        x.axes = &mesh.axes
        x.seed = seed
        x.periodic = mesh.axes.periodic
        if mesh.slabs is not None:
            x.first_plane = mesh.slabs.own.start
            x.periodic[0] = mesh.slabs.periodic
        x.all_planes = mesh.all_cells // (mesh.axes.rows * mesh.axes.width)
        x.counter = Words(0, 0, <uint32_t>step, <uint32_t>(step >> 32 << 16) | parts << 8)

    def source(self, int stream, int itemsize):
        """Return a row kernel that writes a stream's numbers. It is valid until the next call."""
        self.draw.stream = stream
        self.draw.is_single = itemsize == sizeof(float)
        return RowKernel.of(white_row, &self.draw, itemsize, self)

    def set_output(self, out, base, double share, double offset):
        """Let `sink` and `write_divergence` write share * base + offset, plus their noise,
        to `out`.
        """
        self.draw.out = self.mesh.data(out)
        self.draw.base = self.mesh.data(base)
        self.draw.share = share
        self.draw.offset = offset
        self.arrays = (out, base)

    def sink(self):
        """Return a row kernel that takes filtered noise, in the precision of the last `source`."""
        cdef int itemsize = sizeof(float) if self.draw.is_single else sizeof(double)
        if self.draw.out == NULL:
            raise ValueError("set_output first")
        return RowKernel.of(filtered_row, &self.draw, itemsize, self)

    def write_divergence(self, scales):
        """Write the output of `set_output`, with the divergence of a random flux as the noise.

        The noise is the sum over the axes of that axis's scale times the difference between the
        numbers on a cell's two faces.
        """
        cdef const Axes* axes = self.draw.axes
        cdef float[:, ::1] faces = np.empty((axes.threads, axes.rows * axes.width), np.float32)
        cdef Py_ssize_t[::1] last_plane = np.full(axes.threads, <int>NO_PLANE, np.intp)
        cdef Operation stage = diverge_plane
        if self.draw.out == NULL:
            raise ValueError("set_output first")
        self.draw.scales = scales
        self.draw.faces = &faces[0, 0]
        self.draw.last_plane = &last_plane[0]
        self.mesh.run(&stage, 1, &self.draw)


def words(counter, uint64_t key):
    """Return Philox's four output words for the four words of a counter. Tests use this."""
    cdef uint32_t radius_words[BATCH]
    cdef uint32_t angle_words[BATCH]
    philox(Words(counter[0], counter[1], counter[2], counter[3]), key, radius_words, angle_words)
    return radius_words[0], angle_words[0], radius_words[1], angle_words[1]


cdef void draw_row(
    const Draw* x, int stream, Py_ssize_t i, Py_ssize_t j, float* out
) noexcept nogil:
    """Write a stream's numbers for row (i, j), where an index of -1 means the grid's last.

    Faces on a wall get 0. Numbers come in fours, so up to three are written past the row's end.
    """
    cdef Py_ssize_t rows = x.axes.rows
    cdef Py_ssize_t width = x.axes.width
    cdef Py_ssize_t count = (width + 3) // 4
    cdef Py_ssize_t plane = (x.first_plane + i + x.all_planes) % x.all_planes
    cdef Py_ssize_t row = (j + rows) % rows
    cdef bint has_wall = stream < 3 and not x.periodic[stream]
    cdef Words counter = x.counter
    counter.b = plane * rows + row
    counter.d = counter.d | stream
    draw_normals(counter, x.seed, count, out, out + 2 * count)
    if not has_wall:
        return
    if stream == 2:
        out[width - 1] = 0
    elif (stream == 0 and plane == x.all_planes - 1) or (stream == 1 and row == rows - 1):
        memset(out, 0, width * sizeof(float))


cdef inline float* float_scratch_row(const Draw* x, int worker, int row) noexcept nogil:
    return <float*>scratch_row(x.axes, worker, row)


cdef void white_row(
    void* context, Py_ssize_t i, Py_ssize_t start, void* row, int worker
) noexcept nogil:
    """Write a row of white noise, as a filter's source."""
    cdef const Draw* x = <Draw*>context
    cdef float* drawn = float_scratch_row(x, worker, 0)
    cdef Py_ssize_t width = x.axes.width
    cdef Py_ssize_t k
    draw_row(x, x.stream, i, start // width % x.axes.rows, drawn)
    if x.is_single:
        memcpy(row, drawn, width * sizeof(float))
    else:
        for k in range(width):
            (<double*>row)[k] = drawn[k]


cdef inline void write_output(
    Draw x, Py_ssize_t start, const floating* noise, DoubleOut out
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(x.axes.width):
        out[k] = x.share * x.base[start + k] + x.offset + noise[k]


cdef void filtered_row(
    void* context, Py_ssize_t i, Py_ssize_t start, void* row, int worker
) noexcept nogil:
    """Write a row of the output from a row of filtered noise, as a filter's sink."""
    cdef const Draw* x = <Draw*>context
    if x.is_single:
        write_output(x[0], start, <float*>row, x.out + start)
    else:
        write_output(x[0], start, <double*>row, x.out + start)


cdef inline void add_difference(
    DoubleOut noise, double scale, const float* after, FloatOut before, Py_ssize_t width
) noexcept nogil:
    """Add scale (after - before) to the noise, and copy `after` to `before` for the next cells."""
    cdef Py_ssize_t k
    for k in range(width):
        noise[k] += scale * (<double>after[k] - <double>before[k])
        before[k] = after[k]


cdef void diverge_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Draw* x = <Draw*>context
    cdef Py_ssize_t rows = x.axes.rows
    cdef Py_ssize_t width = x.axes.width
    cdef double* noise = scratch_row(x.axes, worker, 0)
    # These hold the numbers on the faces before the cells, along each of the three axes.
    cdef float* before_plane = x.faces + worker * rows * width
    cdef float* before_row = float_scratch_row(x, worker, 2)
    cdef float* before_cell = float_scratch_row(x, worker, 1)
    # The face after one cell is the face before the next, so these two rows overlap.
    cdef float* drawn = before_cell + 1
    cdef double scale = x.scales[2]
    cdef Py_ssize_t j, k, start
    if rows > 1:
        draw_row(x, 1, i, -1, before_row)
    for j in range(rows):
        draw_row(x, 2, i, j, drawn)
        before_cell[0] = drawn[width - 1]
        for k in range(width):
            noise[k] = scale * (<double>drawn[k] - <double>before_cell[k])
        if rows > 1:
            draw_row(x, 1, i, j, drawn)
            add_difference(noise, x.scales[1], drawn, before_row, width)
        if x.all_planes > 1:
            if x.last_plane[worker] != i - 1:  # This worker has not drawn the faces before.
                draw_row(x, 0, i - 1, j, drawn)
                memcpy(before_plane + j * width, drawn, width * sizeof(float))
            draw_row(x, 0, i, j, drawn)
            add_difference(noise, x.scales[0], drawn, before_plane + j * width, width)
        start = row_start(x.axes, i, j)
        write_output(x[0], start, noise, x.out + start)
    x.last_plane[worker] = i
