"""The pointwise work of the transform solver, which mpfc._implicit.transform explains."""
from libc.math cimport fabs

from mpfc._core.equations cimport Equations, Terms, linear_at, note_slopes, write_potential
from mpfc._core.mesh cimport add_to_peak, add_to_sum, row_start, scratch_row
from mpfc._core.platform cimport DoubleOut
from mpfc._core.potential cimport newton_excess, picard_slope, rise
from mpfc._core.rows cimport row_peak, row_sum
from mpfc._core.schedule cimport Operation


cdef struct Vectors:
    Terms terms
    double* residual
    double* direction
    double* image  # the preconditioner applied to the direction
    const double* correction
    const double* last_correction
    double shift, factor
    double mean  # of the residual: it only enforces the mass, and is left out


cdef class Search:
    """Nonlinear conjugate gradients on `equations.v`, in three arrays that it overwrites."""

    cdef Vectors vectors
    cdef Equations equations
    cdef object arrays

    def __init__(self, Equations equations not None, residual, direction, image):
        self.equations, self.arrays = equations, (residual, direction, image)
        self.vectors.terms = equations.terms
        self.vectors.residual = equations.mesh.data(residual)
        self.vectors.direction = equations.mesh.data(direction)
        self.vectors.image = equations.mesh.data(image)

    cdef void run(self, Operation stage) noexcept:
        self.equations.mesh.run(&stage, 1, &self.vectors)

    def slopes(self):
        """The least and the greatest dG/dv."""
        self.run(slopes_plane)
        return self.equations.slopes()

    def write_remainder(self, double shift):
        """Adopt `shift`, and put G(v) - shift v in the residual's array."""
        self.vectors.shift = shift
        self.run(remainder_plane)

    def jump(self, solution):
        """Go to `solution`, which solves the equations with the remainder held fixed.

        Returns the size of the jump and the new range of dG/dv.
        """
        self.vectors.correction = self.equations.mesh.data(solution)
        self.vectors.mean = 0
        self.run(aim_plane)
        size = self.equations.mesh.largest(0)
        return size, self.move(1)

    def compare(self, correction, last_correction):
        """The residual's products with both arrays, and the first one's largest size."""
        mesh = self.equations.mesh
        self.vectors.correction = mesh.data(correction)
        self.vectors.last_correction = mesh.data(last_correction)
        self.run(compare_plane)
        return mesh.total(0), mesh.total(1), mesh.largest(0)

    def turn(self, correction, double memory):
        """Point along `correction` plus `memory` times the old direction.

        Returns the coefficients of t, t^2 and t^3 in the functional's slope at distance t.
        """
        mesh = self.equations.mesh
        self.vectors.correction, self.vectors.factor = mesh.data(correction), memory
        self.run(turn_plane)
        return mesh.total(0), mesh.total(1), mesh.total(2)

    def move(self, double distance):
        """Move along the direction and update the residual. Returns the range of dG/dv."""
        self.vectors.factor = distance
        self.run(move_plane)
        self.vectors.mean = self.equations.mesh.total(0) / self.equations.mesh.cells
        return self.equations.slopes()


cdef void slopes_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Terms* terms = &(<Vectors*>context).terms
    cdef Py_ssize_t j
    for j in range(terms.axes.rows):
        note_slopes(terms, i, row_start(terms.axes, i, j), worker)


cdef void remainder_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Vectors x = (<Vectors*>context)[0]
    cdef Py_ssize_t j, k, start
    for j in range(x.terms.axes.rows):
        start = row_start(x.terms.axes, i, j)
        write_potential(x.terms, x.residual + start, start)
        for k in range(start, start + x.terms.axes.width):
            x.residual[k] -= x.shift * x.terms.v[k]


