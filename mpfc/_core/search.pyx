"""The pointwise work of the transform solver. See mpfc._stepping.implicit.transform.

v is always in double precision. All that only corrects it is in this build's.
"""
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset
from precision cimport Bits, RealOut, real, real_of, abs_bits

from mpfc._core.energy cimport quadratic_coefficient, linear_coefficient, newton_excess, picard_slope, force_change, cubic_coefficient
from mpfc._core.equations cimport (
    FLATTEST, STEEPEST, Equations, Terms, add_local_force, force_at, local_weights_at,
)
from mpfc._core.mesh cimport Mesh, add_to_peak, add_to_sum, row_start, scratch_row
from mpfc._core.platform cimport DoubleOut
from mpfc._core.row_kernel cimport RowKernel, RowFunction
from mpfc._core.rows cimport row_sum
from mpfc._core.schedule cimport Operation

cdef enum:  # slots for peaks, after those of the slopes
    SIZE = 2
    UNMET = 3

cdef enum:  # and for sums
    PRODUCT, OVERLAP, TOTAL


cdef struct Vectors:
    Terms terms
    real* residual
    real* correction
    real* direction
    real* image  # the preconditioner applied to the direction
    double shift, factor
    bint whole  # whether a filter's result is all of v but momentum psi, or a correction
    double mean  # of the residual: it only enforces the mass, and is left out
    double scale  # of products, to keep them within the range of single precision


cdef class Search:
    """Improves `equations.v`, in arrays that it overwrites. It starts from `residual`."""

    cdef Vectors vectors
    cdef Equations equations
    cdef Mesh mesh
    cdef readonly list arrays

    def __init__(self, Equations equations not None, residual, double shift):
        self.equations, self.mesh, self.arrays = equations, equations.mesh, [residual]
        self.vectors.terms, self.vectors.shift, self.vectors.scale = equations.terms, shift, 1
        self.vectors.residual = self.data(residual)

    def lend(self, correction, direction, image):
        """The arrays that conjugate gradients need."""
        self.arrays[1:] = correction, direction, image
        self.vectors.correction = self.data(correction)
        self.vectors.direction, self.vectors.image = self.data(direction), self.data(image)

    cdef real* data(self, array) except NULL:
        return <real*>self.mesh.address(array, sizeof(real))

    cdef rider(self, RowFunction work, bint conjugate=False):
        if conjugate and self.vectors.image == NULL:
            raise ValueError("lend the arrays first")
        self.mesh.clear()
        return RowKernel.of(work, &self.vectors, sizeof(real), self)

    def remainder(self):
        """A source of G(v) - shift v + (shift + stabiliser) momentum psi. It takes any guess."""
        self.vectors.terms = self.equations.terms_for_first_pass()
        return self.rider(remainder_row)

    def coasted(self):
        """A source of phi + momentum psi."""
        return self.rider(coasted_row)

    def extrapolated(self):
        """A source of phi + extrapolation last_increment."""
        return self.rider(extrapolated_row)

    def jump(self, bint whole=False):
        """A sink for a correction, or the `whole` of v - momentum psi, for a fixed remainder.

        What that has changed by is the new residual. It notes `size`, `unmet` and the slopes.
        """
        self.vectors.whole = whole
        return self.rider(jump_row)

    def keep(self, double scale):
        """A sink for the correction. It notes `size` and `product`."""
        self.vectors.scale = scale
        return self.rider(keep_row, True)

    def turn(self, double memory):
        """Point along the correction plus `memory` times the old direction.

        Returns the scaled coefficients of t, t^2 and t^3 in the functional's slope at distance t.
        """
        cdef Operation stage = turn_plane
        self.vectors.factor = memory
        self.vectors.mean = self.mesh.total(TOTAL) / self.mesh.all_cells
        self.mesh.run(&stage, 1, &self.vectors)
        return self.mesh.total(0), self.mesh.total(1), self.mesh.total(2)

    def move(self, double distance):
        """After `turn`, a source of the residual further on. It notes `overlap` and the slopes."""
        self.vectors.factor = distance
        return self.rider(move_row, True)

    def finish(self):
        """Add the correction to v."""
        cdef Operation stage = finish_plane
        self.mesh.run(&stage, 1, &self.vectors)

    @property
    def size(self):
        """The correction's largest absolute value, which is infinite if any is NaN."""
        return self.mesh.largest(SIZE)

    @property
    def unmet(self):
        """The same for the residual."""
        return self.mesh.largest(UNMET)

    @property
    def product(self):
        """Of the residual and the correction, scaled."""
        return self.mesh.total(PRODUCT)

    @property
    def overlap(self):
        """Of the residual and the correction before, scaled."""
        return self.mesh.total(OVERLAP)

    @property
    def total(self):
        """Of v, after `jump` or `finish`."""
        return self.mesh.total(TOTAL)

    @property
    def slopes(self):
        """The least and the greatest dG/dv."""
        return self.equations.slopes()


