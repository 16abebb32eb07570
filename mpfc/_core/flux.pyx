"""Differences across the cell faces, and the pointwise work of mpfc._stepping.implicit.flux.

A face field has one array for each axis, whose entry n lies between cells n and n + 1.
"""
import numpy as np

from libc.string cimport memset

from mpfc._core.energy cimport (
    cubic_coefficient, force_change, linear_coefficient, newton_excess, picard_slope,
    quadratic_coefficient,
)
from mpfc._core.equations cimport Equations, Terms, local_weights_at, note_slopes, noted_slopes
from mpfc._core.mesh cimport Axes, Mesh, add_to_sum, cell_in_row, row_beside, row_start, scratch_row
from mpfc._core.platform cimport DoubleOut
from mpfc._core.rows cimport dot, row_sum
from mpfc._core.schedule cimport Operation


cdef struct Difference:
    const Axes* axes
    const double* values
    double* out
    double scale
    int axis
    int side  # the offset to the neighbour: 1 for a forward difference, and -1 for a backward one


def difference(Mesh mesh not None, out, values, int axis, double scale, bint to_faces):
    """Take `scale` times the difference of `values` along one of the mesh's three axes.

    With `to_faces`, the values are on the cells, and their difference is written to `out`.
    Otherwise they are on the faces, and their difference is added to `out`. Nothing crosses a wall.
    """
    cdef Difference x = Difference(
        &mesh.axes, mesh.data(values), mesh.data(out), scale, axis, 1 if to_faces else -1
    )
    cdef Operation stage = difference_plane
    mesh.run(&stage, 1, &x, [mesh.halo(values)] if axis == 0 else None)


cdef void difference_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Difference x = (<Difference*>context)[0]
    cdef const Axes* axes = x.axes
    # This is the cell whose neighbour lies beyond the end of the row.
    cdef Py_ssize_t end = axes.width - 1 if x.side > 0 else 0
    # The wall before the first cell has no entry, so a backward difference takes 0 for it.
    # A forward difference meets the last cell's mirror image, and so is 0 by itself.
    cdef bint meets_wall = x.side < 0 and not axes.periodic[x.axis]
    cdef bint is_first
    cdef Py_ssize_t j, start
    cdef const double* row
    cdef const double* other
    for j in range(axes.rows):
        start = row_start(axes, i, j)
        row = x.values + start
        if x.side > 0:
            memset(x.out + start, 0, axes.width * sizeof(double))
        if x.axis == 2:
            # Along the row, do the cell at the end and then all the others.
            other = axes.zeros if meets_wall else row + cell_in_row(axes, end + x.side)
            add_differences(x, x.out + start + end, row + end, other, 1)
            if x.side < 0:
                start += 1
            row = x.values + start
            add_differences(x, x.out + start, row, row + x.side, axes.width - 1)
        else:
            if x.axis == 0:
                other = row_beside(axes, x.values, i + x.side, j)
                is_first = i == 0 and not axes.cut[0]
            else:
                other = row_beside(axes, x.values, i, j + x.side)
                is_first = j == 0
            if meets_wall and is_first:
                other = axes.zeros
            add_differences(x, x.out + start, row, other, axes.width)


