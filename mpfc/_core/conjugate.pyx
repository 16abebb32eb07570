"""The pointwise work of the transform solver. See mpfc._stepping.implicit.transform."""
from libc.math cimport fabs
from libc.stdint cimport int64_t

from mpfc._core.energy cimport bend, linear_of, newton_excess, picard_slope, rise, twist
from mpfc._core.equations cimport Equations, Terms, note_slopes, weights_at, write_potential
from mpfc._core.mesh cimport add_to_peak, add_to_sum, row_start, scratch_row
from mpfc._core.platform cimport DoubleOut, FloatOut, bits_of
from mpfc._core.rows cimport row_sum, size_from
from mpfc._core.schedule cimport Operation


cdef struct Either:
    # An array in one precision. The other pointer is NULL.
    const double* double_
    const float* single


cdef struct Vectors:
    Terms terms
    double* residual
    float* rounded  # the residual again, for a transform in single precision
    double* direction
    double* image  # the preconditioner applied to the direction
    Either correction, last_correction
    double shift, factor
    double mean  # of the residual: it only enforces the mass, and is left out


cdef class Search:
    """Improves `equations.v`, in arrays that it overwrites. Corrections have either precision."""

    cdef Vectors vectors
    cdef Equations equations
    cdef list arrays

    def __init__(self, Equations equations not None, residual, rounded):
        self.equations, self.arrays = equations, [residual, rounded]
        self.vectors.terms = equations.terms
        self.vectors.residual = equations.mesh.data(residual)
        self.vectors.rounded = equations.mesh.single_data(rounded)

    def lend(self, direction, image):
        """Give `turn` and `move` their arrays."""
        self.arrays += direction, image
        self.vectors.direction = self.equations.mesh.data(direction)
        self.vectors.image = self.equations.mesh.data(image)

    cdef Either either(self, array) except *:
        if array.itemsize == sizeof(float):
            return Either(NULL, self.equations.mesh.single_data(array))
        return Either(self.equations.mesh.data(array), NULL)

    cdef run(self, Operation stage, correction=None):
        if correction is not None:
            self.vectors.correction = self.either(correction)
        self.equations.mesh.run(&stage, 1, &self.vectors)

    cdef tuple settle(self):
        self.vectors.mean = self.equations.mesh.total(0) / self.equations.mesh.all_cells
        return self.equations.slopes()

    def slopes(self):
        """The least and the greatest dG/dv."""
        self.run(slopes_plane)
        return self.equations.slopes()

    def write_remainder(self, double shift):
        """Put G(v) - shift v in the residual's array."""
        self.vectors.shift = shift
        self.run(remainder_plane)

    def size(self, correction):
        """The largest absolute value, which is infinite if any is NaN."""
        self.run(size_plane, correction)
        return self.equations.mesh.largest(0)

    def finish(self, correction):
        """Add the correction to v."""
        self.run(finish_plane, correction)

    def jump(self, correction, double shift):
        """Add a correction that solves the equations with G(v) - shift v held fixed.

        What that has changed by is the new residual. Returns the range of dG/dv.
        """
        self.vectors.shift = shift
        self.run(jump_plane, correction)
        return self.settle()

    def compare(self, correction, last_correction):
        """The residual's products with both arrays."""
        self.vectors.last_correction = self.either(last_correction)
        self.run(compare_plane, correction)
        return self.equations.mesh.total(0), self.equations.mesh.total(1)

    def turn(self, correction, double memory):
        """Point along `correction` plus `memory` times the old direction.

        Returns the coefficients of t, t^2 and t^3 in the functional's slope at distance t.
        """
        if self.vectors.direction == NULL:
            raise ValueError("lend the arrays first")
        mesh, self.vectors.factor = self.equations.mesh, memory
        self.run(turn_plane, correction)
        return mesh.total(0), mesh.total(1), mesh.total(2)

    def move(self, double distance):
        """After `turn`, move and update the residual. Returns the range of dG/dv."""
        self.vectors.factor = distance
        self.run(move_plane)
        return self.settle()


cdef inline const double* row_of(
    Either array, Py_ssize_t start, Py_ssize_t width, DoubleOut spare
) noexcept nogil:
    cdef Py_ssize_t k
    if array.single == NULL:
        return array.double_ + start
    for k in range(width):
        spare[k] = array.single[start + k]
    return spare


cdef inline const double* correction_row(
    const Vectors* x, Py_ssize_t start, int worker
) noexcept nogil:
    return row_of(x.correction, start, x.terms.axes.width, scratch_row(x.terms.axes, worker, 3))


cdef void slopes_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Terms* terms = &(<Vectors*>context).terms
    cdef Py_ssize_t j
    for j in range(terms.axes.rows):
        note_slopes(terms[0], i, row_start(terms.axes, i, j))


cdef void remainder_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Vectors x = (<Vectors*>context)[0]
    cdef Py_ssize_t j, k, start
    for j in range(x.terms.axes.rows):
        start = row_start(x.terms.axes, i, j)
        write_potential(x.terms, x.residual + start, start)
        for k in range(start, start + x.terms.axes.width):
            x.residual[k] -= x.shift * x.terms.v[k]


