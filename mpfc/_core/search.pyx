"""The row kernels of the transform solver, each with the call that runs it as a pass.

mpfc._stepping.implicit.transform explains the method and its terms. A pass is given all that it
needs, and returns its sums and maxima. Only the arrays carry anything from one pass to the next.

v is always in double precision. The other arrays are in the precision of this build.
"""
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset
from precision cimport Bits, RealOut, abs_bits, real

from mpfc._core.energy cimport (
    cubic_coefficient, force_change, linear_coefficient, newton_excess, picard_slope,
    quadratic_coefficient,
)
from mpfc._core.equations cimport (
    FLATTEST, STEEPEST, Equations, Iterate, Terms, add_local_force, force_at, local_weights_at,
    noted_slopes,
)
from mpfc._core.mesh cimport Mesh, add_to_sum, row_start, scratch_row
from mpfc._core.platform cimport DoubleOut
from mpfc._core.row_kernel cimport RowKernel
from mpfc._core.rows cimport row_sum
from mpfc._core.schedule cimport Operation
from mpfc._core.search_context cimport (
    CORRECTION_SIZE, OVERLAP, PRODUCT, RESIDUAL_SIZE, RESIDUAL_TOTAL, V_TOTAL, Context, add_product,
    note_peak, note_size, real_scratch_row,
)

from mpfc._core.reductions import Correction, FixedPointStep


cdef class FixedPointPasses:
    """The passes of a fixed-point iteration on `equations.v`. They overwrite the `residual`."""

    cdef Context context
    cdef Equations equations
    cdef object residual

    def __init__(self, Equations equations not None, double shift, residual):
        self.equations = equations
        self.residual = residual
        self.context.terms = equations.terms
        self.context.shift = shift
        self.context.residual = <real*>equations.mesh.address(residual, sizeof(real))

    def remainder(self):
        """Return a source of G(v) - shift v + (shift + stabiliser) rhs_weight rhs.

        The source first writes any pending guess to v.
        """
        self.context.terms = self.equations.terms_for_first_pass()
        return RowKernel.of(remainder_row, &self.context, sizeof(real), self)

    def phi_plus_rhs(self):
        """Return a source of phi + rhs_weight rhs."""
        return RowKernel.of(phi_plus_rhs_row, &self.context, sizeof(real), self)

    def extrapolated_phi(self):
        """Return a source of phi + extrapolation last_increment."""
        return RowKernel.of(extrapolated_phi_row, &self.context, sizeof(real), self)

    def step(self, apply_filter, sources, bint is_correction=True):
        """Filter the sources, update v and the residual, and return a `FixedPointStep`.

        The filter's output is a correction to v, or else the new value of v - rhs_weight rhs.
        """
        cdef Mesh mesh = self.equations.mesh
        cdef Context x = self.context
        x.is_correction = is_correction
        mesh.clear()
        apply_filter(sources, RowKernel.of(fixed_point_row, &x, sizeof(real), self))
        return FixedPointStep(
            mesh.largest(CORRECTION_SIZE), mesh.largest(RESIDUAL_SIZE), noted_slopes(mesh),
            mesh.total(V_TOTAL),
        )


cdef class ConjugateGradientPasses:
    """The passes of conjugate gradients on `iterate.v`. They overwrite the four arrays.

    All inner products that they return are multiplied by `scale`.
    """

    cdef Context context
    cdef Mesh mesh
    cdef object iterate, arrays

    def __init__(
        self, Iterate iterate not None, double shift, double scale,
        residual, correction, direction, image,
    ):
        self.mesh = iterate.mesh
        self.iterate = iterate
        self.arrays = (residual, correction, direction, image)
        self.context.terms = iterate.terms
        self.context.shift = shift
        self.context.scale = scale
        self.context.residual = <real*>self.mesh.address(residual, sizeof(real))
        self.context.correction = <real*>self.mesh.address(correction, sizeof(real))
        self.context.direction = <real*>self.mesh.address(direction, sizeof(real))
        self.context.image = <real*>self.mesh.address(image, sizeof(real))

    def precondition(self, apply_filter):
        """Filter the residual into the correction, and return a `Correction`."""
        return self.filter_into_correction(apply_filter, self.arrays[0])

    def update_direction(self, double beta, double residual_mean):
        """Set the direction to the correction plus `beta` times the old direction.

        Returns the coefficients of t, t^2 and t^3 in the functional's slope at a distance t.
        """
        cdef Operation stage = update_direction_plane
        cdef Context x = self.context
        x.beta = beta
        x.residual_mean = residual_mean
        self.mesh.run(&stage, 1, &x)
        return self.mesh.total(0), self.mesh.total(1), self.mesh.total(2)

    def move(self, double distance, double residual_mean, apply_filter=None):
        """Move v along the direction, update the residual, and precondition it in the same pass.

        Returns the new residual's inner product with the old correction, the range of dG/dv, and
        the new `Correction`. Without a filter, the old correction stays and the last is None.
        """
        cdef Context x = self.context
        x.distance = distance
        x.residual_mean = residual_mean
        source = RowKernel.of(move_row, &x, sizeof(real), self)
        if apply_filter is None:
            self.mesh.clear()
            source.apply_to(self.mesh, self.arrays[0])
            correction = None
        else:
            correction = self.filter_into_correction(apply_filter, source)
        return self.mesh.total(OVERLAP), noted_slopes(self.mesh), correction

    def add_correction(self):
        """Add the correction to v, and return the sum of v over all cells."""
        cdef Operation stage = add_correction_plane
        self.mesh.run(&stage, 1, &self.context)
        return self.mesh.total(V_TOTAL)

    cdef filter_into_correction(self, apply_filter, source):
        self.mesh.clear()
        apply_filter([source], RowKernel.of(correction_row, &self.context, sizeof(real), self))
        return Correction(
            self.mesh.largest(CORRECTION_SIZE), self.mesh.total(PRODUCT),
            self.mesh.total(RESIDUAL_TOTAL) / self.mesh.all_cells,
        )


