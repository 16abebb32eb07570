from mpfc._core.mesh cimport Axes, Mesh, add_to_peak, scratch_row
from mpfc._core.platform cimport DoubleOut
from mpfc._core.potential cimport newton_excess, picard_slope
from mpfc._core.rows cimport row_peak

# The slots in which `note_slopes` leaves its peaks.
cdef enum:
    STEEPEST = 0
    FLATTEST = 1


cdef struct Terms:
    # The fields of mpfc._implicit.problem.Problem, and its unknown v.
    const Axes* axes
    const double* phi
    const double* psi
    const double* last_change
    const double* weight  # NULL without pinning
    const double* target
    double diffusion, momentum, extrapolation, secant, alpha
    double* v


cdef class Equations:
    cdef Terms terms
    cdef readonly Mesh mesh
    cdef readonly object problem, v

    cdef tuple slopes(self)


cdef inline double linear_at(const Terms* terms, Py_ssize_t cell) noexcept nogil:
    return terms.alpha if terms.weight == NULL else terms.alpha + 2 * terms.weight[cell]


cdef inline void write_potential(Terms terms, DoubleOut out, Py_ssize_t start) noexcept nogil:
    """Write G(v) and the pinning force along the row that begins at `start`."""
    cdef Py_ssize_t k, cell
    cdef double u
    for k in range(terms.axes.width):
        u = terms.phi[start + k] + terms.v[start + k]
        out[k] = u * picard_slope(u, terms.v[start + k], terms.secant, terms.alpha)
    if terms.weight != NULL:
        for k in range(terms.axes.width):
            cell = start + k
            out[k] += 2 * terms.weight[cell] * (
                (terms.phi[cell] - terms.target[cell]) + terms.v[cell]
            )


cdef inline void write_slopes(
    Terms terms, DoubleOut slope, DoubleOut negated, Py_ssize_t start
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double u, v
    for k in range(terms.axes.width):
        v = terms.v[start + k]
        u = terms.phi[start + k] + v
        slope[k] = (
            picard_slope(u, v, terms.secant, linear_at(&terms, start + k))
            + newton_excess(u, v, terms.secant)
        )
        negated[k] = -slope[k]


cdef inline void note_slopes(
    const Terms* terms, Py_ssize_t i, Py_ssize_t start, int worker
) noexcept nogil:
    """Widen plane i's range of dG/dv by one row. Uses scratch rows 0 and 1."""
    cdef double* slope = scratch_row(terms.axes, worker, 0)
    cdef double* negated = scratch_row(terms.axes, worker, 1)
    write_slopes(terms[0], slope, negated, start)
    add_to_peak(terms.axes, i, STEEPEST, row_peak(slope, terms.axes.width))
    add_to_peak(terms.axes, i, FLATTEST, row_peak(negated, terms.axes.width))
