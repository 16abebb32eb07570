"""The paper's red-black Gauss-Seidel smoother on (phi, mu, kappa), as stages on a level.

Here phi is not the density but a correction to v. level.pyx defines it, and states the equations.
"""
from libc.math cimport fabsf

from mpfc._core.energy cimport newton_excess, picard_slope
from mpfc._core.level cimport (
    KAPPA, MU, PHI, PREVIOUS_PHI, UNKNOWNS, Stencil, Stencil2D, Stencil3D, Storage, clear_row,
    fill_ghosts, half_row, half_width, set_stencil,
)
from mpfc._core.mesh cimport add_to_peak, scratch_row
from mpfc._core.platform cimport FloatOut
from mpfc._core.residual cimport Inputs, Triple, cell_residual, inputs_at
from mpfc._core.rows cimport row_peak
from mpfc._core.schedule cimport Stage


cdef inline Triple solve_cell(
    Triple r, float slope, float diffusion, float diagonal
) noexcept nogil:
    """Return the change that cancels one cell's residuals, where -D is the Laplacian's diagonal:

        |    1     diffusion D   0 | | phi   |   | r.phi   |
        | -slope        1        D | | mu    | = | r.mu    |
        |    D          0        1 | | kappa |   | r.kappa |

    Cramer's rule keeps each unknown accurate; substitution would lose a factor D^2.
    """
    cdef float one = 1
    cdef float coupling = diffusion * diagonal
    cdef float stiffness = slope + diagonal * diagonal
    cdef float scale = one / (one + coupling * stiffness)
    cdef float reduced = r.phi - coupling * r.mu
    cdef Triple change
    change.phi = scale * (reduced + coupling * diagonal * r.kappa)
    change.mu = scale * (r.mu - diagonal * r.kappa + stiffness * r.phi)
    change.kappa = scale * ((one + coupling * slope) * r.kappa - diagonal * reduced)
    return change


cdef void relax_cells(
    Stencil stencil, Inputs row, float diagonal, float newton,
    FloatOut phi, FloatOut mu, FloatOut kappa,
) noexcept nogil:
    """Solve the linearised equations of each cell in half a row.

    A cell's neighbours all have the other colour or are ghosts, so the order is free.
    """
    cdef Py_ssize_t k
    cdef float u, v, slope
    cdef Triple change
    for k in range(row.count):
        u = row.u[k] + phi[k]
        v = row.v[k] + phi[k]
        slope = (
            picard_slope(u, v, row.secant, row.quartic, <float>row.linear[k])
            + newton * newton_excess(u, v, row.secant, row.quartic)
        )
        change = solve_cell(
            cell_residual(stencil, &row, k, phi[k], mu[k], kappa[k]), slope, row.diffusion, diagonal
        )
        phi[k] += change.phi
        mu[k] += change.mu
        kappa[k] += change.kappa


cdef void relax(const Storage* level, Py_ssize_t i, int colour) noexcept nogil:
    """Relax the cells of plane i for which i + j + k has the parity `colour`."""
    cdef const double* weight = level.axes.weight
    cdef float diagonal = 2 * (weight[0] + weight[1] + weight[2])
    cdef Py_ssize_t j
    cdef int parity, field
    cdef Inputs row
    cdef Stencil2D stencil_2d
    cdef Stencil3D stencil_3d
    cdef float* phi
    cdef float* mu
    cdef float* kappa
    for j in range(level.axes.rows):
        parity = (i + j + colour) & 1
        row = inputs_at(level, i, j, parity)
        phi = half_row(level, PHI, i, j, parity)
        mu = half_row(level, MU, i, j, parity)
        kappa = half_row(level, KAPPA, i, j, parity)
        if level.axes.rows == 1:
            set_stencil(&stencil_2d, level, parity)
            relax_cells(stencil_2d, row, diagonal, level.newton, phi, mu, kappa)
        else:
            set_stencil(&stencil_3d, level, parity)
            relax_cells(stencil_3d, row, diagonal, level.newton, phi, mu, kappa)
        for field in range(UNKNOWNS):
            fill_ghosts(level, field, i, j)


cdef void relax_red(void* level, Py_ssize_t i, int worker) noexcept nogil:
    relax(<Storage*>level, i, 0)


cdef void relax_black(void* level, Py_ssize_t i, int worker) noexcept nogil:
    relax(<Storage*>level, i, 1)


cdef void clear_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Storage* level = <Storage*>context
    cdef Py_ssize_t j
    cdef int field
    for field in range(UNKNOWNS):
        for j in range(level.axes.rows):
            clear_row(level, field, i, j)
            fill_ghosts(level, field, i, j)


cdef void measure_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Storage* level = <Storage*>context
    cdef float* moves = <float*>scratch_row(level.axes, worker, 0)
    cdef Py_ssize_t j, k
    cdef int parity
    for k in range(level.half):
        moves[k] = 0
    for j in range(level.axes.rows):
        for parity in range(2):
            note_moves(
                moves,
                half_row(level, PREVIOUS_PHI, i, j, parity),
                half_row(level, PHI, i, j, parity),
                half_width(level, parity),
            )
    add_to_peak(level.axes, i, 0, row_peak(moves, level.half))


cdef inline void note_moves(
    FloatOut out, FloatOut previous, const float* phi, Py_ssize_t count
) noexcept nogil:
    """Raise `out` to at least |phi - previous|, and then copy phi to `previous`."""
    cdef Py_ssize_t k
    for k in range(count):
        out[k] = max(out[k], fabsf(phi[k] - previous[k]))
        previous[k] = phi[k]


red = Stage.of(relax_red, stencil=True)
black = Stage.of(relax_black, stencil=True)
# This stage sets the corrections to zero.
clear = Stage.of(clear_plane)
# This stage finds the largest move of phi since it last ran.
measure = Stage.of(measure_plane)