cdef inline void add_differences(
    Difference x, DoubleOut out, const double* row, const double* other, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        out[k] += x.side * x.scale * (other[k] - row[k])


cdef enum:  # These are slots for sums.
    PRODUCT, OVERLAP


cdef struct Context:
    Terms terms
    double shift
    Py_ssize_t cells  # the distance from one axis's faces to the next axis's
    int dimensions
    # These are face fields.
    const double* mobility
    double* residual
    double* correction
    double* direction
    double* image  # the preconditioner's operator applied to the direction
    # This is the direction's divergence, along which v moves.
    double* v_direction
    # These are the arguments of one pass, which sets them in its own copy of the context.
    double* array
    double beta, distance, mean


cdef class FluxPasses:
    """The passes of conjugate gradients on the flux. They improve `equations.v` in place."""

    cdef Context context
    cdef Mesh mesh
    cdef object equations, arrays

    def __init__(self, Equations equations not None, double shift, residual):
        """Start from the face field `residual`, which the passes overwrite."""
        cdef Context* x = &self.context
        face_fields = np.zeros((3, *residual.shape))
        v_direction = np.zeros_like(equations.v)
        self.mesh = equations.mesh
        self.equations = equations
        self.arrays = (residual, face_fields, v_direction)
        x.terms = equations.terms
        x.shift = shift
        x.cells = self.mesh.cells
        x.dimensions = len(residual)
        x.mobility = self.face_data(equations.problem.mobility)
        x.residual = self.face_data(residual)
        x.correction = self.face_data(face_fields[0])
        x.direction = self.face_data(face_fields[1])
        x.image = self.face_data(face_fields[2])
        x.v_direction = self.mesh.data(v_direction)

    cdef double* face_data(self, array) except NULL:
        cdef int dimensions = self.context.dimensions
        if len(array) != dimensions or not array.flags.c_contiguous:
            raise ValueError(f"expected a C-ordered array of the faces of {dimensions} axes")
        return self.mesh.data(array[0])

    def set_correction(self, gradient):
        """Set the correction to diffusion (residual + gradient).

        Returns the residual's inner products with this correction and with the one before.
        """
        cdef Operation stage = set_correction_plane
        cdef Context x = self.context
        x.array = self.face_data(gradient)
        self.mesh.run(&stage, 1, &x)
        return self.mesh.total(PRODUCT), self.mesh.total(OVERLAP)

    def update_direction(self, double beta, divergence, double mean):
        """Set the direction to the correction plus `beta` times the old direction.

        This takes the correction's `divergence`, and that array's `mean`, which is left out.
        Returns the coefficients of t, t^2 and t^3 in the functional's slope at a distance t.
        """
        cdef Operation stage = update_direction_plane
        cdef Context x = self.context
        x.beta = beta
        x.array = self.mesh.data(divergence)
        x.mean = mean
        self.mesh.run(&stage, 1, &x)
        return self.mesh.total(0), self.mesh.total(1), self.mesh.total(2)

    def move(self, double distance, out):
        """Move v, write the change in G(v) - shift v to `out`, and return the range of dG/dv."""
        cdef Operation stage = move_plane
        cdef Context x = self.context
        x.distance = distance
        x.array = self.mesh.data(out)
        self.mesh.run(&stage, 1, &x)
        return noted_slopes(self.mesh)

    def update_residual(self, double distance, gradient):
        """Update the residual after a `move`, given the gradient of what the move wrote."""
        cdef Operation stage = update_residual_plane
        cdef Context x = self.context
        x.distance = distance
        x.array = self.face_data(gradient)
        self.mesh.run(&stage, 1, &x)


cdef inline Py_ssize_t face_row(const Context* x, Py_ssize_t i, Py_ssize_t n) noexcept nogil:
    """Return where plane i's nth row of faces begins. Each row of cells has one for each axis."""
    return n % x.dimensions * x.cells + row_start(x.terms.axes, i, n // x.dimensions)


cdef inline double linear_response(const Context* x, Py_ssize_t k) noexcept nogil:
    """Return the problem's linear operator applied to the direction, at face k.

    That is the preconditioner's operator, plus what a mobility below 1 adds.
    """
    return x.image[k] + (1 - x.mobility[k]) / (x.mobility[k] * x.terms.diffusion) * x.direction[k]


cdef void set_correction_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Context x = (<Context*>context)[0]
    cdef const double* gradient = x.array
    cdef Py_ssize_t width = x.terms.axes.width
    cdef Py_ssize_t n, k, start
    for n in range(x.dimensions * x.terms.axes.rows):
        start = face_row(&x, i, n)
        add_to_sum(x.terms.axes, i, OVERLAP, dot(x.residual + start, x.correction + start, width))
        for k in range(start, start + width):
            x.correction[k] = x.terms.diffusion * (x.residual[k] + gradient[k])
        add_to_sum(x.terms.axes, i, PRODUCT, dot(x.residual + start, x.correction + start, width))


cdef void update_direction_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    """Update a plane of the direction, and sum the coefficient of t^(slot + 1) in each slot."""
    cdef Context x = (<Context*>context)[0]
    cdef const Axes* axes = x.terms.axes
    cdef double* rows[3]
    cdef Py_ssize_t n, j, k, start
    cdef int slot
    for slot in range(3):
        rows[slot] = scratch_row(axes, worker, slot)
    # The faces give the linear operator's part of the slope.
    for n in range(x.dimensions * axes.rows):
        start = face_row(&x, i, n)
        for k in range(start, start + axes.width):
            x.direction[k] = x.correction[k] + x.beta * x.direction[k]
        for k in range(start, start + axes.width):
            x.image[k] = x.residual[k] + x.beta * x.image[k]
        for k in range(axes.width):
            rows[0][k] = linear_response(&x, start + k)
        add_to_sum(axes, i, 0, dot(x.direction + start, rows[0], axes.width))
    # The cells give the part of G(v) - shift v.
    for j in range(axes.rows):
        start = row_start(axes, i, j)
        update_v_direction(x, start, x.v_direction + start, rows[0], rows[1], rows[2])
        for slot in range(3):
            add_to_sum(axes, i, slot, row_sum(rows[slot], axes.width))


cdef void update_v_direction(
    Context x, Py_ssize_t start, DoubleOut v_direction,
    DoubleOut linear, DoubleOut square, DoubleOut cube,
) noexcept nogil:
    """Update a row of v's direction, and write each cell's part of the three coefficients."""
    cdef const double* divergence = x.array
    cdef const double* weights = local_weights_at(&x.terms, start)
    cdef double secant = x.terms.secant
    cdef double quartic = x.terms.quartic
    cdef double u, v, p
    cdef Py_ssize_t k
    for k in range(x.terms.axes.width):
        p = divergence[start + k] - x.mean + x.beta * v_direction[k]
        v_direction[k] = p
        v = x.terms.v[start + k]
        u = x.terms.phi[start + k] + v - x.terms.centre
        linear[k] = p * p * (
            picard_slope(u, v, secant, quartic, linear_coefficient(x.terms.alpha, weights[k]))
            + newton_excess(u, v, secant, quartic) - x.shift
        )
        square[k] = p * p * p * quadratic_coefficient(u, v, secant, quartic)
        cube[k] = p * p * p * p * cubic_coefficient(secant, quartic)


cdef void move_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Context x = (<Context*>context)[0]
    cdef Py_ssize_t j, start
    for j in range(x.terms.axes.rows):
        start = row_start(x.terms.axes, i, j)
        move_cells(x, start, x.terms.v + start, x.array + start)
        note_slopes(x.terms, i, start)


cdef void move_cells(Context x, Py_ssize_t start, DoubleOut v, DoubleOut out) noexcept nogil:
    cdef const double* weights = local_weights_at(&x.terms, start)
    cdef double change, u, linear
    cdef Py_ssize_t k
    for k in range(x.terms.axes.width):
        change = x.distance * x.v_direction[start + k]
        linear = linear_coefficient(x.terms.alpha, weights[k])
        u = x.terms.phi[start + k] + v[k] - x.terms.centre
        out[k] = (
            force_change(u, v[k], change, x.terms.secant, x.terms.quartic, linear)
            - x.shift * change
        )
        v[k] += change


cdef void update_residual_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Context x = (<Context*>context)[0]
    cdef const double* gradient = x.array
    cdef Py_ssize_t n, k, start
    for n in range(x.dimensions * x.terms.axes.rows):
        start = face_row(&x, i, n)
        for k in range(start, start + x.terms.axes.width):
            x.residual[k] += gradient[k] - x.distance * linear_response(&x, k)
