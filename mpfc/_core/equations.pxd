from libc.stdint cimport INT64_MAX, int64_t

from mpfc._core.energy cimport linear_coefficient, local_force, newton_excess, picard_slope
from mpfc._core.mesh cimport Axes, Mesh, add_to_peak, row_start
from mpfc._core.platform cimport DoubleOut, abs_bits
from mpfc._core.row_kernel cimport RowCallback, RowKernel
from mpfc._core.rows cimport abs_from_bits

# These slots for maxima hold the range of dG/dv. The least is kept as the maximum of -dG/dv.
cdef enum:
    STEEPEST = 0
    FLATTEST = 1


cdef struct Terms:
    # An `Iterate` sets these: the field phi + v, and the coefficients of the energy.
    const Axes* axes
    const double* phi
    double* v
    const double* local_weight  # NULL if the energy has no local quadratic
    const double* local_target
    double alpha, centre, quartic, deficit
    # `Equations` add these fields of mpfc._stepping.implicit.Problem. Otherwise they are 0.
    const double* rhs
    const double* last_increment
    double diffusion, rhs_weight, extrapolation, secant, implicit_concave, stabiliser
    RowCallback guess  # its function is NULL unless this pass has to write the guess to v


cdef class Iterate:
    cdef Terms terms
    cdef readonly Mesh mesh
    cdef readonly object energy, phi, v

    cdef set_field(self, Mesh mesh, energy, phi, v)


cdef class Equations(Iterate):
    cdef readonly object problem
    cdef RowKernel guess
    cdef bint has_guessed

    cdef Terms terms_for_first_pass(self)


cdef inline const double* local_weights_at(const Terms* terms, Py_ssize_t start) noexcept nogil:
    """Return a row of the local quadratic's weights, which are zeros if the energy has none.

    A test for NULL in a vector loop would be very slow.
    """
    return terms.axes.zeros if terms.local_weight == NULL else terms.local_weight + start


cdef inline double force_at(const Terms* terms, Py_ssize_t cell) noexcept nogil:
    """Return G(v) in one cell, without the local quadratic."""
    cdef double v = terms.v[cell]
    cdef double u = terms.phi[cell] + v - terms.centre
    return u * picard_slope(u, v, terms.secant, terms.quartic, terms.alpha)


cdef inline void add_local_force(Terms terms, DoubleOut out, Py_ssize_t start) noexcept nogil:
    """Add the force of any local quadratic, along the row that begins at `start`."""
    cdef Py_ssize_t k, cell
    if terms.local_weight != NULL:
        for k in range(terms.axes.width):
            cell = start + k
            out[k] += local_force(
                terms.local_weight[cell],
                (terms.phi[cell] - terms.local_target[cell]) + terms.v[cell],
            )


cdef inline void write_guess(const Terms* terms, Py_ssize_t i, int worker) noexcept nogil:
    """Write any pending guess to plane i of v. The first pass over v begins with this."""
    cdef Py_ssize_t j, start
    if terms.guess.function != NULL:
        for j in range(terms.axes.rows):
            start = row_start(terms.axes, i, j)
            terms.guess.function(terms.guess.context, i, start, terms.v + start, worker)


cdef inline void note_slopes(Terms terms, Py_ssize_t i, Py_ssize_t start) noexcept nogil:
    """Include one row of plane i in the range of dG/dv, which is never negative."""
    cdef const double* weights = local_weights_at(&terms, start)
    cdef int64_t steepest = 0
    cdef int64_t flattest = INT64_MAX
    cdef int64_t slope
    cdef Py_ssize_t k
    cdef double u, v, linear
    for k in range(start, start + terms.axes.width):
        u = terms.phi[k] + terms.v[k] - terms.centre
        v = terms.v[k]
        linear = linear_coefficient(terms.alpha, weights[k - start])
        slope = abs_bits(
            picard_slope(u, v, terms.secant, terms.quartic, linear)
            + newton_excess(u, v, terms.secant, terms.quartic)
        )
        steepest = max(steepest, slope)
        flattest = min(flattest, slope)
    add_to_peak(terms.axes, i, STEEPEST, abs_from_bits(steepest))
    add_to_peak(terms.axes, i, FLATTEST, -abs_from_bits(flattest))


cdef inline tuple noted_slopes(Mesh mesh):
    """Return the least and the greatest dG/dv, at the end of a pass that has noted them."""
    return -mesh.largest(FLATTEST), mesh.largest(STEEPEST)
