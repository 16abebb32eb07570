# The residuals of a level's three equations (see level.pyx), which the smoother
# removes and the restriction hands down.
from mpfc._core.energy cimport force_change
from mpfc._core.level cimport (
    BASE_U, BASE_V, KAPPA, LINEAR, MU, PHI, SOURCE, Stencil, Stencil2D, Stencil3D, Storage,
    half_row, half_width, laplacian, set_stencil,
)
from mpfc._core.platform cimport FloatOut


cdef struct Triple:
    float phi, mu, kappa


cdef struct Inputs:
    # This is half a row of everything that the equations read.
    const float* phi
    const float* mu
    const float* kappa
    const float* source[3]
    const float* u
    const float* v
    const float* linear
    float diffusion, secant, quartic
    Py_ssize_t count


cdef inline Inputs inputs_at(
    const Storage* level, Py_ssize_t i, Py_ssize_t j, int parity
) noexcept nogil:
    cdef Inputs row
    cdef int equation
    row.phi = half_row(level, PHI, i, j, parity)
    row.mu = half_row(level, MU, i, j, parity)
    row.kappa = half_row(level, KAPPA, i, j, parity)
    for equation in range(3):
        row.source[equation] = half_row(level, SOURCE + equation, i, j, parity)
    row.u = half_row(level, BASE_U, i, j, parity)
    row.v = half_row(level, BASE_V, i, j, parity)
    row.linear = half_row(level, LINEAR, i, j, parity)
    row.diffusion = level.diffusion
    row.secant = level.secant
    row.count = half_width(level, parity)
    row.quartic = level.quartic
    return row


cdef inline Triple cell_residual(
    Stencil stencil, const Inputs* row, Py_ssize_t k, float phi, float mu, float kappa
) noexcept nogil:
    """Return source minus operator for the three equations in cell k, given its unknowns."""
    cdef Triple r
    r.phi = row.source[0][k] - phi + row.diffusion * laplacian(stencil, row.mu + k, mu)
    r.mu = (
        row.source[1][k] - mu + laplacian(stencil, row.kappa + k, kappa)
        + force_change(
            <float>row.u[k], <float>row.v[k], phi,
            <float>row.secant, <float>row.quartic, <float>row.linear[k],
        )
    )
    r.kappa = row.source[2][k] - kappa + laplacian(stencil, row.phi + k, phi)
    return r


cdef inline void add_stencil_residuals(
    Stencil stencil, Inputs row, float scale,
    FloatOut phi, FloatOut mu, FloatOut kappa, FloatOut squares,
) noexcept nogil:
    """Add the residuals to three rows, and the squares of `scale` times them to a fourth."""
    cdef Py_ssize_t k
    cdef Triple r
    for k in range(row.count):
        r = cell_residual(stencil, &row, k, row.phi[k], row.mu[k], row.kappa[k])
        phi[k] += r.phi
        mu[k] += r.mu
        kappa[k] += r.kappa
        r.phi = scale * r.phi
        r.mu = scale * r.mu
        r.kappa = scale * r.kappa
        squares[k] += r.phi * r.phi + r.mu * r.mu + r.kappa * r.kappa


cdef inline void add_residuals(
    const Storage* level, Py_ssize_t i, Py_ssize_t j, int parity, float* out, Py_ssize_t stride
) noexcept nogil:
    """Add half a row's three residuals, and their squares, to four rows `stride` apart."""
    cdef Inputs row = inputs_at(level, i, j, parity)
    cdef float scale = 1 / level.unit
    cdef Stencil2D stencil_2d
    cdef Stencil3D stencil_3d
    cdef float* squares = out + 3 * stride
    if level.axes.rows == 1:
        set_stencil(&stencil_2d, level, parity)
        add_stencil_residuals(stencil_2d, row, scale, out, out + stride, out + 2 * stride, squares)
    else:
        set_stencil(&stencil_3d, level, parity)
        add_stencil_residuals(stencil_3d, row, scale, out, out + stride, out + 2 * stride, squares)
