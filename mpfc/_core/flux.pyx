"""Differences across the cell faces, and the pointwise work of mpfc._stepping.implicit.flux."""
from libc.string cimport memset

from mpfc._core.energy cimport quadratic_coefficient, linear_coefficient, newton_excess, picard_slope, force_change, cubic_coefficient
from mpfc._core.equations cimport Equations, Terms, note_slopes, local_weights_at
from mpfc._core.mesh cimport Axes, Mesh, add_to_sum, cell_in_row, row_beside, row_start, scratch_row
from mpfc._core.platform cimport DoubleOut
from mpfc._core.rows cimport dot, row_sum
from mpfc._core.schedule cimport Operation


cdef struct Difference:
    const Axes* axes
    const double* values
    double* out
    double scale
    int axis, side


def difference(Mesh mesh not None, out, values, int axis, double scale, bint to_faces):
    """Along one of the mesh's three axes: write that of cells to faces, or add that of faces.

    Nothing crosses a wall.
    """
    cdef Difference x = Difference(
        &mesh.axes, mesh.data(values), mesh.data(out), scale, axis, 1 if to_faces else -1
    )
    cdef Operation stage = difference_plane
    mesh.run(&stage, 1, &x, [mesh.halo(values)] if axis == 0 else None)


cdef void difference_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Difference x = (<Difference*>context)[0]
    cdef const Axes* axes = x.axes
    cdef Py_ssize_t j, start, end = (axes.width - 1) * (x.side > 0)
    cdef const double* row
    cdef const double* other
    cdef bint wall = x.side < 0 and not axes.periodic[x.axis]  # a cell's mirror image serves ahead
    for j in range(axes.rows):
        start = row_start(axes, i, j)
        row = x.values + start
        if x.side > 0:
            memset(x.out + start, 0, axes.width * sizeof(double))
        if x.axis == 2:
            other = axes.zeros if wall else row + cell_in_row(axes, end + x.side)
            add_gaps(x, x.out + start + end, row + end, other, 1)
            start += x.side < 0
            row = x.values + start
            add_gaps(x, x.out + start, row, row + x.side, axes.width - 1)
        else:
            other = row_beside(axes, x.values, i + x.side * (x.axis == 0), j + x.side * x.axis)
            if wall and (j == 0 if x.axis else i == 0 and not axes.cut[0]):
                other = axes.zeros
            add_gaps(x, x.out + start, row, other, axes.width)