cdef void remainder_row(
    void* context, Py_ssize_t i, Py_ssize_t start, void* row, int worker
) noexcept nogil:
    cdef Context x = (<Context*>context)[0]
    cdef double* local_force = scratch_row(x.terms.axes, worker, 0)
    cdef double rhs_factor = (x.shift + x.terms.stabiliser) * x.terms.rhs_weight
    cdef Py_ssize_t k
    if x.terms.guess.function != NULL:
        x.terms.guess.function(x.terms.guess.context, i, start, x.terms.v + start, worker)
    if x.terms.local_weight == NULL:
        local_force = <double*>x.terms.axes.zeros
    else:
        memset(local_force, 0, x.terms.axes.width * sizeof(double))
        add_local_force(x.terms, local_force, start)
    for k in range(x.terms.axes.width):
        (<real*>row)[k] = <real>(
            local_force[k] + force_at(&x.terms, start + k) - x.shift * x.terms.v[start + k]
            + rhs_factor * x.terms.rhs[start + k]
        )


cdef inline void write_phi_plus(
    const Terms* terms, double weight, const double* other, Py_ssize_t start, RealOut row
) noexcept nogil:
    """Write one row of phi + weight other."""
    cdef const double* phi = terms.phi + start
    cdef Py_ssize_t k
    for k in range(terms.axes.width):
        row[k] = <real>(phi[k] + weight * other[start + k])


cdef void phi_plus_rhs_row(
    void* context, Py_ssize_t i, Py_ssize_t start, void* row, int worker
) noexcept nogil:
    cdef const Terms* terms = &(<Context*>context).terms
    write_phi_plus(terms, terms.rhs_weight, terms.rhs, start, <real*>row)


cdef void extrapolated_phi_row(
    void* context, Py_ssize_t i, Py_ssize_t start, void* row, int worker
) noexcept nogil:
    cdef const Terms* terms = &(<Context*>context).terms
    write_phi_plus(terms, terms.extrapolation, terms.last_increment, start, <real*>row)


cdef void fixed_point_row(
    void* context, Py_ssize_t i, Py_ssize_t start, void* row, int worker
) noexcept nogil:
    """Update v from a row of the filter's output, and write the new residual."""
    cdef Context x = (<Context*>context)[0]
    cdef real* change = <real*>row
    cdef Py_ssize_t width = x.terms.axes.width
    cdef Py_ssize_t k
    if not x.is_correction:
        for k in range(width):
            change[k] = <real>(
                change[k] + (x.terms.rhs_weight * x.terms.rhs[start + k] - x.terms.v[start + k])
            )
    # The step solves the problem with the old remainder, so only the remainder's change is left.
    memset(x.residual + start, 0, width * sizeof(real))
    move_cells(x, i, start, 1, change, x.terms.v + start, x.residual + start)
    note_size(&x, i, CORRECTION_SIZE, change)
    note_size(&x, i, RESIDUAL_SIZE, x.residual + start)
    add_to_sum(x.terms.axes, i, V_TOTAL, row_sum(x.terms.v + start, width))


cdef void move_row(
    void* context, Py_ssize_t i, Py_ssize_t start, void* row, int worker
) noexcept nogil:
    """Move a row of v, and write the new residual both to its array and to the filter's input."""
    cdef Context x = (<Context*>context)[0]
    cdef real* residual = <real*>row
    cdef real mean = <real>x.residual_mean
    cdef real distance = <real>x.distance
    cdef Py_ssize_t k
    for k in range(x.terms.axes.width):
        residual[k] = x.residual[start + k] - mean - distance * x.image[start + k]
    move_cells(x, i, start, distance, x.direction + start, x.terms.v + start, residual)
    for k in range(x.terms.axes.width):
        x.residual[start + k] = residual[k]
    add_product(x, i, start, OVERLAP, real_scratch_row(&x, worker, 0))


