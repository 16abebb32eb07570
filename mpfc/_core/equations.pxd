from libc.stdint cimport INT64_MAX, int64_t

from mpfc._core.energy cimport linear_coefficient, newton_excess, picard_slope, local_force
from mpfc._core.mesh cimport Axes, Mesh, add_to_peak, row_start
from mpfc._core.platform cimport DoubleOut, abs_bits
from mpfc._core.row_kernel cimport RowCallback, RowKernel
from mpfc._core.rows cimport abs_from_bits

# The slots in which `note_slopes` leaves its peaks.
cdef enum:
    STEEPEST = 0
    FLATTEST = 1


cdef struct Terms:
    # The fields of mpfc._stepping.implicit.Problem and of its energy, and its unknown v.
    const Axes* axes
    const double* phi
    const double* rhs
    const double* last_increment
    const double* local_weight  # NULL without pinning
    const double* local_target
    double diffusion, rhs_weight, extrapolation, secant, implicit_concave, stabiliser
    double alpha, centre, quartic, deficit
    double* v
    RowCallback guess  # its work is NULL once v holds it


cdef class Equations:
    cdef Terms terms
    cdef readonly Mesh mesh
    cdef readonly object problem, v
    cdef RowKernel guess
    cdef bint has_guessed
    cdef public object total, final_slopes

    cdef Terms terms_for_first_pass(self)
    cdef tuple slopes(self)


cdef inline const double* local_weights_at(const Terms* terms, Py_ssize_t start) noexcept nogil:
    """A row of pinning weights. A test for NULL in a vector loop would be very slow."""
    return terms.axes.zeros if terms.local_weight == NULL else terms.local_weight + start


cdef inline double force_at(const Terms* terms, Py_ssize_t cell) noexcept nogil:
    """G(v), without pinning."""
    cdef double v = terms.v[cell], u = terms.phi[cell] + v - terms.centre
    return u * picard_slope(u, v, terms.secant, terms.quartic, terms.alpha)


cdef inline void add_local_force(Terms terms, DoubleOut out, Py_ssize_t start) noexcept nogil:
    """Its force, along the row that begins at `start`."""
    cdef Py_ssize_t k, cell
    for k in range(0 if terms.local_weight == NULL else terms.axes.width):
        cell = start + k
        out[k] += local_force(
            terms.local_weight[cell], (terms.phi[cell] - terms.local_target[cell]) + terms.v[cell]
        )


cdef inline void write_guess(const Terms* terms, Py_ssize_t i, int worker) noexcept nogil:
    """The first pass over v begins with this."""
    cdef Py_ssize_t j, start
    for j in range(0 if terms.guess.function == NULL else terms.axes.rows):
        start = row_start(terms.axes, i, j)
        terms.guess.function(terms.guess.context, i, start, terms.v + start, worker)


cdef inline void note_slopes(Terms terms, Py_ssize_t i, Py_ssize_t start) noexcept nogil:
    """Widen plane i's range of dG/dv, which is never negative, by one row."""
    cdef const double* weights = local_weights_at(&terms, start)
    cdef int64_t slope, steepest = 0, flattest = INT64_MAX
    cdef Py_ssize_t k
    cdef double u, v, linear
    for k in range(start, start + terms.axes.width):
        u, v = terms.phi[k] + terms.v[k] - terms.centre, terms.v[k]
        linear = linear_coefficient(terms.alpha, weights[k - start])
        slope = abs_bits(
            picard_slope(u, v, terms.secant, terms.quartic, linear)
            + newton_excess(u, v, terms.secant, terms.quartic)
        )
        steepest, flattest = max(steepest, slope), min(flattest, slope)
    add_to_peak(terms.axes, i, STEEPEST, abs_from_bits(steepest))
    add_to_peak(terms.axes, i, FLATTEST, -abs_from_bits(flattest))