cdef inline void add_gaps(
    Difference x, DoubleOut out, const double* row, const double* other, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        out[k] += x.side * x.scale * (other[k] - row[k])


cdef struct Flow:
    Terms terms
    Py_ssize_t cells  # from one axis's faces to the next's
    int count  # of axes
    const double* mobility
    double* residual
    double* correction
    double* direction
    double* image  # the preconditioner applied to the direction
    double* change  # the direction's divergence
    double* given  # an array for one call
    double shift, factor, mean


cdef class Search:
    """Improves `equations.v` through the flux, from a `residual` that it overwrites."""

    cdef Flow flow
    cdef Equations equations
    cdef Mesh mesh
    cdef object arrays

    def __init__(self, Equations equations not None, double shift, residual, faces, change):
        """`faces` are three more arrays like the residual, and `change` one like v. All are 0."""
        cdef Flow* x = &self.flow
        self.equations, self.mesh = equations, equations.mesh
        self.arrays = residual, faces, change
        x.terms, x.cells, x.count, x.shift = equations.terms, self.mesh.cells, len(residual), shift
        x.mobility, x.residual = self.faces(equations.problem.mobility), self.faces(residual)
        x.correction, x.direction = self.faces(faces[0]), self.faces(faces[1])
        x.image, x.change = self.faces(faces[2]), self.mesh.data(change)

    cdef double* faces(self, array) except NULL:
        if len(array) != self.flow.count or not array.flags.c_contiguous:
            raise ValueError(f"expected a C-ordered array of the faces of {self.flow.count} axes")
        return self.mesh.data(array[0])

    cdef run(self, Operation stage, double* given, double factor=0):
        self.flow.given, self.flow.factor = given, factor
        self.mesh.run(&stage, 1, &self.flow)

    def correct(self, gradient):
        """The correction is diffusion (residual + gradient).

        Returns the residual's products with it, and with the one before.
        """
        self.run(correct_plane, self.faces(gradient))
        return self.mesh.total(0), self.mesh.total(1)

    def turn(self, divergence, double mean, double memory):
        """Point along the correction, given its divergence, plus `memory` times the old direction.

        Returns the coefficients of t, t^2 and t^3 in the functional's slope at distance t.
        """
        self.flow.mean = mean
        self.run(turn_plane, self.mesh.data(divergence), memory)
        return self.mesh.total(0), self.mesh.total(1), self.mesh.total(2)

    def move(self, double distance, out):
        """Move v, and write the rise of G(v) - shift v. Returns the range of dG/dv."""
        self.run(move_plane, self.mesh.data(out), distance)
        return self.equations.slopes()

    def settle(self, gradient):
        """After `move`, update the residual from the gradient of that rise."""
        self.run(settle_plane, self.faces(gradient), self.flow.factor)


cdef inline Py_ssize_t face_row(const Flow* x, Py_ssize_t i, Py_ssize_t n) noexcept nogil:
    """Where the nth of a plane's rows of faces begins."""
    return n % x.count * x.cells + row_start(x.terms.axes, i, n // x.count)


cdef inline double resistance(const Flow* x, Py_ssize_t k) noexcept nogil:
    """To the direction: the preconditioner's, and what a mobility below 1 adds."""
    return x.image[k] + (1 - x.mobility[k]) / (x.mobility[k] * x.terms.diffusion) * x.direction[k]


cdef void correct_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Flow x = (<Flow*>context)[0]
    cdef Py_ssize_t n, k, start, width = x.terms.axes.width
    for n in range(x.count * x.terms.axes.rows):
        start = face_row(&x, i, n)
        add_to_sum(x.terms.axes, i, 1, dot(x.residual + start, x.correction + start, width))
        for k in range(start, start + width):
            x.correction[k] = x.terms.diffusion * (x.residual[k] + x.given[k])
        add_to_sum(x.terms.axes, i, 0, dot(x.residual + start, x.correction + start, width))


cdef void turn_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Flow x = (<Flow*>context)[0]
    cdef const Axes* axes = x.terms.axes
    cdef double* rows[3]
    cdef Py_ssize_t n, k, start
    cdef int power
    for power in range(3):
        rows[power] = scratch_row(axes, worker, power)
    for n in range(x.count * axes.rows):
        start = face_row(&x, i, n)
        for k in range(start, start + axes.width):
            x.direction[k] = x.correction[k] + x.factor * x.direction[k]
        for k in range(start, start + axes.width):
            x.image[k] = x.residual[k] + x.factor * x.image[k]
        for k in range(axes.width):
            rows[0][k] = resistance(&x, start + k)
        add_to_sum(axes, i, 0, dot(x.direction + start, rows[0], axes.width))
    for n in range(axes.rows):
        start = row_start(axes, i, n)
        turn_cells(x, start, x.change + start, rows[0], rows[1], rows[2])
        for power in range(3):
            add_to_sum(axes, i, power, row_sum(rows[power], axes.width))


cdef void turn_cells(
    Flow x, Py_ssize_t start, DoubleOut change, DoubleOut linear, DoubleOut square, DoubleOut cube
) noexcept nogil:
    cdef const double* weights = local_weights_at(&x.terms, start)
    cdef double u, v, p, secant = x.terms.secant, quartic = x.terms.quartic
    cdef Py_ssize_t k
    for k in range(x.terms.axes.width):
        p = change[k] = x.given[start + k] - x.mean + x.factor * change[k]
        v = x.terms.v[start + k]
        u = x.terms.phi[start + k] + v - x.terms.centre
        linear[k] = p * p * (
            picard_slope(u, v, secant, quartic, linear_coefficient(x.terms.alpha, weights[k]))
            + newton_excess(u, v, secant, quartic) - x.shift
        )
        square[k] = p * p * p * quadratic_coefficient(u, v, secant, quartic)
        cube[k] = p * p * p * p * cubic_coefficient(secant, quartic)


cdef void move_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Flow x = (<Flow*>context)[0]
    cdef Py_ssize_t j, start
    for j in range(x.terms.axes.rows):
        start = row_start(x.terms.axes, i, j)
        move_cells(x, start, x.terms.v + start, x.given + start)
        note_slopes(x.terms, i, start)


cdef void move_cells(Flow x, Py_ssize_t start, DoubleOut v, DoubleOut out) noexcept nogil:
    cdef const double* weights = local_weights_at(&x.terms, start)
    cdef double change, u, linear
    cdef Py_ssize_t k
    for k in range(x.terms.axes.width):
        change, linear = x.factor * x.change[start + k], linear_coefficient(x.terms.alpha, weights[k])
        u = x.terms.phi[start + k] + v[k] - x.terms.centre
        out[k] = force_change(u, v[k], change, x.terms.secant, x.terms.quartic, linear) - x.shift * change
        v[k] += change


cdef void settle_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Flow x = (<Flow*>context)[0]
    cdef Py_ssize_t n, k, start
    for n in range(x.count * x.terms.axes.rows):
        start = face_row(&x, i, n)
        for k in range(start, start + x.terms.axes.width):
            x.residual[k] += x.given[k] - x.factor * resistance(&x, k)