cdef void aim_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Vectors x = (<Vectors*>context)[0]
    cdef double* sizes = scratch_row(x.terms.axes, worker, 0)
    cdef Py_ssize_t j, k, start, width = x.terms.axes.width
    for j in range(x.terms.axes.rows):
        start = row_start(x.terms.axes, i, j)
        for k in range(start, start + width):
            x.direction[k] = x.correction[k] - x.terms.v[k]
            sizes[k - start] = fabs(x.direction[k])
        # After the jump only the remainder's change is left, so these two cancel.
        for k in range(start, start + width):
            x.residual[k] = x.image[k] = 0
        add_to_peak(x.terms.axes, i, 0, row_peak(sizes, width))


cdef void compare_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Vectors x = (<Vectors*>context)[0]
    cdef double* new = scratch_row(x.terms.axes, worker, 0)
    cdef double* old = scratch_row(x.terms.axes, worker, 1)
    cdef double* sizes = scratch_row(x.terms.axes, worker, 2)
    cdef Py_ssize_t j, width = x.terms.axes.width
    for j in range(x.terms.axes.rows):
        compare_row(x, row_start(x.terms.axes, i, j), new, old, sizes)
        add_to_sum(x.terms.axes, i, 0, row_sum(new, width))
        add_to_sum(x.terms.axes, i, 1, row_sum(old, width))
        add_to_peak(x.terms.axes, i, 0, row_peak(sizes, width))


cdef inline void compare_row(
    Vectors x, Py_ssize_t start, DoubleOut new, DoubleOut old, DoubleOut sizes
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(x.terms.axes.width):
        new[k] = (x.residual[start + k] - x.mean) * x.correction[start + k]
        old[k] = (x.residual[start + k] - x.mean) * x.last_correction[start + k]
        sizes[k] = fabs(x.correction[start + k])


cdef void turn_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Vectors x = (<Vectors*>context)[0]
    cdef double* rows[3]
    cdef Py_ssize_t j, start
    cdef int power
    for power in range(3):
        rows[power] = scratch_row(x.terms.axes, worker, power)
    for j in range(x.terms.axes.rows):
        start = row_start(x.terms.axes, i, j)
        turn_row(x, start, x.direction + start, x.image + start, rows[0], rows[1], rows[2])
        for power in range(3):
            add_to_sum(x.terms.axes, i, power, row_sum(rows[power], x.terms.axes.width))


cdef inline void turn_row(
    Vectors x, Py_ssize_t start, DoubleOut direction, DoubleOut image,
    DoubleOut linear, DoubleOut square, DoubleOut cube,
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double u, v, p, slope, secant = x.terms.secant
    for k in range(x.terms.axes.width):
        p = direction[k] = x.correction[start + k] + x.factor * direction[k]
        image[k] = x.residual[start + k] - x.mean + x.factor * image[k]
        v = x.terms.v[start + k]
        u = x.terms.phi[start + k] + v
        slope = picard_slope(u, v, secant, linear_at(&x.terms, start + k))
        slope += newton_excess(u, v, secant)
        linear[k] = p * (image[k] + (slope - x.shift) * p)
        square[k] = p * p * p * (3 * u + secant * (u + 2 * v))
        cube[k] = p * p * p * p * (1 + secant)


cdef void move_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Vectors x = (<Vectors*>context)[0]
    cdef Py_ssize_t j, start
    for j in range(x.terms.axes.rows):
        start = row_start(x.terms.axes, i, j)
        move_row(x, start, x.terms.v + start, x.residual + start)
        add_to_sum(x.terms.axes, i, 0, row_sum(x.residual + start, x.terms.axes.width))
        note_slopes(&x.terms, i, start, worker)


cdef inline void move_row(
    Vectors x, Py_ssize_t start, DoubleOut v, DoubleOut residual
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double change, u
    for k in range(x.terms.axes.width):
        change, u = x.factor * x.direction[start + k], x.terms.phi[start + k] + v[k]
        residual[k] -= x.mean + x.factor * x.image[start + k] - x.shift * change + rise(
            u, v[k], change, x.terms.secant, linear_at(&x.terms, start + k)
        )
        v[k] += change
