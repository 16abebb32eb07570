from libc.stdint cimport INT64_MAX, int64_t

from mpfc._core.energy cimport linear_of, newton_excess, picard_slope, pinning_force
from mpfc._core.mesh cimport Axes, Mesh, add_to_peak
from mpfc._core.platform cimport DoubleOut, size_bits
from mpfc._core.rows cimport size_from

# The slots in which `note_slopes` leaves its peaks.
cdef enum:
    STEEPEST = 0
    FLATTEST = 1


cdef struct Terms:
    # The fields of mpfc._stepping.implicit.Problem and of its energy, and its unknown v.
    const Axes* axes
    const double* phi
    const double* psi
    const double* last_change
    const double* weight  # NULL without pinning
    const double* target
    double diffusion, momentum, extrapolation, secant, backward, stabiliser
    double alpha, centre, quartic, deficit
    double* v


cdef class Equations:
    cdef Terms terms
    cdef readonly Mesh mesh
    cdef readonly object problem, v

    cdef tuple slopes(self)


cdef inline const double* weights_at(const Terms* terms, Py_ssize_t start) noexcept nogil:
    """A row of pinning weights. A test for NULL in a vector loop would be very slow."""
    return terms.axes.zeros if terms.weight == NULL else terms.weight + start


cdef inline void write_potential(Terms terms, DoubleOut out, Py_ssize_t start) noexcept nogil:
    """Write G(v) and the pinning force along the row that begins at `start`."""
    cdef Py_ssize_t k, cell
    cdef double u
    for k in range(terms.axes.width):
        u = terms.phi[start + k] + terms.v[start + k] - terms.centre
        out[k] = u * picard_slope(u, terms.v[start + k], terms.secant, terms.quartic, terms.alpha)
    if terms.weight != NULL:
        for k in range(terms.axes.width):
            cell = start + k
            out[k] += pinning_force(
                terms.weight[cell], (terms.phi[cell] - terms.target[cell]) + terms.v[cell]
            )


cdef inline void note_slopes(Terms terms, Py_ssize_t i, Py_ssize_t start) noexcept nogil:
    """Widen plane i's range of dG/dv, which is never negative, by one row."""
    cdef const double* weights = weights_at(&terms, start)
    cdef int64_t slope, steepest = 0, flattest = INT64_MAX
    cdef Py_ssize_t k
    cdef double u, v, linear
    for k in range(start, start + terms.axes.width):
        u, v = terms.phi[k] + terms.v[k] - terms.centre, terms.v[k]
        linear = linear_of(terms.alpha, weights[k - start])
        slope = size_bits(
            picard_slope(u, v, terms.secant, terms.quartic, linear)
            + newton_excess(u, v, terms.secant, terms.quartic)
        )
        steepest, flattest = max(steepest, slope), min(flattest, slope)
    add_to_peak(terms.axes, i, STEEPEST, size_from(steepest))
    add_to_peak(terms.axes, i, FLATTEST, -size_from(flattest))