cdef void correction_row(
    void* context, Py_ssize_t i, Py_ssize_t start, void* row, int worker
) noexcept nogil:
    """Store a row of the filter's output as the correction."""
    cdef Context x = (<Context*>context)[0]
    memcpy(x.correction + start, row, x.terms.axes.width * sizeof(real))
    note_size(&x, i, CORRECTION_SIZE, <real*>row)
    add_product(x, i, start, PRODUCT, real_scratch_row(&x, worker, 0))
    add_to_sum(x.terms.axes, i, RESIDUAL_TOTAL, row_sum(x.residual + start, x.terms.axes.width))


cdef void move_cells(
    Context x, Py_ssize_t i, Py_ssize_t start, real distance, const real* direction,
    DoubleOut v, RealOut residual,
) noexcept nogil:
    """Move a row of v, take the remainder's change from the residual, and note the new slopes.

    With  change = distance * direction,  that is

        residual -= G(v + change) - G(v) - shift * change,      v += change.

    A fixed-point step has the distance 1.
    """
    cdef const double* weights = local_weights_at(&x.terms, start)
    cdef real secant = <real>x.terms.secant
    cdef real quartic = <real>x.terms.quartic
    cdef real shift = <real>x.shift
    cdef Bits steepest = 0
    cdef Bits flattest = abs_bits(INFINITY)
    cdef Bits slope
    cdef real change, u, rounded_v, linear
    cdef Py_ssize_t k
    for k in range(x.terms.axes.width):
        change = distance * direction[k]
        linear = <real>linear_coefficient(x.terms.alpha, weights[k])
        u = <real>(x.terms.phi[start + k] + v[k] - x.terms.centre)
        rounded_v = <real>v[k]
        residual[k] += shift * change - force_change(u, rounded_v, change, secant, quartic, linear)
        v[k] += change
        u = u + change
        rounded_v = rounded_v + change
        slope = abs_bits(
            picard_slope(u, rounded_v, secant, quartic, linear)
            + newton_excess(u, rounded_v, secant, quartic)
        )
        steepest = max(steepest, slope)
        flattest = min(flattest, slope)
    note_peak(&x, i, STEEPEST, steepest)
    note_peak(&x, i, FLATTEST, flattest)


cdef void add_correction_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Context x = (<Context*>context)[0]
    cdef Py_ssize_t start = row_start(x.terms.axes, i, 0)
    cdef Py_ssize_t count = x.terms.axes.rows * x.terms.axes.width
    cdef Py_ssize_t k
    for k in range(start, start + count):
        x.terms.v[k] += x.correction[k]
    add_to_sum(x.terms.axes, i, V_TOTAL, row_sum(x.terms.v + start, count))


cdef void update_direction_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    """Update a plane of the direction, and sum the coefficient of t^(n + 1) in slot n."""
    cdef Context x = (<Context*>context)[0]
    cdef Py_ssize_t width = x.terms.axes.width
    cdef real* rows[3]
    cdef Py_ssize_t j, start
    cdef int n
    for n in range(3):
        rows[n] = real_scratch_row(&x, worker, n)
    for j in range(x.terms.axes.rows):
        start = row_start(x.terms.axes, i, j)
        if x.beta == 0:  # The arrays may hold anything, and 0 times NaN is NaN.
            memset(x.direction + start, 0, width * sizeof(real))
            memset(x.image + start, 0, width * sizeof(real))
        update_direction_row(
            x, start, x.direction + start, x.image + start, rows[0], rows[1], rows[2]
        )
        for n in range(3):
            add_to_sum(x.terms.axes, i, n, row_sum(rows[n], width))


cdef void update_direction_row(
    Context x, Py_ssize_t start, RealOut direction, RealOut image,
    RealOut linear, RealOut square, RealOut cube,
) noexcept nogil:
    """Update a row of the direction, and write each cell's part of the three coefficients."""
    cdef const double* weights = local_weights_at(&x.terms, start)
    cdef real secant = <real>x.terms.secant
    cdef real quartic = <real>x.terms.quartic
    cdef real shift = <real>x.shift
    cdef real beta = <real>x.beta
    cdef real mean = <real>x.residual_mean
    cdef real scale = <real>x.scale
    cdef real u, v, p, linear_part, slope
    cdef Py_ssize_t k
    for k in range(x.terms.axes.width):
        p = x.correction[start + k] + beta * direction[k]
        direction[k] = p
        # The operator A times the correction is the residual, so the image needs no transform.
        image[k] = x.residual[start + k] - mean + beta * image[k]
        u = <real>(x.terms.phi[start + k] + x.terms.v[start + k] - x.terms.centre)
        v = <real>x.terms.v[start + k]
        linear_part = <real>linear_coefficient(x.terms.alpha, weights[k])
        slope = (
            picard_slope(u, v, secant, quartic, linear_part) + newton_excess(u, v, secant, quartic)
        )
        linear[k] = scale * p * (image[k] + (slope - shift) * p)
        square[k] = scale * p * p * p * quadratic_coefficient(u, v, secant, quartic)
        cube[k] = scale * p * p * p * p * cubic_coefficient(secant, quartic)