cdef inline void note_peak(const Vectors* x, Py_ssize_t i, int slot, Bits bits) noexcept nogil:
    cdef double size = real_of(min(bits, abs_bits(INFINITY)))
    add_to_peak(x.terms.axes, i, slot, -size if slot == FLATTEST else size)


cdef inline real* spare_row(const Vectors* x, int worker, int row) noexcept nogil:
    return <real*>scratch_row(x.terms.axes, worker, row)


cdef void remainder_row(
    void* context, Py_ssize_t i, Py_ssize_t start, void* row, int worker
) noexcept nogil:
    cdef Vectors x = (<Vectors*>context)[0]
    cdef double* force = scratch_row(x.terms.axes, worker, 0)
    cdef double push = (x.shift + x.terms.stabiliser) * x.terms.rhs_weight
    cdef Py_ssize_t k
    if x.terms.guess.function != NULL:
        x.terms.guess.function(x.terms.guess.context, i, start, x.terms.v + start, worker)
    if x.terms.local_weight == NULL:
        force = <double*>x.terms.axes.zeros
    else:
        memset(force, 0, x.terms.axes.width * sizeof(double))
        add_local_force(x.terms, force, start)
    for k in range(x.terms.axes.width):
        (<real*>row)[k] = <real>(
            force[k] + force_at(&x.terms, start + k) - x.shift * x.terms.v[start + k]
            + push * x.terms.rhs[start + k]
        )


cdef inline void lead_row(
    const Terms* terms, double share, const double* lead, Py_ssize_t start, RealOut row
) noexcept nogil:
    cdef const double* phi = terms.phi + start
    cdef Py_ssize_t k
    for k in range(terms.axes.width):
        row[k] = <real>(phi[k] + share * lead[start + k])


cdef void coasted_row(
    void* context, Py_ssize_t i, Py_ssize_t start, void* row, int worker
) noexcept nogil:
    cdef const Terms* terms = &(<Vectors*>context).terms
    lead_row(terms, terms.rhs_weight, terms.rhs, start, <real*>row)


cdef void extrapolated_row(
    void* context, Py_ssize_t i, Py_ssize_t start, void* row, int worker
) noexcept nogil:
    cdef const Terms* terms = &(<Vectors*>context).terms
    lead_row(terms, terms.extrapolation, terms.last_increment, start, <real*>row)


cdef void jump_row(
    void* context, Py_ssize_t i, Py_ssize_t start, void* row, int worker
) noexcept nogil:
    cdef Vectors x = (<Vectors*>context)[0]
    cdef real* change = <real*>row
    cdef Py_ssize_t k, width = x.terms.axes.width
    for k in range(width if x.whole else 0):
        change[k] = <real>(
            change[k] + (x.terms.rhs_weight * x.terms.rhs[start + k] - x.terms.v[start + k])
        )
    memset(x.residual + start, 0, width * sizeof(real))
    shift_cells(x, i, start, 1, change, x.terms.v + start, x.residual + start)
    note_size(&x, i, SIZE, change)
    note_size(&x, i, UNMET, x.residual + start)
    add_to_sum(x.terms.axes, i, TOTAL, row_sum(x.terms.v + start, width))


cdef void move_row(
    void* context, Py_ssize_t i, Py_ssize_t start, void* row, int worker
) noexcept nogil:
    cdef Vectors x = (<Vectors*>context)[0]
    cdef real* residual = <real*>row
    cdef real mean = <real>x.mean, distance = <real>x.factor
    cdef Py_ssize_t k
    for k in range(x.terms.axes.width):
        residual[k] = x.residual[start + k] - mean - distance * x.image[start + k]
    shift_cells(x, i, start, distance, x.direction + start, x.terms.v + start, residual)
    for k in range(x.terms.axes.width):
        x.residual[start + k] = residual[k]
    add_product(x, i, start, OVERLAP, spare_row(&x, worker, 0))


cdef void keep_row(
    void* context, Py_ssize_t i, Py_ssize_t start, void* row, int worker
) noexcept nogil:
    cdef Vectors x = (<Vectors*>context)[0]
    memcpy(x.correction + start, row, x.terms.axes.width * sizeof(real))
    note_size(&x, i, SIZE, <real*>row)
    add_product(x, i, start, PRODUCT, spare_row(&x, worker, 0))
    add_to_sum(x.terms.axes, i, TOTAL, row_sum(x.residual + start, x.terms.axes.width))