cdef void size_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Vectors* x = <Vectors*>context
    cdef const double* row
    cdef int64_t peak = 0
    cdef Py_ssize_t j, k
    for j in range(x.terms.axes.rows):
        row = correction_row(x, row_start(x.terms.axes, i, j), worker)
        for k in range(x.terms.axes.width):
            peak = max(peak, bits_of(fabs(row[k])))
    add_to_peak(x.terms.axes, i, 0, size_from(peak))


cdef void finish_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Vectors x = (<Vectors*>context)[0]
    cdef const double* row
    cdef Py_ssize_t j, k, start
    for j in range(x.terms.axes.rows):
        start = row_start(x.terms.axes, i, j)
        row = correction_row(&x, start, worker)
        for k in range(x.terms.axes.width):
            x.terms.v[start + k] += row[k]


cdef void jump_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Vectors x = (<Vectors*>context)[0]
    cdef Py_ssize_t j, k, start
    x.factor = 1
    for j in range(x.terms.axes.rows):
        start = row_start(x.terms.axes, i, j)
        for k in range(start, start + x.terms.axes.width):
            x.residual[k] = 0
        shift_row(&x, correction_row(&x, start, worker), i, start)


cdef void move_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Vectors x = (<Vectors*>context)[0]
    cdef Py_ssize_t j, k, start
    for j in range(x.terms.axes.rows):
        start = row_start(x.terms.axes, i, j)
        for k in range(start, start + x.terms.axes.width):
            x.residual[k] -= x.mean + x.factor * x.image[k]
        shift_row(&x, x.direction + start, i, start)


cdef void shift_row(
    const Vectors* x, const double* way, Py_ssize_t i, Py_ssize_t start
) noexcept nogil:
    """Move v by `factor` times `way`, and take the remainder's rise from the residual."""
    shift_cells(x[0], way, start, x.terms.v + start, x.residual + start, x.rounded + start)
    add_to_sum(x.terms.axes, i, 0, row_sum(x.residual + start, x.terms.axes.width))
    note_slopes(x.terms, i, start)


cdef inline void shift_cells(
    Vectors x, const double* way, Py_ssize_t start,
    DoubleOut v, DoubleOut residual, FloatOut rounded,
) noexcept nogil:
    cdef Py_ssize_t k
    cdef const double* weights = weights_at(&x.terms, start)
    cdef double change, u
    for k in range(x.terms.axes.width):
        change, u = x.factor * way[k], x.terms.phi[start + k] + v[k] - x.terms.centre
        residual[k] += x.shift * change - rise(
            u, v[k], change, x.terms.secant, x.terms.quartic, linear_of(x.terms.alpha, weights[k])
        )
        rounded[k] = <float>residual[k]
        v[k] += change


cdef void compare_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Vectors x = (<Vectors*>context)[0]
    cdef double* products = scratch_row(x.terms.axes, worker, 0)
    cdef double* spare = scratch_row(x.terms.axes, worker, 1)
    cdef const double* row
    cdef Py_ssize_t j, k, start, width = x.terms.axes.width
    cdef int last
    for j in range(x.terms.axes.rows):
        start = row_start(x.terms.axes, i, j)
        for last in range(2):
            row = row_of(x.last_correction if last else x.correction, start, width, spare)
            for k in range(width):
                products[k] = (x.residual[start + k] - x.mean) * row[k]
            add_to_sum(x.terms.axes, i, last, row_sum(products, width))


cdef void turn_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Vectors x = (<Vectors*>context)[0]
    cdef double* rows[3]
    cdef Py_ssize_t j, k, start
    cdef int power
    for power in range(3):
        rows[power] = scratch_row(x.terms.axes, worker, power)
    for j in range(x.terms.axes.rows):
        start = row_start(x.terms.axes, i, j)
        if x.factor == 0:  # the arrays may hold anything, NaN included
            for k in range(start, start + x.terms.axes.width):
                x.direction[k] = x.image[k] = 0
        turn_row(
            x, correction_row(&x, start, worker), start,
            x.direction + start, x.image + start, rows[0], rows[1], rows[2],
        )
        for power in range(3):
            add_to_sum(x.terms.axes, i, power, row_sum(rows[power], x.terms.axes.width))


cdef inline void turn_row(
    Vectors x, const double* correction, Py_ssize_t start, DoubleOut direction, DoubleOut image,
    DoubleOut linear, DoubleOut square, DoubleOut cube,
) noexcept nogil:
    cdef Py_ssize_t k
    cdef const double* weights = weights_at(&x.terms, start)
    cdef double u, v, p, slope, secant = x.terms.secant, quartic = x.terms.quartic
    for k in range(x.terms.axes.width):
        p = direction[k] = correction[k] + x.factor * direction[k]
        image[k] = x.residual[start + k] - x.mean + x.factor * image[k]
        v = x.terms.v[start + k]
        u = x.terms.phi[start + k] + v - x.terms.centre
        slope = picard_slope(u, v, secant, quartic, linear_of(x.terms.alpha, weights[k]))
        slope += newton_excess(u, v, secant, quartic)
        linear[k] = p * (image[k] + (slope - x.shift) * p)
        square[k] = p * p * p * bend(u, v, secant, quartic)
        cube[k] = p * p * p * p * twist(secant, quartic)
