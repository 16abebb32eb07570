# What its equation says that each of v, mu and kappa should be, given the others, a row at a time.
from mpfc._core.energy cimport concave
from mpfc._core.equations cimport Terms, add_local_force, force_at
from mpfc._core.mesh cimport Neighbours, cell_in_row, neighbours_of, laplacian_at, row_start
from mpfc._core.platform cimport DoubleOut


cdef struct Lag:
    # The field on which the concave part of the energy acts: phi + weight * other.
    const double* phi
    const double* other
    double weight


cdef struct OfKappa:
    Neighbours phi, v
    Lag lag


cdef struct OfMu:
    Neighbours kappa
    Lag lag
    Terms terms
    Py_ssize_t start


cdef struct OfV:
    Neighbours mu
    const double* psi
    double momentum


ctypedef fused Side:
    OfKappa
    OfMu
    OfV


cdef inline Lag lag_at(const Terms* terms, Py_ssize_t start) noexcept nogil:
    cdef const double* other = terms.last_increment if terms.extrapolation else terms.v  # never both
    return Lag(terms.phi + start, other + start, terms.extrapolation + terms.implicit_concave)


cdef inline double side_at(
    const Side* x, bint solid, Py_ssize_t left, Py_ssize_t k, Py_ssize_t right
) noexcept nogil:
    if Side is OfKappa:
        return (
            concave(x.lag.phi[k] + x.lag.weight * x.lag.other[k])
            + laplacian_at(&x.phi, solid, left, k, right)
            + laplacian_at(&x.v, solid, left, k, right)
        )
    elif Side is OfMu:
        return (
            force_at(&x.terms, x.start + k) + x.terms.stabiliser * x.terms.v[x.start + k]
            - x.terms.deficit * (x.lag.phi[k] + x.lag.weight * x.lag.other[k])
            + laplacian_at(&x.kappa, solid, left, k, right)
        )
    else:
        return x.momentum * x.psi[k] + laplacian_at(&x.mu, solid, left, k, right)


cdef inline void write_side(
    Side x, const Terms* terms, DoubleOut out, Py_ssize_t start
) noexcept nogil:
    """The loop takes whole aligned vectors, straying into the next rows, and its ends are redone.

    So it must keep off the ends in a plane's first and last rows.
    """
    cdef Py_ssize_t k, end, width = terms.axes.width, j = start // width % terms.axes.rows
    cdef Py_ssize_t first = j == 0, stop = width - (j == terms.axes.rows - 1)
    if terms.axes.rows > 1:
        for k in range(first, stop):
            out[k] = side_at(&x, True, k - 1, k, k + 1)
    else:
        for k in range(first, stop):
            out[k] = side_at(&x, False, k - 1, k, k + 1)
    for end in range(2):
        k = end * (width - 1)
        out[k] = side_at(&x, True, cell_in_row(terms.axes, k - 1), k, cell_in_row(terms.axes, k + 1))


cdef inline void write_kappa(
    const Terms* terms, double* out, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    cdef Py_ssize_t[3] planes = [i - 1, i, i + 1]
    cdef Py_ssize_t start = row_start(terms.axes, i, j)
    cdef OfKappa side = OfKappa(
        neighbours_of(terms.axes, terms.phi, planes, j, 1), neighbours_of(terms.axes, terms.v, planes, j, 1),
        lag_at(terms, start),
    )
    write_side(side, terms, out, start)


cdef inline void write_mu(
    const Terms* terms, double* out, const double* kappa, const Py_ssize_t* planes,
    Py_ssize_t i, Py_ssize_t j,
) noexcept nogil:
    cdef Py_ssize_t start = row_start(terms.axes, i, j)
    cdef OfMu side = OfMu(
        neighbours_of(terms.axes, kappa, planes, j, 1), lag_at(terms, start), terms[0], start
    )
    write_side(side, terms, out, start)
    add_local_force(terms[0], out, start)


cdef inline void write_v(
    const Terms* terms, double* out, const double* mu, const Py_ssize_t* planes,
    Py_ssize_t i, Py_ssize_t j,
) noexcept nogil:
    cdef Py_ssize_t start = row_start(terms.axes, i, j)
    cdef OfV side = OfV(
        neighbours_of(terms.axes, mu, planes, j, terms.diffusion), terms.rhs + start, terms.rhs_weight
    )
    write_side(side, terms, out, start)