cdef inline void note_size(
    const Vectors* x, Py_ssize_t i, int slot, const real* row
) noexcept nogil:
    cdef Bits peak = 0
    cdef Py_ssize_t k
    for k in range(x.terms.axes.width):
        peak = max(peak, abs_bits(row[k]))
    note_peak(x, i, slot, peak)


cdef inline void add_product(
    Vectors x, Py_ssize_t i, Py_ssize_t start, int slot, RealOut terms
) noexcept nogil:
    cdef real scale = <real>x.scale
    cdef Py_ssize_t k
    for k in range(x.terms.axes.width):
        terms[k] = scale * x.correction[start + k] * x.residual[start + k]
    add_to_sum(x.terms.axes, i, slot, row_sum(terms, x.terms.axes.width))


cdef void shift_cells(
    Vectors x, Py_ssize_t i, Py_ssize_t start, real distance, const real* way,
    DoubleOut v, RealOut residual,
) noexcept nogil:
    """Move v along `way`, take the remainder's rise from the residual, and note the new slopes."""
    cdef const double* weights = local_weights_at(&x.terms, start)
    cdef real secant = <real>x.terms.secant, quartic = <real>x.terms.quartic, shift = <real>x.shift
    cdef real change, u, w, linear
    cdef Bits slope, steepest = 0, flattest = abs_bits(INFINITY)
    cdef Py_ssize_t k
    for k in range(x.terms.axes.width):
        change, linear = distance * way[k], <real>linear_coefficient(x.terms.alpha, weights[k])
        u, w = <real>(x.terms.phi[start + k] + v[k] - x.terms.centre), <real>v[k]
        residual[k] += shift * change - force_change(u, w, change, secant, quartic, linear)
        v[k] += change
        u, w = u + change, w + change
        slope = abs_bits(
            picard_slope(u, w, secant, quartic, linear) + newton_excess(u, w, secant, quartic)
        )
        steepest, flattest = max(steepest, slope), min(flattest, slope)
    note_peak(&x, i, STEEPEST, steepest)
    note_peak(&x, i, FLATTEST, flattest)


cdef void finish_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Vectors x = (<Vectors*>context)[0]
    cdef Py_ssize_t k, start = row_start(x.terms.axes, i, 0)
    cdef Py_ssize_t count = x.terms.axes.rows * x.terms.axes.width
    for k in range(start, start + count):
        x.terms.v[k] += x.correction[k]
    add_to_sum(x.terms.axes, i, TOTAL, row_sum(x.terms.v + start, count))


cdef void turn_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Vectors x = (<Vectors*>context)[0]
    cdef real* rows[3]
    cdef Py_ssize_t j, start, width = x.terms.axes.width
    cdef int power
    for power in range(3):
        rows[power] = spare_row(&x, worker, power)
    for j in range(x.terms.axes.rows):
        start = row_start(x.terms.axes, i, j)
        if x.factor == 0:  # the arrays may hold anything, NaN included
            memset(x.direction + start, 0, width * sizeof(real))
            memset(x.image + start, 0, width * sizeof(real))
        turn_row(x, start, x.direction + start, x.image + start, rows[0], rows[1], rows[2])
        for power in range(3):
            add_to_sum(x.terms.axes, i, power, row_sum(rows[power], width))


cdef void turn_row(
    Vectors x, Py_ssize_t start, RealOut direction, RealOut image,
    RealOut linear, RealOut square, RealOut cube,
) noexcept nogil:
    cdef const double* weights = local_weights_at(&x.terms, start)
    cdef real secant = <real>x.terms.secant, quartic = <real>x.terms.quartic, shift = <real>x.shift
    cdef real memory = <real>x.factor, mean = <real>x.mean, scale = <real>x.scale
    cdef real u, v, p, slope
    cdef Py_ssize_t k
    for k in range(x.terms.axes.width):
        p = direction[k] = x.correction[start + k] + memory * direction[k]
        image[k] = x.residual[start + k] - mean + memory * image[k]
        u = <real>(x.terms.phi[start + k] + x.terms.v[start + k] - x.terms.centre)
        v, slope = <real>x.terms.v[start + k], <real>linear_coefficient(x.terms.alpha, weights[k])
        slope = picard_slope(u, v, secant, quartic, slope) + newton_excess(u, v, secant, quartic)
        linear[k] = scale * p * (image[k] + (slope - shift) * p)
        square[k] = scale * p * p * p * quadratic_coefficient(u, v, secant, quartic)
        cube[k] = scale * p * p * p * p * cubic_coefficient(secant, quartic)
