# The right sides of the one-mode step's three equations, in double precision and a row at a time:
#
#     kappa = Lap (phi + v) + concave(f)
#     mu    = G(v) + stabiliser v - deficit f + Lap kappa
#     v     = rhs_weight rhs + diffusion Lap mu
#
# Here f is the field on which the scheme lets the concave part of the energy act.
from mpfc._core.energy cimport concave
from mpfc._core.equations cimport Terms, add_local_force, force_at
from mpfc._core.mesh cimport Neighbours, cell_in_row, laplacian_at, neighbours_of, row_start
from mpfc._core.platform cimport DoubleOut


cdef struct ConcaveField:
    # This is a row of f = phi + weight * other.
    const double* phi
    const double* other
    double weight


cdef struct KappaSide:
    Neighbours phi, v
    ConcaveField f


cdef struct MuSide:
    Neighbours kappa
    ConcaveField f
    Terms terms
    Py_ssize_t start


cdef struct VSide:
    Neighbours mu
    const double* rhs
    double rhs_weight


# As a fused type, each equation gets a loop of its own from the one `write_side`.
ctypedef fused Side:
    KappaSide
    MuSide
    VSide


cdef inline ConcaveField concave_field_at(const Terms* terms, Py_ssize_t start) noexcept nogil:
    # No scheme both extrapolates f and takes it implicitly, so one of the two weights is 0.
    cdef const double* other = terms.last_increment if terms.extrapolation else terms.v
    return ConcaveField(
        terms.phi + start, other + start, terms.extrapolation + terms.implicit_concave
    )


cdef inline double side_at(
    const Side* x, bint is_3d, Py_ssize_t left, Py_ssize_t k, Py_ssize_t right
) noexcept nogil:
    """Return the right side at cell k, whose neighbours in the row are `left` and `right`."""
    if Side is KappaSide:
        return (
            concave(x.f.phi[k] + x.f.weight * x.f.other[k])
            + laplacian_at(&x.phi, is_3d, left, k, right)
            + laplacian_at(&x.v, is_3d, left, k, right)
        )
    elif Side is MuSide:
        return (
            force_at(&x.terms, x.start + k) + x.terms.stabiliser * x.terms.v[x.start + k]
            - x.terms.deficit * (x.f.phi[k] + x.f.weight * x.f.other[k])
            + laplacian_at(&x.kappa, is_3d, left, k, right)
        )
    else:
        return x.rhs_weight * x.rhs[k] + laplacian_at(&x.mu, is_3d, left, k, right)


cdef inline void write_side(
    Side x, const Terms* terms, DoubleOut out, Py_ssize_t start
) noexcept nogil:
    """Write a right side along the row that begins at `start`.

    The main loop covers the whole row, so that it takes whole aligned vectors. At the row's ends it
    reads a wrong neighbour from the next row in memory, so the two end cells are then redone.
    """
    cdef Py_ssize_t width = terms.axes.width
    cdef Py_ssize_t j = start // width % terms.axes.rows
    # The main loop must not read beyond the plane, so it skips the plane's first and last cell.
    cdef Py_ssize_t first = 1 if j == 0 else 0
    cdef Py_ssize_t stop = width - 1 if j == terms.axes.rows - 1 else width
    cdef Py_ssize_t k, end
    if terms.axes.rows > 1:
        for k in range(first, stop):
            out[k] = side_at(&x, True, k - 1, k, k + 1)
    else:
        for k in range(first, stop):
            out[k] = side_at(&x, False, k - 1, k, k + 1)
    for end in range(2):
        k = end * (width - 1)
        out[k] = side_at(
            &x, True, cell_in_row(terms.axes, k - 1), k, cell_in_row(terms.axes, k + 1)
        )


cdef inline void write_kappa(
    const Terms* terms, double* out, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    """Write the right side of kappa's equation along row (i, j)."""
    cdef Py_ssize_t[3] planes = [i - 1, i, i + 1]
    cdef Py_ssize_t start = row_start(terms.axes, i, j)
    cdef KappaSide side = KappaSide(
        neighbours_of(terms.axes, terms.phi, planes, j, 1),
        neighbours_of(terms.axes, terms.v, planes, j, 1),
        concave_field_at(terms, start),
    )
    write_side(side, terms, out, start)


cdef inline void write_mu(
    const Terms* terms, double* out, const double* kappa, const Py_ssize_t* planes,
    Py_ssize_t i, Py_ssize_t j,
) noexcept nogil:
    """Write the right side of mu's equation. `planes` says where kappa keeps planes i and i ± 1."""
    cdef Py_ssize_t start = row_start(terms.axes, i, j)
    cdef MuSide side = MuSide(
        neighbours_of(terms.axes, kappa, planes, j, 1), concave_field_at(terms, start), terms[0],
        start,
    )
    write_side(side, terms, out, start)
    add_local_force(terms[0], out, start)


cdef inline void write_v(
    const Terms* terms, double* out, const double* mu, const Py_ssize_t* planes,
    Py_ssize_t i, Py_ssize_t j,
) noexcept nogil:
    """Write the right side of v's equation. `planes` says where mu keeps planes i and i ± 1."""
    cdef Py_ssize_t start = row_start(terms.axes, i, j)
    cdef VSide side = VSide(
        neighbours_of(terms.axes, mu, planes, j, terms.diffusion), terms.rhs + start,
        terms.rhs_weight,
    )
    write_side(side, terms, out, start)
